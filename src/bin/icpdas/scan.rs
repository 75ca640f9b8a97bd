//! Finds out how a converter is set up.

use std::io::{self, Write};
use std::process::ExitCode;
use std::time::Duration;

use icpdas_can::UartSettings;
use icpdas_can::converter::{Scan, serial_ports};

use crate::conn;
use crate::process::{Outcome, note, progress};

/// Finds a converter's speed, checksum setting and protocol, and prints a CONN for it.
///
/// It only listens, unless --active is given, and so finds a converter in normal mode whose bus has
/// traffic. Without an address it lists the serial ports, and opens none.
///
/// It cannot find an I-7565-H1, I-7565-H2 or ECAN-200-FD.
#[derive(clap::Args)]
pub struct Args {
    /// A serial port, HOST:PORT, or the HOST of an I-7540D
    address: Option<String>,
    /// Ask for the status too, which finds a Modbus slave and a converter on a quiet bus. A
    /// converter in pair mode would put the requests on its bus
    #[arg(long, requires = "address")]
    active: bool,
    /// The speed to try first and the framing for all speeds, as 9600 or 9600,7E2
    #[arg(long, value_name = "N", requires = "address")]
    baud: Option<UartSettings>,
    /// Where an I-7540D would take commands [default: 10000]
    #[arg(long, value_name = "N", requires = "address")]
    #[arg(value_parser = clap::value_parser!(u16).range(1..))]
    config_port: Option<u16>,
    /// How long to listen at each speed, which has to be longer for rare frames [default: 1]
    #[arg(long, value_name = "SECONDS", value_parser = conn::parse_seconds, requires = "address")]
    wait: Option<Duration>,
}

pub fn run(args: &Args) -> Outcome {
    let Some(address) = &args.address else { return list_ports() };
    let scan = Scan::new(address)?.with_active(args.active);
    let scan = args.baud.into_iter().fold(scan, Scan::with_uart);
    let scan = args.config_port.into_iter().fold(scan, Scan::with_config_port);
    let scan = args.wait.into_iter().fold(scan, Scan::with_listen_time);

    let bar = progress::bar(None, "{percent:>3}% [{bar:20}] {wide_msg}");
    let found = scan.run_with_progress(|progress| {
        bar.set_length(progress.total as u64);
        bar.set_position(progress.done as u64);
        bar.set_message(progress.to_string());
    });
    drop(bar);
    let found = found.inspect_err(|cause| {
        if !args.active && cause.kind() == icpdas_can::converter::ErrorKind::NoAnswer {
            note!("nothing was sent; --active asks the converter, unless it may be in pair mode");
        }
    })?;
    if found.models.len() > 1 {
        let names: Vec<_> = found.models.iter().map(|model| model.name()).collect();
        note!("the wire does not tell these apart, so check the label: {}", names.join(", "));
    }
    writeln!(io::stdout(), "{}", found.connection)?;
    Ok(ExitCode::SUCCESS)
}

fn list_ports() -> Outcome {
    let ports = serial_ports();
    if ports.is_empty() {
        note!("this computer has no serial ports");
    }
    ports.iter().try_for_each(|port| writeln!(io::stdout(), "{port}"))?;
    Ok(ExitCode::SUCCESS)
}
