//! `icpdas encode` as a program of its own.

#[path = "../src/bin/icpdas"]
mod icpdas {
    #[allow(dead_code, reason = "other tools use the rest")]
    pub mod common;
    pub mod encode;
}

use clap::Parser;
use icpdas::{common, encode};

fn main() -> std::process::ExitCode {
    common::exit(encode::run(&encode::Args::parse()))
}
