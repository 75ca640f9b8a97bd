//! The converters as state machines.

mod ethernet;
mod reception;
mod serial;

pub use ethernet::*;
pub use reception::Reception;
pub use serial::*;
