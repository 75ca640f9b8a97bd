//! Drives an [`EthernetDevice`].

use std::boxed::Box;
use std::format;
use std::net::TcpStream;
use std::time::Duration;
use std::vec::Vec;

use super::can_side::CanSide;
use super::pair_link::Dialler;
use super::serve::{Listener, Stream, Watch};
use super::station::{Order, Station};
use crate::converter::Connection;
use crate::device::{
    EthernetConnection, EthernetDevice, EthernetEvent, EthernetPort, EthernetSettings, Reception,
};
use crate::time::earliest;
use crate::{ErrorState, Instant};

/// How long a new client may wait for a reboot to end or a socket to come free.
const PATIENCE: Duration = Duration::from_millis(500);
/// The most reads of one client in a turn. Over UDP each is only a datagram.
const READS: usize = 8;

struct Server {
    port: EthernetPort,
    listener: Listener,
    /// A client that the device has not taken yet, and when it is given up.
    newcomer: Option<(TcpStream, Instant)>,
}

struct Client {
    port: EthernetPort,
    connection: EthernetConnection,
    stream: Stream,
}

pub(super) struct Ethernet {
    device: Box<EthernetDevice>,
    is_on: bool,
    servers: [Server; 2],
    clients: Vec<Client>,
    dialler: Dialler,
    /// The connection but for the keys of the settings.
    address: Connection,
    /// The latest time that the device has been given.
    time: Instant,
}

impl Ethernet {
    pub(super) fn new(
        settings: &EthernetSettings,
        [data, config]: [Listener; 2],
        dialler: Dialler,
        address: Connection,
        can: &mut CanSide,
    ) -> Self {
        let mut device = Box::new(EthernetDevice::new(*settings));
        // The first events say what the dialler has been told already.
        std::iter::from_fn(|| device.poll_event()).for_each(|it| can.bus.follow_ethernet(&it));
        let servers = [(EthernetPort::Data, data), (EthernetPort::Config, config)]
            .map(|(port, listener)| Server { port, listener, newcomer: None });
        let (clients, time) = Default::default();
        Self { device, is_on: true, servers, clients, dialler, address, time }
    }

    fn accept(&mut self, can: &mut CanSide) {
        let now = self.time;
        for Server { port, listener, newcomer } in &mut self.servers {
            let arrival = || listener.accept().map(|socket| (socket, now + PATIENCE));
            while let Some((socket, until)) = newcomer.take().or_else(arrival) {
                match self.device.connect(now, *port) {
                    Ok(connection) => match Stream::tcp(socket) {
                        Ok(stream) => self.clients.push(Client { port: *port, connection, stream }),
                        Err(_) => self.device.disconnect(connection),
                    },
                    Err(_) if now < until => {
                        *newcomer = Some((socket, until));
                        break;
                    }
                    Err(cause) => can.reports.warn(&format!("client refused: {cause}")),
                }
            }
        }
    }

    fn lacks_pair_link(&self) -> bool {
        self.clients.iter().all(|client| client.port != EthernetPort::Pair)
    }

    fn open_pair_link(&mut self, can: &mut CanSide) {
        let port = EthernetPort::Pair;
        if let Some((stream, route)) = self.dialler.poll(self.time, &mut can.reports) {
            if let Ok(connection) = self.device.connect(self.time, port) {
                self.clients.push(Client { port, connection, stream });
                log::info!("pair link open: {route}");
            }
        }
    }

    /// Other nodes wait for a client that is behind.
    fn carry(&mut self, can: &mut CanSide) {
        let is_behind = |it: &Client| it.port != EthernetPort::Config && it.stream.is_catching_up();
        let is_held = self.is_on && self.clients.iter().any(is_behind);
        let delay = if is_held { Duration::MAX } else { Duration::ZERO };
        while let Some(frame) =
            can.carry(self.time, delay, || self.is_on.then(|| self.device.poll_frame()).flatten())
        {
            let heard = self.is_on.then(|| self.device.handle_frame(self.time, &frame));
            // An overflow is counted from the event that names its client.
            if heard != Some(Reception::Overflow) {
                can.reports.reception(heard.unwrap_or(Reception::Offline));
            }
        }
    }

    /// Returns whether the device has taken any bytes.
    fn receive(&mut self) -> bool {
        let mut moved = false;
        for Client { connection, stream, .. } in &mut self.clients {
            for _ in 0..READS {
                if !stream.receive(|bytes| self.device.handle_bytes(self.time, *connection, bytes))
                {
                    break;
                }
                moved = true;
                stream.read();
            }
        }
        moved
    }

    /// Returns whether the device has given any bytes, or a client has left.
    fn send(&mut self) -> bool {
        let mut moved = false;
        for Client { connection, stream, .. } in &mut self.clients {
            moved |= stream.send(|out| self.device.poll_bytes(*connection, out));
            if stream.is_finished() {
                self.device.disconnect(*connection);
                moved = true;
            }
        }
        self.clients.retain(|client| self.device.is_connected(client.connection));
        moved
    }

    fn poll_events(&mut self, can: &mut CanSide) {
        while let Some(event) = self.device.poll_event() {
            can.bus.follow_ethernet(&event);
            match event {
                EthernetEvent::Save => can.reports.saved(),
                EthernetEvent::ConfigureCan { .. } => log::info!("{event}"),
                EthernetEvent::Reboot(_) => {
                    log::info!("{event}");
                    self.dialler.stop();
                }
                EthernetEvent::Ready { pair_link } => {
                    log::info!("{event}");
                    self.dialler.aim(pair_link).unwrap_or_else(|cause| log::warn!("{cause}"));
                }
                EthernetEvent::FramesLost { connection, frames } => {
                    can.reports.overflow(frames, &format!(" for {connection}"));
                }
                EthernetEvent::FramesDropped(frames) => can.reports.unsent(frames, &event),
                _ => can.reports.warn(&event),
            }
        }
    }
}

impl Station for Ethernet {
    fn turn(&mut self, now: Instant, _late: Duration, can: &mut CanSide) -> bool {
        let mut moved = false;
        if self.is_on {
            for Client { connection, stream, .. } in &mut self.clients {
                stream.exchange();
                // The rest of a line may have been waiting since the last turn, so it must not time
                // out.
                moved |= stream
                    .finish_line(|bytes| self.device.handle_bytes(self.time, *connection, bytes));
            }
        }
        while let Some(at) = can.bus.deadline().filter(|&at| at < now) {
            self.time = self.time.max(at);
            self.carry(can);
        }
        self.time = now;
        if !self.is_on {
            self.carry(can);
            return false;
        }
        self.device.handle_timeout(now);
        self.accept(can);
        if self.lacks_pair_link() {
            self.open_pair_link(can);
        }
        moved |= self.receive();
        self.poll_events(can);
        self.carry(can);
        moved |= self.send();
        self.poll_events(can);
        moved
    }

    fn deadline(&self, can: &CanSide) -> Option<Instant> {
        let newcomers = self.servers.iter().map(|it| it.newcomer.as_ref().map(|&(_, until)| until));
        let dialler = self.dialler.deadline().filter(|_| self.lacks_pair_link());
        let own = newcomers.chain([dialler]).fold(self.device.deadline(), earliest);
        earliest(own.filter(|_| self.is_on), can.bus.deadline())
    }

    fn watch<'a>(&'a self, watch: &mut Watch<'a>) {
        if self.is_on {
            let free = self.servers.iter().filter(|server| server.newcomer.is_none());
            free.for_each(|server| server.listener.watch(watch));
            self.clients.iter().for_each(|client| client.stream.watch(watch));
        }
    }

    fn obey(&mut self, order: Order, now: Instant, _: &mut CanSide) {
        match order {
            Order::PowerOff => {
                self.is_on = false;
                self.clients.iter_mut().for_each(|client| client.stream.write());
                self.dialler.stop();
            }
            Order::PowerOn if !self.is_on => {
                // It knows nothing of the connections from before, nor of those made meanwhile.
                self.clients.clear();
                for server in &mut self.servers {
                    server.newcomer = None;
                    while server.listener.accept().is_some() {}
                }
                *self.device = EthernetDevice::new(*self.device.settings());
                self.device.start_clock(now);
                self.device.handle_timeout(now);
                self.is_on = true;
            }
            Order::PowerOn => {}
            Order::BusOff => self.device.set_error_state(ErrorState::BusOff),
        }
    }

    fn connection(&self) -> Connection {
        let settings = self.device.settings();
        let connection = self.address.clone().with_timestamps(settings.can().timestamps());
        connection.clone().with_firmware(settings.firmware()).unwrap_or(connection)
    }
}
