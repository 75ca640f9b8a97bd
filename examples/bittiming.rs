//! `icpdas bittiming` as a program of its own.

#[path = "../src/bin/icpdas"]
mod icpdas {
    pub mod bittiming;
    #[allow(dead_code, reason = "other tools use the rest")]
    pub mod common;
}

use clap::Parser;
use icpdas::{bittiming, common};

fn main() -> std::process::ExitCode {
    common::exit(bittiming::run(&bittiming::Args::parse()))
}
