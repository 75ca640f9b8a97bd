//! `icpdas emulate` as a program of its own.

#[path = "../../src/bin/icpdas"]
mod icpdas {
    #[allow(dead_code, reason = "other tools use the rest")]
    pub mod common;
    pub mod emulate;
}

use clap::Parser;
use icpdas::{common, emulate};

fn main() -> std::process::ExitCode {
    common::exit(emulate::run(&emulate::Args::parse()))
}
