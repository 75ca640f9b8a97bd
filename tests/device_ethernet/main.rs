//! The I-7540D as a state machine.

#[path = "../common/mod.rs"]
mod common;

mod commands;
mod data;
mod lifetime;
mod pairs;
mod properties;
mod rig;
mod settings;
