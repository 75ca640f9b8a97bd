//! The Modbus session, against scripted bytes and joined to the device model.

#[path = "../common/mod.rs"]
mod common;
#[path = "../modbus/wire.rs"]
mod wire;

mod joined;
mod operations;
mod recovery;
mod script;
