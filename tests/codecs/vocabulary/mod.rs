//! Frames, models, rates, status and time.

pub mod fd_frames;
mod frames;
mod models;
mod record_models;
#[cfg(all(feature = "socketcan", target_os = "linux"))]
mod socketcan;
mod values;
