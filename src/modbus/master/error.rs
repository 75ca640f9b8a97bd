//! What can be wrong with a table.

use core::fmt;

use crate::modbus::{Function, PduError};

/// One of the three lists of a [`MasterTable`](super::MasterTable). `Display` gives its serde key.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum TableList {
    /// The list of read commands.
    Reads,
    /// The list of response frames.
    Responses,
    /// The list of write commands.
    Writes,
}

impl fmt::Display for TableList {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Reads => "reads",
            Self::Responses => "responses",
            Self::Writes => "writes",
        })
    }
}

/// Why a read command, response frame or write command is refused.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, thiserror::Error)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum EntryError {
    /// Modbus has no such request.
    #[error(transparent)]
    Request(#[from] PduError),
    /// A read was given where a write belongs.
    #[error("{0} is no write; expected function 05, 06, 15 or 16")]
    NotAWrite(Function),
    /// The data does not fit into a CAN frame.
    #[error("it needs {len} data bytes, but a CAN frame has 8")]
    #[non_exhaustive]
    TooLong {
        /// The number of bytes that the data needs.
        len: usize,
    },
    /// The data does not lie within the memory.
    #[error("{len} bytes at offset {offset} run past the memory of 2048")]
    #[non_exhaustive]
    Memory {
        /// The offset at which the data would start.
        offset: usize,
        /// The length of the data in bytes.
        len: usize,
    },
    /// The list has as many entries as its const parameter allows.
    #[error("the list is full")]
    Full,
}

/// Why a [`MasterTable`](super::MasterTable) refuses an entry or a setting.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, thiserror::Error)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum TableError {
    /// An entry is refused.
    #[error("{list}[{index}]: {reason}")]
    #[non_exhaustive]
    Entry {
        /// The list that the entry is for.
        list: TableList,
        /// The entry's place in that list, counted from 0.
        index: usize,
        /// What is wrong with the entry.
        reason: EntryError,
    },
    /// A time is zero, too long, or no whole number of milliseconds.
    #[error("{key}: expected a whole number of milliseconds, 1 to 4294967295")]
    #[non_exhaustive]
    Time {
        /// The serde key of the setting.
        key: &'static str,
    },
}
