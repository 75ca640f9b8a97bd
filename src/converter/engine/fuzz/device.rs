//! The device models behind one set of calls. Only an I-7540D tells connections apart.

use std::boxed::Box;
use std::iter::from_fn;
use std::vec::Vec;

use crate::CanPort::Can1;
use crate::device::{
    AnyMode, Ecan200FdDevice, EthernetConnection, EthernetDevice, EthernetPort, EthernetSettings,
    I7565HDevice, Reception, SerialDevice, SerialSettings, SlaveSettings,
};
use crate::i7565h::Variant;
use crate::{ErrorState, Frame, Instant, Model};

#[derive(Clone, Copy)]
pub struct Client(Option<EthernetConnection>);

pub enum Device {
    Serial(Box<SerialDevice<AnyMode>>),
    Module(Box<EthernetDevice>),
    Usb(Box<I7565HDevice>),
    Fd(Box<Ecan200FdDevice>),
}

impl Device {
    /// A device, and the connection that reaches it.
    pub fn choose(choice: u8) -> (Self, &'static str) {
        let serial = |model, mode, is_strict| {
            let settings = SerialSettings::in_mode(model, mode).unwrap();
            let settings = settings.with_checksum(is_strict).with_error_replies(is_strict);
            Self::Serial(Box::new(SerialDevice::new(settings)))
        };
        let slave = || AnyMode::ModbusSlave(SlaveSettings::new());
        let module = || EthernetDevice::new(EthernetSettings::default());
        match choice % 7 {
            0 => (serial(Model::I7530, AnyMode::Normal, false), "I-7530@pty"),
            1 => (serial(Model::I7565, AnyMode::Normal, false), "I-7565@pty"),
            2 => (serial(Model::I7530AMr, AnyMode::Normal, true), "I-7530A-MR@pty,checksum=on"),
            3 => (serial(Model::I7530AMr, slave(), false), "I-7530A-MR@pty,modbus=1"),
            4 => (Self::Module(Box::new(module())), "I-7540D@localhost"),
            5 => (Self::Usb(Box::new(I7565HDevice::new(Variant::H1))), "I-7565-H1@pty"),
            _ => (Self::Fd(Box::default()), "ECAN-200-FD@localhost:1"),
        }
    }

    pub fn power_cycle(&mut self) {
        match self {
            Self::Serial(device) => **device = SerialDevice::new(device.settings().clone()),
            Self::Module(device) => **device = EthernetDevice::new(*device.settings()),
            Self::Usb(device) => **device = I7565HDevice::new(Variant::H1),
            Self::Fd(device) => **device = Ecan200FdDevice::new(),
        }
    }

    pub fn connect(&mut self, now: Instant, port: EthernetPort) -> Option<Client> {
        let Self::Module(device) = self else { return Some(Client(None)) };
        device.connect(now, port).ok().map(|connection| Client(Some(connection)))
    }

    pub fn disconnect(&mut self, client: Client) {
        match self {
            Self::Serial(_) => {}
            Self::Module(device) => device.disconnect(client.0.unwrap()),
            Self::Usb(device) => device.disconnect(),
            Self::Fd(device) => device.disconnect(),
        }
    }

    pub fn has_dropped(&self, client: Client) -> bool {
        matches!(self, Self::Module(device) if !device.is_connected(client.0.unwrap()))
    }

    pub fn set_rts(&mut self, is_on: bool) {
        if let Self::Usb(device) = self {
            device.set_rts(is_on);
        }
    }

    pub fn set_error_state(&mut self, state: ErrorState) {
        match self {
            Self::Serial(device) => device.set_error_state(state),
            Self::Module(device) => device.set_error_state(state),
            Self::Usb(device) => device.set_error_state(Can1, state),
            Self::Fd(device) => device.set_error_state(Can1, state),
        }
    }

    pub fn handle_bytes(&mut self, now: Instant, from: Client, bytes: &mut &[u8]) {
        match self {
            Self::Serial(device) => device.handle_bytes(now, bytes),
            Self::Module(device) => device.handle_bytes(now, from.0.unwrap(), bytes),
            Self::Usb(device) => device.handle_bytes(now, bytes),
            Self::Fd(device) => device.handle_bytes(now, bytes),
        }
    }

    pub fn handle_frame(&mut self, now: Instant, frame: Frame) -> Reception {
        match self {
            Self::Serial(device) => device.handle_frame(now, &frame),
            Self::Module(device) => device.handle_frame(now, &frame),
            Self::Usb(device) => device.handle_frame(now, Can1, &frame),
            Self::Fd(device) => device.handle_frame(now, Can1, &frame.into()),
        }
    }

    pub fn deadline(&self) -> Option<Instant> {
        match self {
            Self::Serial(device) => device.deadline(),
            Self::Module(device) => device.deadline(),
            Self::Usb(device) => device.deadline(),
            Self::Fd(_) => None,
        }
    }

    pub fn handle_timeout(&mut self, now: Instant) {
        match self {
            Self::Serial(device) => device.handle_timeout(now),
            Self::Module(device) => device.handle_timeout(now),
            Self::Usb(device) => device.handle_timeout(now),
            Self::Fd(_) => {}
        }
    }

    pub fn poll_bytes(&mut self, to: Client, out: &mut [u8]) -> usize {
        match self {
            Self::Serial(device) => device.poll_bytes(out),
            Self::Module(device) => device.poll_bytes(to.0.unwrap(), out),
            Self::Usb(device) => device.poll_bytes(out),
            Self::Fd(device) => device.poll_bytes(out),
        }
    }

    /// Moves its frames to `bus`, and drops its events.
    pub fn poll(&mut self, bus: &mut Vec<Frame>) {
        bus.extend(from_fn(|| match self {
            Self::Serial(device) => device.poll_frame(),
            Self::Module(device) => device.poll_frame(),
            Self::Usb(device) => device.poll_frame(Can1),
            Self::Fd(device) => device.poll_frame(Can1)?.try_into().ok(),
        }));
        while match self {
            Self::Serial(device) => device.poll_event().is_some(),
            Self::Module(device) => device.poll_event().is_some(),
            Self::Usb(device) => device.poll_event().is_some(),
            Self::Fd(device) => device.poll_event().is_some(),
        } {}
    }
}
