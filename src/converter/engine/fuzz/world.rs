//! A device model behind ports that carry whole writes in no time, which keeps a run short.

use std::time::SystemTime;
use std::vec::Vec;
use std::{io, mem};

use super::super::wires::PortRole;
use super::super::{Engine, Order, Ticket};
use super::device::{Client, Device};
use crate::ascii::config::CONFIG_PORT;
use crate::converter::ErrorKind;
use crate::device::{EthernetPort, Reception};
use crate::{Frame, Instant};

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
    client: Client,
    unread: Vec<u8>,
}

pub struct World {
    pub device: Device,
    sockets: [Option<Socket>; 2],
    pub path: Path,
    pub on_bus: Vec<Frame>,
    /// The frames of other nodes that the device has taken.
    pub taken: Vec<Frame>,
    /// What a deaf path has lost.
    pub lost: Vec<u8>,
}

impl World {
    pub fn new(device: Device) -> Self {
        let (sockets, on_bus, taken, lost) = Default::default();
        Self { device, sockets, path: Path::Clear, on_bus, taken, lost }
    }

    pub fn offer(&mut self, now: Instant, frame: Frame) {
        let reception = self.device.handle_frame(now, frame);
        self.taken.extend((reception == Reception::Accepted).then_some(frame));
    }

    /// Only a serial line outlasts that.
    pub fn power_cycle(&mut self, engine: &mut Engine, now: Instant) {
        if !matches!(self.device, Device::Serial(_)) {
            for port in PortRole::BOTH {
                self.hang_up(engine, now, port);
            }
        }
        self.device.power_cycle();
    }

    pub fn hang_up(&mut self, engine: &mut Engine, now: Instant, port: PortRole) {
        if let Some(ticket) = self.close(port) {
            engine.handle_closed(now, ticket, &Err(io::ErrorKind::ConnectionReset.into()));
        }
    }

    /// The engine reads bytes that the device has not said.
    pub fn forge(&mut self, port: PortRole, bytes: &[u8]) {
        port.of(&mut self.sockets).iter_mut().for_each(|socket| socket.unread.extend(bytes));
    }

    /// Does once what a front and the device would, and returns whether that may have led to more.
    pub fn serve(&mut self, engine: &mut Engine, now: Instant) -> bool {
        self.device.handle_timeout(now);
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
        for port in PortRole::BOTH {
            is_busy |= self.write(engine, now, port) | self.read(engine, now, port);
        }
        self.device.poll(&mut self.on_bus);
        is_busy
    }

    fn open(&mut self, engine: &mut Engine, now: Instant, ticket: Ticket, number: Option<u16>) {
        let is_config = number == Some(CONFIG_PORT);
        let port = if is_config { EthernetPort::Config } else { EthernetPort::Data };
        let client = if self.path == Path::Refused { None } else { self.device.connect(now, port) };
        self.device.set_rts(true);
        *ticket.port.of(&mut self.sockets) =
            client.map(|client| Socket { ticket, client, unread: Vec::new() });
        let refusal = || ErrorKind::Unreachable.because("refused");
        engine.handle_opened(now, ticket, client.map(drop).ok_or_else(refusal));
    }

    fn close(&mut self, port: PortRole) -> Option<Ticket> {
        let socket = port.of(&mut self.sockets).take()?;
        self.device.disconnect(socket.client);
        Some(socket.ticket)
    }

    fn write(&mut self, engine: &mut Engine, now: Instant, port: PortRole) -> bool {
        let socket = port.of(&mut self.sockets).as_ref().filter(|_| self.path != Path::Blocked);
        let Some(&Socket { ticket, client, .. }) = socket else { return false };
        let Some(output) = engine.wires().poll_output(ticket) else { return false };
        output.rts.inspect(|is_on| self.device.set_rts(*is_on));
        for mut bytes in output.writes() {
            if self.path == Path::Deaf {
                self.lost.extend(mem::take(&mut bytes));
            }
            // A device takes no more while it has something to say.
            for _ in 0..bytes.len() {
                self.device.handle_bytes(now, client, &mut bytes);
                self.device.poll(&mut self.on_bus);
                self.gather(port);
                if bytes.is_empty() {
                    break;
                }
            }
        }
        engine.handle_written(now, ticket);
        if output.is_last && self.path == Path::Clear && self.close(port).is_some() {
            engine.handle_closed(now, ticket, &Ok(()));
        }
        true
    }

    fn gather(&mut self, port: PortRole) {
        let Some(socket) = port.of(&mut self.sockets) else { return };
        let mut block = [0; 256];
        while let len @ 1.. = self.device.poll_bytes(socket.client, &mut block) {
            socket.unread.extend(&block[..if self.path == Path::Mute { 0 } else { len }]);
        }
    }

    fn read(&mut self, engine: &mut Engine, now: Instant, port: PortRole) -> bool {
        self.gather(port);
        let socket = port.of(&mut self.sockets).as_mut().filter(|_| self.path != Path::Late);
        let Some(socket) = socket else { return false };
        let (bytes, is_gone) =
            (mem::take(&mut socket.unread), self.device.has_dropped(socket.client));
        engine.handle_bytes(now, SystemTime::UNIX_EPOCH, socket.ticket, &bytes);
        if is_gone {
            self.hang_up(engine, now, port);
        }
        is_gone || !bytes.is_empty()
    }
}
