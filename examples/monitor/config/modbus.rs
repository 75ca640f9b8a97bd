//! An I-7530A-MR in Modbus slave mode.

use icpdas_can::DataBits;
use icpdas_can::modbus::{Command, UnitId};

use super::settings::Settings;
use super::{Action, Done, show};
use crate::common::{note, usage};
use crate::converter::{Link, ModbusLink, Target};

pub fn run(target: &Target, unit: UnitId, action: Action) -> Done {
    let command = match action {
        Action::Show { .. } => {
            let block = ModbusLink::open(target, unit, 0)?.read_status()?;
            show("bitrate", block.status().bitrate())?;
            if let Some(rate) = block.user_bitrate() {
                show("user-defined bitrate", rate)?;
            }
            show("module", format_args!("{} {}", block.manufacturer(), block.name()))?;
            return Ok(show("firmware", block.firmware())?);
        }
        Action::Set(settings) => return set(target, unit, &settings),
        Action::Reboot => Command::Reboot,
        Action::RestartCan => Command::RestartCan,
        Action::Clear => {
            return Err(usage("no Modbus command clears the flags; use `config reboot`").into());
        }
    };
    let mut link = ModbusLink::open(target, unit, 0)?;
    link.read_status()?;
    link.command(&command)?;
    note!("done: {command}");
    Ok(())
}

fn set(target: &Target, unit: UnitId, settings: &Settings) -> Done {
    settings.allow_only(&["--bitrate", "--uart"], "a Modbus slave")?;
    // It goes last, since it can cut the link, but it is checked before anything is sent.
    if let Some(uart) = settings.uart {
        Command::SaveUart(uart).to_registers().map_err(usage)?;
        if uart.data_bits() != DataBits::Eight {
            return Err(usage(format!("Modbus RTU needs 8 data bits, not {uart}")).into());
        }
    }
    let mut link = ModbusLink::open(target, unit, 0)?;
    link.read_status()?;
    if let Some(bitrate) = settings.bitrate {
        link.save_bitrate(bitrate)?;
        note!("the bit rate is {bitrate}");
    }
    if let Some(command) = settings.uart.map(Command::SaveUart) {
        link.command(&command)?;
        note!("done: {command}");
    }
    Ok(())
}
