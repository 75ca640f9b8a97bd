//! Settings, and the commands that restart things.

mod ethernet;
mod i7565h;
mod modbus;
mod serial;
mod settings;

use std::fmt::Display;
use std::io::{self, Write};
use std::process::ExitCode;

use icpdas_can::converter::{Change, Connection, Converter};
use icpdas_can::i7565h::Variant;

use crate::conn;
use crate::flags::accept::Mask;
use crate::process::{Fallible, Outcome, note, usage};
use settings::Settings;

/// Shows or changes settings, reboots, or clears faults.
///
/// Only `set` writes the EEPROM; see its --help.
#[derive(clap::Args)]
pub struct Args {
    /// [default: show]
    #[command(subcommand)]
    action: Option<Action>,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Print every setting that can be read
    Show {
        /// Read an I-7540D's web password too, which crosses the network in clear text
        #[arg(long)]
        show_password: bool,
    },
    /// Change settings. This writes the EEPROM, unless --until-reboot is given
    ///
    /// The EEPROM of most models lasts for 100,000 writes, so a setting that can be read is written
    /// only if it differs. A serial model reboots after each write.
    ///
    /// In normal mode, a serial model takes --uart, --checksum, --error-replies and --timestamps
    /// in one command (P0, or P2 with --until-reboot), and cannot tell what they were. Those left
    /// out are written as the connection gives them, and error replies as off.
    ///
    /// It takes --id-format, --filter and --accept with the bit rate in another command (P3), which
    /// needs --until-reboot. Left out, they become the factory's: 11-bit IDs, and all frames.
    ///
    /// An I-7565-H1 or H2 takes only --accept or --filter all, and keeps that until it is reset.
    Set(Box<Settings>),
    /// Reboot, and wait for the converter. This ends bus-off and what --until-reboot has set
    Reboot,
    /// Clear the overflow flags; on an I-7540D also the error counters and both FIFOs
    Clear,
    /// Restart only the CAN controller (Modbus; I-7540D, by a command that is in no manual)
    RestartCan,
}

pub fn run(connection: Connection, args: &Args) -> Outcome {
    let action = args.action.as_ref().unwrap_or(&Action::Show { show_password: false });
    let (is_modbus, is_ethernet) = (connection.modbus().is_some(), conn::is_ethernet(&connection));
    conn::check_has_commands(&connection)?;
    let variant = Variant::of(connection.model());
    if let (Action::Set(settings), Some(variant)) = (action, variant) {
        return i7565h::set(connection, variant, settings).map(|()| ExitCode::SUCCESS);
    }
    match action {
        Action::Show { .. } if variant.is_some() => i7565h::show_all(connection),
        Action::Show { .. } if is_modbus => modbus::show_all(connection),
        Action::Show { show_password } if is_ethernet => {
            ethernet::show_all(connection, *show_password)
        }
        Action::Show { .. } => serial::show_all(connection),
        Action::Set(settings) if is_modbus => modbus::set(connection, settings),
        Action::Set(settings) if is_ethernet => ethernet::set(connection, settings),
        Action::Set(settings) => serial::set(connection, settings),
        Action::Reboot => carry_out(connection, Change::Reboot, "reboot"),
        Action::Clear => carry_out(connection, Change::Clear, "clear the overflow flags"),
        Action::RestartCan => {
            carry_out(connection, Change::RestartCan, "restart the CAN controller")
        }
    }?;
    Ok(ExitCode::SUCCESS)
}

/// Opens the converter for one change, and says when that is done.
fn carry_out(connection: Connection, change: Change, name: &str) -> Fallible {
    if let Err(cause) = connection.check(change) {
        // A reboot does all that the other actions do.
        let advice = connection.check(Change::Reboot).map_or("", |()| "; use `config reboot`");
        return Err(usage(format!("{cause}{advice}")).into());
    }
    conn::open_to_ask(connection)?.configure(change)?;
    note!("done: {name}");
    Ok(())
}

/// Says how to reach the converter, now that its settings have changed.
fn tell_connection(can: &Converter) {
    note!("the converter is now {}", can.connection().with_receive(true));
}

/// Says what a filter passes, before it is set.
fn tell_filter(filter: impl Mask) {
    filter.describe().lines().for_each(|line| note!("the new filter {line}"));
}

/// Prints a setting under the name of the flag that changes it.
fn show(name: &str, value: impl Display) -> io::Result<()> {
    writeln!(io::stdout(), "{name}: {value}")
}
