//! The ends that most tests need: a script, and the device models.

use std::collections::VecDeque;
use std::io::Read;
use std::iter::from_fn;
use std::prelude::v1::*;

use icpdas_can::device::{
    AnyMode, EthernetConnection, EthernetDevice, EthernetEvent, EthernetPort, EthernetSettings,
    Reception, SerialDevice, SerialEvent, SerialMode, SerialSettings,
};
use icpdas_can::{Frame, IdFormat, Instant, UartSettings};

use super::{Bus, End, Random};

/// Frames of every kind and length. Those within 2048 of each other differ.
pub fn numbered(n: usize) -> Frame {
    let mut random = Random::new(n as u64);
    let format = random.pick(&[IdFormat::Standard, IdFormat::Extended]);
    let id = (random.bits() as u32 & !0x7FF | n as u32 & 0x7FF) & format.max_id();
    let (id, dlc) = (format.id(id).unwrap(), random.below(9));
    let data = random.bits().to_le_bytes();
    if random.one_in(8) { Frame::new_remote(id, dlc) } else { Frame::new(id, &data[..dlc]) }
        .unwrap()
}

/// The places in `sent` of the frames that have not arrived. It panics at a frame that has
/// arrived twice, out of order, or without being sent.
#[track_caller]
pub fn missing(sent: &[Frame], arrived: &[Frame]) -> Vec<usize> {
    let mut arrived = arrived.iter().peekable();
    let missing = (0..sent.len()).filter(|&at| arrived.next_if_eq(&&sent[at]).is_none()).collect();
    assert_eq!(arrived.next(), None, "it came twice, out of order, or was never sent");
    missing
}

/// An end that says what the test tells it to, and keeps what it hears.
#[derive(Debug, Default)]
pub struct Script {
    pub uart: Option<UartSettings>,
    pub heard: Vec<u8>,
    pub unsaid: VecDeque<u8>,
}

impl Script {
    pub fn say(&mut self, bytes: impl AsRef<[u8]>) {
        self.unsaid.extend(bytes.as_ref());
    }

    /// What it has heard since the last call.
    pub fn take(&mut self) -> Vec<u8> {
        std::mem::take(&mut self.heard)
    }
}

impl End for Script {
    fn handle_bytes(&mut self, _: Instant, bytes: &mut &[u8]) {
        self.heard.extend(std::mem::take(bytes));
    }

    fn poll_bytes(&mut self, _: Instant, out: &mut [u8]) -> usize {
        self.unsaid.read(out).unwrap()
    }

    fn uart(&self) -> Option<UartSettings> {
        self.uart
    }
}

/// A serial device model, polled as firmware should poll it.
pub struct Device<M: SerialMode = AnyMode> {
    pub model: Box<SerialDevice<M>>,
    pub bus: Bus,
    pub events: Vec<SerialEvent>,
    uart: UartSettings,
    transmit_limit: usize,
}

impl<M: SerialMode> Device<M> {
    /// The events of power-on have been polled and dropped.
    pub fn new(settings: SerialSettings<M>) -> Self {
        let (uart, mut model) = (settings.uart(), Box::new(SerialDevice::new(settings)));
        let mut bus = Bus::default();
        from_fn(|| model.poll_event()).for_each(|event| bus.follow_serial(&event));
        Self { model, bus, events: Vec::new(), uart, transmit_limit: usize::MAX }
    }

    /// From now on frames take their time on the bus. `buffer` of them, at most 32, can wait behind
    /// the one in the controller.
    pub fn pace_bus(&mut self, buffer: usize) {
        self.bus.pace();
        self.transmit_limit = buffer;
        self.model.set_transmit_limit(buffer);
    }

    /// Gives it a frame that takes no time on the bus.
    pub fn offer(&mut self, now: Instant, frame: &Frame) -> Reception {
        self.bus.advance(now);
        let reception = self.model.handle_frame(now, frame);
        self.poll();
        self.bus.note(frame, reception)
    }

    /// Collects its frames and events.
    pub fn poll(&mut self) {
        self.poll_events();
        while let Some(frame) = self.bus.carry(|| self.model.poll_frame()) {
            let reception = self.model.handle_frame(self.bus.now(), &frame);
            self.bus.note(&frame, reception);
        }
        self.poll_events();
    }

    fn poll_events(&mut self) {
        while let Some(event) = self.model.poll_event() {
            self.bus.follow_serial(&event);
            if let SerialEvent::ConfigureUart(uart) = event {
                self.uart = uart;
            }
            self.events.push(event);
        }
    }
}

impl<M: SerialMode> End for Device<M> {
    fn handle_bytes(&mut self, now: Instant, bytes: &mut &[u8]) {
        self.bus.advance(now);
        self.model.handle_bytes(now, bytes);
        self.poll();
    }

    fn poll_bytes(&mut self, now: Instant, out: &mut [u8]) -> usize {
        self.bus.advance(now);
        let len = self.model.poll_bytes(out);
        self.poll();
        len
    }

    fn deadline(&self) -> Option<Instant> {
        self.bus.deadline_or(self.model.deadline())
    }

    fn handle_timeout(&mut self, now: Instant) {
        self.model.handle_timeout(now);
        self.bus.advance(now);
        self.bus.make_traffic();
        self.poll();
    }

    fn uart(&self) -> Option<UartSettings> {
        Some(self.uart)
    }

    fn power_on(&mut self, now: Instant) {
        *self.model = SerialDevice::new(self.model.settings().clone());
        self.model.set_transmit_limit(self.transmit_limit);
        self.bus.power_on(now);
        self.model.handle_timeout(now);
        self.poll();
    }
}

/// An I-7540D with one connection, for [`Wiring::Tcp`](super::Wiring::Tcp).
pub struct Module {
    pub model: Box<EthernetDevice>,
    pub bus: Bus,
    pub events: Vec<EthernetEvent>,
    pub connection: EthernetConnection,
    port: EthernetPort,
    transmit_limit: usize,
}

impl Module {
    pub fn new(settings: EthernetSettings, port: EthernetPort) -> Self {
        let mut model = Box::new(EthernetDevice::new(settings));
        let connection = model.connect(Instant::ZERO, port).unwrap();
        let (bus, events) = Default::default();
        Self { model, bus, events, connection, port, transmit_limit: usize::MAX }
    }

    /// From now on frames take their time on the bus. `buffer` of them, at most 256, can wait
    /// behind the one in the controller.
    pub fn pace_bus(&mut self, buffer: usize) {
        self.bus.pace();
        self.transmit_limit = buffer;
        self.model.set_transmit_limit(buffer);
    }

    /// Closes the connection and opens another. Says whether the module has taken it.
    pub fn reconnect(&mut self, now: Instant) -> bool {
        self.model.disconnect(self.connection);
        self.model.connect(now, self.port).map(|connection| self.connection = connection).is_ok()
    }

    /// Gives it a frame that takes no time on the bus.
    pub fn offer(&mut self, now: Instant, frame: &Frame) -> Reception {
        self.bus.advance(now);
        let reception = self.model.handle_frame(now, frame);
        self.poll();
        self.bus.note(frame, reception)
    }

    /// Collects its frames and events.
    pub fn poll(&mut self) {
        self.poll_events();
        self.carry();
        self.poll_events();
    }

    fn poll_events(&mut self) {
        while let Some(event) = self.model.poll_event() {
            self.bus.follow_ethernet(&event);
            self.events.push(event);
        }
    }

    fn carry(&mut self) {
        while let Some(frame) = self.bus.carry(|| self.model.poll_frame()) {
            let reception = self.model.handle_frame(self.bus.now(), &frame);
            self.bus.note(&frame, reception);
        }
    }
}

impl End for Module {
    fn handle_bytes(&mut self, now: Instant, bytes: &mut &[u8]) {
        self.bus.advance(now);
        self.model.handle_bytes(now, self.connection, bytes);
        self.poll();
    }

    fn poll_bytes(&mut self, now: Instant, out: &mut [u8]) -> usize {
        self.bus.advance(now);
        self.poll();
        self.model.poll_bytes(self.connection, out)
    }

    fn deadline(&self) -> Option<Instant> {
        self.bus.deadline_or(self.model.deadline())
    }

    fn handle_timeout(&mut self, now: Instant) {
        self.model.handle_timeout(now);
        self.bus.advance(now);
        self.bus.make_traffic();
        self.poll();
    }

    fn power_on(&mut self, now: Instant) {
        *self.model = EthernetDevice::new(*self.model.settings());
        self.model.set_transmit_limit(self.transmit_limit);
        self.bus.power_on(now);
        self.connection = self.model.connect(now, self.port).unwrap();
    }
}
