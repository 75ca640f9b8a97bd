//! A Modbus master for the I-7530A-MR.

mod event;
mod exchange;
mod probe;
mod schedule;
mod session;

pub use event::{ModbusError, ModbusEvent, ModbusOperation, ModbusRequestError};
pub use session::ModbusSession;
