//! The calls that wait for the converter, as the requests that each takes.

use std::boxed::Box;
use std::collections::VecDeque;
use std::{fmt, format, vec};

use log::Level;

use super::link::{Answer, Context, Request};
use super::plan::{check_exchange, named_bitrate, plan};
use crate::ascii::{CanSettings, Command, config};
use crate::converter::connection::Protocol;
use crate::converter::{Change, Changed, Connection, ErrorKind, Result};
use crate::i7565h::{self, AnyCommand, AnyReply};
use crate::{Bitrate, BitrateSetting, CanPort, Status, modbus};

/// What a job is to do.
#[derive(Clone, Debug)]
pub(crate) enum Task {
    Status,
    Flush,
    Close,
    Read(config::Request),
    Change(Change),
    /// A command for an I-7565-H1 or H2.
    Exchange(Box<AnyCommand>),
}

impl fmt::Display for Task {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Status => f.write_str("a request for the status"),
            Self::Flush => f.write_str("a flush"),
            Self::Close => f.write_str("closing"),
            Self::Read(request) => write!(f, "the request \"{request}\""),
            Self::Exchange(_) => f.write_str("a command"),
            Self::Change(Change::EndBusOff) => f.write_str("the restart after bus-off"),
            Self::Change(_) => f.write_str("a change of settings"),
        }
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Outcome {
    pub reply: Option<config::Reply>,
    pub changed: Changed,
    pub exchanged: Option<AnyReply>,
}

/// A part of a job. `Ask` always makes its request. Every other step first looks at the latest status,
/// and makes none if that would change nothing.
#[derive(Clone, Debug)]
pub(super) enum Step {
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
    /// Opens an I-7565-H1 or H2 anew, with the job's port at this rate or at the one that it has.
    Reopen(Option<Bitrate>),
}

/// What this link has done to the bit rate that no status can show.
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
    pub port: CanPort,
    steps: VecDeque<Step>,
    under_way: Option<Command>,
    /// Whether an I-7540D has the settings of the change.
    is_applied: bool,
    pub outcome: Outcome,
}

pub(super) fn unsupported<T>(why: impl std::fmt::Display) -> Result<T> {
    Err(ErrorKind::Unsupported.because(why))
}

impl Job {
    /// Checks all that can be checked before the first byte is sent.
    pub(crate) fn new(task: Task, port: CanPort, connection: &Connection) -> Result<Self> {
        let mut outcome = Outcome::default();
        let steps = match &task {
            Task::Flush => vec![Step::Ask(Request::Confirm)],
            Task::Close => vec![Step::Ask(Request::Finish)],
            _ if connection.protocol() == Protocol::Ecan200Fd => {
                let model = connection.model();
                return unsupported(format!("the {model} has no known command for {task}"));
            }
            Task::Exchange(command) => {
                check_exchange(command, connection)?;
                vec![Step::Ask(Request::I7565H(command.clone()))]
            }
            _ if connection.read_only() => {
                return unsupported("the converter cannot be asked, because of read-only=on");
            }
            Task::Status => vec![Step::Ask(Request::Status)],
            Task::Read(request) => {
                let codec = config::Codec::new(connection.model())?;
                codec.with_firmware(connection.firmware()).encode_request(request)?;
                if request.writes_eeprom() || !request.is_answered() {
                    return unsupported(format!("\"{request}\" reads no setting; use `configure`"));
                }
                vec![Step::Ask(Request::Config(*request))]
            }
            Task::Change(Change::EndBusOff) => plan(&Change::EndBusOff, port, connection)?,
            Task::Change(change) => {
                outcome.changed.bitrate = named_bitrate(change);
                // Frames go first, so that a refusal can only be of the change.
                [vec![Step::Ask(Request::Confirm)], plan(change, port, connection)?].concat()
            }
        };
        Ok(Self { task, port, steps: steps.into(), under_way: None, is_applied: false, outcome })
    }

    /// The next request after one that has succeeded, or none when the job is done.
    pub(super) fn next(&mut self, cx: &mut Context) -> Result<Option<Request>> {
        let is_modbus = cx.connection.modbus().is_some();
        let status = cx.can(self.port).status;
        let shown = status.map(Status::bitrate);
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
                Step::OnlyIfBusOff if status.is_some_and(Status::is_bus_off) => continue,
                Step::OnlyIfBusOff => break,
                Step::RestartLines => {
                    Request::Line(cx.rates.temporary.map_or(Command::Reboot, Command::SetCan))
                }
                Step::Reopen(rate)
                    if rate.is_some() && rate == cx.connection.bitrate_of(self.port) =>
                {
                    continue;
                }
                Step::Reopen(rate) => {
                    let rate_of = |port| {
                        rate.filter(|_| port == self.port).or(cx.connection.bitrate_of(port))
                    };
                    let settings = cx.connection.open_settings(CanPort::BOTH.map(rate_of));
                    let Some(settings) = settings else { continue };
                    Request::I7565H(Box::new(i7565h::Command::Open(settings).into()))
                }
                Step::CheckEnded(goes_on) => {
                    if let Some(status) = status.filter(|status| goes_on(*status)) {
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
        match answer {
            Answer::Done => {}
            Answer::Reply(reply) => self.outcome.reply = Some(*reply),
            Answer::I7565H(reply) => self.outcome.exchanged = Some(**reply),
            Answer::Applied(changed) => {
                let bitrate = changed.bitrate.or(self.outcome.changed.bitrate);
                (self.outcome.changed, self.is_applied) = (Changed { bitrate, ..*changed }, true);
            }
        }
    }
}
