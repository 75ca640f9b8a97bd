//! An I-7530A-MR in Modbus slave mode.

use std::format;
use std::time::Duration;

use super::link::{Answer, Context, LISTEN, Link, Request};
use super::timers::{Timer, Timers};
use super::wires::Port;
use crate::converter::{Connection, Error, ErrorKind, Event, Result};
use crate::host::{ModbusError, ModbusEvent, ModbusOperation, ModbusSession};
use crate::modbus::UnitId;
use crate::{Frame, Instant};

/// A frame is offered for half a second to a converter that is busy.
const BUSY_RETRIES: u8 = 50;
const BUSY_PAUSE: Duration = Duration::from_millis(10);
/// A damaged or refused status is asked for so many times.
const TRIES: u8 = 3;

#[derive(Debug, Default)]
struct State {
    /// What comes before this time was meant for an earlier program.
    listens_until: Instant,
    has_answered: bool,
    /// The bytes written and heard. An echo makes as many of the one as of the other.
    written: usize,
    heard: usize,
    request: Option<Request>,
    /// Whether the status that the session is reading ends the request.
    is_ending: bool,
    tries: u8,
    /// Why the command under way has failed.
    failure: Option<Error>,
    status_at: Instant,
    has_unconfirmed_frames: bool,
}

/// The session gets one operation at a time, so that nothing waits in it when the link is lost.
pub(super) struct Modbus {
    session: ModbusSession<1>,
    state: State,
}

impl Modbus {
    pub(super) fn new(cx: &Context, unit: UnitId) -> Self {
        let session = ModbusSession::new_sized(unit)
            .with_uart(cx.connection.uart)
            .with_firmware(cx.connection.firmware())
            .with_timeout(cx.try_time())
            .with_link_timeout(cx.connection.timeout())
            .with_busy_retries(BUSY_RETRIES, BUSY_PAUSE);
        Self { session, state: State::default() }
    }

    /// A read removes frames from the converter, and the next program may want them.
    fn read_only_what_is_wanted(&mut self, cx: &Context) {
        self.session.set_receive_limit(if cx.is_serving { cx.reports.wanted } else { Some(0) });
    }

    fn take_events(&mut self, cx: &mut Context) -> Result<()> {
        while let Some(record) = self.session.poll_record() {
            let timestamp = cx.connection.timestamps().then(|| record.timestamp());
            cx.reports.frame(cx.now, record.frame(), timestamp);
        }
        self.read_only_what_is_wanted(cx);
        while let Some(event) = self.session.poll_event() {
            self.state.take(cx, event)?;
        }
        Ok(())
    }

    /// When the status is next to be read, if the session is free. Only that shows an overflow.
    fn heartbeat_at(&self, cx: &Context) -> Option<Instant> {
        let State { has_answered, status_at, listens_until, .. } = self.state;
        let due = if has_answered { status_at + cx.heartbeat() } else { listens_until };
        (self.session.pending() == 0).then_some(due)
    }

    fn start_operation(&mut self, cx: &mut Context) -> Result<()> {
        let is_heartbeat_due = self.heartbeat_at(cx).is_some_and(|due| due <= cx.now);
        let (now, state) = (cx.now, &mut self.state);
        cx.ledger.confirm(cx.ledger.mark());
        // A status also waits out a read that is under way, whose frames would else go uncounted.
        let is_needed = state.has_unconfirmed_frames
            || (self.session.frames_under_way() > 0 && state.request == Some(Request::Finish));
        if matches!(state.request, Some(Request::Confirm | Request::Finish)) && !is_needed {
            (state.request, cx.answer) = (None, Some(Ok(Answer::Done)));
        }
        let started = match state.request {
            Some(Request::Modbus(command)) => {
                if command.writes_eeprom() {
                    cx.note_eeprom(command);
                }
                state.request = Some(Request::Status);
                self.session.request(now, &command)
            }
            Some(_) => {
                state.is_ending = true;
                self.session.request_status(now)
            }
            None if is_heartbeat_due => self.session.request_status(now),
            None => {
                let sent = cx.write_frame(|frame| self.session.send(now, frame).ok().map(|()| 0));
                self.state.has_unconfirmed_frames |= sent.is_some();
                Ok(())
            }
        };
        started.map_err(|cause| ErrorKind::Unsupported.because(cause))
    }
}

impl State {
    fn take(&mut self, cx: &mut Context, event: ModbusEvent) -> Result<()> {
        match event {
            ModbusEvent::Status(block) => {
                self.has_answered = true;
                (self.status_at, self.has_unconfirmed_frames) = (cx.now, false);
                cx.block = Some(block);
                cx.note_status(block.status(), cx.ledger.mark());
                let failure = self.failure.take_if(|_| self.is_ending);
                self.end_try(cx, failure.map_or(Ok(Answer::Done), Err));
            }
            ModbusEvent::Failed { operation, error, .. } => {
                return self.take_failure(cx, operation, error, event);
            }
            ModbusEvent::FramesPossiblyLost { at_most, cause, .. } => {
                let kind = if cause == ModbusError::Timeout {
                    ErrorKind::NoAnswer
                } else {
                    ErrorKind::Damaged
                };
                cx.report(Event::MaybeLost { frames: at_most as u64, cause: kind.because(cause) });
            }
            ModbusEvent::Noise(_)
            | ModbusEvent::Unmatched { .. }
            | ModbusEvent::Suppressed { .. } => {
                cx.reports.note(log::Level::Debug, event);
            }
            ModbusEvent::Confirmed(command) if command.reboots() => cx.report(Event::Rebooting),
            ModbusEvent::ChangeUart(uart) => cx.follow_uart(uart),
            ModbusEvent::LinkDown => return Err(self.silence(cx)),
            _ => {}
        }
        Ok(())
    }

    fn take_failure(
        &mut self,
        cx: &mut Context,
        operation: ModbusOperation,
        error: ModbusError,
        event: ModbusEvent,
    ) -> Result<()> {
        let is_refusal = matches!(error, ModbusError::Refused(_));
        let kind = if is_refusal { ErrorKind::Refused } else { ErrorKind::Damaged };
        match operation {
            ModbusOperation::Send(frame) => {
                if error.may_have_acted() {
                    cx.doubt(cx.ledger.mark(), kind, event);
                } else {
                    cx.refuse(Some(frame), event);
                }
            }
            ModbusOperation::Command(_) => self.failure = Some(cx.error(kind, event)),
            // Silence ends the link by itself.
            ModbusOperation::Status if error == ModbusError::LinkDown => {}
            // Even an exception may be the answer to a program that had the port before.
            ModbusOperation::Status if self.tries + 1 < TRIES => self.tries += 1,
            ModbusOperation::Status if self.has_answered => {
                (self.status_at, self.failure) = (cx.now, None);
                self.end_try(cx, Err(cx.error(kind, event)));
            }
            ModbusOperation::Receive if !is_refusal => {
                cx.report(Event::MaybeLost { frames: 1, cause: kind.because(event) });
            }
            _ => return Err(cx.error(kind, format!("{event}; check the unit"))),
        }
        Ok(())
    }

    fn end_try(&mut self, cx: &mut Context, answer: Result<Answer>) {
        self.tries = 0;
        if std::mem::take(&mut self.is_ending) {
            (self.request, cx.answer) = (None, Some(answer));
        }
    }

    fn silence(&self, cx: &Context) -> Error {
        let (unit, uart) = (cx.connection.modbus().unwrap_or_default(), cx.connection.uart);
        let (kind, what) = if self.heard > 2 * self.written && !self.has_answered {
            (ErrorKind::WrongBaudRate, "bytes came that are not Modbus replies")
        } else {
            (ErrorKind::NoAnswer, "the converter does not answer")
        };
        let advice = "that it has power and is in Modbus slave mode";
        cx.error(
            kind,
            format!("{what}; check the baud rate ({uart}), the unit ({unit}), and {advice}"),
        )
    }
}

impl Link for Modbus {
    fn connect(&mut self, cx: &mut Context) {
        self.session.reset();
        self.state = State::default();
        self.read_only_what_is_wanted(cx);
        cx.dial_data_port();
    }

    fn disconnect(&mut self, cx: &mut Context, cause: &Error) {
        if let frames @ 1.. = self.session.frames_under_way() as u64 {
            cx.report(Event::MaybeLost { frames, cause: cause.clone() });
        }
    }

    fn handle_opened(&mut self, cx: &mut Context, _: Port) {
        self.state.listens_until = cx.now + LISTEN;
    }

    fn handle_bytes(&mut self, cx: &mut Context, _: Port, mut bytes: &[u8]) -> Result<()> {
        if self.state.listens_until <= cx.now {
            self.state.heard = self.state.heard.saturating_add(bytes.len());
            self.session.handle_bytes(cx.now, &mut bytes);
        }
        self.take_events(cx)
    }

    fn start(&mut self, _: &Context, request: Request) {
        self.state.request = Some(request);
    }

    fn advance(&mut self, cx: &mut Context) -> Result<()> {
        if !cx.wires[Port::Data].is_open() {
            return Ok(());
        }
        self.read_only_what_is_wanted(cx);
        self.session.handle_timeout(cx.now);
        self.take_events(cx)?;
        if self.session.pending() == 0 {
            self.start_operation(cx)?;
        }
        cx.wires.get(Port::Data).fill(|out| {
            let len = self.session.poll_bytes(out);
            self.state.written = self.state.written.saturating_add(len);
            len
        });
        Ok(())
    }

    fn set_timers(&self, cx: &Context, timers: &mut Timers) {
        if cx.wires[Port::Data].is_open() {
            timers.set(Timer::Session, self.session.deadline());
            timers.set(Timer::Heartbeat, self.heartbeat_at(cx));
        }
    }

    fn is_ready(&self, _: &Context) -> bool {
        self.state.has_answered
    }

    /// A write and a full read take turns, each through a USB adapter.
    fn frame_time(&self, connection: &Connection) -> Duration {
        connection.wire_time(300) + 2 * LISTEN
    }

    fn cost(&self, cx: &Context, _: &Frame) -> Duration {
        self.frame_time(&cx.connection)
    }
}
