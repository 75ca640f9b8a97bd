//! The line session.

#[path = "../common/mod.rs"]
mod common;

mod joined;
mod scripted;
