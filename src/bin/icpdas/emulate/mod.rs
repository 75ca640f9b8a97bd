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
mod uart;
mod wire;

use clap::Parser;

use crate::common::{Outcome, endpoint::EndpointFlags, interrupt::Interrupt, usage};
use settings::Settings;

/// Is a converter in software, whose CAN bus is stdin and stdout
///
/// The bus carries one frame, such as 123#1122, a line.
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
    serial: SerialFlags,
    #[command(flatten, next_help_heading = "I-7540D")]
    network: ethernet::NetworkFlags,
}

#[derive(clap::Args, Debug)]
struct SerialFlags {
    #[command(flatten)]
    endpoint: EndpointFlags,
    /// The converter's UART speed [default: the model's factory speed]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    baud: Option<u32>,
    /// Move bytes no faster than the UART would. On a pty, garble them while the client has set
    /// another speed
    #[arg(long)]
    paced: bool,
}

pub fn run(args: &Args) -> Outcome {
    let SerialFlags { endpoint, baud, paced } = args.serial;
    let settings = args.settings.resolve(&args.network.pair, baud)?;
    let interrupt = Interrupt::catch()?;
    match settings {
        Settings::Serial(settings) if args.network != ethernet::NetworkFlags::default() => {
            let (model, flags) =
                (settings.model(), "--host, --data-port, --config-port or --pair-*");
            Err(usage(format!("the {model} is a serial model, and takes no {flags}")).into())
        }
        Settings::Serial(settings) => {
            let endpoint = endpoint.open("uart", settings.uart().baud())?;
            let uart = uart::Uart::new(endpoint, paced.then_some(settings.uart()));
            serial::run(*settings, uart, &interrupt)
        }
        Settings::Ethernet(settings) if endpoint.pty || endpoint.listen.is_some() => {
            let (model, flags) = (settings.model(), "--host, --data-port and --config-port");
            Err(usage(format!("the {model} takes {flags}, not --listen or --pty")).into())
        }
        Settings::Ethernet(settings) if paced || baud.is_some() => {
            let model = settings.model();
            Err(usage(format!(
                "the {model} carries frames on TCP, so it takes no --baud or --paced"
            ))
            .into())
        }
        Settings::Ethernet(settings) => ethernet::run(&settings, &args.network, &interrupt),
    }
}
