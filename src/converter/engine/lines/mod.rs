//! A serial converter in normal mode.
//!
//! It takes frames in silence, so the status does two jobs: it shows that the converter is there, and
//! it confirms the frames that were written before it was asked for.

mod asking;
mod evidence;
mod query;
mod state;

use std::boxed::Box;
use std::mem;
use std::time::Duration;

use log::Level;

use super::link::{Context, LISTEN, Link, Request};
use super::timers::{Timer, Timers};
use super::wires::PortRole;
use crate::ascii::{Codec, Command};
use crate::converter::{Connection, ErrorKind, Result};
use crate::host::{Echo, LineEvent, LineSession};
use crate::{CanPort, Frame, UartSettings};
use query::Query;
use state::{Call, Contact, Load, State, retry_time};

/// The window: the most bytes of frames that may be written and not yet confirmed by a status.
const WINDOW: usize = 4000;
/// If so many bytes wait for the port, it counts as stuck.
const STUCK: usize = 2 * WINDOW;
/// The longest line of a frame to send, with its checksum and CR.
const LONGEST_FRAME: usize = 29;
/// The longest wait for the refusal of a reboot or a change of format.
const REFUSAL_TIME: Duration = Duration::from_secs(1);
/// Assumed: a converter hears again so soon after a command that restarts its controller.
const COMMAND_TIME: Duration = Duration::from_millis(50);
/// The wait for an echo or the rest of a line. It outlasts a hiccup of the network or the computer.
const LINE_TIME: Duration = Duration::from_secs(3);

/// A session keeps each line until its echo has come, so it needs room for a window and a request.
type Session = LineSession<4096>;

pub(super) struct LineLink {
    session: Box<Session>,
    /// Settings that the converter may have instead, such as the saved ones after a power cut.
    /// Attempts to open the link again take turns between the two.
    other_session: Option<Box<Session>>,
    state: State,
    has_warned_of_echo: bool,
}

fn session(cx: &Context, codec: Codec, uart: UartSettings) -> Box<Session> {
    let session = Session::new_sized(codec, cx.now).with_uart(uart).reporting_each();
    Box::new(session.with_echo(cx.connection.echo()).with_recovery(true))
}

/// At a low speed the window is smaller, so that a dead link is still noticed in time.
fn window(cx: &Context) -> usize {
    let bytes = cx.try_time().as_micros() / cx.connection.wire_time(1).as_micros().max(1);
    (bytes as usize).clamp(LONGEST_FRAME, WINDOW)
}

impl LineLink {
    pub(super) fn new(cx: &Context) -> Self {
        let session = session(cx, cx.connection.codec, cx.connection.uart);
        Self { session, other_session: None, state: State::default(), has_warned_of_echo: false }
    }

    /// After its timeout, a session waits as long again for a late reply. So it gets half of the time
    /// between two tries.
    fn set_usual_reply_time(&mut self, cx: &Context) {
        self.session.set_timeouts(retry_time(cx) / 2, LINE_TIME);
    }

    fn advance_call(&mut self, cx: &mut Context) {
        match self.state.call {
            Call::Confirm(mark) if cx.can1.ledger.unsettled(mark) == 0 => {
                self.state.end_call(cx, Ok(()));
            }
            Call::Command(command)
                if matches!(self.state.query, Query::Idle)
                    && self.state.contact == Contact::Answering =>
            {
                self.write_command(cx, &command);
            }
            _ => {}
        }
    }

    fn write_command(&mut self, cx: &mut Context, command: &Command) {
        if self.session.request(cx.now, command).is_err() {
            return;
        }
        cx.can1.ledger.write_command();
        if command.writes_eeprom() {
            cx.note_eeprom(command);
        }
        if !command.may_change_format() {
            let pause =
                if matches!(command, Command::SetCan(_)) { COMMAND_TIME } else { Duration::ZERO };
            let line_time =
                cx.connection.codec.encode_command(command).map_or(0, |line| line.len());
            self.state.quiet_until = cx.now + cx.connection.wire_time(line_time) + pause;
            self.state.call = Call::Verifying;
            return;
        }
        self.session.set_timeouts(cx.connection.timeout().min(REFUSAL_TIME), LINE_TIME);
        self.state.call = Call::Changing;
        if command.reboots() {
            self.other_session = None;
        } else {
            self.other_session
                .get_or_insert_with(|| session(cx, cx.connection.codec, cx.connection.uart));
        }
    }

    fn write_frames(&mut self, cx: &mut Context) {
        let is_free = cx.wires[PortRole::Data].is_idle() && self.holds_frames_until(cx).is_none();
        if self.state.contact != Contact::Answering || !is_free {
            return;
        }
        // While replies to earlier tries may still come, no new status can free the window. The
        // converter has just answered, so paced frames go on without that limit.
        let is_collecting = matches!(self.state.query, Query::Collecting { .. });
        let window =
            if is_collecting && cx.can1.pacer.is_pacing() { usize::MAX } else { window(cx) };
        let (now, codec, session) = (cx.now, self.session.codec(), &mut self.session);
        while let Some(bytes) = cx.write_frame(|frame| {
            let bytes = codec.encode_frame(frame).len();
            let fits = self.state.bytes_in_window + bytes <= window;
            (fits && session.send(now, frame).is_ok()).then_some(bytes)
        }) {
            self.state.bytes_in_window += bytes;
        }
    }

    /// Gives the port what the session has for it. The session's waits run from here.
    fn fill_wire(&mut self, cx: &mut Context) {
        cx.wires.get(PortRole::Data).fill(|out| self.session.poll_bytes(out));
        self.session.handle_timeout(cx.now);
    }

    /// Passes on bytes, which may be none, and acts on every event that the session has.
    fn receive(&mut self, cx: &mut Context, bytes: &[u8]) -> Result<()> {
        let (was_changing, tries) = (self.state.call == Call::Changing, self.state.query.tries());
        let mut result = Ok(());
        self.session.receive(cx.now, bytes, |event| {
            if let LineEvent::SettingsUnknown { other_codec, other_uart, .. } = event {
                self.other_session = Some(session(cx, other_codec, other_uart));
                cx.reports.note(Level::Warn, event);
                if self.state.call == Call::Changing {
                    let text =
                        "the converter has refused a line, and nothing shows the new settings";
                    cx.can1.ledger.fail_command(cx.error(ErrorKind::Refused, text));
                }
            } else if let Err(cause) = self.state.take(cx, event) {
                result = Err(cause);
            }
        });
        cx.connection.codec = self.session.codec();
        if was_changing && self.state.call != Call::Changing {
            self.set_usual_reply_time(cx);
        }
        if let (Some(tries), Query::Idle) = (tries, self.state.query) {
            // An echo comes before the reply, so those that are still missing will never come.
            let is_absent = self.session.give_up_answered_echoes() > tries.bytes.max(LONGEST_FRAME);
            if is_absent
                && cx.connection.echo() == Echo::On
                && !mem::replace(&mut self.has_warned_of_echo, true)
            {
                let note = "the adapter does not return what is sent, so remove echo=on. Until then, \
                            a frame from the bus that equals a sent one may be taken for its echo";
                cx.reports.note(Level::Warn, note);
            }
        }
        result
    }
}

impl Link for LineLink {
    fn connect(&mut self, cx: &mut Context) {
        if let (Some(other), false) = (&mut self.other_session, self.state.contact.is_proven()) {
            mem::swap(&mut self.session, other);
        }
        self.session.reset(cx.now);
        (cx.connection.codec, cx.connection.uart) = (self.session.codec(), self.session.uart());
        self.state = State::default();
        cx.dial_data_port();
    }

    fn handle_opened(&mut self, cx: &mut Context, _: PortRole) {
        self.session.reset(cx.now);
        self.set_usual_reply_time(cx);
        (self.state.quiet_until, self.state.alive_at) = (cx.now + LISTEN, cx.now);
    }

    fn handle_bytes(&mut self, cx: &mut Context, _: PortRole, bytes: &[u8]) -> Result<()> {
        self.state.evidence.note_bytes(bytes);
        let time = cx.connection.wire_time(bytes.len()) * 9 / 8;
        let busy_until = self.state.load.busy_until.max(cx.now) + time;
        let slack = Duration::from_millis(100) + cx.connection.wire_time(LONGEST_FRAME);
        self.state.load = Load {
            busy_until: busy_until.min(cx.now + cx.connection.timeout()),
            is_full: busy_until >= cx.now + slack,
        };
        self.receive(cx, bytes)?;
        if cx.connection.read_only() {
            // A read-only link gets no status that could fail, so garbage is its only sign of trouble.
            self.state.evidence.report_garbage(cx);
        } else {
            self.wait_out_greeting(cx);
        }
        Ok(())
    }

    fn start(&mut self, cx: &Context, _: CanPort, request: Request) {
        self.state.call = match request {
            Request::Confirm | Request::Finish => Call::Confirm(cx.can1.ledger.mark()),
            Request::Line(command) => Call::Command(command),
            _ => Call::Status,
        };
    }

    fn advance(&mut self, cx: &mut Context) -> Result<()> {
        if !cx.wires[PortRole::Data].is_open() {
            return Ok(());
        }
        self.session.handle_timeout(cx.now);
        self.receive(cx, &[])?;
        if self.lost_at(cx).is_some_and(|end| end <= cx.now) {
            return Err(self.state.evidence.verdict(cx, self.state.contact.is_proven()));
        }
        self.state.give_up_replies(cx);
        self.advance_call(cx);
        self.write_frames(cx);
        if self.ask_at(cx).is_some_and(|due| due <= cx.now) {
            self.ask(cx);
        }
        self.fill_wire(cx);
        self.receive(cx, &[])?;
        if cx.wires[PortRole::Data].output.bytes.len() > STUCK {
            return Err(cx.error(ErrorKind::Stalled, "the port takes no more bytes"));
        }
        Ok(())
    }

    fn set_timers(&self, cx: &Context, timers: &mut Timers) {
        if !cx.wires[PortRole::Data].is_open() {
            return;
        }
        timers.set(Timer::Session, self.session.deadline());
        timers.set(Timer::Heartbeat, self.ask_at(cx));
        timers.set(Timer::Silence, self.lost_at(cx));
        timers.set(
            Timer::Turnaround,
            self.holds_frames_until(cx).filter(|_| cx.can1.ledger.queued() > 0),
        );
        if let Query::Collecting { until, .. } = self.state.query {
            timers.set(Timer::LateReplies, until);
        }
    }

    fn is_ready(&self, cx: &Context) -> bool {
        match self.state.contact {
            _ if cx.connection.read_only() => cx.wires[PortRole::Data].is_open(),
            // To a program that receives, frames will do where no answer comes.
            Contact::Talking => cx.reports.wants_frames(),
            contact => contact == Contact::Answering,
        }
    }

    fn frame_time(&self, connection: &Connection) -> Duration {
        connection.wire_time(LONGEST_FRAME)
    }

    fn cost(&self, cx: &Context, frame: &Frame) -> Duration {
        cx.can1.pacer.cost(frame, self.session.codec().encode_frame(frame).len())
    }

    fn burst(&self, cx: &Context, frame: &Frame) -> usize {
        window(cx) / self.session.codec().encode_frame(frame).len()
    }
}
