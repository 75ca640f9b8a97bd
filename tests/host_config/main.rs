//! The host's end of the I-7540D's configuration port.

#[path = "../common/mod.rs"]
mod common;

mod changes;
mod joined;
mod requests;
mod script;
