//! What can be wrong with a block or its values.

use crate::modbus::Exception;
use crate::{Firmware, FrameError};

/// Why the converter would refuse to read these records.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, thiserror::Error)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum BlockError {
    /// No records, or more than a reply holds.
    #[error("one read takes 1 to 13 records, not {count}")]
    #[non_exhaustive]
    Count {
        /// The number asked for.
        count: usize,
    },
    /// The firmware lacks a slot.
    #[error("there is no slot {slot}: firmware {firmware} has {slots}, counted from 0")]
    #[non_exhaustive]
    NoSuchSlot {
        /// The first slot asked for that it lacks.
        slot: usize,
        /// How many it has.
        slots: usize,
        /// The firmware.
        firmware: Firmware,
    },
}

/// Why register values are not a record, a status block or a command.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, thiserror::Error)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum RegisterError {
    /// There are too few or too many.
    #[error("expected {expected} registers, found {found}")]
    #[non_exhaustive]
    Length {
        /// How many it takes.
        expected: usize,
        /// How many there are.
        found: usize,
    },
    /// The ID or the data length of a record is out of range.
    #[error("the record holds no frame: {0}")]
    Frame(FrameError),
    /// A register has a value that means nothing there.
    #[error("register {index} holds {value:04X}; expected {expected}")]
    #[non_exhaustive]
    Value {
        /// Its place among the values, counted from 0.
        index: usize,
        /// Its value.
        value: u16,
        /// What belongs there, in words.
        expected: &'static str,
    },
}

impl RegisterError {
    /// What the converter is assumed to answer to a write with this fault: exception 3.
    #[must_use]
    pub const fn exception(self) -> Exception {
        Exception::ILLEGAL_DATA_VALUE
    }
}

/// `registers` as an array.
#[inline]
pub(super) fn exactly<const N: usize>(registers: &[u16]) -> Result<[u16; N], RegisterError> {
    registers.try_into().or(Err(RegisterError::Length { expected: N, found: registers.len() }))
}
