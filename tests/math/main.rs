//! Bit timing, filters and capacity, and the examples that calculate them.

#[path = "../common/mod.rs"]
mod common;

mod capacity;
mod conversions;
mod examples;
mod filters;
mod fitting;
mod solver;
#[cfg(feature = "serde")]
mod stored;
mod timing;
