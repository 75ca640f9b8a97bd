//! The host's end of a link, as state machines that match replies to requests and keep the time.
//!
//! | link | session |
//! |---|---|
//! | a serial model in normal mode, or the I-7540D's data port | [`LineSession`] |
//! | the I-7540D's configuration port | [`ConfigSession`] |
//! | an I-7530A-MR in Modbus slave mode | [`ModbusSession`] |
//!
//! A session does no I/O. Its caller writes what `poll_bytes` gives, passes what it reads to
//! `receive`, calls `handle_timeout` at the `deadline`, and takes each `poll_event`. Each session's
//! page shows the whole loop. To send and receive frames and nothing more, the driver in
//! [`io`](crate::io) is simpler.
//! `Converter` runs these sessions, but reads and writes an I-7540D's data port with the codec alone.

mod config;
mod cursor;
mod events;
mod line;
mod modbus;

pub use config::{ConfigChange, ConfigError, ConfigEvent, ConfigRequestError, ConfigSession};
pub use line::{Echo, LineError, LineEvent, LineRequestError, LineSession};
pub use modbus::{ModbusError, ModbusEvent, ModbusOperation, ModbusRequestError, ModbusSession};
