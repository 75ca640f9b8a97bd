//! What the engine lends to a link to work with.

use std::time::Duration;
use std::{fmt, format, mem};

use log::Level;

use super::job::Rates;
use super::ledger::{Ledger, Mark};
use super::link::Answer;
use super::pacer::Pacer;
use super::reports::Reports;
use super::timers::{Timer, Timers};
use super::trace::{Direction, Tracer, Transfer, trace};
use super::wires::{Dial, Port, Wires};
use crate::converter::connection::{Address, Protocol};
use crate::converter::{Connection, Error, ErrorKind, Event, Pace, Result};
use crate::modbus::StatusBlock;
use crate::{Bitrate, BitrateSetting, ErrorState, Frame, Instant, Status, Timestamp, UartSettings};

/// Frames are written at most so often, and so several at once where they are short.
const SHORTEST_WAIT: Duration = Duration::from_micros(500);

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
    pub ledger: Ledger,
    pub pacer: Pacer,
    pub reports: Reports,
    pub status: Option<Status>,
    pub block: Option<StatusBlock>,
    pub rates: Rates,
    pub answer: Option<Result<Answer>>,
    /// Until then a lost link is only the reboot that was asked for.
    pub reboot_ends_by: Option<Instant>,
    /// Since when every status has shown bus-off.
    pub bus_off_since: Option<Instant>,
    /// Whether frames of this link have set the converter's overflow flag, and it is still set.
    has_overrun_converter: bool,
    has_warned_of_rate: bool,
    tracer: Tracer,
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
            ledger: Ledger::default(),
            pacer: Pacer::default(),
            status: None,
            block: None,
            rates: Rates::default(),
            answer: None,
            reboot_ends_by: None,
            bus_off_since: None,
            has_overrun_converter: false,
            has_warned_of_rate: false,
            tracer: Tracer::default(),
        }
    }

    pub(super) fn dial(&mut self, port: Port, address: Address, timeout: Duration) {
        let uart = self.connection.uart;
        match address {
            Address::Serial(_) => trace!(self, "opening {address} at {uart}, with DTR and RTS on"),
            Address::Tcp { .. } => trace!(self, "opening {address}"),
        }
        self.wires.open(self.now, port, Dial { address, uart, timeout });
    }

    pub(super) fn dial_data_port(&mut self) {
        self.dial(Port::Data, self.connection.address.clone(), self.connection.timeout());
    }

    pub(super) fn address_of(&self, port: Port) -> Address {
        match port {
            Port::Data => self.connection.address.clone(),
            Port::Config => self.connection.address.at_port(self.connection.config_port()),
        }
    }

    /// Whether a serial device server may stand between, and say things of its own.
    pub(super) fn may_be_behind_server(&self) -> bool {
        self.connection.protocol() != Protocol::Ethernet
            && (self.is_borrowed || self.connection.address.tcp_port().is_some())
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

    pub(super) fn stalled(&self) -> Error {
        let timeout = self.connection.timeout();
        let text = format!("the converter has taken no frame for {timeout:?}; check its status");
        self.error(ErrorKind::Stalled, text)
    }

    pub(super) fn report(&mut self, event: Event) {
        self.reports.event(self.now, event);
    }

    pub(super) fn report_frame(&mut self, frame: Frame, timestamp: Option<Timestamp>) {
        self.pacer.note_received(self.now, &frame);
        if self.reports.wants_frames() {
            self.reports.frame(self.now, frame, timestamp);
        }
    }

    pub(super) fn report_bad_line(&mut self, kind: ErrorKind, cause: impl fmt::Display) {
        self.report(Event::BadLines { count: 1, cause: kind.because(cause) });
    }

    pub(super) fn note_eeprom(&mut self, what: impl fmt::Display) {
        let cycles = self.connection.model().eeprom_cycles();
        let note = format!("writing the EEPROM, which lasts for {cycles} writes: {what}");
        self.reports.note(Level::Info, note);
    }

    pub(super) fn follow_uart(&mut self, uart: UartSettings) {
        self.connection.uart = uart;
        if self.is_borrowed || self.connection.address.tcp_port().is_some() {
            self.report(Event::ChangeUart(uart));
        } else {
            trace!(self, "setting the port to {uart}");
            self.wires.get(Port::Data).output.uart = Some(uart);
        }
    }

    pub(super) fn trace_transfer(&mut self, port: Port, direction: Direction, bytes: &[u8]) {
        trace!(
            self,
            "{}",
            Transfer {
                address: &self.address_of(port),
                direction,
                bytes,
                form: self.tracer.form(&self.connection, port),
            }
        );
    }

    /// Traces the bytes that the link has put on the wires since the last call.
    pub(super) fn trace_writes(&mut self) {
        for port in Port::BOTH {
            let wire = self.wires.get(port);
            let bytes = mem::take(&mut wire.output.bytes);
            let traced = mem::replace(&mut wire.traced, bytes.len());
            if let Some(new @ [_, ..]) = bytes.get(traced..) {
                self.tracer.note_write(port, new);
                self.trace_transfer(port, Direction::Write, new);
            }
            self.wires.get(port).output.bytes = bytes;
        }
    }
}

/// Sending.
impl Context {
    /// The rate of the bus, if the status shows it or this link has set it.
    pub(super) fn bitrate(&self) -> Option<Bitrate> {
        match self.status?.bitrate() {
            BitrateSetting::Fixed(rate) => Some(rate),
            _ => self.user_bitrate(),
        }
    }

    /// The user-defined rate that the converter has saved, if that is known.
    pub(super) fn user_bitrate(&self) -> Option<Bitrate> {
        // A converter that does not use the rate may be a spare, which has never been given it.
        let is_in_use = self.status.map(Status::bitrate) == Some(BitrateSetting::UserDefined);
        self.block.map_or(self.rates.user.filter(|_| is_in_use), |block| block.user_bitrate())
    }

    /// If its time has come, offers the next frame to `write`, which returns its length on the link
    /// if it takes it. Returns that length.
    pub(super) fn write_frame(
        &mut self,
        write: impl FnOnce(&Frame) -> Option<usize>,
    ) -> Option<usize> {
        if self.now < self.pacer.ready_at() {
            self.warn_of_unknown_rate();
            return None;
        }
        let (frame, bytes) = self.ledger.offer(self.now, write)?;
        self.pacer.note_written(self.now, &frame, bytes);
        self.reports.sent(self.now, frame);
        Some(bytes)
    }

    /// Warns once, when frames first come as fast as the link goes.
    fn warn_of_unknown_rate(&mut self) {
        let is_unknown = self.connection.pace() == Pace::Auto && self.bitrate().is_none();
        if is_unknown
            && self.ledger.queued() > 0
            && !mem::replace(&mut self.has_warned_of_rate, true)
        {
            let is_ethernet = self.connection.protocol() == Protocol::Ethernet;
            let limit = if is_ethernet { "1 Mbit/s" } else { "the baud rate" };
            let note = format!(
                "the rate of the bus is not known, so frames go as fast as {limit} allows and may \
                 overrun the converter; name the rate with a key such as pace=250k"
            );
            self.reports.note(Level::Warn, note);
        }
    }

    /// Sets the timers for the next frame. One that is free to go waits for the link, not for time.
    pub(super) fn set_send_timers(&self, timers: &mut Timers) {
        let (Some(free_at), ready_at) = (self.ledger.free_at(), self.pacer.ready_at()) else {
            return;
        };
        if self.now < free_at {
            timers.set(Timer::Claim, free_at);
        } else if self.now < ready_at {
            timers.set(Timer::Pace, ready_at.max(self.ledger.moved_at + SHORTEST_WAIT));
        }
    }

    /// When a call that began at `since` gives up, if the link takes no frame for `patience`.
    pub(super) fn stalls_at(&self, since: Instant, patience: Duration) -> Instant {
        since.max(self.ledger.moved_at).max(self.pacer.ready_at()) + patience
    }

    pub(super) fn refuse(&mut self, frame: Option<Frame>, cause: impl fmt::Display) {
        let event = self.ledger.refuse(frame, ErrorKind::Refused.because(cause));
        self.report(event);
    }

    /// Counts and reports the frames up to `mark` as in doubt, if they are not settled yet.
    pub(super) fn doubt(&mut self, mark: Mark, kind: ErrorKind, cause: impl fmt::Display) {
        if let Some(event) = self.ledger.doubt(mark, &kind.because(cause)) {
            self.report(event);
        }
    }

    /// Keeps a status, and reports how it differs from the one before. Where it shows that the
    /// converter may have dropped frames, those up to `mark` are in doubt.
    pub(super) fn note_status(&mut self, status: Status, mark: Mark) {
        let before = self.status.replace(status);
        if status.error_state() != before.map_or(ErrorState::Active, Status::error_state) {
            self.report(Event::BusState(status));
        }
        self.bus_off_since = status.is_bus_off().then(|| self.bus_off_since.unwrap_or(self.now));

        let has_lost_output =
            status.has_uart_overflow() && before.is_some_and(|before| !before.has_uart_overflow());
        let has_lost_input = status.has_overflow() && !before.is_some_and(Status::has_overflow);
        if has_lost_output || has_lost_input && self.reports.wants_frames() {
            self.report(Event::Overflow(status));
        }
        self.has_overrun_converter =
            has_lost_output || self.has_overrun_converter && status.has_uart_overflow();
        let cause = if status.is_bus_off() || before.is_some_and(Status::is_bus_off) {
            "the converter was bus-off"
        } else if has_lost_output {
            "they came faster than the bus took them"
        } else if self.has_overrun_converter && !Pacer::always_fit(self.ledger.unsettled(mark)) {
            "the converter's overflow flag is still set, and hides any further loss until it is cleared"
        } else {
            return;
        };
        self.doubt(mark, ErrorKind::NotSent, cause);
    }
}
