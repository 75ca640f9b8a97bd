//! What can be wrong with a block or its values.

use crate::modbus::Exception;
use crate::{Firmware, FrameError};

/// Why the converter would refuse to read some records of its FIFO or its slots.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, thiserror::Error)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum BlockError {
    /// The read asks for no records, or for more than one reply can hold.
    #[error("one read takes 1 to 13 records, not {count}")]
    #[non_exhaustive]
    Count {
        /// The number of records that was asked for.
        count: usize,
    },
    /// The read asks for a slot that the firmware does not have.
    #[error("there is no slot {slot}: firmware {firmware} has {slots}, counted from 0")]
    #[non_exhaustive]
    NoSuchSlot {
        /// The first of the slots asked for that the firmware lacks.
        slot: usize,
        /// The number of slots that the firmware has.
        slots: usize,
        /// The converter's firmware version.
        firmware: Firmware,
    },
}

/// Why register values are not a record, a status block or a command.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, thiserror::Error)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum RegisterError {
    /// There are too few or too many registers.
    #[error("expected {expected} registers, found {found}")]
    #[non_exhaustive]
    Length {
        /// The number of registers that is needed.
        expected: usize,
        /// The number of registers that was given.
        found: usize,
    },
    /// The ID or the data length of a record is out of range.
    #[error("the record holds no frame: {0}")]
    Frame(FrameError),
    /// A register holds a value that has no meaning in its place.
    #[error("register {index} holds {value:04X}; expected {expected}")]
    #[non_exhaustive]
    Value {
        /// The register's place among those given, counted from 0.
        index: usize,
        /// The value that the register holds.
        value: u16,
        /// A description of what the register should hold.
        expected: &'static str,
    },
}

impl RegisterError {
    /// Returns the exception that the converter is assumed to give to a write with this fault,
    /// which is exception 3.
    #[must_use]
    pub const fn exception(self) -> Exception {
        Exception::ILLEGAL_DATA_VALUE
    }
}

/// Turns `registers` into an array, if there are exactly `N`.
#[inline]
pub(super) fn exactly<const N: usize>(registers: &[u16]) -> Result<[u16; N], RegisterError> {
    registers.try_into().or(Err(RegisterError::Length { expected: N, found: registers.len() }))
}
