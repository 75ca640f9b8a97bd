//! Shorthand for a script and a device on the simulated line.

use std::ops::{Deref, DerefMut};
use std::time::Duration;

use icpdas_can::Model;
use icpdas_can::device::{AnyMode, Reception, SerialMode, SerialSettings};

use crate::common::frame;
pub use crate::common::wire::rtu;
use crate::line::{Device, Line, Script, Wiring};

pub const MR: Model = Model::I7530AMr;

/// A line on which bytes take no time, so that a test can check a timeout to the microsecond.
pub struct Rig<M: SerialMode = AnyMode>(Line<Script, Device<M>>);

pub fn factory(model: Model) -> SerialSettings {
    SerialSettings::new(model).unwrap()
}

impl<M: SerialMode> Rig<M> {
    /// The events of power-on have been polled.
    pub fn new(settings: SerialSettings<M>) -> Self {
        Self(Line::new(0, Script::default(), Device::new(settings)).with_wiring(Wiring::Tcp))
    }

    /// Collects all that the device has to give.
    pub fn poll(&mut self) -> &mut Self {
        self.wait(0)
    }

    /// Has the host say `bytes`, all of which the device must take.
    pub fn write(&mut self, bytes: impl AsRef<[u8]>) -> &mut Self {
        self.host.say(bytes);
        assert!((0..100).any(|_| self.poll().is_quiet()), "the device takes no more bytes");
        self
    }

    /// One call past the line, with no polling. Returns how many bytes are left.
    pub fn offer(&mut self, bytes: impl AsRef<[u8]>) -> usize {
        let (now, mut rest) = (self.now(), bytes.as_ref());
        self.device.model.handle_bytes(now, &mut rest);
        rest.len()
    }

    /// A frame from the bus, with no polling.
    pub fn hear(&mut self, text: &str) -> Reception {
        let now = self.now();
        self.device.model.handle_frame(now, &frame(text))
    }

    /// Lets time pass, waking the device at its deadlines and at no other time.
    pub fn wait(&mut self, micros: u64) -> &mut Self {
        self.run_for(Duration::from_micros(micros));
        self
    }

    pub fn uart(&mut self) -> Vec<u8> {
        self.poll().host.take()
    }

    pub fn text(&mut self) -> String {
        String::from_utf8(self.uart()).unwrap()
    }

    pub fn bus(&mut self) -> Vec<String> {
        self.poll().device.bus.sent.drain(..).map(|frame| frame.to_string()).collect()
    }

    pub fn events(&mut self) -> Vec<String> {
        self.poll().device.events.drain(..).map(|event| event.to_string()).collect()
    }
}

impl<M: SerialMode> Deref for Rig<M> {
    type Target = Line<Script, Device<M>>;

    fn deref(&self) -> &Self::Target {
        &self.0
    }
}

impl<M: SerialMode> DerefMut for Rig<M> {
    fn deref_mut(&mut self) -> &mut Self::Target {
        &mut self.0
    }
}
