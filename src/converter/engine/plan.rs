//! The steps that a change of settings takes on each protocol.

use std::boxed::Box;
use std::vec::Vec;
use std::{format, vec};

use super::job::{Step, unsupported};
use super::link::Request;
use crate::ascii::{Command, PortSettings, config};
use crate::converter::connection::Protocol;
use crate::converter::{Change, Connection, Result};
use crate::host::ConfigChange;
use crate::i7565h::{self, AnyCommand, Variant};
use crate::{Bitrate, BitrateSetting, CanPort, Feature, Status, modbus};

pub(super) const fn named_bitrate(change: &Change) -> Option<Bitrate> {
    match change {
        Change::SetCan(can) => Some(can.bitrate()),
        Change::SaveBitrate(BitrateSetting::Fixed(rate)) => Some(*rate),
        _ => None,
    }
}

pub(super) fn plan(change: &Change, port: CanPort, connection: &Connection) -> Result<Vec<Step>> {
    match (connection.protocol(), *change) {
        (protocol, Change::EndBusOff) => {
            let restart = match protocol {
                Protocol::Lines => vec![Step::RestartLines],
                _ => plan(&Change::RestartCan, port, connection)?,
            };
            let check = vec![Step::CheckEnded(Status::is_bus_off)];
            Ok([vec![Step::Ask(Request::Status), Step::OnlyIfBusOff], restart, check].concat())
        }
        (Protocol::I7565H(_) | Protocol::Ecan200Fd, _) => plan_i7565h(change, port, connection),
        (Protocol::Ethernet, _) => {
            let asks = plan_ethernet(change)?.into_iter().map(Step::Ask);
            Ok(asks.chain(named_bitrate(change).map(Step::CheckApplied)).collect())
        }
        (_, Change::SaveBitrate(setting)) => plan_bitrate(setting, connection),
        (Protocol::Lines, _) => plan_line(change, connection),
        (Protocol::Modbus(_), _) => plan_modbus(change, connection),
    }
}

fn plan_bitrate(mut setting: BitrateSetting, connection: &Connection) -> Result<Vec<Step>> {
    let model = connection.model();
    let mut steps = vec![Step::Ask(Request::Status)];
    if let BitrateSetting::Fixed(rate) = setting {
        if model.supports(Feature::SaveUserBitrate) && !model.bitrates().contains(&rate) {
            steps.push(Step::SaveUserBitrate(rate));
            setting = BitrateSetting::UserDefined;
        }
    }
    connection.codec.encode_command(&Command::SaveBitrate(setting))?;
    steps.extend([Step::SaveBitrate(setting), Step::ExpectBitrate(setting)]);
    Ok(steps)
}

fn plan_line(change: &Change, connection: &Connection) -> Result<Vec<Step>> {
    let command = match *change {
        Change::SavePort(port) => Command::SaveSerial(reachable(port, connection)?),
        Change::SetPort(port) => Command::SetSerial(reachable(port, connection)?),
        Change::SetCan(can) => Command::SetCan(can),
        Change::Reboot => Command::Reboot,
        Change::Clear => Command::ClearOverflow,
        Change::RestartCan => {
            return unsupported("in normal mode only a reboot restarts the controller");
        }
        _ => {
            return unsupported(format!(
                "the {} has none of an I-7540D's settings",
                connection.model()
            ));
        }
    };
    connection.codec.encode_command(&command)?;
    let mut steps = vec![Step::Ask(Request::Line(command))];
    match command {
        Command::SetCan(can) => steps.push(Step::ExpectBitrate(can.bitrate().into())),
        // The flag for frames from the bus may rightly be set again at once.
        Command::ClearOverflow => steps.push(Step::CheckEnded(Status::has_uart_overflow)),
        _ => {}
    }
    Ok(steps)
}

fn plan_modbus(change: &Change, connection: &Connection) -> Result<Vec<Step>> {
    let command = match *change {
        Change::SavePort(port)
            if !(port.checksum() || port.error_replies() || port.timestamps()) =>
        {
            modbus::Command::SaveUart(reachable(port, connection)?.uart())
        }
        Change::Reboot => modbus::Command::Reboot,
        Change::RestartCan => modbus::Command::RestartCan,
        Change::Clear => {
            return unsupported("no Modbus command clears the flags, but a reboot does");
        }
        _ => return unsupported("Modbus can change only the bit rate and the saved UART settings"),
    };
    Ok(vec![Step::Ask(Request::Modbus(command))])
}

fn plan_i7565h(change: &Change, port: CanPort, connection: &Connection) -> Result<Vec<Step>> {
    let command = |command: i7565h::Command| Step::Ask(Request::I7565H(Box::new(command.into())));
    Ok(match *change {
        Change::SaveBitrate(BitrateSetting::Fixed(rate)) => vec![Step::Reopen(Some(rate))],
        Change::RestartCan => vec![Step::Reopen(None)],
        Change::Reboot => vec![command(i7565h::Command::Reset)],
        Change::Clear => {
            vec![command(i7565h::Command::ClearOverflow(port)), Step::Ask(Request::Status)]
        }
        _ => {
            let model = connection.model();
            return unsupported(format!(
                "the {model} saves no settings, and takes only a bit rate and a filter list"
            ));
        }
    })
}

/// Allows only the commands that read or set a filter. Others would change what the link keeps track of.
pub(super) fn check_exchange(command: &AnyCommand, connection: &Connection) -> Result<()> {
    use i7565h::Command::{ClearFilter, ReadFilter, ReadInfo, ReadStatus, ReadTiming};
    let model = connection.model();
    let Some(variant) = Variant::of(model) else {
        return unsupported(format!("the {model} has none of the commands of an I-7565-H1 or H2"));
    };
    command.encode(variant).or_else(unsupported)?;
    match command {
        AnyCommand::SetFilter { .. }
        | AnyCommand::Short(
            ClearFilter(_) | ReadFilter(_) | ReadInfo | ReadStatus(_) | ReadTiming,
        ) => Ok(()),
        AnyCommand::Short(_) => unsupported(format!(
            "\"{command}\" neither reads nor sets a filter; use `send` or `configure`"
        )),
    }
}

fn plan_ethernet(change: &Change) -> Result<Vec<Request>> {
    // These get no reply, so it takes a status to know that the module is there.
    let command = |request| vec![Request::Config(request), Request::Status];
    Ok(match *change {
        Change::SaveBitrate(rate) => {
            vec![Request::Apply(ConfigChange::new().with_bitrate(rate)), Request::Status]
        }
        // The data port has to follow the timestamp switch, and the pace the bit rate.
        Change::Ethernet(change) => {
            vec![Request::Apply(change), Request::Config(config::Request::ReadCan), Request::Status]
        }
        Change::Reboot => command(config::Request::Reboot),
        Change::Clear => command(config::Request::ClearErrors),
        Change::RestartCan => command(config::Request::RestartCan),
        _ => return unsupported("an I-7540D's settings are changed with `Change::Ethernet`"),
    })
}

/// Refuses settings with which the converter could not be reached any more.
fn reachable(port: PortSettings, connection: &Connection) -> Result<PortSettings> {
    connection.clone().with_uart(port.uart()).map_or_else(unsupported, |_| Ok(port))
}
