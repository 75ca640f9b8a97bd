//! How long things take on a link. All spans are in microseconds.

use crate::UartSettings;
use crate::ascii::Line;

/// Assumed: the longest that a converter takes to answer a line, or pauses within one.
const TIMEOUT_US: u64 = 1_000_000;
/// Assumed: the longest that a converter takes to reboot.
const REBOOT_TIME_US: u64 = 1_000_000;
/// Assumed to cover the delays of a USB serial adapter, there and back.
const LATENCY_US: u64 = 50_000;

#[derive(Clone, Copy, Debug)]
pub(super) struct Waits {
    pub uart: UartSettings,
    pub timeout: u64,
    pub reboot: u64,
    /// The wait for the rest of a line or for an echo, where that is to be longer than for a reply.
    pub pause: u64,
}

impl Waits {
    pub(super) const fn new(uart: UartSettings) -> Self {
        Self { uart, timeout: TIMEOUT_US, reboot: REBOOT_TIME_US, pause: 0 }
    }

    pub(super) fn wire(&self, characters: usize) -> u64 {
        (characters as u64).saturating_mul(self.uart.character_micros().into())
    }

    /// Long enough for a prompt `?n` to come back, or for the next character of a line.
    pub(super) fn quiet(&self) -> u64 {
        LATENCY_US + self.wire(5)
    }

    /// Long enough for a line that has begun to end.
    pub(super) fn line(&self) -> u64 {
        self.quiet() + self.wire(Line::MAX_LEN)
    }

    /// The longest that bytes which are on their way may take to come.
    pub(super) fn transit(&self) -> u64 {
        self.reply().max(self.pause)
    }

    /// The longest that a reply may take. It may have to wait for a line that is going out.
    pub(super) fn reply(&self) -> u64 {
        self.timeout.saturating_add(self.wire(2 * Line::MAX_LEN))
    }
}
