//! The host's end of the I-7540D's configuration port.

mod changes;
mod joined;
mod network;
mod requests;
mod script;
