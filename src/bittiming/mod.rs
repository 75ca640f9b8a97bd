//! Bit timing: from a bit rate to a controller's registers, and back.
//!
//! | controller | models | registers | set by |
//! |---|---|---|---|
//! | [`Sja1000`] | I-7540D | [`Sja1000Registers`] | `99$P1B04` |
//! | [`I7530`] | I-7530 series, I-7565 | [`I7530Registers`] | the vendor's tool |
//!
//! The I-7530A-MR takes a rate and works out its own timing.
//! [`Sja1000::solve_for_i7530a_mr_peer`] gives the registers for other nodes on its bus.
//!
//! ```
//! use icpdas_can::Bitrate;
//! use icpdas_can::bittiming::{I7530, Sja1000};
//!
//! let best = Sja1000::I7540D.solve(Bitrate::K83_3)?;
//! assert_eq!(best.registers().to_string(), "05 1C");
//! assert_eq!(
//!     best.timing().to_string(),
//!     "83333 bit/s, sample point 87.5 %, 16 quanta (1+13+2), BRP 6, SJW 1",
//! );
//!
//! let too_slow = I7530.solve("5k".parse::<Bitrate>()?).unwrap_err();
//! assert_eq!(too_slow.nearest_bits_per_second, 6250);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! # Which solution is best
//!
//! A solution has 8 to 25 quanta a bit, a second phase segment (TSEG2) of at least 2, and no phase
//! segment shorter than its synchronisation jump width (SJW). Solutions are ranked by the criteria
//! below, without rounding. Each one breaks the ties that those before it leave:
//!
//! 1. the least rate error;
//! 2. the sample point nearest to the target's;
//! 3. the most quanta;
//! 4. the earlier sample point;
//! 5. clock mode 1;
//! 6. the lower prescaler;
//! 7. the longest propagation segment.
//!
//! Oscillator tolerance is reported, but never rules a timing out. Decoding takes any registers.

mod i7530;
mod sja1000;
mod solver;
mod target;
mod timing;

pub use i7530::{ClockMode, I7530, I7530Registers};
pub use sja1000::{Sja1000, Sja1000Registers};
pub use solver::{Solution, Unreachable};
pub use target::{Target, TargetError};
pub use timing::BitTiming;
