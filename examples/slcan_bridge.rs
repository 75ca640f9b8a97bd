//! The SLCAN side of `icpdas bridge`, with flags in place of a CONN.

#[allow(dead_code, reason = "other tools use the rest")]
#[path = "../src/bin/icpdas"]
mod icpdas {
    pub mod conn;
    pub mod connect_flags;
    pub mod flags;
    pub mod process;
    pub mod slcan;
}

use std::process::ExitCode;

use clap::{ArgGroup, Parser};
use icpdas::{conn, connect_flags::ConnectFlags, slcan};
use icpdas::{
    flags::{self, endpoint::EndpointFlags},
    process,
};

/// Shows a converter as an SLCAN adapter, for python-can and slcand.
#[derive(Parser)]
#[command(name = "slcan_bridge", after_long_help = slcan::HELP)]
#[command(group(ArgGroup::new("port").args(["listen", "pty"]).required(true)))]
struct Args {
    #[command(flatten)]
    flags: conn::Traced<ConnectFlags>,
    #[command(flatten)]
    endpoint: EndpointFlags,
    #[command(flatten)]
    delay: conn::delay::DelayFlags,
}

fn main() -> ExitCode {
    let Args { flags, endpoint, delay } = Args::parse();
    process::exit(flags.run(|flags| slcan::run(&flags.connection()?, endpoint, delay)))
}
