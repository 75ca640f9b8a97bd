//! Lets other programs use a converter: as an SLCAN adapter, or through SocketCAN.

#[cfg(target_os = "linux")]
mod link_kind;
#[cfg(target_os = "linux")]
mod socketcan;

use clap::ArgGroup;
use icpdas_can::converter::Connection;

use crate::conn::delay::DelayFlags;
use crate::flags::endpoint::EndpointFlags;
use crate::process::Outcome;
use crate::slcan;

const SOCKETCAN_HELP: &str = "\
With --socketcan, frames pass between the converter and the interface, and none comes back. Changes
of the bus state and lost frames become error frames. CAN FD frames pass if both the converter and
the interface have CAN FD, and are otherwise refused on stderr.";

/// Shows a converter as an SLCAN adapter, or joins it to a SocketCAN interface.
#[derive(clap::Args)]
#[command(group(ArgGroup::new("port").args(["listen", "pty", "socketcan"]).required(true)))]
pub struct Args {
    #[command(flatten)]
    endpoint: EndpointFlags,
    /// Join this Linux CAN interface, such as vcan0
    #[arg(long, value_name = "IFACE")]
    socketcan: Option<String>,
    #[command(flatten)]
    delay: DelayFlags,
}

/// The end of the long help, with `examples` last.
pub fn help(examples: &str) -> String {
    [slcan::HELP, SOCKETCAN_HELP, examples].join("\n\n")
}

pub fn run(connection: Connection, args: &Args) -> Outcome {
    match &args.socketcan {
        None => slcan::run(&connection, args.endpoint, args.delay),
        #[cfg(target_os = "linux")]
        Some(interface) => socketcan::run(connection, interface, args.delay),
        #[cfg(not(target_os = "linux"))]
        Some(_) => Err(crate::process::usage("only Linux has SocketCAN; use --listen").into()),
    }
}
