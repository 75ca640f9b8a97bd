//! Settings, and the commands that restart things.

mod ethernet;
mod modbus;
mod serial;
mod settings;

use std::error::Error;
use std::fmt::Display;
use std::io::{self, Write};
use std::process::ExitCode;

use crate::common::Outcome;
use crate::converter::{Protocol, Target};
use settings::Settings;

#[derive(clap::Subcommand)]
pub enum Action {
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
    /// out are written as the flags before `config` give them, and error replies as off.
    ///
    /// Likewise --id-format and --filter go with the bit rate in one command (P3), which needs
    /// --until-reboot. Left out, they become the factory's: 11-bit IDs, and all frames.
    Set(Box<Settings>),
    /// Reboot, and wait for the converter. This ends bus-off and what --until-reboot has set
    Reboot,
    /// Clear the overflow flags; on an I-7540D also the error counters and both FIFOs
    Clear,
    /// Restart only the CAN controller (Modbus; I-7540D, by a command that is in no manual)
    RestartCan,
}

impl Default for Action {
    fn default() -> Self {
        Self::Show { show_password: false }
    }
}

type Done = Result<(), Box<dyn Error>>;

pub fn run(target: &Target, action: Action) -> Outcome {
    match target.protocol {
        Protocol::Lines => serial::run(target, action),
        Protocol::Modbus(unit) => modbus::run(target, unit, action),
        Protocol::Ethernet => ethernet::run(target, action),
    }?;
    Ok(ExitCode::SUCCESS)
}

/// Prints a setting under the name of the flag that changes it.
fn show(name: &str, value: impl Display) -> io::Result<()> {
    writeln!(io::stdout(), "{name}: {value}")
}
