//! The converters that send binary records.

mod cyclic;
mod ecan200fd;
mod event;
mod i7565h;
mod port;

pub use ecan200fd::Ecan200FdDevice;
pub use event::RecordEvent;
pub use i7565h::I7565HDevice;
