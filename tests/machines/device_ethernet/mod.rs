//! The I-7540D as a state machine.

mod commands;
mod data;
mod lifetime;
mod pairs;
mod properties;
mod rig;
mod settings;
