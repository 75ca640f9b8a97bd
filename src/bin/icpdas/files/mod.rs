//! Captures and logs: reading them as people save them, and writing candump's.

pub mod candump;
mod foreign;
pub mod lines;
pub mod log;
mod stamp;
pub mod text;
