//! A converter in software, whose CAN bus is stdin and stdout.
//!
//! `serial.rs` and `ethernet.rs` are the loops that drive the two device models.

mod bus;
mod clock;
mod config_file;
mod ethernet;
mod pair_link;
mod reports;
mod route;
mod serial;
mod settings;

use clap::Parser;

use crate::common::{Outcome, endpoint, usage};
use settings::Settings;

/// A converter in software. Its CAN bus is stdin and stdout, one frame such as 123#1122 a line.
///
/// When it is ready it prints `listening uart|data|config ADDRESS-OR-PATH` on stderr for each
/// endpoint. Bad lines on stdin are reported and skipped. It runs on after stdin ends, until it is
/// stopped or finds stdout closed. Settings that a client saves last until then.
///
/// Stdin waits for a client that is reading, so no burst is too long. It does not wait for one that
/// has taken nothing for 2 seconds, nor for the FIFO of a Modbus mode. Then the FIFO overflows as
/// the hardware's does, and stderr says so.
///
/// While no client is connected, a serial model keeps frames for the next one, as many as its FIFO
/// holds, and an I-7540D drops them. A pty keeps what was written to it, but most programs discard
/// that when they open it.
#[derive(Parser)]
#[command(verbatim_doc_comment)]
pub struct Args {
    #[command(flatten)]
    settings: settings::Flags,
    #[command(flatten, next_help_heading = "Serial models")]
    endpoint: endpoint::EndpointFlags,
    #[command(flatten, next_help_heading = "I-7540D")]
    network: ethernet::NetworkFlags,
}

pub fn run(args: &Args) -> Outcome {
    match args.settings.resolve(&args.network.pair)? {
        Settings::Serial(settings) if args.network != ethernet::NetworkFlags::default() => {
            let (model, flags) =
                (settings.model(), "--host, --data-port, --config-port or --pair-*");
            Err(usage(format!("the {model} is a serial model, and takes no {flags}")).into())
        }
        Settings::Serial(settings) => {
            let uart = args.endpoint.open("uart", settings.uart().baud())?;
            serial::run(*settings, uart)
        }
        Settings::Ethernet(settings) if args.endpoint.pty || args.endpoint.listen.is_some() => {
            let (model, flags) = (settings.model(), "--host, --data-port and --config-port");
            Err(usage(format!("the {model} takes {flags}, not --listen or --pty")).into())
        }
        Settings::Ethernet(settings) => ethernet::run(&settings, &args.network),
    }
}
