//! How long characters and silences last.

use core::time::Duration;

use crate::{Instant, UartSettings};

/// Returns the silence that separates two frames: 3.5 characters, and 1750 µs above 19200 baud.
///
/// A PC's serial driver can pause for much longer than this in the middle of a frame.
///
/// ```
/// use icpdas_can::modbus::frame_gap;
///
/// assert_eq!(frame_gap("9600 8E1".parse()?).as_micros(), 4011);
/// assert_eq!(frame_gap("115200 8N1".parse()?).as_micros(), 1750);
/// # Ok::<(), icpdas_can::ParseUartError>(())
/// ```
#[must_use]
pub fn frame_gap(uart: UartSettings) -> Duration {
    Duration::from_micros(frame_gap_micros(uart).into())
}

pub(crate) fn frame_gap_micros(uart: UartSettings) -> u32 {
    if uart.baud() > 19_200 { 1750 } else { uart.half_characters_micros(7) }
}

/// The spans of one line, in microseconds.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Pace {
    pub character: u32,
    /// The silence between two frames.
    pub gap: u32,
    /// A silence so long that it cannot be a port holding back part of a frame.
    pub lull: u64,
    /// How much longer than its bytes an exchange may take.
    pub timeout: u64,
}

impl Pace {
    /// The lull is `least_lull`, or more on a line whose gap is more than half as long.
    pub(crate) fn new(uart: UartSettings, least_lull: u64, timeout: u64) -> Self {
        let (character, gap) = (uart.character_micros(), frame_gap_micros(uart));
        Self { character, gap, lull: least_lull.max(least_lull / 2 + u64::from(gap)), timeout }
    }

    /// When so many characters that start at `from` have ended.
    pub(crate) fn after(&self, from: Instant, characters: usize) -> Instant {
        from.plus_micros(self.character.saturating_mul(characters as u32).into())
    }

    pub(crate) fn gap_after(&self, from: Instant) -> Instant {
        from.plus_micros(self.gap.into())
    }
}
