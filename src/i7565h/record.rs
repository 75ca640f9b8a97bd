//! The 20 bytes of a frame.

use core::{fmt, time::Duration};

use super::error::exactly;
use super::{EncodeError, Encoded, ParseError};
use crate::frame::checked_id;
use crate::model::I7565H_TICK_MICROS;
use crate::support::buffer::Buffer;
use crate::{CanPort, Frame, IdFormat};

const REMOTE: u32 = 1 << 29;
const EXTENDED: u32 = 1 << 30;
const SECOND_PORT: u32 = 1 << 31;
const TIME_BITS: u32 = 60;
const TICKS_PER_SECOND: u64 = 1_000_000 / I7565H_TICK_MICROS;

/// A frame that the device has received, with its CAN port and its time.
///
/// ```
/// use icpdas_can::{CanPort, i7565h::Record};
///
/// let bytes = b"\x78\x56\x34\xD2\x01\0\0\x80\x02\0\0\0\x01\x02\x03\x04\x05\x06\x07\x08";
/// let record = Record::parse(bytes)?;
/// assert_eq!((record.port(), record.ticks()), (CanPort::Can2, (1 << 32) + 2));
/// assert_eq!(record.frame().to_string(), "12345678#0102030405060708");
/// assert_eq!(record.encode(), bytes);
/// # Ok::<(), icpdas_can::i7565h::ParseError>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Record {
    port: CanPort,
    frame: Frame,
    ticks: u64,
}

impl Record {
    /// The length of a record in bytes.
    pub const LEN: usize = 20;

    /// Makes a record of `frame` with a time of zero.
    #[must_use]
    pub const fn new(port: CanPort, frame: Frame) -> Self {
        Self { port, frame, ticks: 0 }
    }

    /// Sets the time of reception.
    ///
    /// # Errors
    ///
    /// Fails if `ticks` needs more than 60 bits.
    pub const fn with_ticks(self, ticks: u64) -> Result<Self, EncodeError> {
        if ticks >> TIME_BITS != 0 {
            return Err(EncodeError::TimeTooLarge { ticks });
        }
        Ok(Self { ticks, ..self })
    }

    /// Returns the CAN port that received the frame.
    #[must_use]
    pub const fn port(&self) -> CanPort {
        self.port
    }

    /// Returns the frame that the record holds.
    #[must_use]
    pub const fn frame(&self) -> Frame {
        self.frame
    }

    /// Returns the time of reception as the device's raw count of 60 bits.
    #[must_use]
    pub const fn ticks(&self) -> u64 {
        self.ticks
    }

    /// Returns the time of reception. A tick is assumed to be 100 µs, which the vendor's common
    /// driver documents for these models.
    ///
    /// ```
    /// use icpdas_can::{CanPort, i7565h::Record};
    ///
    /// let record = Record::new(CanPort::Can1, "123#".parse()?).with_ticks(10_005)?;
    /// assert_eq!(record.time().as_micros(), 1_000_500);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[must_use]
    pub const fn time(&self) -> Duration {
        let nanos = self.ticks % TICKS_PER_SECOND * (1_000_000_000 / TICKS_PER_SECOND);
        Duration::new(self.ticks / TICKS_PER_SECOND, nanos as u32 % 1_000_000_000)
    }

    /// Reads exactly one record.
    ///
    /// # Errors
    ///
    /// Fails if there are not 20 bytes, the DLC is above 8, or a standard ID is above 7FF.
    pub fn parse(bytes: &[u8]) -> Result<Self, ParseError> {
        let [i0, i1, i2, i3, h0, h1, h2, h3, l0, l1, l2, l3, data @ ..] =
            exactly::<{ Self::LEN }>(bytes)?;
        let word = u32::from_le_bytes([i0, i1, i2, i3]);
        let dlc_and_time = u64::from_le_bytes([l0, l1, l2, l3, h0, h1, h2, h3]);
        let dlc = (dlc_and_time >> TIME_BITS) as usize;
        let format = if word & EXTENDED == 0 { IdFormat::Standard } else { IdFormat::Extended };
        let frame = checked_id(format, word & IdFormat::Extended.max_id())
            .and_then(|id| Frame::from_fields(id, word & REMOTE != 0, dlc, &data))
            .map_err(|cause| ParseError::Record { cause })?;
        let port = if word & SECOND_PORT == 0 { CanPort::Can1 } else { CanPort::Can2 };
        Ok(Self { port, frame, ticks: dlc_and_time & !(u64::MAX << TIME_BITS) })
    }

    /// Writes the record as the device does, with zeros in the unused data bytes.
    #[must_use]
    pub fn encode(&self) -> Encoded {
        Encoded(Buffer::truncating(&self.to_bytes()))
    }

    pub(super) fn to_bytes(self) -> [u8; Self::LEN] {
        let Self { port, frame, ticks } = self;
        let flag = |flag, is_set| if is_set { flag } else { 0 };
        let word = frame.raw_id()
            | flag(REMOTE, frame.is_remote())
            | flag(EXTENDED, frame.is_extended())
            | flag(SECOND_PORT, port == CanPort::Can2);
        let mut bytes = [0; Self::LEN];
        let [i0, i1, i2, i3, h0, h1, h2, h3, l0, l1, l2, l3, data @ ..] = &mut bytes;
        [*i0, *i1, *i2, *i3] = word.to_le_bytes();
        [*l0, *l1, *l2, *l3, *h0, *h1, *h2, *h3] =
            ((frame.dlc() as u64) << TIME_BITS | ticks).to_le_bytes();
        *data = frame.padded_data();
        bytes
    }
}

impl fmt::Display for Record {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {} at {}", self.port, self.frame, self.ticks)
    }
}
