//! `icpdas bittiming` as a program of its own.

#[allow(dead_code, reason = "other tools use the rest")]
#[path = "../src/bin/icpdas"]
mod icpdas {
    pub mod bittiming;
    pub mod flags;
    pub mod process;
}

use clap::Parser;
use icpdas::{bittiming, flags, process};

fn main() -> std::process::ExitCode {
    process::exit(bittiming::run(&bittiming::Args::parse()))
}
