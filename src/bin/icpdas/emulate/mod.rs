//! A converter in software, whose CAN bus is stdin and stdout.

mod bus;
mod config_file;
mod route;
mod settings;

use std::net::{IpAddr, Ipv4Addr};

use clap::Parser;
use icpdas_can::ascii::config::{CONFIG_PORT, DATA_PORT};
use icpdas_can::converter::ErrorKind;
use icpdas_can::device::EthernetSettings;
use icpdas_can::emulator::{Builder, Emulator};
use icpdas_can::{Link, Model};

use crate::flags::endpoint::{EndpointFlags, announce};
use crate::process::{Fallible, Outcome, interrupt::Interrupt, note, usage};
use route::PairFlags;
use settings::Settings;

/// Is a converter in software, whose CAN bus is stdin and stdout
///
/// The bus carries one frame, such as 123#1122, a line. A model with two CAN ports writes
/// `can0 123#11` and `can1 123##1AABB`, and reads a bare frame as one for can0.
///
/// When it is ready it prints `listening uart|data|config ADDRESS-OR-PATH` on stderr for each
/// endpoint. Bad lines on stdin are reported and skipped. It runs on after stdin ends, until it is
/// stopped or finds stdout closed. Settings that a client saves last until then.
///
/// Stdin waits for a client that is reading, so no burst is too long. It does not wait for one that
/// has taken nothing for 2 seconds, nor for the FIFO of a Modbus mode, nor for the UART with
/// --paced-bus. Then the FIFO overflows as the hardware's does, and stderr says so.
///
/// While no client is connected, a serial model keeps frames for the next one, as many as its FIFO
/// holds, and an I-7540D drops them. A pty keeps what was written to it, but most programs discard
/// that when they open it.
#[derive(Parser)]
#[command(verbatim_doc_comment)]
pub struct Args {
    #[command(flatten)]
    settings: settings::Flags,
    /// Let each frame take the time of its bits at the converter's rate, so that its buffers can
    /// overflow. On a serial model this implies --paced
    #[arg(long)]
    paced_bus: bool,
    #[command(
        flatten,
        next_help_heading = "Serial and USB models; the ECAN-200-FD takes only --listen"
    )]
    serial: SerialFlags,
    #[command(flatten, next_help_heading = "I-7540D")]
    network: NetworkFlags,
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

#[derive(clap::Args, Debug, Default, PartialEq)]
struct NetworkFlags {
    /// The address to serve on [default: 127.0.0.1]
    #[arg(long, value_name = "IP")]
    host: Option<IpAddr>,
    /// The TCP port for frames; 0 picks a free one [default: 10003]
    #[arg(long, value_name = "N")]
    data_port: Option<u16>,
    /// The TCP port for the 99 commands; 0 picks a free one [default: 10000]
    #[arg(long, value_name = "N")]
    config_port: Option<u16>,
    #[command(flatten)]
    pair: PairFlags,
}

pub fn run(args: &Args) -> Outcome {
    let builder = match args.settings.resolve(&args.network.pair, args.serial.baud)? {
        Settings::Serial(settings) => on_endpoint(settings.model(), *settings, args)?,
        Settings::Records(model) => on_endpoint(model, model, args)?,
        Settings::Ethernet(settings) => ethernet(&settings, args)?,
    };
    let interrupt = Interrupt::catch()?;
    if log::set_logger(&Stderr).is_ok() {
        log::set_max_level(log::LevelFilter::Info);
    }
    let emulator = match builder.with_paced_bus(args.paced_bus).with_waiting_bus(true).start() {
        Err(cause) if matches!(cause.kind(), ErrorKind::InvalidInput | ErrorKind::Unsupported) => {
            return Err(usage(cause).into());
        }
        started => started?,
    };
    match emulator.config_address() {
        None if emulator.connection().model().link() == Link::Ethernet => {
            announce("data", &emulator.address());
        }
        None => announce("uart", &emulator.address()),
        Some(config) => {
            announce("data", &emulator.address());
            announce("config", &config);
        }
    }
    bus::serve(emulator, &interrupt)
}

fn on_endpoint(model: Model, device: impl Into<Builder>, args: &Args) -> Fallible<Builder> {
    if args.network != NetworkFlags::default() {
        let kind =
            if model.link() == Link::Ethernet { "serves on --listen" } else { "is a serial model" };
        let flags = "--host, --data-port, --config-port or --pair-*";
        return Err(usage(format!("the {model} {kind}, and takes no {flags}")).into());
    }
    let builder = Emulator::builder(device).with_paced_uart(args.serial.paced);
    Ok(match args.serial.endpoint.address()? {
        Some(address) => builder.with_address(address),
        None => builder.with_pty(true),
    })
}

fn ethernet(settings: &EthernetSettings, args: &Args) -> Fallible<Builder> {
    let (SerialFlags { endpoint, baud, paced }, model) = (&args.serial, settings.model());
    if endpoint.pty || endpoint.listen.is_some() {
        let flags = "--host, --data-port and --config-port";
        return Err(usage(format!("the {model} takes {flags}, not --listen or --pty")).into());
    }
    if *paced || baud.is_some() {
        let flags = "--baud or --paced, only --paced-bus";
        return Err(
            usage(format!("the {model} carries frames on TCP, so it takes no {flags}")).into()
        );
    }
    let NetworkFlags { host, data_port, config_port, pair } = &args.network;
    let (host, pair) = (host.unwrap_or(Ipv4Addr::LOCALHOST.into()), pair.clone());
    Ok(Emulator::builder(*settings)
        .with_address((host, data_port.unwrap_or(DATA_PORT)).into())
        .with_config_port(config_port.unwrap_or(CONFIG_PORT))
        .with_pair_router(move |wanted| pair.route(host, wanted)))
}

/// Shows the emulator's log as it is.
struct Stderr;

impl log::Log for Stderr {
    fn enabled(&self, _: &log::Metadata<'_>) -> bool {
        true
    }

    fn log(&self, record: &log::Record<'_>) {
        note!("{}", record.args());
    }

    fn flush(&self) {}
}
