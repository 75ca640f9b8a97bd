//! `icpdas emulate` as a program of its own.

#[allow(dead_code, reason = "other tools use the rest")]
#[path = "../../src/bin/icpdas"]
mod icpdas {
    pub mod emulate;
    pub mod files;
    pub mod flags;
    pub mod process;
}

use clap::Parser;
use icpdas::{emulate, files, flags, process};

fn main() -> std::process::ExitCode {
    process::exit(emulate::run(&emulate::Args::parse()))
}
