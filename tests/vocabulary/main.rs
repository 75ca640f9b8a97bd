//! Frames, models, rates, status and time.

#[path = "../common/mod.rs"]
mod common;

mod frames;
mod models;
mod values;
