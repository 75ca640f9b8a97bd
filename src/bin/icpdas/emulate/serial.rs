//! Drives a [`SerialDevice`].

use icpdas_can::device::{AnyMode, SerialDevice, SerialEvent, SerialSettings};

use super::{bus::Bus, clock::Clock, reports::Reports};
use crate::common::{Outcome, endpoint::Endpoint, note};

struct Emulator {
    device: SerialDevice,
    uart: Endpoint,
    bus: Bus,
    clock: Clock,
    reports: Reports,
}

pub fn run(settings: SerialSettings, uart: Endpoint) -> Outcome {
    let (device, bus) = (SerialDevice::new(settings), Bus::open());
    let mut emulator =
        Emulator { device, uart, bus, clock: Clock::start(), reports: Reports::new() };
    // The first events only ask for the ports to be set up, which these do not need.
    while emulator.device.poll_event().is_some() {}
    loop {
        emulator.bus.begin_turn()?;
        if !emulator.turn() {
            emulator.clock.wait(emulator.device.deadline());
        }
    }
}

impl Emulator {
    /// Hands the device its input, and polls it after each. Returns whether anything moved.
    fn turn(&mut self) -> bool {
        let mut moved = self.uart.refresh();
        // Offered bytes while its frames are not polled, the device would drop frames.
        moved |= self.bus.send(|| self.device.poll_frame());
        if let Some(client) = self.uart.client().filter(|_| self.bus.has_room()) {
            moved |= client.receive(|bytes| self.device.handle_bytes(self.clock.now(), bytes));
        }
        self.device.handle_timeout(self.clock.now());
        moved |= self.poll();
        while !self.holds_up_the_bus() {
            let Some(frame) = self.bus.receive() else { break };
            self.reports.reception(self.device.handle_frame(self.clock.now(), &frame));
            self.poll();
            moved = true;
        }
        self.reports.tick();
        moved
    }

    fn holds_up_the_bus(&mut self) -> bool {
        self.uart.is_changing()
            || self.uart.client().is_some_and(|client| client.outlet().is_catching_up())
    }

    fn poll(&mut self) -> bool {
        while let Some(event) = self.device.poll_event() {
            match event {
                SerialEvent::Save => note!("settings saved, as if to the EEPROM"),
                SerialEvent::Reboot(_)
                | SerialEvent::ConfigureUart(_)
                | SerialEvent::ConfigureCan { .. } => note!("{event}"),
                _ => self.reports.say(&event.to_string()),
            }
        }
        let is_modbus = matches!(
            self.device.settings().mode(),
            AnyMode::ModbusSlave(_) | AnyMode::ModbusMaster(_)
        );
        let sent_bytes = match self.uart.client() {
            Some(client) => client.send(|out| self.device.poll_bytes(out)),
            // A stale request or reply would only confuse the next client.
            None => is_modbus && self.device.poll_bytes(&mut [0; 256]) > 0,
        };
        self.bus.send(|| self.device.poll_frame()) || sent_bytes
    }
}
