//! Drives a [`SerialDevice`].

use icpdas_can::Instant;
use icpdas_can::device::{AnyMode, SerialDevice, SerialEvent, SerialSettings};

use super::{bus::Bus, clock::Clock, reports::Reports, uart::Uart};
use crate::common::{Outcome, interrupt::Interrupt, note};

struct Emulator {
    device: SerialDevice,
    uart: Uart,
    bus: Bus,
    reports: Reports,
}

pub fn run(settings: SerialSettings, uart: Uart, interrupt: &Interrupt) -> Outcome {
    let (device, bus, clock) = (SerialDevice::new(settings), Bus::open(), Clock::start());
    let mut emulator = Emulator { device, uart, bus, reports: Reports::new() };
    // The first events only ask for the ports to be set up, which these are already.
    while emulator.device.poll_event().is_some() {}
    while !interrupt.has_come() {
        emulator.bus.begin_turn()?;
        let now = clock.now();
        if !emulator.turn(now) {
            let deadlines = [emulator.device.deadline(), emulator.uart.deadline(now)];
            clock.wait(deadlines.into_iter().flatten().min());
        }
    }
    emulator.bus.close(emulator.reports.lost());
    Ok(interrupt.obey())
}

impl Emulator {
    /// Hands the device its input, and polls it after each. Returns whether anything moved.
    fn turn(&mut self, now: Instant) -> bool {
        let is_slave = matches!(self.device.settings().mode(), AnyMode::ModbusSlave(_));
        let mut moved = self.uart.refresh(is_slave && self.device.deadline().is_some());
        // Offered bytes while its frames are not polled, the device would drop frames.
        moved |= self.bus.send(|| self.device.poll_frame());
        if self.bus.has_room() {
            moved |= self.uart.receive(now, |at, bytes| self.device.handle_bytes(at, bytes));
        }
        self.device.handle_timeout(now);
        moved |= self.poll(now);
        while !self.holds_up_the_bus() {
            let Some(frame) = self.bus.receive() else { break };
            self.reports.reception(self.device.handle_frame(now, &frame));
            self.poll(now);
            moved = true;
        }
        self.reports.tick();
        moved
    }

    fn holds_up_the_bus(&mut self) -> bool {
        self.uart.client_is_behind() || !self.is_modbus() && self.uart.wire_is_full()
    }

    fn is_modbus(&self) -> bool {
        matches!(self.device.settings().mode(), AnyMode::ModbusSlave(_) | AnyMode::ModbusMaster(_))
    }

    fn poll(&mut self, now: Instant) -> bool {
        while let Some(event) = self.device.poll_event() {
            match event {
                SerialEvent::Save => note!("settings saved, as if to the EEPROM"),
                SerialEvent::ConfigureUart(uart) => {
                    self.uart.configure(uart);
                    note!("{event}");
                }
                SerialEvent::Reboot(_) | SerialEvent::ConfigureCan { .. } => note!("{event}"),
                _ => self.reports.say(&event.to_string()),
            }
        }
        let mut sent_bytes = self.uart.send(now, |out| self.device.poll_bytes(out));
        if self.is_modbus() && !self.uart.has_client() {
            // A stale request or reply would only confuse the next client.
            sent_bytes = self.device.poll_bytes(&mut [0; 256]) > 0;
        }
        self.bus.send(|| self.device.poll_frame()) || sent_bytes
    }
}
