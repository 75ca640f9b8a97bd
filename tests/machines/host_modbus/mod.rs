//! The Modbus session, against scripted bytes and joined to the device model.

mod joined;
mod operations;
mod recovery;
mod script;
