//! The host's end of a link.

mod config;
mod modbus;

pub use config::*;
pub use modbus::*;
