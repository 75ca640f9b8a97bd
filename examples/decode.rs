//! `icpdas decode` as a program of its own, which reads stdin only if FILE is `-`.

#[path = "../src/bin/icpdas"]
#[allow(dead_code, reason = "the command uses the rest")]
mod icpdas {
    pub mod decode;
    pub mod files;
    pub mod flags;
    pub mod process;
}

use std::io::{self, IsTerminal};

use clap::Parser;
use icpdas::{decode, files, flags, process};

#[derive(Parser)]
#[command(mut_arg("file", |file| file.help("A capture, or - for stdin [default: a built-in sample]")))]
#[group(skip)]
struct Args {
    #[command(flatten)]
    decode: decode::Args,
}

fn main() -> std::process::ExitCode {
    let args = Args::parse().decode;
    if args.file.is_none() && !io::stdin().is_terminal() {
        process::note!("stdin is not read: give - as FILE to decode it");
    }
    process::exit(decode::run_on(&args, args.file.as_deref()))
}
