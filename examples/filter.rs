//! `icpdas filter` as a program of its own.

#[allow(dead_code, reason = "other tools use the rest")]
#[path = "../src/bin/icpdas"]
mod icpdas {
    pub mod filter;
    pub mod flags;
    pub mod process;
}

use clap::Parser;
use icpdas::{filter, flags, process};

fn main() -> std::process::ExitCode {
    process::exit(filter::run(&filter::Args::parse()))
}
