//! A device with a clock, and a caller that polls as it should.

use icpdas_can::device::{
    AnyMode, Reception, SerialDevice, SerialEvent, SerialMode, SerialSettings,
};
use icpdas_can::{Frame, Instant, Model};

use crate::common::frame;

pub const MR: Model = Model::I7530AMr;

pub struct Rig<M: SerialMode = AnyMode> {
    pub device: SerialDevice<M>,
    pub micros: u64,
    uart: Vec<u8>,
    bus: Vec<Frame>,
    events: Vec<SerialEvent>,
}

pub fn factory(model: Model) -> SerialSettings {
    SerialSettings::new(model).unwrap()
}

impl<M: SerialMode> Rig<M> {
    /// The events of power-on have been polled.
    pub fn new(settings: SerialSettings<M>) -> Self {
        let mut device = SerialDevice::new(settings);
        while device.poll_event().is_some() {}
        Self { device, micros: 0, uart: vec![], bus: vec![], events: vec![] }
    }

    pub fn now(&self) -> Instant {
        Instant::from_micros(self.micros)
    }

    pub fn poll(&mut self) -> &mut Self {
        let mut read = [0; 19];
        while let len @ 1.. = self.device.poll_bytes(&mut read) {
            self.uart.extend(&read[..len]);
        }
        self.bus.extend(std::iter::from_fn(|| self.device.poll_frame()));
        self.events.extend(std::iter::from_fn(|| self.device.poll_event()));
        self
    }

    /// Offers all of `bytes`, polling after each call.
    pub fn write(&mut self, bytes: impl AsRef<[u8]>) -> &mut Self {
        let (mut rest, mut idle_calls) = (bytes.as_ref(), 0);
        while !rest.is_empty() {
            let before = rest.len();
            self.device.handle_bytes(self.now(), &mut rest);
            self.poll();
            idle_calls = if rest.len() == before { idle_calls + 1 } else { 0 };
            assert!(idle_calls < 100, "the device takes no more bytes");
        }
        self
    }

    /// One call with no polling. Returns how many bytes are left.
    pub fn offer(&mut self, bytes: impl AsRef<[u8]>) -> usize {
        let mut rest = bytes.as_ref();
        self.device.handle_bytes(self.now(), &mut rest);
        rest.len()
    }

    /// A frame from the bus, with no polling.
    pub fn hear(&mut self, text: &str) -> Reception {
        self.device.handle_frame(self.now(), &frame(text))
    }

    /// Lets time pass, waking the device at its deadlines and at no other time.
    pub fn wait(&mut self, micros: u64) -> &mut Self {
        let (end, mut wakes_in_place) = (self.micros + micros, 0);
        while let Some(next) = self.poll().device.deadline().filter(|at| at.as_micros() <= end) {
            wakes_in_place = if next <= self.now() { wakes_in_place + 1 } else { 0 };
            assert!(wakes_in_place < 100, "the deadline does not move");
            self.micros = self.micros.max(next.as_micros());
            self.device.handle_timeout(self.now());
        }
        self.micros = end;
        self
    }

    pub fn uart(&mut self) -> Vec<u8> {
        std::mem::take(&mut self.poll().uart)
    }

    pub fn text(&mut self) -> String {
        String::from_utf8(self.uart()).unwrap()
    }

    pub fn bus(&mut self) -> Vec<String> {
        self.poll().bus.drain(..).map(|frame| frame.to_string()).collect()
    }

    pub fn events(&mut self) -> Vec<String> {
        self.poll().events.drain(..).map(|event| event.to_string()).collect()
    }
}

/// A Modbus message from its hex text, with a CRC worked out bit by bit as the standard gives it.
pub fn rtu(text: &str) -> Vec<u8> {
    let digits: String = text.split_whitespace().collect();
    let byte = |at| u8::from_str_radix(&digits[at..at + 2], 16).unwrap();
    let mut bytes: Vec<u8> = (0..digits.len()).step_by(2).map(byte).collect();
    let crc = bytes.iter().fold(0xFFFF, |crc, &byte| {
        (0..8).fold(crc ^ u16::from(byte), |crc, _| (crc >> 1) ^ ((crc & 1) * 0xA001))
    });
    bytes.extend(crc.to_le_bytes());
    bytes
}
