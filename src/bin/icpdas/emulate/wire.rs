//! One direction of a serial line: when its bytes arrive, and what they become at a wrong speed.

use std::collections::VecDeque;
use std::time::Duration;

use icpdas_can::{Instant, UartSettings};

/// Bytes are taken on so far ahead, so that a late turn of the main loop leaves no gap.
const AHEAD: Duration = Duration::from_millis(50);

pub struct Wire {
    pub uart: UartSettings,
    on_way: VecDeque<(Instant, u8)>,
    /// When the last of them arrives. It is finer than an `Instant`, or rounding would add up.
    busy_until: Duration,
}

impl Wire {
    pub fn new(uart: UartSettings) -> Self {
        Self { uart, on_way: VecDeque::new(), busy_until: Duration::ZERO }
    }

    fn character(&self) -> Duration {
        Duration::from_secs(self.uart.bits_per_character().into()) / self.uart.baud()
    }

    /// How many more bytes it should be given for now.
    pub fn room(&self) -> usize {
        let ahead = (AHEAD.as_nanos() / self.character().as_nanos().max(1)) as usize + 2;
        ahead.saturating_sub(self.on_way.len())
    }

    pub fn put(&mut self, now: Instant, bytes: &[u8]) {
        let character = self.character();
        self.busy_until = self.busy_until.max(now - Instant::ZERO);
        for &byte in bytes {
            self.busy_until += character;
            self.on_way.push_back((self.busy_until.into(), byte));
        }
    }

    pub fn next_arrival(&self) -> Option<Instant> {
        self.on_way.front().map(|&(at, _)| at)
    }

    /// Offers each byte that has arrived by `now`, with its time, until `take` refuses one.
    pub fn deliver(&mut self, now: Instant, mut take: impl FnMut(Instant, u8) -> bool) {
        while self.on_way.front().is_some_and(|&(at, byte)| at <= now && take(at, byte)) {
            self.on_way.pop_front();
        }
    }
}

/// What a UART at `heard_at` baud makes of 8N1 bytes that are sent back to back at `sent_at`.
///
/// It starts at each falling edge and samples the middle of each of its own bits. A bad start bit
/// or stop bit does not stop it from giving the byte.
pub fn as_heard(bytes: &[u8], sent_at: u32, heard_at: u32) -> Vec<u8> {
    if sent_at == heard_at {
        return bytes.into();
    }
    let is_high = |bit: u64| {
        let byte = bytes.get((bit / 10) as usize);
        byte.is_none_or(|&byte| (u16::from(byte) << 1 | 0x200) >> (bit % 10) & 1 == 1)
    };
    // The sender's bit that lies under the middle of the receiver's bit number `own`.
    let under = |own: u64| (2 * own + 1) * u64::from(sent_at) / (2 * u64::from(heard_at.max(1)));
    let falls = |&bit: &u64| !is_high(bit) && (bit == 0 || is_high(bit - 1));
    let (mut heard, mut from) = (Vec::new(), 0);
    while let Some(start) = (from..bytes.len() as u64 * 10).find(falls) {
        heard.push((0..8).map(|data| u8::from(is_high(start + under(data + 1))) << data).sum());
        from = start + under(9) + 1;
    }
    heard
}
