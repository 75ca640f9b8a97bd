//! The ends that most tests need: a script, the device models, and the bus behind them.

use std::collections::VecDeque;
use std::io::Read;
use std::iter::from_fn;
use std::prelude::v1::*;
use std::time::Duration;

use icpdas_can::device::{
    AnyMode, EthernetConnection, EthernetDevice, EthernetEvent, EthernetPort, EthernetSettings,
    Reception, SerialDevice, SerialEvent, SerialMode, SerialSettings,
};
use icpdas_can::{Frame, IdFormat, Instant, UartSettings};

use super::{End, Random};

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

/// The CAN bus behind a device model.
#[derive(Debug, Default)]
pub struct Bus {
    /// The frames of other nodes that the device has taken.
    pub accepted: Vec<Frame>,
    /// How many the device has had no room for.
    pub overflows: usize,
    /// The frames that the device has put on the bus.
    pub sent: Vec<Frame>,
    /// While it is stuck, it takes no frame from the device.
    pub is_stuck: bool,
    /// The number of the next frame of its traffic.
    pub next: usize,
    traffic: Option<(Instant, Duration)>,
}

impl Bus {
    /// From `start` on, other nodes send a [`numbered`] frame at each `interval`.
    pub const fn start_traffic(&mut self, start: Instant, interval: Duration) {
        self.traffic = Some((start, interval));
    }

    pub const fn stop_traffic(&mut self) {
        self.traffic = None;
    }

    fn due_frame(&mut self, now: Instant) -> Option<Frame> {
        let (at, interval) = self.traffic.as_mut().filter(|(at, _)| *at <= now)?;
        (*at, self.next) = (now + *interval, self.next + 1);
        Some(numbered(self.next - 1))
    }

    fn deadline_or(&self, other: Option<Instant>) -> Option<Instant> {
        self.traffic.map(|(at, _)| at).into_iter().chain(other).min()
    }

    fn note(&mut self, frame: &Frame, reception: Reception) -> Reception {
        self.accepted.extend((reception == Reception::Accepted).then_some(*frame));
        self.overflows += usize::from(reception == Reception::Overflow);
        reception
    }
}

/// A serial device model, polled as firmware should poll it.
pub struct Device<M: SerialMode = AnyMode> {
    pub model: Box<SerialDevice<M>>,
    pub bus: Bus,
    pub events: Vec<SerialEvent>,
    uart: UartSettings,
}

impl<M: SerialMode> Device<M> {
    /// The events of power-on have been polled and dropped.
    pub fn new(settings: SerialSettings<M>) -> Self {
        let (uart, mut model) = (settings.uart(), Box::new(SerialDevice::new(settings)));
        while model.poll_event().is_some() {}
        Self { model, bus: Bus::default(), events: Vec::new(), uart }
    }

    /// Gives it a frame from the bus.
    pub fn offer(&mut self, now: Instant, frame: &Frame) -> Reception {
        let reception = self.model.handle_frame(now, frame);
        self.poll();
        self.bus.note(frame, reception)
    }

    /// Collects its frames and events.
    pub fn poll(&mut self) {
        if !self.bus.is_stuck {
            self.bus.sent.extend(from_fn(|| self.model.poll_frame()));
        }
        while let Some(event) = self.model.poll_event() {
            if let SerialEvent::ConfigureUart(uart) = event {
                self.uart = uart;
            }
            self.events.push(event);
        }
    }
}

impl<M: SerialMode> End for Device<M> {
    fn handle_bytes(&mut self, now: Instant, bytes: &mut &[u8]) {
        self.model.handle_bytes(now, bytes);
        self.poll();
    }

    fn poll_bytes(&mut self, _: Instant, out: &mut [u8]) -> usize {
        let len = self.model.poll_bytes(out);
        self.poll();
        len
    }

    fn deadline(&self) -> Option<Instant> {
        self.bus.deadline_or(self.model.deadline())
    }

    fn handle_timeout(&mut self, now: Instant) {
        self.model.handle_timeout(now);
        self.poll();
        if let Some(frame) = self.bus.due_frame(now) {
            self.offer(now, &frame);
        }
    }

    fn uart(&self) -> Option<UartSettings> {
        Some(self.uart)
    }

    fn power_on(&mut self, now: Instant) {
        *self.model = SerialDevice::new(self.model.settings().clone());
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
}

impl Module {
    pub fn new(settings: EthernetSettings, port: EthernetPort) -> Self {
        let mut model = Box::new(EthernetDevice::new(settings));
        let connection = model.connect(Instant::ZERO, port).unwrap();
        Self { model, bus: Bus::default(), events: Vec::new(), connection, port }
    }

    /// Closes the connection and opens another. Says whether the module has taken it.
    pub fn reconnect(&mut self, now: Instant) -> bool {
        self.model.disconnect(self.connection);
        self.model.connect(now, self.port).map(|connection| self.connection = connection).is_ok()
    }

    /// Gives it a frame from the bus.
    pub fn offer(&mut self, now: Instant, frame: &Frame) -> Reception {
        let reception = self.model.handle_frame(now, frame);
        self.poll();
        self.bus.note(frame, reception)
    }

    /// Collects its frames and events.
    pub fn poll(&mut self) {
        if !self.bus.is_stuck {
            self.bus.sent.extend(from_fn(|| self.model.poll_frame()));
        }
        self.events.extend(from_fn(|| self.model.poll_event()));
    }
}

impl End for Module {
    fn handle_bytes(&mut self, now: Instant, bytes: &mut &[u8]) {
        self.model.handle_bytes(now, self.connection, bytes);
        self.poll();
    }

    fn poll_bytes(&mut self, _: Instant, out: &mut [u8]) -> usize {
        self.poll();
        self.model.poll_bytes(self.connection, out)
    }

    fn deadline(&self) -> Option<Instant> {
        self.bus.deadline_or(self.model.deadline())
    }

    fn handle_timeout(&mut self, now: Instant) {
        self.model.handle_timeout(now);
        self.poll();
        if let Some(frame) = self.bus.due_frame(now) {
            self.offer(now, &frame);
        }
    }

    fn power_on(&mut self, now: Instant) {
        *self.model = EthernetDevice::new(*self.model.settings());
        self.connection = self.model.connect(now, self.port).unwrap();
    }
}
