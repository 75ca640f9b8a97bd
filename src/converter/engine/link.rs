//! What the engine asks of a protocol, and what it lends it to work with.

use std::time::Duration;
use std::{fmt, format};

use log::Level;

use super::outbox::Outbox;
use super::reports::Reports;
use super::wires::{Dial, Port, Wires};
use crate::ascii::{self, config};
use crate::converter::connection::Address;
use crate::converter::{Changed, Connection, Error, ErrorKind, Event, Result};
use crate::host::ConfigChange;
use crate::modbus::{self, StatusBlock};
use crate::{ErrorState, Frame, Instant, Status, UartSettings};

/// How long a link only listens after its port has opened. That outlasts a USB adapter's delay, so
/// what an earlier program has left unread is not taken for an answer.
pub(super) const LISTEN: Duration = Duration::from_millis(20);

/// One protocol's way to keep a converter's ports served.
///
/// An error from any method means that the link is lost. The engine then closes the ports, and
/// after [`disconnect`](Self::disconnect) calls nothing but [`connect`](Self::connect).
pub(super) trait Link: Send {
    /// Forgets what was under way, and has the ports opened.
    fn connect(&mut self, cx: &mut Context);

    /// Reports what the end of the link cuts off, other than frames that were being sent.
    fn disconnect(&mut self, _: &mut Context, _cause: &Error) {}

    fn handle_opened(&mut self, cx: &mut Context, port: Port);

    /// A port did not open, or is gone. `is_orderly` if a TCP peer has closed it.
    fn handle_closed(
        &mut self,
        _: &mut Context,
        _: Port,
        cause: Error,
        _is_orderly: bool,
    ) -> Result<()> {
        Err(cause)
    }

    fn handle_bytes(&mut self, cx: &mut Context, port: Port, bytes: &[u8]) -> Result<()>;

    /// Takes the only request under way. It ends when the link sets [`Context::answer`].
    fn start(&mut self, request: Request);

    /// Does what is due, takes frames from the outbox and fills the wires.
    fn advance(&mut self, cx: &mut Context) -> Result<()>;

    fn deadline(&self, cx: &Context) -> Option<Instant>;

    /// Whether the converter has shown itself, as far as it can be asked to.
    fn is_ready(&self, cx: &Context) -> bool;

    /// The longest that it usually takes to send one frame.
    fn frame_time(&self, connection: &Connection) -> Duration;
}

/// A command ends only when a status has come after it, and so after any reboot.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Request {
    Status,
    /// Make sure, as far as the protocol can, that the converter has the frames taken so far.
    Confirm,
    /// Make sure that the converter has the frames taken so far, when nothing else will follow.
    Finish,
    Line(ascii::Command),
    Modbus(modbus::Command),
    Config(config::Request),
    Apply(ConfigChange),
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Answer {
    Done,
    Reply(config::Reply),
    Applied(Changed),
}

#[derive(Debug)]
pub(super) struct Context {
    pub now: Instant,
    /// With the settings that are in force.
    pub connection: Connection,
    /// Whether the caller has opened the port, so that it cannot be set up or opened again.
    pub is_borrowed: bool,
    /// Whether opening is complete, and closing has not begun.
    pub is_serving: bool,
    pub wires: Wires,
    pub outbox: Outbox,
    pub reports: Reports,
    pub status: Option<Status>,
    pub block: Option<StatusBlock>,
    pub answer: Option<Result<Answer>>,
    /// The first thing that has gone wrong with a sent frame, until a flush reports it.
    pub send_failure: Option<Error>,
    /// Until then a lost link is only the reboot that was asked for.
    pub reboot_ends_by: Option<Instant>,
}

impl Context {
    pub(super) fn new(connection: Connection, is_borrowed: bool, now: Instant) -> Self {
        Self {
            now,
            reports: Reports::new((!connection.receive()).then_some(0)),
            connection,
            is_borrowed,
            is_serving: false,
            wires: Wires::default(),
            outbox: Outbox::default(),
            status: None,
            block: None,
            answer: None,
            send_failure: None,
            reboot_ends_by: None,
        }
    }

    pub(super) fn dial(&mut self, port: Port, address: Address, timeout: Duration) {
        self.wires.open(self.now, port, Dial { address, uart: self.connection.uart, timeout });
    }

    pub(super) fn dial_data_port(&mut self) {
        self.dial(Port::Data, self.connection.address.clone(), self.connection.timeout());
    }

    /// The wait for one answer. A heartbeat and three such tries fit in the timeout.
    pub(super) fn try_time(&self) -> Duration {
        self.connection.timeout() / 4
    }

    /// How often the status is asked for.
    pub(super) fn heartbeat(&self) -> Duration {
        self.try_time().min(Duration::from_secs(1))
    }

    /// An error that names the converter's address.
    pub(super) fn error(&self, kind: ErrorKind, text: impl fmt::Display) -> Error {
        kind.because(format!("{}: {text}", self.connection.address))
    }

    pub(super) fn report(&mut self, event: Event) {
        self.reports.event(self.now, event);
    }

    pub(super) fn report_bad_lines(
        &mut self,
        count: u64,
        kind: ErrorKind,
        cause: impl fmt::Display,
    ) {
        self.report(Event::BadLines { count, cause: kind.because(cause) });
    }

    pub(super) fn report_refusal(&mut self, frame: Option<Frame>, cause: impl fmt::Display) {
        let cause = ErrorKind::Refused.because(cause);
        self.send_failure.get_or_insert_with(|| cause.clone());
        self.report(Event::Refused { frame, cause });
    }

    pub(super) fn report_unsent(&mut self, event: Event, cause: impl fmt::Display) {
        self.send_failure
            .get_or_insert_with(|| ErrorKind::NotSent.because(format!("{event}: {cause}")));
        self.report(event);
    }

    pub(super) fn note_eeprom(&mut self, what: impl fmt::Display) {
        let cycles = self.connection.model().eeprom_cycles();
        let note = format!("writing the EEPROM, which lasts for {cycles} writes: {what}");
        self.reports.note(Level::Info, note);
    }

    /// Keeps a status, and reports how it differs from the one before.
    pub(super) fn note_status(&mut self, status: Status) {
        let before = self.status.replace(status);
        if status.error_state() != before.map_or(ErrorState::Active, Status::error_state) {
            self.report(Event::BusState(status));
        }
        let has_lost_output =
            status.has_uart_overflow() && before.is_some_and(|before| !before.has_uart_overflow());
        let has_lost_input = status.has_overflow() && !before.is_some_and(Status::has_overflow);
        if has_lost_output {
            self.report_unsent(Event::Overflow(status), "they came faster than the bus took them");
        } else if has_lost_input && self.reports.wants_frames() {
            self.report(Event::Overflow(status));
        }
    }

    pub(super) fn follow_uart(&mut self, uart: UartSettings) {
        self.connection.uart = uart;
        if self.is_borrowed || self.connection.address.tcp_port().is_some() {
            self.report(Event::ChangeUart(uart));
        } else {
            self.wires.get(Port::Data).output.uart = Some(uart);
        }
    }
}
