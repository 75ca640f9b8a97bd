//! `icpdas filter` as a program of its own.

#[path = "../src/bin/icpdas"]
mod icpdas {
    #[allow(dead_code, reason = "other tools use the rest")]
    pub mod common;
    pub mod filter;
}

use clap::Parser;
use icpdas::{common, filter};

fn main() -> std::process::ExitCode {
    common::exit(filter::run(&filter::Args::parse()))
}
