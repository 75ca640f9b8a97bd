//! A device, a virtual clock and text in place of bytes.

use std::{iter, time::Duration};

use icpdas_can::Instant;
use icpdas_can::device::{
    EthernetConnection, EthernetDevice, EthernetPort, EthernetSettings, Reception,
};

use crate::common::frame;

/// The frames that a client may be behind.
pub const RX: usize = 8;
/// The frames that may wait for the bus.
pub const TX: usize = 4;

pub struct Rig {
    pub device: EthernetDevice<24, RX, TX>,
    pub now: Instant,
}

impl Rig {
    pub fn new() -> Self {
        Self::with(EthernetSettings::default())
    }

    /// A device whose start has been polled.
    pub fn with(settings: EthernetSettings) -> Self {
        let mut rig = Self { device: EthernetDevice::new_sized(settings), now: Instant::ZERO };
        rig.events();
        rig
    }

    pub fn connect(&mut self, port: EthernetPort) -> EthernetConnection {
        self.device.connect(self.now, port).unwrap()
    }

    /// Returns what the device has left.
    pub fn offer<'a>(&mut self, from: EthernetConnection, text: &'a str) -> &'a str {
        let mut input = text.as_bytes();
        self.device.handle_bytes(self.now, from, &mut input);
        &text[text.len() - input.len()..]
    }

    pub fn read(&mut self, to: EthernetConnection) -> String {
        let mut out = [0; 1024];
        let len = self.device.poll_bytes(to, &mut out);
        String::from_utf8(out[..len].to_vec()).unwrap()
    }

    pub fn ask(&mut self, on: EthernetConnection, text: &str) -> String {
        assert_eq!(self.offer(on, text), "");
        self.read(on)
    }

    /// Asks on a connection of its own.
    pub fn configure(&mut self, text: &str) -> String {
        let config = self.connect(EthernetPort::Config);
        let reply = self.ask(config, text);
        self.device.disconnect(config);
        reply
    }

    pub fn hear(&mut self, text: &str) -> Reception {
        self.device.handle_frame(self.now, &frame(text))
    }

    pub fn sent(&mut self) -> Vec<String> {
        iter::from_fn(|| self.device.poll_frame()).map(|frame| frame.to_string()).collect()
    }

    pub fn events(&mut self) -> Vec<String> {
        iter::from_fn(|| self.device.poll_event()).map(|event| event.to_string()).collect()
    }

    /// Lets time pass, calling the device only when it has asked for that.
    pub fn wait_ms(&mut self, millis: u64) {
        self.now += Duration::from_millis(millis);
        while let Some(deadline) = self.device.deadline().filter(|&at| at <= self.now) {
            self.device.handle_timeout(deadline);
            assert_ne!(self.device.deadline(), Some(deadline));
        }
    }

    pub fn reboot(&mut self) {
        assert_eq!(self.configure("99RA"), "");
        self.wait_ms(100);
    }
}
