//! `icpdas encode` as a program of its own.

#[allow(dead_code, reason = "other tools use the rest")]
#[path = "../src/bin/icpdas"]
mod icpdas {
    pub mod encode;
    pub mod files;
    pub mod flags;
    pub mod process;
}

use clap::Parser;
use icpdas::{encode, files, flags, process};

fn main() -> std::process::ExitCode {
    process::exit(encode::run(&encode::Args::parse()))
}
