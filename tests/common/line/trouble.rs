//! What can go wrong, and the dice that decide when.

use std::ops::Range;
use std::panic::{RefUnwindSafe, catch_unwind};
use std::prelude::v1::*;
use std::time::Duration;

use super::ms;

#[path = "../wire.rs"]
#[allow(clippy::duplicate_mod, reason = "the line must stand alone")]
mod rtu;

/// What an end hears of each of its own transmissions.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Echo {
    #[default]
    None,
    Whole,
    WithoutFirst,
    WithoutLast,
    /// `00`, and then all of it.
    StrayBefore,
    /// All of it, and then `FF`.
    StrayAfter,
}

impl Echo {
    /// Every kind of adapter that echoes.
    pub const KINDS: [Self; 5] =
        [Self::Whole, Self::WithoutFirst, Self::WithoutLast, Self::StrayBefore, Self::StrayAfter];
}

/// The default is none at all. A number means one in so many, and 0 never. An optional time is the
/// mean interval.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Trouble {
    /// How long the host's adapter gathers bytes before a read brings them.
    pub host_latency: Duration,
    /// How long the device's port gathers bytes. With zero, they come one by one.
    pub device_latency: Duration,
    /// What a port has gathered comes in pieces of any size.
    pub cut_reads: bool,
    /// The host's port takes pieces of any size.
    pub short_writes: bool,
    /// After such a write, the host's port takes nothing for up to 20 ms.
    pub refused_writes: u32,
    pub host_echo: Echo,
    pub device_echo: Echo,
    pub lost_bytes: u32,
    pub flipped_bytes: u32,
    /// Such a transmission of the device starts up to `longest_delay` late.
    pub late_replies: u32,
    pub longest_delay: Duration,
    /// Bursts of 1 to 16 random bytes.
    pub noise: Option<Duration>,
    /// A request to one of the Modbus units 100 to 199, and its reply. Each waits for a silence.
    pub other_units: Option<Duration>,
    /// Each lasts up to 500 ms.
    pub host_power_cuts: Option<Duration>,
    /// Each lasts up to 500 ms.
    pub device_power_cuts: Option<Duration>,
}

impl Trouble {
    /// A USB adapter in good health: 1 to 16 ms of latency, and reads and writes of any size.
    pub fn usb(random: &mut Random) -> Self {
        let host_latency = ms(1 + random.below(16) as u64);
        Self { host_latency, cut_reads: true, short_writes: true, ..Self::default() }
    }

    /// The same adapters once the trouble has stopped: latency, cuts and echo stay.
    pub fn calmed(self) -> Self {
        let Self { host_latency, device_latency, cut_reads, short_writes, .. } = self;
        let (host_echo, device_echo) = (self.host_echo, self.device_echo);
        Self {
            host_latency,
            device_latency,
            cut_reads,
            short_writes,
            host_echo,
            device_echo,
            ..Self::default()
        }
    }

    /// In the order of the line's senders.
    pub(super) const fn intervals(&self) -> [Option<Duration>; 4] {
        [self.host_power_cuts, self.device_power_cuts, self.other_units, self.noise]
    }
}

/// `SplitMix64`.
#[derive(Clone, Debug)]
pub struct Random(u64);

impl Random {
    pub const fn new(seed: u64) -> Self {
        Self(seed)
    }

    pub const fn bits(&mut self) -> u64 {
        self.0 = self.0.wrapping_add(0x9E3779B97F4A7C15);
        let z = (self.0 ^ self.0 >> 30).wrapping_mul(0xBF58476D1CE4E5B9);
        let z = (z ^ z >> 27).wrapping_mul(0x94D049BB133111EB);
        z ^ z >> 31
    }

    pub const fn byte(&mut self) -> u8 {
        self.bits() as u8
    }

    pub const fn below(&mut self, limit: usize) -> usize {
        (self.bits() % limit as u64) as usize
    }

    /// Never true for 0.
    pub const fn one_in(&mut self, count: u32) -> bool {
        count != 0 && self.below(count as usize) == 0
    }

    pub const fn pick<T: Copy>(&mut self, items: &[T]) -> T {
        items[self.below(items.len())]
    }

    /// At least a microsecond.
    pub fn time_up_to(&mut self, longest: Duration) -> Duration {
        Duration::from_micros(1 + self.bits() % (longest.as_micros() as u64).max(1))
    }

    /// From 1 to `len`, and often small.
    pub fn piece_of(&mut self, len: usize) -> usize {
        let longest = self.pick(&[4, 32, len]).min(len);
        1 + self.below(longest)
    }

    /// A read of registers from another unit, and its data or its exception.
    pub(super) fn modbus_exchange(&mut self) -> [Vec<u8>; 2] {
        let (unit, function) = (100 + self.below(100) as u8, self.pick(&[3, 4]));
        let count = 1 + self.below(12) as u8;
        let mut reply = Vec::from([unit, function | 0x80, 2]);
        if !self.one_in(4) {
            reply = Vec::from([unit, function, 2 * count]);
            reply.extend((0..2 * count).map(|_| self.byte()));
        }
        [Vec::from([unit, function, 0, self.byte(), 0, count]), reply].map(rtu::with_crc)
    }
}

/// Runs `trial` with each seed, and names those that fail. `SEED=7` in the environment runs one.
pub fn for_seeds(seeds: Range<u64>, trial: impl Fn(u64) + RefUnwindSafe) {
    let seeds = std::env::var("SEED").map_or(seeds, |seed| {
        let seed = seed.parse().unwrap();
        seed..seed + 1
    });
    let failed: Vec<_> =
        seeds.filter(|&seed| catch_unwind(|| trial(seed)).is_err()).take(10).collect();
    assert!(failed.is_empty(), "these seeds fail: {failed:?}");
}
