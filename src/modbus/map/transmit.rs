//! Sending a frame.

use super::error::exactly;
use super::{Field, RegisterError};
use crate::id::PackedId;
use crate::modbus::registers::{join, split};
use crate::modbus::{Request, UnitId};
use crate::{Frame, FrameError, IdFormat};

const DLC: u16 = 0xF;
const REMOTE: u16 = 1 << 4;
const EXTENDED: u16 = 1 << 5;

/// A frame as the seven holding registers from address 0. Writing them with function 16 sends it.
///
/// | register | holds |
/// |---|---|
/// | 0 | bit 5 extended, bit 4 remote, bits 0–3 DLC |
/// | 1, 2 | the ID, high word first |
/// | 3–6 | the data, high byte first |
///
/// Reserved bits and, by assumption, unused data bytes are written as zero and ignored on reading.
///
/// ```
/// use icpdas_can::modbus::{TransmitRecord, UnitId};
///
/// let record = TransmitRecord::new("123#112233".parse()?);
/// assert_eq!(record.to_registers(), [0x0003, 0x0000, 0x0123, 0x1122, 0x3300, 0, 0]);
/// assert_eq!(
///     record.request(UnitId::FACTORY).encode().to_string(),
///     "01 10 00 00 00 07 0E 00 03 00 00 01 23 11 22 33 00 00 00 00 00 1B 59",
/// );
/// # Ok::<(), icpdas_can::ParseFrameError>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(transparent))]
pub struct TransmitRecord(Frame);

impl TransmitRecord {
    /// The number of registers in a transmit record.
    pub const LEN: usize = 7;

    /// Makes the record that sends `frame`.
    #[must_use]
    pub const fn new(frame: Frame) -> Self {
        Self(frame)
    }

    /// Returns the frame that the record sends.
    #[must_use]
    #[inline]
    pub const fn frame(&self) -> Frame {
        self.0
    }

    /// Reads a transmit record from seven registers.
    ///
    /// # Errors
    ///
    /// Fails if there are not seven registers, the DLC is above 8, or the ID is too large for its
    /// format.
    #[inline]
    pub fn from_registers(registers: &[u16]) -> Result<Self, RegisterError> {
        let [flags, id_high, id_low, data @ ..] = exactly::<{ Self::LEN }>(registers)?;
        let format = if flags & EXTENDED == 0 { IdFormat::Standard } else { IdFormat::Extended };
        let (id, dlc, remote) = (join(id_high, id_low), (flags & DLC) as u8, flags & REMOTE != 0);
        let id = PackedId::new(format, id)
            .ok_or(RegisterError::Frame(FrameError::IdTooLarge { id, format }))?;
        if dlc > 8 {
            return Err(RegisterError::Frame(FrameError::TooLong { len: dlc.into() }));
        }
        let data = data.iter().fold(0, |all, &word| (all << 16) + u64::from(word));
        let unused = u64::MAX.checked_shr(if remote { 0 } else { 8 * u32::from(dlc) }).unwrap_or(0);
        Ok(Self(Frame::from_parts(id, remote, dlc, (data & !unused).to_be_bytes())))
    }

    /// Returns the seven registers of the record.
    #[must_use]
    pub const fn to_registers(&self) -> [u16; Self::LEN] {
        let frame = &self.0;
        let extended = if frame.is_extended() { EXTENDED } else { 0 };
        let remote = if frame.is_remote() { REMOTE } else { 0 };
        let [id_high, id_low] = split(frame.raw_id());
        let data = u64::from_be_bytes(frame.padded_data());
        let ([d0, d1], [d2, d3]) = (split((data >> 32) as u32), split(data as u32));
        [extended + remote + frame.dlc() as u16, id_high, id_low, d0, d1, d2, d3]
    }

    /// Makes the function 16 request that has `unit` send the frame.
    #[must_use]
    pub fn request(&self, unit: UnitId) -> Request {
        Request::with_registers(unit.get(), Field::Transmit.address(), &self.to_registers())
    }
}

/// Holding register 7, whose change sends the record that function 06 has written.
///
/// It is assumed to start at 0, and to send on any change. It cannot be read, so a host that
/// reconnects does not know its value, and may lose its first frame without a sign.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(transparent))]
pub struct Trigger(u16);

impl Trigger {
    /// Makes the trigger as it is at power-on, with the value 0.
    #[must_use]
    pub const fn new() -> Self {
        Self(0)
    }

    /// Returns the value that was last written to the trigger.
    #[must_use]
    pub const fn value(self) -> u16 {
        self.0
    }

    /// Stores `value` as the converter does, and says whether that sends the frame.
    pub const fn write(&mut self, value: u16) -> bool {
        core::mem::replace(&mut self.0, value) != value
    }

    /// Moves on to the next value. It never gives 0, which a converter that has rebooted meanwhile
    /// would not see as a change.
    pub(super) fn advance(&mut self) -> u16 {
        self.0 = self.0.checked_add(1).unwrap_or(1);
        self.0
    }
}
