//! Bit timing.

mod i7530;
mod sja1000;

pub use i7530::{ClockMode, I7530Registers};
pub use sja1000::Sja1000Registers;
