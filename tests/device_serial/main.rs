//! The serial models, in every mode.

#[path = "../common/mod.rs"]
mod common;
mod firmware;
mod lines;
mod master;
mod properties;
mod rig;
mod settings;
mod slave;
mod transparent;
