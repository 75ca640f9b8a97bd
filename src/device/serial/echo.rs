//! Not listening to oneself, on a two-wire line whose receiver stays on while the device sends.

use crate::{Instant, UartSettings};

/// Knows until when the bytes that a device has sent can come back.
///
/// It goes by time and not by content, because an echo can be clipped, and because the other end
/// may rightly send the very bytes that the device has sent.
#[derive(Clone, Debug)]
pub(super) struct OwnEcho {
    /// How late an echo can be, or `None` if there is none.
    pub latency_us: Option<u64>,
    /// The time of a character as the UART is set up, which lags behind the settings in force.
    character_us: u32,
    /// When the last of the bytes that were sent leaves the wire.
    sent_by: Option<Instant>,
    /// How many more bytes the echo accounts for.
    awaited: usize,
}

impl OwnEcho {
    pub(super) fn new(uart: UartSettings) -> Self {
        Self { latency_us: None, character_us: uart.character_micros(), sent_by: None, awaited: 0 }
    }

    pub(super) fn set_uart(&mut self, uart: UartSettings) {
        self.character_us = uart.character_micros();
    }

    pub(super) fn note_sent(&mut self, now: Instant, count: usize) {
        if self.latency_us.is_none() || count == 0 {
            return;
        }
        if !self.lasts_at(now) {
            // A driver that turns round can make one stray byte.
            self.awaited = 1;
        }
        self.awaited = self.awaited.saturating_add(count);
        let start = self.sent_by.unwrap_or(now).max(now);
        let micros = u64::from(self.character_us).wrapping_mul(count as u64);
        self.sent_by = Some(start.plus_micros(micros));
    }

    /// Takes all of `bytes` if they come in the time of an echo. Returns how many of them are more
    /// than the echo, and so are lost.
    pub(super) fn remove(&mut self, now: Instant, bytes: &mut &[u8]) -> usize {
        let heard = if self.lasts_at(now) { core::mem::take(bytes).len() } else { 0 };
        let echoed = heard.min(self.awaited);
        self.awaited -= echoed;
        heard - echoed
    }

    fn lasts_at(&self, now: Instant) -> bool {
        self.sent_by.zip(self.latency_us).is_some_and(|(end, late)| now <= end.plus_micros(late))
    }
}
