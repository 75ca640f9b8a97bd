//! An `Emulator` on each kind of link, for the tests of the library.

use icpdas_can::converter::Pace;
use icpdas_can::device::{SerialSettings, SlaveSettings};
use icpdas_can::emulator::{Builder, Emulator};
use icpdas_can::{Frame, Model};

use super::bench::Link;
use crate::program::TIMEOUT;

pub struct Rig(pub Emulator);

impl Rig {
    pub fn new(link: Link) -> Self {
        let slave = SerialSettings::in_mode(Model::I7530AMr, SlaveSettings::new()).unwrap();
        let builder = match link {
            Link::SerialPty | Link::SerialTcp => Builder::from(Model::I7530),
            Link::ModbusPty | Link::ModbusTcp => slave.into(),
            Link::Ethernet => Model::I7540D.into(),
        };
        Self::of(builder.with_pty(matches!(link, Link::SerialPty | Link::ModbusPty)))
    }

    pub fn of(device: impl Into<Builder>) -> Self {
        Self(Emulator::start(device).unwrap())
    }

    pub fn address(&self) -> &str {
        self.0.address()
    }

    pub fn config_port(&self) -> u16 {
        self.0.connection().config_port()
    }

    /// It is paced as a real converter's would be.
    pub fn connection(&self, keys: &str) -> String {
        format!("{},{keys}", self.0.connection().with_pace(Pace::Auto))
    }

    pub fn put_on_bus(&self, frames: &[Frame]) {
        frames.iter().try_for_each(|frame| self.0.send(frame)).unwrap();
    }

    #[track_caller]
    pub fn expect_on_bus(&self, frames: &[Frame]) {
        for &frame in frames {
            assert_eq!(self.0.recv_timeout(TIMEOUT), Ok(Some(frame)));
        }
    }
}
