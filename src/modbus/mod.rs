//! The I-7530A-MR’s Modbus modes.
