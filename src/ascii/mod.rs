//! The ASCII line protocol.

pub mod config;
