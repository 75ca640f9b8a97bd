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
use super::wires::{Dial, PortRole, Wires};
use crate::converter::connection::{Address, Protocol};
use crate::converter::{Connection, Error, ErrorKind, Event, Pace, Result};
use crate::modbus::StatusBlock;
use crate::{
    AnyFrame, Bitrate, BitrateSetting, CanPort, Frame, Instant, Link, Status, Timestamp,
    UartSettings,
};

/// The least time between two paced writes. Frames that take less than this go out several at once.
const SHORTEST_WAIT: Duration = Duration::from_micros(500);

/// All that each CAN port has for itself, so that a slow bus holds up no frame for the other.
#[derive(Debug, Default)]
pub(super) struct CanState {
    pub ledger: Ledger,
    pub pacer: Pacer,
    pub status: Option<Status>,
    /// Since when every status has shown bus-off.
    pub bus_off_since: Option<Instant>,
    /// Whether this link has seen the flag for an overflow of sent frames rise, and it is still set.
    pub has_overrun_converter: bool,
}

/// The state that the engine and its link share. A method that takes no CAN port acts on the first.
#[derive(Debug)]
pub(super) struct Context {
    pub now: Instant,
    /// The connection, updated with each change of the converter's settings.
    pub connection: Connection,
    /// Whether the caller has opened the port, so that it cannot be set up or opened again.
    pub is_borrowed: bool,
    /// Whether opening is complete, and closing has not begun.
    pub is_serving: bool,
    pub wires: Wires,
    pub can1: CanState,
    pub can2: CanState,
    pub reports: Reports,
    /// The latest status registers of a Modbus slave.
    pub block: Option<StatusBlock>,
    pub rates: Rates,
    /// How the link's request has ended, until the job takes that.
    pub answer: Option<Result<Answer>>,
    /// After a command to reboot: until this time, a lost link is opened again and not reported.
    pub reboot_ends_by: Option<Instant>,
    has_warned_of_rate: bool,
    tracer: Tracer,
}

impl Context {
    pub(super) fn new(connection: Connection, is_borrowed: bool, now: Instant) -> Self {
        Self {
            now,
            reports: Reports::new(&connection),
            connection,
            is_borrowed,
            is_serving: false,
            wires: Wires::default(),
            can1: CanState::default(),
            can2: CanState::default(),
            block: None,
            rates: Rates::default(),
            answer: None,
            reboot_ends_by: None,
            has_warned_of_rate: false,
            tracer: Tracer::default(),
        }
    }

    pub(super) const fn can(&self, port: CanPort) -> &CanState {
        if matches!(port, CanPort::Can1) { &self.can1 } else { &self.can2 }
    }

    pub(super) const fn can_mut(&mut self, port: CanPort) -> &mut CanState {
        if matches!(port, CanPort::Can1) { &mut self.can1 } else { &mut self.can2 }
    }

    pub(super) fn dial(&mut self, port: PortRole, address: Address, timeout: Duration) {
        let (uart, modem_lines) = (self.connection.uart, self.connection.modem_lines());
        match address {
            Address::Serial(_) if !modem_lines => trace!(self, "opening {address} at {uart}"),
            Address::Serial(_) => trace!(self, "opening {address} at {uart}, with DTR and RTS on"),
            Address::Tcp { .. } => trace!(self, "opening {address}"),
        }
        self.wires.open(self.now, port, Dial { address, uart, timeout, modem_lines });
    }

    pub(super) fn dial_data_port(&mut self) {
        self.dial(PortRole::Data, self.connection.address.clone(), self.connection.timeout());
    }

    pub(super) fn address_of(&self, port: PortRole) -> Address {
        match port {
            PortRole::Data => self.connection.address.clone(),
            PortRole::Config => self.connection.address.at_port(self.connection.config_port()),
        }
    }

    /// Whether a serial device server may stand between, and say things of its own.
    pub(super) fn may_be_behind_server(&self) -> bool {
        self.connection.model().link() != Link::Ethernet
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
        self.report_frame_on(CanPort::Can1, &frame.into(), timestamp);
    }

    pub(super) fn report_frame_on(
        &mut self,
        port: CanPort,
        frame: &AnyFrame,
        timestamp: Option<Timestamp>,
    ) {
        let now = self.now;
        self.can_mut(port).pacer.note_received(now, frame);
        if self.reports.wants_frames() {
            self.reports.frame(now, port, frame, timestamp);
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
            self.wires.get(PortRole::Data).output.uart = Some(uart);
        }
    }

    pub(super) fn trace_transfer(&mut self, port: PortRole, direction: Direction, bytes: &[u8]) {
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
        for port in PortRole::BOTH {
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
    /// Gives each CAN port's pacer the limits that hold now.
    pub(super) fn follow_rates(&mut self) {
        for &port in self.connection.can_ports() {
            let bitrate = self.bitrate_on(port);
            port.of_mut(&mut [&mut self.can1, &mut self.can2])
                .pacer
                .follow(&self.connection, bitrate);
        }
    }

    /// When the written frames of both CAN ports will have left their buses.
    pub(super) fn buses_idle_at(&self) -> Instant {
        self.can1.pacer.idle_at().max(self.can2.pacer.idle_at())
    }

    /// Stands for the frames that each CAN port has written so far.
    pub(super) fn marks(&self) -> [Mark; 2] {
        CanPort::BOTH.map(|port| self.can(port).ledger.mark())
    }

    /// The rate of a bus, if the status shows it or this link has set it.
    pub(super) fn bitrate_on(&self, port: CanPort) -> Option<Bitrate> {
        if let Protocol::I7565H(_) = self.connection.protocol() {
            return self.connection.bitrate_of(port);
        }
        match self.can(port).status?.bitrate() {
            BitrateSetting::Fixed(rate) => Some(rate),
            _ => self.user_bitrate(),
        }
    }

    /// The user-defined rate that the converter has saved, if that is known.
    pub(super) fn user_bitrate(&self) -> Option<Bitrate> {
        // A converter that does not use the rate may be a spare, which has never been given it.
        let is_in_use = self.can1.status.map(Status::bitrate) == Some(BitrateSetting::UserDefined);
        self.block.map_or(self.rates.user.filter(|_| is_in_use), |block| block.user_bitrate())
    }

    pub(super) fn write_frame(
        &mut self,
        write: impl FnOnce(&Frame) -> Option<usize>,
    ) -> Option<usize> {
        self.write_frame_on(CanPort::Can1, |frame| write(&Frame::try_from(*frame).ok()?))
    }

    /// If its time has come, offers the next frame to `write`, which returns its length on the link
    /// if it takes it. Returns that length.
    pub(super) fn write_frame_on(
        &mut self,
        port: CanPort,
        write: impl FnOnce(&AnyFrame) -> Option<usize>,
    ) -> Option<usize> {
        let now = self.now;
        let can = self.can_mut(port);
        if now < can.pacer.ready_at() {
            self.warn_of_unknown_rate(port);
            return None;
        }
        let (frame, bytes) = can.ledger.offer(now, write)?;
        can.pacer.note_frame(now, &frame, bytes);
        self.reports.sent(now, port, &frame);
        Some(bytes)
    }

    /// Warns once, when frames first come as fast as the link goes.
    fn warn_of_unknown_rate(&mut self, port: CanPort) {
        let is_unknown = self.connection.pace() == Pace::Auto && self.bitrate_on(port).is_none();
        if is_unknown
            && self.can(port).ledger.queued() > 0
            && !mem::replace(&mut self.has_warned_of_rate, true)
        {
            let is_ethernet = self.connection.model().link() == Link::Ethernet;
            let limit = if is_ethernet { "1 Mbit/s" } else { "the baud rate" };
            let note = format!(
                "the rate of the bus is not known, so frames go as fast as {limit} allows and may \
                 overrun the converter; name the rate with a key such as pace=250k"
            );
            self.reports.note(Level::Warn, note);
        }
    }

    /// Sets a timer for when each port's next frame may be written, unless it may be already.
    pub(super) fn set_send_timers(&self, timers: &mut Timers) {
        for CanState { ledger, pacer, .. } in [&self.can1, &self.can2] {
            let Some(free_at) = ledger.free_at() else { continue };
            if self.now < free_at {
                timers.set(Timer::Claim, free_at);
            } else if self.now < pacer.ready_at() {
                timers.set(Timer::Pace, pacer.ready_at().max(ledger.moved_at + SHORTEST_WAIT));
            }
        }
    }

    /// When a call that began at `since` gives up, if the port takes no frame for `patience`.
    pub(super) fn stalls_at(&self, port: CanPort, since: Instant, patience: Duration) -> Instant {
        since.max(self.can(port).ledger.moved_at).max(self.can(port).pacer.ready_at()) + patience
    }
}
