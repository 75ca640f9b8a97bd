//! Bit timing, filters and capacity, and the examples that calculate them.

mod capacity;
mod conversions;
mod filters;
mod fitting;
mod solver;
#[cfg(feature = "serde")]
mod stored;
mod timing;
