//! Frames, models, rates, status and time.

mod frames;
mod models;
mod values;
