//! `Converter` and `TokioConverter` on real sockets and ptys, against `icpdas emulate` and scripts.
#![cfg(all(feature = "tokio", feature = "serde", target_os = "linux"))]

pub mod bench;
mod blocking;
mod connections;
mod errors;
mod fronts;
mod records;
mod scans;
mod settings;
mod system;
mod tokio_front;
