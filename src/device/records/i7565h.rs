//! The I-7565-H1 and I-7565-H2.

use core::mem;

use super::RecordEvent;
use super::cyclic::{Cycle, Cycles};
use super::event::Errors;
use super::port::{self, Controller, Outgoing};
use crate::device::Reception;
use crate::i7565h::{
    AnyCommand, AnyEncoded, AnyReply, Command, Decoder, Encoded, FilterList, ModuleInfo,
    OpenSettings, ParseError, PortSettings, Record, Refusal, Reply, Timing, Variant,
};
use crate::model::I7565H_TICK_MICROS;
use crate::time::earliest;
use crate::{BitrateSetting, CanPort, ErrorState, Frame, Instant, Model, Sja1000Flags, Status};

/// Assumed, like those of the serial models: the wait for the rest of a command, and a reset.
const COMMAND_TIMEOUT_US: u64 = 1_000_000;
const REBOOT_TIME_US: u64 = 100_000;
/// Assumed: 13, 2 and 2 quanta for TSEG1, TSEG2 and SJW, whatever the bit rate.
const TIMING: u32 = 0x001C_4005;

/// An I-7565-H1 or H2: it takes and gives the bytes of a USB serial port, and the frames of one or
/// two CAN buses.
///
/// Its ports are off until a host opens them. After any input, poll its bytes, the frames of each
/// port and its events, and call [`handle_timeout`](Self::handle_timeout) at its
/// [`deadline`](Self::deadline). Each port holds `RX` frames for the host and `TX` for the bus, and
/// drops any more; both sizes are assumed. With the defaults it takes about 25 KB.
///
/// It has both behaviours that the vendor's libraries rely on. While [`set_rts`](Self::set_rts) has
/// turned RTS on, it holds its records back, so that a reply comes alone. Where the line never
/// reaches it, as on a pty, records always flow and a reply begins between two of them.
///
/// ```
/// use icpdas_can::device::I7565HDevice;
/// use icpdas_can::i7565h::{Record, Variant};
/// use icpdas_can::{CanPort, Instant};
///
/// let (now, mut out) = (Instant::ZERO, [0; 64]);
/// let mut device = I7565HDevice::new(Variant::H2);
/// device.set_rts(true);
/// device.handle_bytes(now, &mut &b"90_125000_0_0\r"[..]);
/// device.handle_frame(now, CanPort::Can2, &"123#11".parse()?);
///
/// let len = device.poll_bytes(&mut out);
/// assert_eq!(&out[..len], b">S\r");
/// device.set_rts(false);
/// let len = device.poll_bytes(&mut out);
/// assert_eq!(Record::parse(&out[..len])?.to_string(), "port 2: 123#11 at 0");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
pub struct I7565HDevice<const RX: usize = 256, const TX: usize = 32> {
    variant: Variant,
    open: Option<OpenSettings>,
    ports: [Controller<Frame, RX, TX>; 2],
    filters: [FilterList; 2],
    cycles: Cycles,
    decoder: Decoder<AnyCommand>,
    /// When to give up on a command that has begun.
    partial_until: Option<Instant>,
    record: Outgoing<Encoded>,
    reply: Outgoing<AnyEncoded>,
    is_rts_on: bool,
    /// The origin of the records' time, which is in the future during a reset.
    started: Instant,
    has_rebooted: bool,
    needs_configuring: [bool; 2],
    errors: Errors<ParseError>,
}

impl I7565HDevice {
    /// Makes a device of the default sizes that has just been plugged in.
    #[must_use]
    pub const fn new(variant: Variant) -> Self {
        Self::new_sized(variant)
    }
}

/// What only the emulator needs.
#[cfg(feature = "converter")]
impl I7565HDevice {
    pub(crate) const fn start_clock(&mut self, now: Instant) {
        self.started = now;
    }

    /// Takes one command, so that its frame can reach the bus before a reset behind it. A new command
    /// needs `has_room` and room in both ports, and one that has begun is always finished.
    pub(crate) fn handle_next_command(&mut self, now: Instant, has_room: bool, input: &mut &[u8]) {
        let has_room = has_room && !self.ports.iter().any(Controller::is_waiting_for_bus);
        if self.reply.0.is_none() && (has_room || !self.decoder.is_idle()) {
            self.take_command(now, input);
        }
    }
}

impl<const RX: usize, const TX: usize> I7565HDevice<RX, TX> {
    /// Makes a device that has just been plugged in, and has the sizes that its type names. Neither
    /// may be zero.
    #[must_use]
    pub const fn new_sized(variant: Variant) -> Self {
        Self {
            variant,
            open: None,
            ports: [Controller::new(), Controller::new()],
            filters: [FilterList::ACCEPT_ALL; 2],
            cycles: Cycles::STOPPED,
            decoder: Decoder::new(),
            partial_until: None,
            record: Outgoing(None),
            reply: Outgoing(None),
            is_rts_on: false,
            started: Instant::ZERO,
            has_rebooted: false,
            needs_configuring: [false; 2],
            errors: Errors(None),
        }
    }

    /// Returns how a host has opened `port`, or `None` while it is off.
    #[must_use]
    pub fn port_settings(&self, port: CanPort) -> Option<PortSettings> {
        self.open?.port(port)
    }

    /// Returns the status that `port` would report. Assumed: one that is off has no rate code.
    #[must_use]
    pub fn status(&self, port: CanPort) -> Status {
        let (model, controller) = (Model::from(self.variant), port.of(&self.ports));
        let rate = self.port_settings(port).map(|settings| settings.bitrate().into());
        let overrun = if controller.has_overflowed { Sja1000Flags::OVERRUN.bits() } else { 0 };
        Status::new(model, rate.unwrap_or(BitrateSetting::UserDefined))
            .unwrap_or(Status::from_bitrate_code(model, 0xF))
            .with_registers(overrun, 0)
            .with_error_state(controller.state)
            .with_error_counters(controller.counters.0, controller.counters.1)
    }

    /// Sets the state of a CAN controller. In bus-off it receives nothing, and the frames to be
    /// sent wait. Assumed: an open command or a reset makes it error active again.
    pub const fn set_error_state(&mut self, port: CanPort, state: ErrorState) {
        port.of_mut(&mut self.ports).state = state;
    }

    /// Sets the error counters of a CAN controller.
    pub const fn set_error_counters(&mut self, port: CanPort, tx_errors: u8, rx_errors: u8) {
        port.of_mut(&mut self.ports).counters = (tx_errors, rx_errors);
    }

    /// Says that the host has turned RTS on or off. A record that has begun is always finished.
    pub const fn set_rts(&mut self, is_on: bool) {
        self.is_rts_on = is_on;
    }

    /// Says that the host has closed the port. Whatever is half read or half written is dropped,
    /// and so are the frames that wait for the host. Assumed: the CAN ports stay on the bus.
    pub fn disconnect(&mut self) {
        self.end_command();
        (self.record, self.reply) = (Outgoing(None), Outgoing(None));
        self.ports.iter_mut().for_each(|port| port.from_bus.clear());
    }

    /// Takes bytes from the host.
    ///
    /// It leaves the rest in `input` while a reply waits to be polled, and stops after a frame that
    /// fills a port's queue. Poll the bytes and the frames, and offer the rest again.
    pub fn handle_bytes(&mut self, now: Instant, input: &mut &[u8]) {
        self.handle_timeout(now);
        while !input.is_empty() && self.reply.0.is_none() && !self.take_command(now, input) {}
    }

    /// Takes bytes up to the end of one command. Returns whether that has filled a port's queue.
    fn take_command(&mut self, now: Instant, input: &mut &[u8]) -> bool {
        if now < self.started {
            *input = &[];
        }
        let item = self.decoder.feed(input).next();
        let is_partial = !self.decoder.is_idle();
        self.partial_until = is_partial.then(|| now.plus_micros(COMMAND_TIMEOUT_US));
        match item {
            Some(Ok(AnyCommand::Short(Command::Frame { port, frame }))) => {
                self.send(port, frame);
                return port.of(&self.ports).is_waiting_for_bus();
            }
            Some(Ok(AnyCommand::Short(Command::Reset))) => {
                self.reset(now);
                self.reply.0 = Some((AnyEncoded::reset_reply(), 0));
            }
            Some(Ok(command)) => {
                let reply = self.obey(now, &command);
                self.reply.0 = Some((reply.encode(), 0));
            }
            Some(Err(error)) => {
                // Assumed: the next byte is taken as the start of a command.
                self.end_command();
                self.errors.note(error);
                let reply = AnyReply::Short(Reply::Refused(Refusal::UnknownCommand));
                self.reply.0 = Some((reply.encode(), 0));
            }
            None => {}
        }
        false
    }

    /// Takes a frame from the bus of `port`.
    pub fn handle_frame(&mut self, now: Instant, port: CanPort, frame: &Frame) -> Reception {
        if self.port_settings(port).is_none() {
            Reception::Offline
        } else if port.of(&self.filters).accepts(frame) {
            port.of_mut(&mut self.ports).receive(now, *frame)
        } else {
            Reception::Filtered
        }
    }

    /// Returns when to call [`handle_timeout`](Self::handle_timeout).
    #[must_use]
    pub fn deadline(&self) -> Option<Instant> {
        earliest(self.partial_until, self.cycles.deadline())
    }

    /// Does what is due at `now`: drops a command that has stopped halfway, and sends cyclic frames.
    pub fn handle_timeout(&mut self, now: Instant) {
        if self.partial_until.is_some_and(|deadline| deadline <= now) {
            self.end_command();
        }
        while let Some((port, frame)) = self.cycles.poll(now) {
            self.send(port, frame);
        }
    }

    /// Writes bytes for the host to `out`, and returns how many; 0 if there are none.
    pub fn poll_bytes(&mut self, out: &mut [u8]) -> usize {
        let (room, mut free) = (out.len(), out.iter_mut());
        loop {
            self.record.write(&mut free);
            self.reply.write(&mut free);
            if free.len() == 0 || self.is_rts_on {
                break;
            }
            let Some(record) = self.next_record() else { break };
            self.record.0 = Some((record.encode(), 0));
        }
        room - free.len()
    }

    /// Returns the next frame to put on the bus of `port`.
    pub fn poll_frame(&mut self, port: CanPort) -> Option<Frame> {
        port.of_mut(&mut self.ports).poll_frame()
    }

    /// Takes the next event. A device whose events are never polled works all the same.
    pub fn poll_event(&mut self) -> Option<RecordEvent> {
        if mem::take(&mut self.has_rebooted) {
            return Some(RecordEvent::Reboot);
        }
        let mut ports = CanPort::BOTH.into_iter();
        if let Some(port) = ports.find(|port| mem::take(port.of_mut(&mut self.needs_configuring))) {
            return Some(RecordEvent::ConfigureCan { port, settings: self.port_settings(port) });
        }
        let errors = self.errors.0.take();
        let bad = errors.map(|(count, error)| RecordEvent::BadCommands { count, error });
        bad.or_else(|| port::poll_dropped(&mut self.ports))
    }

    fn next_record(&mut self) -> Option<Record> {
        let port = port::first_to_receive(&self.ports)?;
        let (time, frame) = port.of_mut(&mut self.ports).from_bus.pop()?;
        let ticks = time.as_micros().saturating_sub(self.started.as_micros()) / I7565H_TICK_MICROS;
        Record::new(port, frame).with_ticks(ticks).ok()
    }

    fn end_command(&mut self) {
        self.partial_until = None;
        if let Some(error) = self.decoder.finish() {
            self.errors.note(error);
        }
    }

    fn send(&mut self, port: CanPort, frame: Frame) {
        let can_send = self.port_settings(port).is_some_and(|settings| !settings.listen_only());
        let port = port.of_mut(&mut self.ports);
        if can_send { port.send(frame) } else { port.drop_frames(1) }
    }

    /// Carries out any command but a frame and a reset.
    fn obey(&mut self, now: Instant, command: &AnyCommand) -> AnyReply {
        let refused = |refusal| AnyReply::Short(Reply::Refused(refusal));
        let command = match *command {
            AnyCommand::Short(command) => command,
            AnyCommand::SetFilter { .. } if command.encode(self.variant).is_err() => {
                return refused(Refusal::ConfigurationFailed);
            }
            AnyCommand::SetFilter { port, filter } => {
                *port.of_mut(&mut self.filters) = filter;
                return Reply::Success.into();
            }
        };
        match command {
            Command::Open(open) if open.variant() != self.variant => {
                return refused(Refusal::WrongModel);
            }
            _ if command.check(self.variant).is_err() => return refused(Refusal::UnknownCommand),
            Command::Open(open) if !self.can_open(open) => {
                return refused(Refusal::ConfigurationFailed);
            }
            Command::Open(open) => self.restart(Some(open)),
            Command::SendCyclically { port, frame, period_ms, count }
            | Command::SendOnTimer { port, frame, period_ms, count, .. } => {
                let cycle = Cycle { port, frame, period_ms, count, next: now };
                self.cycles.start(command.timer_index(), cycle);
                self.handle_timeout(now);
            }
            Command::ClearFilter(port) => *port.of_mut(&mut self.filters) = FilterList::ACCEPT_ALL,
            Command::ClearOverflow(port) => port.of_mut(&mut self.ports).has_overflowed = false,
            Command::ReadFilter(port) => return AnyReply::Filter(*port.of(&self.filters)),
            Command::ReadStatus(port) => return Reply::of_status(port, self.status(port)).into(),
            Command::ReadInfo => {
                return Reply::Info(ModuleInfo::of_device_model(self.variant)).into();
            }
            Command::ReadTiming => {
                return Reply::Timing(CanPort::BOTH.map(|port| self.timing(port))).into();
            }
            Command::Reset | Command::Frame { .. } => {}
        }
        Reply::Success.into()
    }

    /// Assumed: it takes what the vendor's libraries send, which is 5k and up, and TSEG2 from 2 to 6.
    fn can_open(&self, open: OpenSettings) -> bool {
        let is_valid = |port: PortSettings| {
            port.bitrate().bits_per_second() >= 5000 && matches!(port.tseg2(), 0 | 2..=6)
        };
        let [first, second] = CanPort::BOTH.map(|port| open.port(port));
        first.is_none_or(is_valid)
            && second.is_none_or(|it| is_valid(it) && self.variant == Variant::H2)
    }

    /// Assumed: this restarts both controllers, and keeps the filters and the received frames.
    fn restart(&mut self, open: Option<OpenSettings>) {
        self.open = open;
        self.ports.iter_mut().for_each(Controller::restart);
        self.needs_configuring = [true, self.variant == Variant::H2];
    }

    fn reset(&mut self, now: Instant) {
        self.restart(None);
        self.ports.iter_mut().for_each(|port| port.from_bus.clear());
        (self.filters, self.cycles) = ([FilterList::ACCEPT_ALL; 2], Cycles::STOPPED);
        (self.started, self.has_rebooted) = (now.plus_micros(REBOOT_TIME_US), true);
    }

    /// A TSEG2 that the host has given takes its quanta from TSEG1.
    fn timing(&self, port: CanPort) -> Timing {
        let tseg2 = self.port_settings(port).map_or(0, PortSettings::tseg2);
        let more = u32::from(tseg2.saturating_sub(2));
        Timing::from_register(TIMING + (more << 20) - (more << 16))
    }
}
