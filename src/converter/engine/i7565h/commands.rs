//! The commands of an I-7565-H1 or H2, one at a time.

use std::boxed::Box;
use std::format;
use std::time::Duration;

use super::{I7565HLink, Stage, has_modem_lines, is_watched, put, set_rts};
use crate::converter::engine::ledger::Mark;
use crate::converter::engine::link::{Answer, Context, Request};
use crate::converter::engine::timers::{Timer, Timers};
use crate::converter::engine::wires::PortRole;
use crate::converter::{Error, ErrorKind, Event, Result};
use crate::i7565h::{AnyCommand, AnyReply, Command, Refusal, Reply};
use crate::{CanPort, Instant};

/// The vendor's libraries keep the port closed for so long after a reset.
const RESET_TIME: Duration = Duration::from_secs(2);
/// After a command, RTS stays off for as long as it was on, within these limits.
const SHORTEST_REST: Duration = Duration::from_millis(2);
const LONGEST_REST: Duration = Duration::from_millis(50);

/// Who wants a command.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Purpose {
    Opening,
    /// The link itself, to watch the converter or to find where a record starts.
    Watch,
    /// The engine's request, which ends with the last command for it.
    Call,
}

#[derive(Debug)]
pub(super) struct Ask {
    pub command: Box<AnyCommand>,
    purpose: Purpose,
}

/// The command whose reply is due.
#[derive(Debug)]
pub(super) struct Exchange {
    pub ask: Ask,
    /// The frames of each CAN port that were written before it.
    marks: [Mark; 2],
    /// When it was first written, and when last.
    began_at: Instant,
    written_at: Instant,
    is_repeated: bool,
}

impl Ask {
    fn is_open(&self) -> bool {
        matches!(*self.command, AnyCommand::Short(Command::Open(_)))
    }

    fn is_reset(&self) -> bool {
        matches!(*self.command, AnyCommand::Short(Command::Reset))
    }
}

/// Planning.
impl I7565HLink {
    fn plan(&mut self, cx: &Context, purpose: Purpose, command: impl Into<AnyCommand>) {
        if self.plan.is_empty() {
            self.moved_at = cx.now;
        }
        self.plan.push_back(Ask { command: Box::new(command.into()), purpose });
    }

    pub(super) fn plan_open(&mut self, cx: &Context, purpose: Purpose) {
        let rates = CanPort::BOTH.map(|port| cx.connection.bitrate_of(port));
        if let Some(settings) = cx.connection.open_settings(rates) {
            self.plan(cx, purpose, Command::Open(settings));
        }
    }

    pub(super) fn plan_statuses(
        &mut self,
        cx: &Context,
        purpose: Purpose,
        wanted: impl Fn(CanPort) -> bool,
    ) {
        for &port in cx.connection.can_ports().iter().filter(|port| wanted(**port)) {
            self.plan(cx, purpose, Command::ReadStatus(port));
        }
        if purpose != Purpose::Call {
            self.watched_at = cx.now;
        }
    }

    pub(super) fn plan_call(&mut self, cx: &Context, port: CanPort, request: Request) {
        let has_frames = |port| !cx.can(port).ledger.is_settled();
        match request {
            Request::Status => self.plan(cx, Purpose::Call, Command::ReadStatus(port)),
            Request::I7565H(command) => {
                // Opening restarts both ports, and so hides a bus-off that has dropped frames.
                if matches!(*command, AnyCommand::Short(Command::Open(_))) {
                    self.plan_statuses(cx, Purpose::Call, has_frames);
                }
                self.plan(cx, Purpose::Call, *command);
            }
            _ if is_watched(cx) && CanPort::BOTH.into_iter().any(has_frames) => {
                self.plan_statuses(cx, Purpose::Call, has_frames);
            }
            _ => self.outflow.flush = Some(request),
        }
    }
}

/// Writing.
impl I7565HLink {
    /// When the next command may be written, if the port is idle by then. An open command would drop
    /// the frames that are still on their way to the bus.
    fn starts_at(&self, cx: &Context) -> Option<Instant> {
        let ask = self.plan.front().filter(|_| self.exchange.is_none())?;
        Some(if ask.is_open() {
            self.rests_until.max(cx.buses_idle_at())
        } else {
            self.rests_until
        })
    }

    /// Frames wait from when a command wants the port until its reply has come.
    pub(super) fn holds_frames(&self, cx: &Context) -> bool {
        let is_next = |ask: &Ask| ask.is_open() || self.rests_until <= cx.now;
        self.exchange.is_some() || self.plan.front().is_some_and(is_next)
    }

    /// When to give up on the port or on a reply.
    fn fails_at(&self, cx: &Context) -> Option<Instant> {
        let waiting_since = self.starts_at(cx).map(|at| at.max(self.moved_at));
        Some(
            self.exchange.as_ref().map(|it| it.began_at).or(waiting_since)?
                + cx.connection.timeout(),
        )
    }

    /// When to stop waiting for the reply to a reset, or to write an open command again. The
    /// converter may have taken it for the rest of an earlier program's command.
    fn retries_at(&self, cx: &Context) -> Option<Instant> {
        let exchange = self.exchange.as_ref().filter(|it| it.ask.is_open() || it.ask.is_reset())?;
        cx.wires[PortRole::Data]
            .is_idle()
            .then(|| exchange.written_at + cx.try_time().max(2 * super::SHORT_SILENCE))
    }

    pub(super) fn set_command_timers(&self, cx: &Context, timers: &mut Timers) {
        timers.set(Timer::Turnaround, self.starts_at(cx).filter(|at| cx.now < *at));
        timers.set(Timer::LateReplies, self.retries_at(cx));
        timers.set(Timer::Silence, self.fails_at(cx));
    }

    pub(super) fn advance_commands(&mut self, cx: &mut Context) -> Result<()> {
        if self.fails_at(cx).is_some_and(|at| at <= cx.now) {
            return Err(self.no_answer(cx));
        }
        let is_late = self.retries_at(cx).is_some_and(|at| at <= cx.now);
        if let Some(exchange) = self.exchange.take_if(|_| is_late) {
            if exchange.ask.is_reset() {
                self.await_reset(cx);
                return Ok(());
            }
            self.spare_until = Some(cx.now + cx.connection.timeout());
            return self.write(cx, exchange.ask, Some(exchange.began_at));
        }
        let may_start =
            cx.wires[PortRole::Data].is_idle() && self.starts_at(cx).is_some_and(|at| at <= cx.now);
        may_start
            .then(|| self.plan.pop_front())
            .flatten()
            .map_or(Ok(()), |ask| self.write(cx, ask, None))
    }

    /// Writes a command. For a repetition, `began_at` is when it was first written.
    fn write(&mut self, cx: &mut Context, ask: Ask, began_at: Option<Instant>) -> Result<()> {
        let bytes = ask
            .command
            .encode(self.variant)
            .map_err(|cause| ErrorKind::Unsupported.because(cause))?;
        set_rts(cx, true);
        let has_list = matches!(*ask.command, AnyCommand::SetFilter { .. });
        put(&mut cx.wires.get(PortRole::Data).output, &bytes, has_list);
        if ask.is_reset() {
            cx.report(Event::Rebooting);
            cx.reboot_ends_by =
                (!cx.is_borrowed).then(|| cx.now + RESET_TIME + 2 * cx.connection.timeout());
        }
        let marks = cx.marks();
        for port in CanPort::BOTH.into_iter().filter(|_| ask.is_open()) {
            // Without a pace, nothing says that they have left the converter.
            if !cx.can(port).pacer.is_pacing() {
                cx.doubt(
                    port,
                    *port.of(&marks),
                    ErrorKind::NotSent,
                    "the converter was opened anew",
                );
            }
        }
        let (is_repeated, began_at) = (began_at.is_some(), began_at.unwrap_or(cx.now));
        self.exchange = Some(Exchange { ask, marks, began_at, written_at: cx.now, is_repeated });
        Ok(())
    }

    fn await_reset(&mut self, cx: &mut Context) {
        self.plan.clear();
        self.stage = Stage::Resetting { until: cx.now + RESET_TIME };
        if !cx.is_borrowed {
            cx.wires.close(PortRole::Data, false);
        }
    }

    fn no_answer(&self, cx: &Context) -> Error {
        let (model, timeout) = (cx.connection.model(), cx.connection.timeout());
        let Some(Exchange { ask, .. }) = &self.exchange else { return cx.stalled() };
        let advice = match (self.stage, self.heard_at) {
            (Stage::Opening, Some(_)) => {
                "; bytes have come, so check that the port is this converter's"
            }
            (Stage::Opening, None) if has_modem_lines(cx) => {
                "; check the port, or try modem-lines=off"
            }
            (Stage::Opening, None) => "; check the port",
            _ => "",
        };
        let text =
            format!("the {model} has not answered \"{}\" within {timeout:?}{advice}", ask.command);
        cx.error(ErrorKind::NoAnswer, text)
    }
}

/// Replies.
impl I7565HLink {
    pub(super) fn take_reply(&mut self, cx: &mut Context, reply: Box<AnyReply>) -> Result<()> {
        let is_success = *reply == Reply::Success.into();
        let wants_data = |exchange: &Exchange| {
            use Command::{ReadFilter, ReadInfo, ReadStatus, ReadTiming};
            matches!(
                *exchange.ask.command,
                AnyCommand::Short(ReadStatus(_) | ReadFilter(_) | ReadInfo | ReadTiming)
            )
        };
        let Some(exchange) = self.exchange.take_if(|it| !(is_success && wants_data(it))) else {
            self.spare_until = None;
            return Ok(());
        };
        match (*exchange.ask.command, *reply) {
            // What an earlier program has left unfinished spoils the first command.
            (AnyCommand::Short(Command::Open(_)), AnyReply::Short(Reply::Refused(_)))
                if !exchange.is_repeated && self.stage == Stage::Opening =>
            {
                return self.write(cx, exchange.ask, Some(exchange.began_at));
            }
            (command, AnyReply::Short(Reply::Refused(refusal))) => {
                let advice = if refusal == Refusal::WrongModel {
                    "; check whether it is an H1 or an H2"
                } else {
                    ""
                };
                let cause = cx.error(
                    ErrorKind::Refused,
                    format!("the converter refused \"{command}\": {refusal}{advice}"),
                );
                return self.end(cx, &exchange, Err(cause));
            }
            (AnyCommand::Short(Command::Reset), _) => {
                self.await_reset(cx);
                return Ok(());
            }
            (AnyCommand::Short(Command::Open(settings)), _) => {
                cx.connection.follow_open(settings);
                (self.stage, self.shown_rates) = (Stage::Serving, [None; 2]);
                // An earlier status may show another rate, or a bus-off that opening has ended.
                let is_asked = exchange.ask.purpose == Purpose::Call;
                let is_stale =
                    |port| cx.can(port).status.is_some_and(|it| is_asked || it.is_bus_off());
                self.plan_statuses(cx, exchange.ask.purpose, |port| {
                    is_watched(cx) || is_stale(port)
                });
            }
            (
                AnyCommand::Short(Command::ReadStatus(port)),
                AnyReply::Short(Reply::Status(status)),
            ) => {
                let (status, mark) = (status.to_status(self.variant), *port.of(&exchange.marks));
                // Only an open command sets the rate, and a converter that has lost it carries no frames.
                let before = port.of_mut(&mut self.shown_rates).replace(status.bitrate());
                if before.is_some_and(|before| before != status.bitrate()) {
                    let text =
                        "the converter has been reset, since its status shows another bit rate";
                    return Err(cx.error(ErrorKind::Disconnected, text));
                }
                cx.note_status(port, status, mark);
                cx.confirm(port, mark);
            }
            _ => {}
        }
        self.end(cx, &exchange, Ok(Answer::I7565H(reply)))
    }

    /// The replies of a real converter are not known for sure, so one of another form is quoted as it came.
    pub(super) fn take_other_text(&mut self, cx: &mut Context, text: &str) -> Result<()> {
        let Some(exchange) = self.exchange.take() else {
            cx.report_bad_line(ErrorKind::Damaged, format!("\"{text}\" answers no command"));
            return Ok(());
        };
        let text =
            format!("the reply to \"{}\" is not understood: \"{text}\"", exchange.ask.command);
        let cause = cx.error(ErrorKind::Damaged, text);
        if exchange.ask.purpose == Purpose::Call || exchange.ask.is_open() {
            return self.end(cx, &exchange, Err(cause));
        }
        // The converter is there and has read the frames, whatever its status says.
        if let AnyCommand::Short(Command::ReadStatus(port)) = *exchange.ask.command {
            cx.confirm(port, *port.of(&exchange.marks));
        }
        cx.report(Event::BadLines { count: 1, cause });
        self.end(cx, &exchange, Ok(Answer::Done))
    }

    /// A failure ends the call that wanted the command. If there is none, it ends the link.
    fn end(&mut self, cx: &mut Context, exchange: &Exchange, result: Result<Answer>) -> Result<()> {
        set_rts(cx, false);
        if has_modem_lines(cx) {
            self.rests_until =
                cx.now + (cx.now - exchange.began_at).clamp(SHORTEST_REST, LONGEST_REST);
        }
        self.moved_at = cx.now;
        // A reset ends here only if it has failed, and then a lost port is no reboot.
        cx.reboot_ends_by.take_if(|_| exchange.ask.is_reset());
        if exchange.ask.purpose != Purpose::Call || self.stage != Stage::Serving {
            return result.map(drop);
        }
        self.plan.retain(|ask| result.is_ok() || ask.purpose != Purpose::Call);
        if self.plan.iter().all(|ask| ask.purpose != Purpose::Call) {
            cx.answer = Some(result);
        }
        Ok(())
    }
}
