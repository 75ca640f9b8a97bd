//! How long characters and silences last.

use core::time::Duration;

use crate::UartSettings;

/// The silence that separates two frames: 3.5 characters, and 1750 µs above 19200 baud.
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
