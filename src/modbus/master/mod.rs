//! The tables of master mode.

mod entry;
mod error;
mod fault;
mod list;
#[cfg(feature = "serde")]
mod stored;
mod table;

pub use entry::{ReadCommand, ResponseFrame, WriteCommand};
pub use error::{EntryError, TableError, TableList};
pub use fault::MasterFault;
pub use table::MasterTable;

/// The size of master mode's read memory, and of its write memory.
pub const MEMORY_BYTES: usize = 2048;
