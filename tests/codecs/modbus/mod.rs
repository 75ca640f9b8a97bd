//! Modbus: RTU framing, the register map and master mode.

mod frames;
mod map;
mod master;
mod records;
#[cfg(feature = "serde")]
mod stored;
mod streams;
mod vectors;
