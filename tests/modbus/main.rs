//! Modbus: RTU framing, the register map and master mode.

#[path = "../common/mod.rs"]
mod common;

mod frames;
mod map;
mod master;
mod records;
#[cfg(feature = "serde")]
mod stored;
mod streams;
mod vectors;
mod wire;
