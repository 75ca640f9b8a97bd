//! The calls that wait for the converter, as the requests that each takes on each protocol.

use std::collections::VecDeque;
use std::vec::Vec;
use std::{fmt, format, vec};

use log::Level;

use super::link::{Answer, Context, Request};
use crate::ascii::{CanSettings, Command, PortSettings, config};
use crate::converter::connection::Protocol;
use crate::converter::{Change, Changed, Connection, ErrorKind, Result};
use crate::host::ConfigChange;
use crate::{Bitrate, BitrateSetting, Feature, Status, modbus};

#[derive(Clone, Copy, Debug)]
pub(crate) enum Task {
    Status,
    Flush,
    Close,
    Read(config::Request),
    Change(Change),
}

impl fmt::Display for Task {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Status => f.write_str("a request for the status"),
            Self::Flush => f.write_str("a flush"),
            Self::Close => f.write_str("closing"),
            Self::Read(request) => write!(f, "the request \"{request}\""),
            Self::Change(Change::EndBusOff) => f.write_str("the restart after bus-off"),
            Self::Change(_) => f.write_str("a change of settings"),
        }
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Outcome {
    pub reply: Option<config::Reply>,
    pub changed: Changed,
}

/// All but `Ask` go by the latest status, and are skipped where they would change nothing.
#[derive(Clone, Copy, Debug)]
enum Step {
    Ask(Request),
    SaveUserBitrate(Bitrate),
    SaveBitrate(BitrateSetting),
    /// A converter accepts commands in silence, so only its status shows that it has.
    ExpectBitrate(BitrateSetting),
    /// An I-7540D is assumed to apply a saved rate at once. If it has not, it needs a reboot.
    CheckApplied(Bitrate),
    /// Ends the job, unless the converter is bus-off.
    OnlyIfBusOff,
    /// Restarts the controller of a converter that speaks in lines, at the rate that is in force.
    RestartLines,
    /// Warns if the status still shows what the command was to end.
    CheckEnded(fn(Status) -> bool),
}

/// What this link has done to the bit rate, and no status shows.
#[derive(Debug, Default)]
pub(super) struct Rates {
    /// The user-defined rate that is saved.
    pub user: Option<Bitrate>,
    /// Whether the rate in force lasts only until a reboot, so that the saved one may differ.
    is_temporary: bool,
    /// The settings that this link has put in force until the next reboot.
    temporary: Option<CanSettings>,
}

impl Rates {
    /// An outage may cut a command off, so until it has ended neither outcome is relied on.
    const fn begin(&mut self, command: &Command) {
        match command {
            Command::SaveUserBitrate(_) => self.user = None,
            Command::SetCan(_) => self.is_temporary = true,
            _ => {}
        }
    }

    fn end(&mut self, command: &Command) {
        match *command {
            Command::SaveUserBitrate(rate) => self.user = Some(rate),
            Command::SetCan(can) => self.temporary = Some(can),
            _ => {}
        }
        if command.reboots() {
            (self.is_temporary, self.temporary) = (false, None);
        }
    }
}

#[derive(Debug)]
pub(crate) struct Job {
    pub task: Task,
    steps: VecDeque<Step>,
    under_way: Option<Command>,
    /// Whether an I-7540D has the settings of the change.
    is_applied: bool,
    pub outcome: Outcome,
}

fn unsupported<T>(why: impl std::fmt::Display) -> Result<T> {
    Err(ErrorKind::Unsupported.because(why))
}

impl Job {
    /// Checks all that can be checked before the first byte is sent.
    pub(crate) fn new(task: Task, connection: &Connection) -> Result<Self> {
        let mut outcome = Outcome::default();
        let steps = match task {
            Task::Flush => vec![Step::Ask(Request::Confirm)],
            Task::Close => vec![Step::Ask(Request::Finish)],
            _ if connection.read_only() => {
                return unsupported("the converter cannot be asked, because of read-only=on");
            }
            Task::Status => vec![Step::Ask(Request::Status)],
            Task::Read(request) => {
                let codec = config::Codec::new(connection.model())?;
                codec.with_firmware(connection.firmware()).encode_request(&request)?;
                if request.writes_eeprom() || !request.is_answered() {
                    return unsupported(format!("\"{request}\" reads no setting; use `configure`"));
                }
                vec![Step::Ask(Request::Config(request))]
            }
            Task::Change(change) => {
                outcome.changed.bitrate = named_bitrate(&change);
                // Frames go first, so that a refusal can only be of the change.
                [vec![Step::Ask(Request::Confirm)], plan(&change, connection)?].concat()
            }
        };
        Ok(Self { task, steps: steps.into(), under_way: None, is_applied: false, outcome })
    }

    /// The next request after one that has succeeded, or none when the job is done.
    pub(super) fn next(&mut self, cx: &mut Context) -> Result<Option<Request>> {
        let is_modbus = cx.connection.modbus().is_some();
        let shown = cx.status.map(Status::bitrate);
        if let Some(command) = self.under_way.take() {
            cx.rates.end(&command);
        }
        if cx.connection.protocol() == Protocol::Ethernet && self.is_applied {
            let Changed { eeprom_writes, bitrate, .. } = self.outcome.changed;
            cx.rates.user = bitrate.or(cx.rates.user.filter(|_| eeprom_writes == 0));
        }
        let user = cx.user_bitrate();
        while let Some(step) = self.steps.pop_front() {
            let request = match step {
                Step::Ask(request) => request,
                Step::SaveUserBitrate(rate) if user == Some(rate) => continue,
                Step::SaveUserBitrate(rate) if is_modbus => {
                    Request::Modbus(modbus::Command::SaveUserBitrate(rate))
                }
                Step::SaveUserBitrate(rate) => Request::Line(Command::SaveUserBitrate(rate)),
                Step::SaveBitrate(rate) if shown == Some(rate) && !cx.rates.is_temporary => {
                    continue;
                }
                Step::ExpectBitrate(rate) if shown == Some(rate) => continue,
                Step::SaveBitrate(rate) if is_modbus => {
                    Request::Modbus(modbus::Command::SaveBitrate(rate))
                }
                Step::SaveBitrate(rate) => Request::Line(Command::SaveBitrate(rate)),
                Step::ExpectBitrate(rate) => {
                    let shown = shown.unwrap_or(rate);
                    let text = format!("the bit rate is still {shown}, not {rate}");
                    cx.rates.temporary = None;
                    return Err(cx.error(ErrorKind::Refused, text));
                }
                Step::CheckApplied(rate) => {
                    let is_listed = cx.connection.model().bitrates().contains(&rate);
                    let wanted = if is_listed { rate.into() } else { BitrateSetting::UserDefined };
                    if let Some(shown) = shown.filter(|shown| *shown != wanted) {
                        self.outcome.changed.needs_reboot = true;
                        let note =
                            format!("{rate} is saved, but the bit rate is {shown} until a reboot");
                        cx.reports.note(Level::Warn, note);
                    }
                    continue;
                }
                Step::OnlyIfBusOff if cx.status.is_some_and(Status::is_bus_off) => continue,
                Step::OnlyIfBusOff => break,
                Step::RestartLines => {
                    Request::Line(cx.rates.temporary.map_or(Command::Reboot, Command::SetCan))
                }
                Step::CheckEnded(goes_on) => {
                    if let Some(status) = cx.status.filter(|status| goes_on(*status)) {
                        let note =
                            format!("after {}, the converter still reports: {status}", self.task);
                        cx.reports.note(Level::Warn, note);
                    }
                    continue;
                }
            };
            if let Request::Line(command) = request {
                cx.rates.begin(self.under_way.insert(command));
            }
            self.outcome.changed.eeprom_writes += u8::from(match request {
                Request::Line(command) => command.writes_eeprom(),
                Request::Modbus(command) => command.writes_eeprom(),
                _ => false,
            });
            return Ok(Some(request));
        }
        Ok(None)
    }

    pub(super) fn take(&mut self, answer: &Answer) {
        match *answer {
            Answer::Done => {}
            Answer::Reply(reply) => self.outcome.reply = Some(reply),
            Answer::Applied(changed) => {
                let bitrate = changed.bitrate.or(self.outcome.changed.bitrate);
                (self.outcome.changed, self.is_applied) = (Changed { bitrate, ..changed }, true);
            }
        }
    }
}

const fn named_bitrate(change: &Change) -> Option<Bitrate> {
    match change {
        Change::SetCan(can) => Some(can.bitrate()),
        Change::SaveBitrate(BitrateSetting::Fixed(rate)) => Some(*rate),
        _ => None,
    }
}

fn plan(change: &Change, connection: &Connection) -> Result<Vec<Step>> {
    match (connection.protocol(), *change) {
        (protocol, Change::EndBusOff) => {
            let restart = match protocol {
                Protocol::Lines => vec![Step::RestartLines],
                _ => plan(&Change::RestartCan, connection)?,
            };
            let check = vec![Step::CheckEnded(Status::is_bus_off)];
            Ok([vec![Step::Ask(Request::Status), Step::OnlyIfBusOff], restart, check].concat())
        }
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
