//! A serial converter in normal mode.
//!
//! It takes frames in silence, so the status does three jobs: it shows that the converter is there,
//! it confirms the frames that were sent before it was asked for, and it holds a fast sender back.

mod evidence;
mod state;

use std::boxed::Box;
use std::mem;
use std::time::Duration;

use super::link::{Answer, Context, LISTEN, Link, Request};
use super::wires::Port;
use crate::ascii::{Codec, Command, Line};
use crate::converter::{Connection, ErrorKind, Result};
use crate::host::{LineEvent, LineSession};
use crate::{Instant, UartSettings};
use state::{Ask, State};

/// The most bytes of frames that are written and not yet confirmed.
const WINDOW: usize = 4000;
/// A port that has not taken so many bytes never will.
const STUCK: usize = 2 * WINDOW;
/// The longest line of a frame to send, with its checksum and CR.
const LONGEST_FRAME: usize = 29;
/// The longest that a session waits for a reply, or for the refusal of a change.
const REPLY_TIME: Duration = Duration::from_secs(1);
/// The wait for an echo or the rest of a line. It outlasts a hiccup of the network or the computer.
const LINE_TIME: Duration = Duration::from_secs(3);

/// It keeps the whole window until an echo has come back, and a request behind it.
type Session = LineSession<4096>;

pub(super) struct Lines {
    session: Box<Session>,
    /// Settings that the converter may have instead, such as the saved ones after a power cut.
    /// Attempts to open the link again take turns between the two.
    other_session: Option<Box<Session>>,
    state: State,
}

fn session(cx: &Context, codec: Codec, uart: UartSettings) -> Box<Session> {
    let session = Session::new_sized(codec, cx.now).with_uart(uart);
    Box::new(session.with_echo(cx.connection.echo()).with_recovery(true))
}

impl Lines {
    pub(super) fn new(cx: &Context) -> Self {
        let session = session(cx, cx.connection.codec, cx.connection.uart);
        Self { session, other_session: None, state: State::default() }
    }

    fn set_reply_time(&mut self, time: Duration) {
        self.session.set_timeouts(time.min(REPLY_TIME), LINE_TIME);
    }

    /// A session lets as long again pass for a late reply, so that this makes one try.
    fn set_usual_reply_time(&mut self, cx: &Context) {
        self.set_reply_time(cx.try_time() / 2);
    }

    /// At a low speed the window is smaller, so that a dead link is still noticed in time.
    fn window(cx: &Context) -> usize {
        let bytes = cx.try_time().as_micros() / cx.connection.wire_time(1).as_micros().max(1);
        (bytes as usize).clamp(LONGEST_FRAME, WINDOW)
    }

    /// When the status is next to be asked for, if that is possible.
    fn ask_at(&self, cx: &Context) -> Option<Instant> {
        let state = &self.state;
        let is_free = !state.is_changing && !self.session.needs_reset();
        if !is_free
            || cx.connection.read_only()
            || state.ask.as_ref().is_some_and(|ask| ask.is_open)
        {
            return None;
        }
        let is_urgent = state.request.is_some()
            || (!state.has_answered && (state.ask.is_none() || cx.outbox.len() > 0))
            || 2 * state.unconfirmed_bytes >= Self::window(cx);
        // On RS-485 a request collides with frames. It is worth that only when the line is so full
        // that the FIFO may overflow, which nothing but the status shows.
        let spares_frames = (cx.connection.model().has_rs485() || self.session.hears_echo())
            && cx.outbox.unconfirmed() == 0
            && !state.is_line_full;
        let due = match () {
            () if is_urgent || !state.is_proven => state.listens_until,
            () if spares_frames => {
                // A line that has begun is waited for, but endless noise is not.
                let (due, time) = (state.alive_at + cx.heartbeat(), |n| cx.connection.wire_time(n));
                (state.busy_until + time(2)).clamp(due, due + time(Line::MAX_LEN))
            }
            () => state.status_at + cx.heartbeat(),
        };
        let again = state.ask.as_ref().map_or(due, |ask| ask.tried_at + cx.try_time());
        state.verdict_at.is_none().then(|| due.max(again))
    }

    /// When silence means that the link is lost.
    fn lost_at(&self, cx: &Context) -> Option<Instant> {
        let is_missed = self.state.misses >= 2 && self.state.is_proven;
        self.state.verdict_at.or(is_missed.then(|| self.state.alive_at + cx.connection.timeout()))
    }

    fn ask(&mut self, cx: &mut Context) {
        let state = &mut self.state;
        let tries = state.ask.as_ref().map_or(0, |ask| ask.tries);
        if !state.is_proven {
            let is_forbidden = state.evidence.forbids_asking(tries > 0);
            if is_forbidden || tries == 2 {
                // With the wrong checksum setting, a converter may say nothing at all.
                let other = cx.connection.codec.with_checksum(!cx.connection.checksum());
                let probe = other.and_then(|codec| codec.encode_command(&Command::ReadStatus));
                if let (Ok(line), false) = (probe, is_forbidden) {
                    cx.wires.get(Port::Data).output.bytes.extend_from_slice(&line);
                }
                let answered_by = cx.now + cx.try_time() + cx.connection.wire_time(20);
                state.verdict_at = Some(answered_by.max(state.alive_at + cx.connection.timeout()));
                return;
            }
        }
        if self.session.request(cx.now, &Command::ReadStatus).is_ok() {
            let ask = state.ask.get_or_insert(Ask {
                frames: cx.outbox.taken(),
                bytes: state.unconfirmed_bytes,
                tries: 0,
                is_open: true,
                tried_at: cx.now,
                ends_request: matches!(state.request, Some(Request::Status)),
            });
            (ask.tries, ask.is_open, ask.tried_at) = (tries + 1, true, cx.now);
        }
    }

    fn begin_request(&mut self, cx: &mut Context) {
        match self.state.request {
            Some(Request::Confirm | Request::Finish) if cx.outbox.unconfirmed() == 0 => {
                (self.state.request, cx.answer) = (None, Some(Ok(Answer::Done)));
            }
            Some(Request::Confirm | Request::Finish) => self.state.request = Some(Request::Status),
            Some(Request::Line(command)) if self.state.ask.is_none() && self.state.has_answered => {
                let is_change = command.may_change_format();
                if self.session.request(cx.now, &command).is_err() {
                    return;
                }
                if command.writes_eeprom() {
                    cx.note_eeprom(command);
                }
                if is_change {
                    self.set_reply_time(cx.connection.timeout());
                }
                if command.reboots() {
                    self.other_session = None;
                } else if is_change {
                    self.other_session.get_or_insert_with(|| {
                        session(cx, cx.connection.codec, cx.connection.uart)
                    });
                }
                (self.state.request, self.state.is_changing) = (Some(Request::Status), is_change);
                self.state.refusal = None;
            }
            _ => {}
        }
    }

    fn send_frames(&mut self, cx: &mut Context) {
        if !self.state.has_answered || !cx.wires[Port::Data].is_idle() {
            return;
        }
        let (now, window, codec) = (cx.now, Self::window(cx), self.session.codec());
        let Self { session, state, .. } = self;
        while cx.outbox.offer(|frame| {
            let bytes = state.unconfirmed_bytes + codec.encode_frame(frame).len();
            let is_taken = bytes <= window && session.send(now, frame).is_ok();
            if is_taken {
                state.unconfirmed_bytes = bytes;
            }
            is_taken
        }) {}
    }

    /// Passes on bytes, which may be none, and acts on every event that the session has.
    fn receive(&mut self, cx: &mut Context, bytes: &[u8]) -> Result<()> {
        let (was_changing, mut result) = (self.state.is_changing, Ok(()));
        self.session.receive(cx.now, bytes, |event| {
            if let LineEvent::SettingsUnknown { other_codec, other_uart, .. } = event {
                self.other_session = Some(session(cx, other_codec, other_uart));
                cx.reports.note(log::Level::Warn, event);
            } else if let Err(cause) = self.state.take(cx, event) {
                result = Err(cause);
            }
        });
        cx.connection.codec = self.session.codec();
        if was_changing && !self.state.is_changing {
            self.set_usual_reply_time(cx);
        }
        result
    }
}

impl Link for Lines {
    fn connect(&mut self, cx: &mut Context) {
        if let (Some(other), false) = (&mut self.other_session, self.state.is_proven) {
            mem::swap(&mut self.session, other);
        }
        self.session.reset(cx.now);
        (cx.connection.codec, cx.connection.uart) = (self.session.codec(), self.session.uart());
        self.state = State::default();
        cx.dial_data_port();
    }

    fn handle_opened(&mut self, cx: &mut Context, _: Port) {
        self.session.reset(cx.now);
        self.set_usual_reply_time(cx);
        (self.state.listens_until, self.state.alive_at) = (cx.now + LISTEN, cx.now);
    }

    fn handle_bytes(&mut self, cx: &mut Context, _: Port, bytes: &[u8]) -> Result<()> {
        self.state.evidence.note_bytes(bytes);
        let load = cx.connection.wire_time(bytes.len()) * 9 / 8;
        let busy_until = self.state.busy_until.max(cx.now) + load;
        self.state.busy_until = busy_until.min(cx.now + cx.connection.timeout());
        let slack = Duration::from_millis(100) + cx.connection.wire_time(LONGEST_FRAME);
        self.state.is_line_full = busy_until >= cx.now + slack;
        self.receive(cx, bytes)?;
        // Any other link asks, and fails for want of an answer.
        if cx.connection.read_only() {
            self.state.evidence.report_garbage(cx);
        }
        Ok(())
    }

    fn start(&mut self, request: Request) {
        self.state.request = Some(request);
    }

    fn advance(&mut self, cx: &mut Context) -> Result<()> {
        if !cx.wires[Port::Data].is_open() {
            return Ok(());
        }
        self.session.handle_timeout(cx.now);
        self.receive(cx, &[])?;
        if self.lost_at(cx).is_some_and(|end| end <= cx.now) {
            return Err(self.state.evidence.verdict(cx, self.state.is_proven));
        }
        self.begin_request(cx);
        self.send_frames(cx);
        if self.ask_at(cx).is_some_and(|due| due <= cx.now) {
            self.ask(cx);
        }
        cx.wires.get(Port::Data).fill(|out| self.session.poll_bytes(out));
        // The session's waits run from here.
        self.session.handle_timeout(cx.now);
        self.receive(cx, &[])?;
        if cx.wires[Port::Data].output.bytes.len() > STUCK {
            return Err(cx.error(ErrorKind::Stalled, "the port takes no more bytes"));
        }
        Ok(())
    }

    fn deadline(&self, cx: &Context) -> Option<Instant> {
        let deadlines = [self.session.deadline(), self.ask_at(cx), self.lost_at(cx)];
        deadlines.into_iter().flatten().min().filter(|_| cx.wires[Port::Data].is_open())
    }

    fn is_ready(&self, cx: &Context) -> bool {
        if cx.connection.read_only() {
            return cx.wires[Port::Data].is_open();
        }
        // To a program that receives, frames will do where no answer comes.
        self.state.has_answered || (self.state.is_proven && cx.reports.wants_frames())
    }

    fn frame_time(&self, connection: &Connection) -> Duration {
        connection.wire_time(LONGEST_FRAME)
    }
}
