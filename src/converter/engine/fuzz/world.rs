//! A device model behind ports that carry whole writes in no time, which keeps a run short.

use std::boxed::Box;
use std::iter::from_fn;
use std::time::SystemTime;
use std::vec::Vec;

use super::super::wires::Port;
use super::super::{Engine, Order, Ticket};
use crate::ascii::config::CONFIG_PORT;
use crate::converter::ErrorKind;
use crate::device::{
    AnyMode, EthernetConnection, EthernetDevice, EthernetPort, Reception, SerialDevice,
};
use crate::{ErrorState, Frame, Instant};

pub enum Device {
    Serial(Box<SerialDevice<AnyMode>>),
    Ethernet(Box<EthernetDevice>),
}

/// Makes a call that both kinds of device have.
macro_rules! on_device {
    ($device:expr, $name:ident => $call:expr) => {
        match $device {
            Device::Serial($name) => $call,
            Device::Ethernet($name) => $call,
        }
    };
}

/// How the way between the engine and the device behaves.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Path {
    Clear,
    /// What the engine writes is lost.
    Deaf,
    /// What the device says is lost.
    Mute,
    /// What the device says comes once the path has changed.
    Late,
    /// The port takes no byte.
    Blocked,
    /// No port opens.
    Refused,
}

struct Socket {
    ticket: Ticket,
    connection: Option<EthernetConnection>,
    unread: Vec<u8>,
}

pub struct World {
    device: Device,
    sockets: [Option<Socket>; 2],
    pub path: Path,
    pub on_bus: Vec<Frame>,
    /// The frames of other nodes that the device has taken.
    pub taken: Vec<Frame>,
    /// How many line ends a deaf path has lost.
    pub lost_lines: usize,
}

impl World {
    pub fn new(device: Device) -> Self {
        let (sockets, on_bus, taken, lost_lines) = Default::default();
        Self { device, sockets, path: Path::Clear, on_bus, taken, lost_lines }
    }

    pub fn deadline(&self) -> Option<Instant> {
        on_device!(&self.device, device => device.deadline())
    }

    pub fn offer(&mut self, now: Instant, frame: Frame) {
        let reception = on_device!(&mut self.device, device => device.handle_frame(now, &frame));
        self.taken.extend((reception == Reception::Accepted).then_some(frame));
    }

    pub fn set_error_state(&mut self, state: ErrorState) {
        on_device!(&mut self.device, device => device.set_error_state(state));
    }

    /// A module that is switched off and on resets its connections.
    pub fn power_cycle(&mut self, engine: &mut Engine, now: Instant) {
        match &mut self.device {
            Device::Serial(device) => **device = SerialDevice::new(device.settings().clone()),
            Device::Ethernet(device) => {
                **device = EthernetDevice::new(*device.settings());
                for port in Port::BOTH {
                    self.hang_up(engine, now, port);
                }
            }
        }
    }

    pub fn hang_up(&mut self, engine: &mut Engine, now: Instant, port: Port) {
        if let Some(ticket) = self.close(port) {
            engine.handle_closed(now, ticket, &Err(std::io::ErrorKind::ConnectionReset.into()));
        }
    }

    /// The engine reads bytes that the device has not said.
    pub fn forge(&mut self, port: Port, bytes: &[u8]) {
        port.of(&mut self.sockets).iter_mut().for_each(|socket| socket.unread.extend(bytes));
    }

    /// Does once what a front and the device would, and returns whether that may have led to more.
    pub fn serve(&mut self, engine: &mut Engine, now: Instant) -> bool {
        on_device!(&mut self.device, device => device.handle_timeout(now));
        let mut is_busy = false;
        while let Some(order) = engine.wires().poll_order() {
            match order {
                Order::Open(ticket, dial) => {
                    self.open(engine, now, ticket, dial.address.tcp_port());
                }
                Order::Close { port, .. } => _ = self.close(port),
            }
            is_busy = true;
        }
        for port in Port::BOTH {
            is_busy |= self.write(engine, now, port) | self.read(engine, now, port);
        }
        self.poll();
        is_busy
    }

    fn open(&mut self, engine: &mut Engine, now: Instant, ticket: Ticket, number: Option<u16>) {
        let port =
            if number == Some(CONFIG_PORT) { EthernetPort::Config } else { EthernetPort::Data };
        let connection = match &mut self.device {
            _ if self.path == Path::Refused => None,
            Device::Serial(_) => Some(None),
            Device::Ethernet(device) => device.connect(now, port).ok().map(Some),
        };
        *ticket.port.of(&mut self.sockets) =
            connection.map(|connection| Socket { ticket, connection, unread: Vec::new() });
        let refusal = || ErrorKind::Unreachable.because("refused");
        engine.handle_opened(now, ticket, connection.map(drop).ok_or_else(refusal));
    }

    fn close(&mut self, port: Port) -> Option<Ticket> {
        let socket = port.of(&mut self.sockets).take()?;
        if let (Device::Ethernet(device), Some(connection)) = (&mut self.device, socket.connection)
        {
            device.disconnect(connection);
        }
        Some(socket.ticket)
    }

    fn write(&mut self, engine: &mut Engine, now: Instant, port: Port) -> bool {
        let socket = port.of(&mut self.sockets).as_ref().filter(|_| self.path != Path::Blocked);
        let Some(&Socket { ticket, connection, .. }) = socket else { return false };
        let Some(output) = engine.wires().poll_output(ticket) else { return false };
        let mut bytes = output.bytes.as_slice();
        if self.path == Path::Deaf {
            self.lost_lines += std::mem::take(&mut bytes).split(|&byte| byte == b'\r').count() - 1;
        }
        // A device takes no more while it has something to say.
        for _ in 0..=bytes.len() {
            match (&mut self.device, connection) {
                _ if bytes.is_empty() => break,
                (Device::Serial(device), _) => device.handle_bytes(now, &mut bytes),
                (Device::Ethernet(device), Some(from)) => {
                    device.handle_bytes(now, from, &mut bytes);
                }
                (Device::Ethernet(_), None) => break,
            }
            self.poll();
            self.gather(port);
        }
        engine.handle_written(now, ticket);
        if output.is_last && self.path == Path::Clear && self.close(port).is_some() {
            engine.handle_closed(now, ticket, &Ok(()));
        }
        true
    }

    fn gather(&mut self, port: Port) {
        let Some(socket) = port.of(&mut self.sockets) else { return };
        let mut block = [0; 256];
        while let len @ 1.. = match (&mut self.device, socket.connection) {
            (Device::Serial(device), _) => device.poll_bytes(&mut block),
            (Device::Ethernet(device), to) => to.map_or(0, |to| device.poll_bytes(to, &mut block)),
        } {
            socket.unread.extend(&block[..if self.path == Path::Mute { 0 } else { len }]);
        }
    }

    fn read(&mut self, engine: &mut Engine, now: Instant, port: Port) -> bool {
        self.gather(port);
        let socket = port.of(&mut self.sockets).as_mut().filter(|_| self.path != Path::Late);
        let Some(socket) = socket else { return false };
        let bytes = std::mem::take(&mut socket.unread);
        engine.handle_bytes(now, SystemTime::UNIX_EPOCH, socket.ticket, &bytes);
        let is_gone = matches!((&self.device, socket.connection),
            (Device::Ethernet(device), Some(connection)) if !device.is_connected(connection));
        if is_gone {
            self.hang_up(engine, now, port);
        }
        is_gone || !bytes.is_empty()
    }

    fn poll(&mut self) {
        on_device!(&mut self.device, device => {
            self.on_bus.extend(from_fn(|| device.poll_frame()));
            while device.poll_event().is_some() {}
        });
    }
}
