//! The host's end of a link.

mod config;
mod line;
mod modbus;

pub use config::*;
pub use line::{LineError, LineEvent, LineRequestError, LineSession};
pub use modbus::*;
