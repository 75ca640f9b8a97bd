//! Bit-timing calculators.
