//! `Converter` and `TokioConverter` on real sockets and ptys, against emulators and scripts.
#![cfg(all(feature = "tokio", feature = "serde", target_os = "linux"))]

pub mod bench;
mod blocking;
mod connections;
mod errors;
mod fronts;
mod records;
mod rig;
mod scans;
mod settings;
mod system;
mod tokio_front;
