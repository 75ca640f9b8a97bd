//! One simulated line between a host and a device, seeded and in virtual time.
//!
//! A [`Line`] joins two [`End`]s. It carries bytes at their baud rate, does them the [`Trouble`]
//! that the test asks for, and keeps a [`Record`] of it, so that a test excuses only that.
//!
//! ```ignore
//! let mut line = Line::new(seed, Script::default(), Device::new(settings));
//! line.trouble = Trouble { flipped_bytes: 200, ..Trouble::usb(&mut line.random) };
//! line.host.say(b"S\r");
//! line.run_for(ms(100));
//! ```
//!
//! It uses only `std` and the public API, so unit tests and fuzz targets can include it too.
#![allow(dead_code, unused_imports, reason = "each program uses its own part")]

mod bus;
mod ends;
mod port;
mod record;
mod records;
mod trouble;
mod wire;

use std::time::Duration;

use icpdas_can::{Instant, UartSettings};

pub use bus::Bus;
pub use ends::{Device, Module, Script, missing, numbered};
pub use port::Port;
pub use record::{Damage, Harm, Heard, Message, Origin, Record, Sent};
pub use records::Records;
pub use trouble::{Echo, Random, Trouble, for_seeds};
use wire::{Receiver, Sender};

/// So many milliseconds.
pub const fn ms(millis: u64) -> Duration {
    Duration::from_millis(millis)
}

/// What is plugged into one side of a line. It collects its own frames and events in these calls.
pub trait End {
    /// Takes one read. What it leaves in `bytes` is offered again.
    fn handle_bytes(&mut self, now: Instant, bytes: &mut &[u8]);

    /// Fills one write, and returns its length. It is asked at every step while its port has room.
    fn poll_bytes(&mut self, now: Instant, out: &mut [u8]) -> usize;

    fn deadline(&self) -> Option<Instant> {
        None
    }

    /// Called at the deadline, and at no other time.
    fn handle_timeout(&mut self, _now: Instant) {}

    /// How its port is set up. `None` follows the other end.
    fn uart(&self) -> Option<UartSettings> {
        None
    }

    /// Whether a host has turned RTS on.
    fn rts(&self) -> bool {
        false
    }

    /// Tells a device of its host's RTS.
    fn set_rts(&mut self, _is_on: bool) {}

    /// Starts afresh after a power cut.
    fn power_on(&mut self, _now: Instant) {}
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Side {
    Host,
    Device,
}

impl Side {
    pub const BOTH: [Self; 2] = [Self::Host, Self::Device];

    pub const fn other(self) -> Self {
        match self {
            Self::Host => Self::Device,
            Self::Device => Self::Host,
        }
    }
}

/// What happens when both ends want to talk.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Wiring {
    /// Each direction has its own wire, as on RS-232.
    FullDuplex,
    /// They share one pair, as on RS-485, and bytes that overlap are garbled.
    HalfDuplex,
    /// They share one pair, and by luck each waits for the CR of the other's line.
    TakingTurns,
    /// A TCP connection: bytes take no time, and no UART is involved.
    Tcp,
}

pub struct Line<H, D> {
    pub host: H,
    pub device: D,
    /// It may be changed at any time.
    pub trouble: Trouble,
    pub wiring: Wiring,
    /// Whether the host's RTS reaches the device. It overtakes the bytes that are on their way.
    pub carries_rts: bool,
    /// How many bytes the host's port takes ahead of the wire.
    pub host_buffer: usize,
    pub record: Record,
    pub random: Random,
    now: Instant,
    /// The host, the device, the other Modbus units, and noise.
    senders: [Sender; 4],
    receivers: [Receiver; 2],
    /// Who is in the middle of a line, when the ends take turns, and how long the other waits.
    turn: Option<(Side, Instant)>,
    /// When the latest byte of anybody ended.
    quiet_since: Instant,
    /// When each of [`Trouble::intervals`] strikes next.
    strikes: [Option<Instant>; 4],
}

impl<H: End, D: End> Line<H, D> {
    /// A full-duplex line with no trouble, at the time zero.
    pub fn new(seed: u64, host: H, device: D) -> Self {
        Self {
            host,
            device,
            trouble: Trouble::default(),
            wiring: Wiring::FullDuplex,
            carries_rts: true,
            host_buffer: 4096,
            record: Record::default(),
            random: Random::new(seed),
            now: Instant::ZERO,
            senders: Default::default(),
            receivers: Default::default(),
            turn: None,
            quiet_since: Instant::ZERO,
            strikes: [None; 4],
        }
    }

    pub fn with_wiring(self, wiring: Wiring) -> Self {
        Self { wiring, ..self }
    }

    pub fn with_trouble(self, trouble: Trouble) -> Self {
        Self { trouble, ..self }
    }

    pub const fn now(&self) -> Instant {
        self.now
    }

    pub fn run_for(&mut self, time: Duration) {
        self.run_until(time, |_| false);
    }

    /// Runs for at most `limit`, and says whether `done` came true. It is asked after every step.
    pub fn run_until(&mut self, limit: Duration, mut done: impl FnMut(&mut Self) -> bool) -> bool {
        let (end, mut steps_in_place) = (self.now + limit, 0);
        loop {
            self.step();
            if done(self) {
                return true;
            }
            // `done` may have given an end something to say.
            self.write(Side::Host);
            self.write(Side::Device);
            let next = self.next_event().filter(|&next| next <= end);
            if next.is_none() && self.now == end {
                return false;
            }
            let next = next.unwrap_or(end).max(self.now);
            steps_in_place = if next == self.now { steps_in_place + 1 } else { 0 };
            assert!(steps_in_place < 10_000, "a deadline does not move from {next:?}");
            self.now = next;
        }
    }

    /// Makes the next transmission of `side` start so much later than it would.
    pub fn delay_next(&mut self, side: Side, delay: Duration) {
        self.senders[side as usize].next_delay = Some(delay);
    }

    /// Makes the port of `side` take no bytes for a while.
    pub fn refuse_writes(&mut self, side: Side, time: Duration) {
        self.senders[side as usize].refuses_until = self.now + time;
        self.record.note(self.now, side.other(), Harm::RefusedWrite);
    }

    /// Cuts the power of `side` for a while. What its port holds is lost.
    pub fn power_cycle(&mut self, side: Side, off_for: Duration) {
        self.senders[side as usize] = Sender::default();
        self.record.forget_unread(side, self.receivers[side as usize].unread.len());
        self.receivers[side as usize] = Receiver::off_until(self.now + off_for);
        self.record.note(self.now, side, Harm::PowerCut);
    }

    /// Drops every byte that is in a port or on the wire, as closing a connection does.
    pub fn empty(&mut self) {
        for side in Side::BOTH {
            let port = &mut self.receivers[side as usize];
            self.record.forget_unread(side, port.unread.len());
            *port = port.off_until.map_or_else(Receiver::default, Receiver::off_until);
        }
        self.senders = Default::default();
    }

    /// Whether no byte is in a port or on the wire.
    pub fn is_quiet(&self) -> bool {
        self.senders.iter().all(Sender::is_idle)
            && self.receivers.iter().all(|receiver| receiver.unread.is_empty())
    }

    fn end(&mut self, side: Side) -> &mut dyn End {
        match side {
            Side::Host => &mut self.host,
            Side::Device => &mut self.device,
        }
    }

    fn uart(&self, side: Side) -> UartSettings {
        let (host, device) = (self.host.uart(), self.device.uart());
        let uart = if side == Side::Host { host.or(device) } else { device.or(host) };
        uart.unwrap_or(icpdas_can::Model::I7530.factory_uart())
    }

    fn is_on(&self, side: Side) -> bool {
        self.receivers[side as usize].off_until.is_none()
    }

    /// Does all that is due now.
    fn step(&mut self) {
        let now = self.now;
        self.strike();
        self.carry();
        for side in Side::BOTH {
            if self.receivers[side as usize].off_until.take_if(|at| *at <= now).is_some() {
                self.end(side).power_on(now);
            }
            self.read(side);
            if self.is_on(side) && self.end(side).deadline().is_some_and(|at| at <= now) {
                self.end(side).handle_timeout(now);
            }
            self.write(side);
        }
    }

    fn next_event(&self) -> Option<Instant> {
        let ends = [(Side::Host, self.host.deadline()), (Side::Device, self.device.deadline())];
        let deadlines = ends.into_iter().filter_map(|(side, at)| at.filter(|_| self.is_on(side)));
        let reads = self.receivers.iter().filter_map(|port| port.off_until.or(port.read_at));
        let bytes = (0..self.senders.len()).filter_map(|sender| self.next_move(sender));
        let writes = self.senders.iter().map(|port| port.refuses_until).filter(|&at| at > self.now);
        deadlines
            .chain(reads)
            .chain(bytes)
            .chain(writes)
            .chain(self.strikes.into_iter().flatten())
            .min()
    }

    /// Starts the trouble that comes at random times.
    fn strike(&mut self) {
        for (kind, interval) in self.trouble.intervals().into_iter().enumerate() {
            let Some(interval) = interval else {
                self.strikes[kind] = None;
                continue;
            };
            if self.strikes[kind].take_if(|at| *at <= self.now).is_some() {
                match Side::BOTH.get(kind) {
                    Some(&side) => {
                        let off_for = self.random.time_up_to(ms(500));
                        self.power_cycle(side, off_for);
                    }
                    None if kind == wire::OTHER_UNITS => self.other_units_talk(),
                    None => self.noise_burst(),
                }
            }
            if self.strikes[kind].is_none() {
                self.strikes[kind] = Some(self.now + self.random.time_up_to(2 * interval));
            }
        }
    }
}
