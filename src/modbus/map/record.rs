//! Received frames.

use core::iter::FusedIterator;

use super::error::exactly;
use super::{RegisterError, TransmitRecord};
use crate::modbus::registers::{join, split};
use crate::{Frame, Timestamp};

const INVALID: u16 = 1 << 15;

/// A received frame and its time, as nine input registers of the FIFO or of a specific slot.
///
/// | register | holds |
/// |---|---|
/// | 0–6 | as in a [`TransmitRecord`]; bit 15 of register 0 is set if there is no frame |
/// | 7, 8 | the timestamp, high word first |
///
/// ```
/// use icpdas_can::Timestamp;
/// use icpdas_can::modbus::Record;
///
/// let record = Record::new("12345678#R6".parse()?, Timestamp::from_ticks(0x0001_0002));
/// assert_eq!(record.to_registers(), [0x0036, 0x1234, 0x5678, 0, 0, 0, 0, 0x0001, 0x0002]);
///
/// let reply = [record.to_registers(), Record::VACANT].concat();
/// assert!(Record::each_from_registers(&reply).eq([Ok(Some(record)), Ok(None)]));
/// # Ok::<(), icpdas_can::ParseFrameError>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(feature = "serde", serde(deny_unknown_fields))]
pub struct Record {
    frame: Frame,
    timestamp: Timestamp,
}

impl Record {
    /// The number of registers in a record.
    pub const LEN: usize = 9;

    /// The registers of a record that holds no frame. It is assumed that such records fill up a
    /// FIFO read that asks for more than is queued, and that a slot holds one until its first frame
    /// comes.
    pub const VACANT: [u16; Self::LEN] = [INVALID, 0, 0, 0, 0, 0, 0, 0, 0];

    /// Makes the record of `frame`, which was received at `timestamp`.
    #[must_use]
    pub const fn new(frame: Frame, timestamp: Timestamp) -> Self {
        Self { frame, timestamp }
    }

    /// Returns the frame that was received.
    #[must_use]
    #[inline]
    pub const fn frame(&self) -> Frame {
        self.frame
    }

    /// Returns when the converter received the frame. The unit of its ticks is not documented.
    #[must_use]
    #[inline]
    pub const fn timestamp(&self) -> Timestamp {
        self.timestamp
    }

    /// Reads a record from nine registers. It gives `None` if they are marked as holding no frame,
    /// whatever else they hold.
    ///
    /// # Errors
    ///
    /// Fails if there are not nine registers, the DLC is above 8, or the ID is too large for its
    /// format.
    #[inline]
    pub fn from_registers(registers: &[u16]) -> Result<Option<Self>, RegisterError> {
        let [frame @ .., high, low] = exactly::<{ Self::LEN }>(registers)?;
        if matches!(frame, [flags, ..] if flags & INVALID != 0) {
            return Ok(None);
        }
        let frame = TransmitRecord::from_registers(&frame)?.frame();
        Ok(Some(Self::new(frame, Timestamp::from_ticks(join(high, low)))))
    }

    /// Reads the records in the reply to a FIFO or slot read, nine registers at a time. A bad
    /// record spoils no other, and registers left over at the end are an error.
    #[inline]
    pub const fn each_from_registers(registers: &[u16]) -> Records<'_> {
        Records(registers)
    }

    /// Returns the nine registers of the record.
    #[must_use]
    pub const fn to_registers(&self) -> [u16; Self::LEN] {
        let [flags, id_high, id_low, d0, d1, d2, d3] =
            TransmitRecord::new(self.frame).to_registers();
        let [high, low] = split(self.timestamp.ticks());
        [flags, id_high, id_low, d0, d1, d2, d3, high, low]
    }
}

/// An iterator over the records in a reply, which [`Record::each_from_registers`] makes.
#[derive(Clone, Debug)]
#[must_use = "nothing is read until the iterator is used"]
pub struct Records<'a>(&'a [u16]);

impl Iterator for Records<'_> {
    type Item = Result<Option<Record>, RegisterError>;

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        let (record, rest) = self.0.split_at_checked(Record::LEN).unwrap_or((self.0, &[]));
        self.0 = rest;
        (!record.is_empty()).then(|| Record::from_registers(record))
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        let len = self.0.len().div_ceil(Record::LEN);
        (len, Some(len))
    }
}

impl ExactSizeIterator for Records<'_> {}

impl FusedIterator for Records<'_> {}
