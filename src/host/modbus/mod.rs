//! A Modbus master for the I-7530A-MR.

mod backlog;
mod event;
mod inbox;
mod probe;
mod schedule;
mod session;
mod settings;
mod strays;

pub use event::{ModbusError, ModbusEvent, ModbusOperation, ModbusRequestError};
pub use session::ModbusSession;
