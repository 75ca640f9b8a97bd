//! One direction of a serial line: when its bytes arrive, and what they become at a wrong speed.

use std::collections::VecDeque;
use std::time::Duration;
use std::vec::Vec;

use crate::{Instant, UartSettings};

/// Bytes move in pieces no longer than this, as they do through a USB adapter.
const PIECE: Duration = Duration::from_millis(1);

pub(super) struct Wire {
    pub uart: UartSettings,
    /// It takes on bytes for so long.
    ahead: Duration,
    on_way: VecDeque<(Instant, u8)>,
    /// When the last of them arrives. It is finer than an `Instant`, or rounding would add up.
    busy_until: Duration,
}

impl Wire {
    pub(super) fn new(uart: UartSettings, ahead: Duration) -> Self {
        Self { uart, ahead, on_way: VecDeque::new(), busy_until: Duration::ZERO }
    }

    fn character(&self) -> Duration {
        Duration::from_secs(self.uart.bits_per_character().into()) / self.uart.baud()
    }

    /// How many more bytes it should be given for now.
    pub(super) fn room(&self) -> usize {
        let ahead = (self.ahead.as_nanos() / self.character().as_nanos().max(1)) as usize + 2;
        ahead.saturating_sub(self.on_way.len())
    }

    pub(super) fn put(&mut self, now: Instant, bytes: &[u8]) {
        let character = self.character();
        self.busy_until = self.busy_until.max(now - Instant::ZERO);
        for &byte in bytes {
            self.busy_until += character;
            self.on_way.push_back((self.busy_until.into(), byte));
        }
    }

    /// The next byte, and when it arrives.
    pub(super) fn peek(&self) -> Option<(Instant, u8)> {
        self.on_way.front().copied()
    }

    /// Takes the next byte, if it has arrived by `now`.
    pub(super) fn pop(&mut self, now: Instant) -> Option<u8> {
        self.peek().filter(|&(at, _)| at <= now)?;
        self.on_way.pop_front().map(|(_, byte)| byte)
    }

    /// When the next piece has arrived. A CR ends one, so that no line is late.
    pub(super) fn next_piece(&self) -> Option<Instant> {
        let (mut end, _) = self.peek()?;
        let limit = end + PIECE;
        for &(at, byte) in self.on_way.iter().take_while(|&&(at, _)| at <= limit) {
            end = at;
            if byte == b'\r' {
                break;
            }
        }
        Some(end)
    }
}

/// What a UART at `heard_at` baud makes of 8N1 bytes that are sent back to back at `sent_at`.
///
/// It starts at each falling edge and samples the middle of each of its own bits. A bad start bit
/// or stop bit does not stop it from giving the byte.
pub(super) fn as_heard(bytes: &[u8], sent_at: u32, heard_at: u32) -> Vec<u8> {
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

#[cfg(test)]
mod tests {
    use std::vec;

    use super::*;

    #[test]
    fn a_wire_keeps_the_baud_rate_exactly() {
        let mut wire = Wire::new("115200 8E2".parse().unwrap(), Duration::from_millis(2));
        let mut arrivals = Vec::new();
        for now in (0..2000).map(Instant::from_millis) {
            while let (Some((at, _)), Some(_)) = (wire.peek(), wire.pop(now)) {
                arrivals.push(at.as_micros());
            }
            wire.put(now, &vec![0; wire.room()]);
        }
        // Twelve bits a character make 9,600 characters a second.
        assert_eq!(arrivals[0], 104);
        assert!(arrivals[9599].abs_diff(1_000_000) < 10, "{}", arrivals[9599]);
    }

    /// Worked out on paper from the waveform: a start bit, the data from its lowest bit, a stop bit.
    #[test]
    fn a_wrong_speed_gives_what_a_uart_would_sample() {
        assert_eq!(as_heard(b"t1230\r", 115_200, 117_000), b"t1230\r");
        assert_eq!(as_heard(&[0xFF], 9600, 19_200), [0xFE]);
        assert_eq!(as_heard(&[0x55], 9600, 19_200), [0x66, 0xE6]);
        assert_eq!(as_heard(&[0x00], 19_200, 9600), [0xF8]);
        assert_eq!(as_heard(b"S\r", 1200, 115_200), [0; 7]);
    }
}
