//! An I-7530A-MR in Modbus slave mode.
//!
//! The converter acknowledges a frame when it has put it into its one output register. So the frame is
//! confirmed only by what follows: the acknowledgement of the next, or a status without bus-off.

use std::time::Duration;
use std::{format, mem};

use log::Level;

use super::ledger::Mark;
use super::link::{Answer, Context, LISTEN, Link, Request};
use super::timers::{Timer, Timers};
use super::trace::trace;
use super::wires::PortRole;
use crate::converter::{Connection, Error, ErrorKind, Event, Result};
use crate::host::{ModbusError, ModbusEvent, ModbusOperation, ModbusSession};
use crate::modbus::{Exception, StatusBlock, UnitId};
use crate::{CanPort, Frame, Instant};

/// A request that gets the exception "busy" is repeated so often, which takes half a second.
const BUSY_RETRIES: u8 = 50;
const BUSY_PAUSE: Duration = Duration::from_millis(10);
/// A missing, damaged or refused status is asked for so many times.
const TRIES: u8 = 3;
/// However long the timeout is, a reply is waited for only so long, unless the status comes slowly.
const REPLY_TIME: Duration = Duration::from_secs(2);
/// The session gets a read in pieces of this size, which cannot make more events than it holds.
const PIECE: usize = 64;

/// Whether the converter has shown itself.
#[derive(Clone, Copy, Debug)]
enum Contact {
    /// No reply has come yet. Bytes that come before `from` were meant for an earlier program. If as
    /// many bytes were `heard` as `written`, they were only the adapter's echo.
    Greeting { from: Instant, written: usize, heard: usize },
    /// The status was last read, or given up, at this time.
    Made { status_at: Instant },
}

impl Contact {
    const fn greeting(from: Instant) -> Self {
        Self::Greeting { from, written: 0, heard: 0 }
    }
}

/// What the session has been given. It gets one operation at a time, and reads the FIFO by itself.
#[derive(Clone, Copy, Debug)]
enum Doing {
    Nothing,
    /// A frame. Its acknowledgement will show that the frames `before` it have left the output register.
    Frame {
        before: Mark,
    },
    Command,
    /// A heartbeat, or the status that ends the engine's request.
    Status {
        ends_request: bool,
        since: Instant,
        tries: u8,
    },
}

pub(super) struct ModbusLink {
    session: ModbusSession<1>,
    reply_time: Duration,
    contact: Contact,
    doing: Doing,
    request: Option<Request>,
    /// The latest reply that fitted no request, unless a status has come since.
    stray: Option<ModbusEvent>,
}

impl ModbusLink {
    pub(super) fn new(cx: &Context, unit: UnitId) -> Self {
        let session = ModbusSession::new_sized(unit)
            .with_adaptive_reads(true)
            .with_uart(cx.connection.uart)
            .with_firmware(cx.connection.firmware())
            .with_link_timeout(cx.connection.timeout())
            .with_busy_retries(BUSY_RETRIES, BUSY_PAUSE);
        let (reply_time, contact) = (REPLY_TIME, Contact::greeting(cx.now));
        Self { session, reply_time, contact, doing: Doing::Nothing, request: None, stray: None }
    }

    /// A read removes frames from the converter, and the next program may want them.
    fn limit_reads(&mut self, cx: &Context) {
        self.session.set_receive_limit(if cx.is_serving { cx.reports.wanted } else { Some(0) });
    }

    /// When the status is next to be read, if the session is free. Only that shows an overflow.
    fn heartbeat_at(&self, cx: &Context) -> Option<Instant> {
        matches!(self.doing, Doing::Nothing).then(|| match self.contact {
            Contact::Greeting { from, .. } => from,
            Contact::Made { status_at } => status_at + cx.heartbeat(),
        })
    }

    /// Gives the free session its next operation, if there is one.
    fn start_operation(&mut self, cx: &mut Context) -> Result<()> {
        let is_done = match self.request {
            Some(Request::Confirm) => cx.can1.ledger.is_settled(),
            // A status also waits out a read that is under way, whose frames would else be lost.
            Some(Request::Finish) => {
                cx.can1.ledger.is_settled() && self.session.frames_under_way() == 0
            }
            _ => false,
        };
        if is_done {
            (self.request, cx.answer) = (None, Some(Ok(Answer::Done)));
        }
        let now = cx.now;
        match self.request {
            Some(Request::Modbus(command)) => {
                if command.writes_eeprom() {
                    cx.note_eeprom(command);
                }
                cx.can1.ledger.write_command();
                (self.request, self.doing) = (Some(Request::Status), Doing::Command);
                let started = self.session.request(now, &command);
                started.map_err(|cause| ErrorKind::Unsupported.because(cause))?;
            }
            Some(_) => self.ask_for_status(now, true),
            None if self.heartbeat_at(cx).is_some_and(|due| due <= now) => {
                self.ask_for_status(now, false);
            }
            // While the session probes, frames stay queued, and so count as unsent if the link is lost.
            None if self.session.is_probing() => {}
            None => {
                let before = cx.can1.ledger.mark();
                if cx.write_frame(|frame| self.session.send(now, frame).ok().map(|()| 0)).is_some()
                {
                    self.doing = Doing::Frame { before };
                }
            }
        }
        Ok(())
    }

    fn ask_for_status(&mut self, now: Instant, ends_request: bool) {
        if self.session.request_status(now).is_ok() {
            self.doing = Doing::Status { ends_request, since: now, tries: 1 };
        }
    }

    fn set_reply_time(&mut self, cx: &Context, time: Duration) {
        self.reply_time = time.max(REPLY_TIME).min(cx.try_time());
        self.session.set_timeout(self.reply_time);
    }

    fn take_events(&mut self, cx: &mut Context) -> Result<()> {
        while let Some(record) = self.session.poll_record() {
            let timestamp = cx.connection.timestamps().then(|| record.timestamp());
            cx.reports.frame(cx.now, CanPort::Can1, &record.frame().into(), timestamp);
        }
        self.limit_reads(cx);
        while let Some(event) = self.session.poll_event() {
            self.take(cx, event)?;
        }
        // A frame that has succeeded makes no event. It may still be in the converter's output register,
        // so only the frames before it are confirmed.
        if self.session.pending() == 0 {
            if let Doing::Frame { before } = mem::replace(&mut self.doing, Doing::Nothing) {
                cx.confirm(CanPort::Can1, before);
            }
        }
        Ok(())
    }

    fn take(&mut self, cx: &mut Context, event: ModbusEvent) -> Result<()> {
        match event {
            ModbusEvent::Status(block) => self.take_status(cx, block),
            ModbusEvent::Failed { operation, error, .. } => {
                trace!(cx, "{event}");
                return self.take_failure(cx, operation, error, event);
            }
            ModbusEvent::FramesPossiblyLost { at_most: frames @ 1.., cause, .. } => {
                let is_silence = cause == ModbusError::Timeout;
                let kind = if is_silence { ErrorKind::NoAnswer } else { ErrorKind::Damaged };
                cx.report(Event::MaybeLost { frames: frames as u64, cause: kind.because(cause) });
            }
            ModbusEvent::Unmatched { .. } => {
                self.stray = Some(event);
                cx.reports.note(Level::Debug, event);
            }
            ModbusEvent::Noise(_) | ModbusEvent::Suppressed { .. } => {
                cx.reports.note(Level::Debug, event);
            }
            ModbusEvent::Confirmed(command) if command.reboots() => cx.report(Event::Rebooting),
            ModbusEvent::ChangeUart(uart) => cx.follow_uart(uart),
            ModbusEvent::LinkDown => return Err(self.silence(cx)),
            _ => {}
        }
        Ok(())
    }

    fn take_status(&mut self, cx: &mut Context, block: StatusBlock) {
        if let Doing::Status { since, .. } = self.doing {
            self.set_reply_time(cx, (2 * (cx.now - since)).max(self.reply_time * 3 / 4));
        }
        let mark = cx.can1.ledger.mark();
        (cx.block, self.stray) = (Some(block), None);
        cx.note_status(CanPort::Can1, block.status(), mark);
        cx.confirm(CanPort::Can1, mark);
        self.end_status(cx, Ok(()));
    }

    fn end_status(&mut self, cx: &mut Context, result: Result<()>) {
        self.contact = Contact::Made { status_at: cx.now };
        if let Doing::Status { ends_request: true, .. } =
            mem::replace(&mut self.doing, Doing::Nothing)
        {
            let result = cx.can1.ledger.settle_command().and(result);
            (self.request, cx.answer) = (None, Some(result.map(|()| Answer::Done)));
        } else if let Err(cause) = result {
            cx.report(Event::BadLines { count: 1, cause });
        }
    }

    fn take_failure(
        &mut self,
        cx: &mut Context,
        operation: ModbusOperation,
        error: ModbusError,
        event: ModbusEvent,
    ) -> Result<()> {
        let kind = match error {
            ModbusError::Refused(_) => ErrorKind::Refused,
            ModbusError::Busy { .. } => ErrorKind::Stalled,
            _ => ErrorKind::Damaged,
        };
        match (operation, self.doing) {
            (ModbusOperation::Receive, _) => return self.take_failed_read(cx, error, event),
            // The ledger settles the oldest frame first, which may be the one before this. It only
            // counts frames, so the totals come out the same.
            (ModbusOperation::Send(frame), Doing::Frame { .. }) => {
                self.doing = Doing::Nothing;
                if error.may_have_acted() {
                    cx.doubt(CanPort::Can1, cx.can1.ledger.after_oldest(), kind, event);
                } else {
                    cx.refuse(Some(frame), event);
                }
            }
            (ModbusOperation::Command(_), _) => {
                _ = cx.can1.ledger.fail_command(cx.error(kind, event));
            }
            // Even an exception may be the answer to a program that had the port before.
            (_, Doing::Status { ends_request, since, tries: tries @ ..TRIES })
                if self.session.request_status(cx.now).is_ok() =>
            {
                self.doing = Doing::Status { ends_request, since, tries: tries + 1 };
                self.set_reply_time(cx, 2 * self.reply_time);
            }
            _ if cx.is_serving => self.end_status(cx, Err(cx.error(kind, event))),
            _ => return Err(cx.error(kind, format!("{event}; check the unit"))),
        }
        Ok(())
    }

    /// A refused read leaves the frames in the FIFO, and the session tries again after a pause.
    fn take_failed_read(
        &self,
        cx: &mut Context,
        error: ModbusError,
        event: ModbusEvent,
    ) -> Result<()> {
        let timeout = cx.connection.timeout();
        match error {
            _ if self.session.reads_refused_since().is_some_and(|at| at + timeout <= cx.now) => {
                return Err(cx.error(ErrorKind::Refused, format!("for {timeout:?}, {event}")));
            }
            ModbusError::Refused(Exception::BUSY) => {}
            ModbusError::Refused(_) => cx.report_bad_line(ErrorKind::Refused, event),
            _ => {
                cx.report(Event::MaybeLost { frames: 1, cause: ErrorKind::Damaged.because(event) });
            }
        }
        Ok(())
    }

    fn silence(&self, cx: &Context) -> Error {
        let (kind, what) = match self.contact {
            Contact::Greeting { written, heard, .. } if heard > 2 * written => {
                (ErrorKind::WrongBaudRate, "bytes came that are not Modbus replies")
            }
            _ => (ErrorKind::NoAnswer, "the converter does not answer"),
        };
        let stray = self.stray.map(|stray| format!(" (there was {stray})")).unwrap_or_default();
        let (unit, uart) = (self.session.unit(), cx.connection.uart);
        let text = format!(
            "{what}{stray}; check the baud rate ({uart}), the unit ({unit}), and that it has power \
             and is in Modbus slave mode"
        );
        cx.error(kind, text)
    }
}

impl Link for ModbusLink {
    fn connect(&mut self, cx: &mut Context) {
        self.session.reset();
        self.set_reply_time(cx, REPLY_TIME);
        (self.contact, self.doing) = (Contact::greeting(cx.now), Doing::Nothing);
        (self.request, self.stray) = (None, None);
        self.limit_reads(cx);
        cx.dial_data_port();
    }

    fn disconnect(&mut self, cx: &mut Context, cause: &Error) {
        if let frames @ 1.. = self.session.frames_under_way() as u64 {
            cx.report(Event::MaybeLost { frames, cause: cause.clone() });
        }
    }

    fn handle_opened(&mut self, cx: &mut Context, _: PortRole) {
        self.contact = Contact::greeting(cx.now + LISTEN);
    }

    fn handle_bytes(&mut self, cx: &mut Context, _: PortRole, bytes: &[u8]) -> Result<()> {
        match &mut self.contact {
            Contact::Greeting { from, .. } if cx.now < *from => return Ok(()),
            Contact::Greeting { heard, .. } => *heard = heard.saturating_add(bytes.len()),
            Contact::Made { .. } => {}
        }
        bytes.chunks(PIECE).try_for_each(|mut piece| {
            self.session.handle_bytes(cx.now, &mut piece);
            self.take_events(cx)
        })
    }

    fn start(&mut self, _: &Context, _: CanPort, request: Request) {
        self.request = Some(request);
    }

    fn advance(&mut self, cx: &mut Context) -> Result<()> {
        if !cx.wires[PortRole::Data].is_open() {
            return Ok(());
        }
        self.limit_reads(cx);
        self.session.handle_timeout(cx.now);
        self.take_events(cx)?;
        if matches!(self.doing, Doing::Nothing) {
            self.start_operation(cx)?;
        }
        cx.wires.get(PortRole::Data).fill(|out| {
            let len = self.session.poll_bytes(out);
            if let Contact::Greeting { written, .. } = &mut self.contact {
                *written += len;
            }
            len
        });
        Ok(())
    }

    fn set_timers(&self, cx: &Context, timers: &mut Timers) {
        if cx.wires[PortRole::Data].is_open() {
            timers.set(Timer::Session, self.session.deadline());
            timers.set(Timer::Heartbeat, self.heartbeat_at(cx));
        }
    }

    fn is_ready(&self, _: &Context) -> bool {
        matches!(self.contact, Contact::Made { .. })
    }

    /// The time of one write and one full read, which take turns, with a USB adapter's delay for each.
    fn frame_time(&self, connection: &Connection) -> Duration {
        connection.wire_time(300) + 2 * LISTEN
    }

    /// Each frame counts as a whole exchange. So `send` lets only one frame wait, which is enough to keep
    /// the line busy.
    fn cost(&self, cx: &Context, _: &Frame) -> Duration {
        self.frame_time(&cx.connection)
    }
}
