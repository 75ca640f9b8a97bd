//! Drives a [`SerialDevice`].

use std::boxed::Box;
use std::time::Duration;

use super::can_side::CanSide;
use super::serve::{Endpoint, Watch};
use super::station::{Order, Station};
use super::uart::Uart;
use crate::converter::{Connection, Result};
use crate::device::{AnyMode, Reception, SerialDevice, SerialEvent, SerialSettings};
use crate::time::earliest;
use crate::{ErrorState, Instant};

/// With a paced bus the thread wakes this often, so that it can tell when it has been held up.
const HEARTBEAT: Duration = Duration::from_millis(2);
/// After a hold-up, what has piled up during it may take this long to be handed in.
const AFTERMATH: Duration = Duration::from_millis(50);

pub(super) struct Serial {
    device: Box<SerialDevice>,
    is_on: bool,
    uart: Uart,
    /// The connection but for the keys of the settings.
    address: Connection,
    /// The latest time that the device has been given.
    time: Instant,
    /// Whether the latest paced byte has left a line unfinished.
    is_mid_line: bool,
    /// The longest hold-up of the thread since the traffic last paused, and when it ended.
    ///
    /// Input that has piled up meanwhile comes faster than it was sent. So that it overflows
    /// nothing, it may wait for room for as long as the hold-up lasted.
    grace: (Duration, Instant),
}

impl Serial {
    pub(super) fn new(
        settings: SerialSettings,
        endpoint: Endpoint,
        is_paced: bool,
        address: Connection,
        can: &mut CanSide,
    ) -> Self {
        let uart = Uart::new(endpoint, is_paced.then_some(settings.uart()));
        let mut device = Box::new(SerialDevice::new(settings));
        // The first events only ask for the ports to be set up, which is no news.
        std::iter::from_fn(|| device.poll_event()).for_each(|event| can.bus.follow_serial(&event));
        let (time, is_mid_line, grace) = Default::default();
        Self { device, is_on: true, uart, address, time, is_mid_line, grace }
    }

    fn is_modbus(&self) -> bool {
        matches!(self.device.settings().mode(), AnyMode::ModbusSlave(_) | AnyMode::ModbusMaster(_))
    }

    fn has_lines(&self) -> bool {
        matches!(self.device.settings().mode(), AnyMode::Normal | AnyMode::ListenOnly)
    }

    fn next_moment(&self, can: &CanSide) -> Option<Instant> {
        let due = [self.device.deadline().filter(|_| self.is_on), can.bus.deadline()];
        let later = due.into_iter().map(|at| at.filter(|&at| at > self.time));
        later.fold(self.uart.next_move(self.time, self.grace.0), earliest)
    }

    fn note_hold_up(&mut self, now: Instant, late: Duration, can: &CanSide) {
        let is_idle = self.uart.is_idle() && can.bus.deadline().is_none() && can.given.is_empty();
        // A bus that waits for the program is held up as well.
        let oldest = self.uart.inward().and_then(|wire| wire.peek()).filter(|_| !can.has_room());
        let late = oldest.map_or(late, |(at, _)| late.max(now - at));
        if late > self.grace.0 || is_idle && self.grace.1 + AFTERMATH < now {
            self.grace = (late, now);
        }
    }

    /// Does what is due at `at`, and returns whether anything moved.
    fn step(&mut self, at: Instant, can: &mut CanSide) -> bool {
        self.time = at;
        let mut moved = false;
        // The device's clock must not pass the bytes that have come by now.
        while self.deliver_line(can) {
            moved = true;
            self.carry_own_frames(can);
        }
        if self.is_on {
            self.device.handle_timeout(at);
        }
        moved | self.poll(can)
    }

    /// Hands the device the paced bytes that have come, up to a CR. Returns whether it took any.
    fn deliver_line(&mut self, can: &mut CanSide) -> bool {
        let (now, has_lines, mut has_taken) = (self.time, self.has_lines(), false);
        let Some(wire) = self.uart.inward() else { return false };
        while let Some((at, byte)) = wire.peek().filter(|&(at, _)| at <= now) {
            let may_wait = has_lines && can.bus.is_loaded() && now < at + self.grace.0;
            if !self.is_mid_line && (may_wait || !can.has_room()) {
                break;
            }
            let mut rest = &[byte][..];
            if self.is_on {
                self.device.handle_bytes(at, &mut rest);
                if !rest.is_empty() {
                    break;
                }
            }
            wire.pop(now);
            (has_taken, self.is_mid_line) = (true, has_lines && byte != b'\r');
            if byte == b'\r' {
                break;
            }
        }
        has_taken
    }

    /// Offered bytes while its frames are not polled, the device would drop frames.
    fn carry_own_frames(&mut self, can: &mut CanSide) {
        self.poll_events(can);
        self.carry(can, Duration::MAX);
    }

    /// Returns whether a frame of another node has come.
    fn carry(&mut self, can: &mut CanSide, delay: Duration) -> bool {
        let poll = || self.is_on.then(|| self.device.poll_frame()).flatten();
        let Some(frame) = can.carry(self.time, delay, poll) else { return false };
        let heard = self.is_on.then(|| self.device.handle_frame(self.time, &frame));
        can.reports.reception(heard.unwrap_or(Reception::Offline));
        true
    }

    /// Moves the device's output, and the frames of other nodes. Returns whether anything moved.
    fn poll(&mut self, can: &mut CanSide) -> bool {
        let mut moved = false;
        loop {
            self.poll_events(can);
            moved |= self.send_bytes();
            let delay = self.delay_of_other_nodes(can);
            if !self.carry(can, delay) {
                return moved;
            }
            moved = true;
        }
    }

    /// Other nodes wait for a client that is behind. They wait for a slow UART too, unless the bus
    /// is paced and so as heedless as a real one.
    fn delay_of_other_nodes(&mut self, can: &CanSide) -> Duration {
        if self.is_on && self.uart.client_is_behind() {
            Duration::MAX
        } else if self.is_modbus() || !self.uart.wire_is_full() {
            Duration::ZERO
        } else if can.bus.is_paced {
            self.grace.0
        } else {
            Duration::MAX
        }
    }

    fn send_bytes(&mut self) -> bool {
        if !self.is_on {
            return false;
        }
        let moved = self.uart.send(self.time, |out| self.device.poll_bytes(out));
        // A stale request or reply would only confuse the next client.
        let is_stale = self.is_modbus() && !self.uart.has_client();
        moved || is_stale && self.device.poll_bytes(&mut [0; 256]) > 0
    }

    fn poll_events(&mut self, can: &mut CanSide) {
        while let Some(event) = self.device.poll_event() {
            can.bus.follow_serial(&event);
            match event {
                SerialEvent::Save => can.reports.saved(),
                SerialEvent::ConfigureUart(uart) => {
                    self.uart.configure(uart);
                    log::info!("{event}");
                }
                SerialEvent::Reboot(_) | SerialEvent::ConfigureCan { .. } => log::info!("{event}"),
                SerialEvent::FramesDropped(frames) => can.reports.unsent(frames, &event),
                _ => can.reports.warn(&event),
            }
        }
    }

    fn receive(&mut self, only_to_end_line: bool) -> bool {
        if !self.is_on {
            self.uart.cut_input();
        }
        self.uart.receive(self.time, only_to_end_line, |bytes| {
            if self.is_on {
                self.device.handle_bytes(self.time, bytes);
            } else {
                *bytes = &[];
            }
        })
    }
}

impl Station for Serial {
    fn turn(&mut self, now: Instant, late: Duration, can: &mut CanSide) -> bool {
        let mut moved = self.uart.refresh();
        if can.bus.is_paced {
            self.note_hold_up(now, late, can);
        }
        self.carry_own_frames(can);
        // The rest of a line may have been waiting since the last turn, so it must not time out.
        if self.has_lines() && self.receive(true) {
            moved = true;
            self.carry_own_frames(can);
        }
        while let Some(at) = self.next_moment(can).filter(|&at| at < now) {
            moved |= self.step(at, can);
        }
        self.time = now;
        while can.has_room() && self.receive(false) {
            moved = true;
            self.carry_own_frames(can);
        }
        moved |= self.step(now, can);
        let is_slave = matches!(self.device.settings().mode(), AnyMode::ModbusSlave(_));
        moved | self.uart.keep_client(is_slave && self.is_on && self.device.deadline().is_some())
    }

    fn deadline(&self, can: &CanSide) -> Option<Instant> {
        let own = self.device.deadline().filter(|_| self.is_on);
        let heartbeat = can.bus.is_paced.then(|| self.time + HEARTBEAT);
        earliest(earliest(own, heartbeat), self.next_moment(can))
    }

    fn watch<'a>(&'a self, watch: &mut Watch<'a>) {
        self.uart.endpoint.watch(watch);
    }

    fn obey(&mut self, order: Order, now: Instant, _: &mut CanSide) {
        match order {
            Order::PowerOff => {
                self.is_on = false;
                self.uart.cut_output();
            }
            Order::PowerOn if !self.is_on => {
                // What the client has written so far has met no converter.
                self.uart.refresh();
                while self.receive(false) {}
                self.is_mid_line = false;
                *self.device = SerialDevice::new(self.device.settings().clone());
                self.device.start_clock(now);
                self.device.handle_timeout(now);
                self.is_on = true;
            }
            Order::PowerOn => {}
            Order::BusOff => self.device.set_error_state(ErrorState::BusOff),
        }
    }

    fn connection(&self) -> Connection {
        let plain = || self.address.clone();
        with_keys(plain(), self.device.settings()).unwrap_or_else(|_| plain())
    }
}

/// It fails for settings that no link can run on, such as five data bits.
fn with_keys(address: Connection, settings: &SerialSettings) -> Result<Connection> {
    let connection = address.with_firmware(settings.firmware())?.with_uart(settings.uart())?;
    match settings.mode() {
        AnyMode::ModbusSlave(slave) => connection.with_modbus(Some(slave.unit())),
        _ => connection.with_timestamps(settings.timestamps()).with_checksum(settings.checksum()),
    }
}
