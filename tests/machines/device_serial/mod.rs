//! The serial models, in every mode.
#![allow(clippy::large_stack_arrays, reason = "a table of cases holds a few settings of 7 KiB")]

mod firmware;
mod lines;
mod master;
mod master_line;
mod properties;
mod real_lines;
mod rig;
mod settings;
mod slave;
mod slave_line;
mod transparent;
