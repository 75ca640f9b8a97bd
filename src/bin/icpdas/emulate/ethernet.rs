//! Drives an [`EthernetDevice`].

use std::net::{IpAddr, Ipv4Addr, TcpStream};
use std::time::{Duration, Instant};

use icpdas_can::ascii::config::{CONFIG_PORT, DATA_PORT};
use icpdas_can::device::{
    EthernetConnection, EthernetDevice, EthernetEvent, EthernetPort, EthernetSettings,
};

use super::{bus::Bus, clock::Clock, pair_link::Dialler, reports::Reports, route::PairFlags};
use crate::common::{Outcome, endpoint::Listener, interrupt::Interrupt, link::Link, note};

/// How long a new client may wait for a reboot to end or a socket to come free.
const PATIENCE: Duration = Duration::from_millis(500);

#[derive(clap::Args, Debug, Default, PartialEq)]
pub struct NetworkFlags {
    /// The address to serve on [default: 127.0.0.1]
    #[arg(long, value_name = "IP")]
    host: Option<IpAddr>,
    /// The TCP port for frames; 0 picks a free one [default: 10003]
    #[arg(long, value_name = "N")]
    data_port: Option<u16>,
    /// The TCP port for the 99 commands; 0 picks a free one [default: 10000]
    #[arg(long, value_name = "N")]
    config_port: Option<u16>,
    #[command(flatten)]
    pub pair: PairFlags,
}

struct Server {
    port: EthernetPort,
    listener: Listener,
    newcomer: Option<(TcpStream, Instant)>,
}

struct Client {
    port: EthernetPort,
    connection: EthernetConnection,
    link: Link,
}

struct Emulator {
    device: EthernetDevice,
    clients: Vec<Client>,
    dialler: Dialler,
    bus: Bus,
    clock: Clock,
    reports: Reports,
}

pub fn run(settings: &EthernetSettings, flags: &NetworkFlags, interrupt: &Interrupt) -> Outcome {
    let host = flags.host.unwrap_or(Ipv4Addr::LOCALHOST.into());
    let device = EthernetDevice::new(*settings);
    let dialler = Dialler::new(host, &flags.pair, device.pair_link())?;
    let serve = |port, number| {
        Listener::bind((host, number).into()).map(|listener| Server {
            port,
            listener,
            newcomer: None,
        })
    };
    let mut data = serve(EthernetPort::Data, flags.data_port.unwrap_or(DATA_PORT))?;
    let mut config = serve(EthernetPort::Config, flags.config_port.unwrap_or(CONFIG_PORT))?;
    data.listener.announce("data");
    config.listener.announce("config");

    let (bus, clock, reports) = (Bus::open(), Clock::start(), Reports::new());
    let mut emulator = Emulator { device, clients: Vec::new(), dialler, bus, clock, reports };
    // The first events say what the dialler has been told already.
    while emulator.device.poll_event().is_some() {}
    while !interrupt.has_come() {
        emulator.bus.begin_turn()?;
        emulator.accept(&mut data);
        emulator.accept(&mut config);
        emulator.open_pair_link();
        if !emulator.turn() {
            emulator.clock.wait(emulator.device.deadline());
        }
    }
    emulator.bus.close(emulator.reports.lost());
    Ok(interrupt.obey())
}

impl Emulator {
    fn accept(&mut self, Server { port, listener, newcomer }: &mut Server) {
        let arrival = || listener.accept().map(|stream| (stream, Instant::now()));
        while let Some((stream, since)) = newcomer.take().or_else(arrival) {
            match self.device.connect(self.clock.now(), *port) {
                Ok(connection) => match Link::tcp(&stream) {
                    Ok(link) => self.clients.push(Client { port: *port, connection, link }),
                    Err(_) => self.device.disconnect(connection),
                },
                Err(_) if since.elapsed() < PATIENCE => return *newcomer = Some((stream, since)),
                Err(cause) => self.reports.say(&format!("client refused: {cause}")),
            }
        }
    }

    fn open_pair_link(&mut self) {
        let port = EthernetPort::Pair;
        if self.clients.iter().any(|client| client.port == port) {
            return;
        }
        if let Some((link, route)) = self.dialler.poll(&mut self.reports) {
            if let Ok(connection) = self.device.connect(self.clock.now(), port) {
                self.clients.push(Client { port, connection, link });
                note!("pair link open: {route}");
            }
        }
    }

    /// Hands the device its input, and polls it. Returns whether anything moved.
    fn turn(&mut self) -> bool {
        let (device, now) = (&mut self.device, self.clock.now());
        let (mut moved, mut holds_up_the_bus) = (false, false);
        for Client { port, connection, link } in &mut self.clients {
            moved |= link.receive(|bytes| device.handle_bytes(now, *connection, bytes));
            moved |= link.send(|out| device.poll_bytes(*connection, out));
            moved |= self.bus.send(|| device.poll_frame());
            holds_up_the_bus |= *port != EthernetPort::Config && link.outlet().is_catching_up();
            if link.is_finished() {
                device.disconnect(*connection);
            }
        }
        moved |= device.deadline().is_some_and(|deadline| deadline <= now);
        device.handle_timeout(now);
        moved |= self.bus.send(|| device.poll_frame());
        if !holds_up_the_bus {
            while let Some(frame) = self.bus.receive() {
                self.reports.reception(device.handle_frame(self.clock.now(), &frame));
                moved = true;
            }
        }
        self.clients.retain(|client| device.is_connected(client.connection));
        self.poll_events();
        moved
    }

    fn poll_events(&mut self) {
        while let Some(event) = self.device.poll_event() {
            match event {
                EthernetEvent::Save => note!("settings saved, as if to the EEPROM"),
                EthernetEvent::ConfigureCan { .. } => note!("{event}"),
                EthernetEvent::Reboot(_) => {
                    note!("{event}");
                    self.dialler.aim(None);
                }
                EthernetEvent::Ready { pair_link, .. } => {
                    note!("{event}");
                    self.dialler.aim(pair_link);
                }
                EthernetEvent::FramesLost { connection, frames, .. } => {
                    let cause = format!("FIFO overflow for {connection}");
                    (0..frames).for_each(|_| self.reports.loss(&cause));
                }
                _ => self.reports.say(&event.to_string()),
            }
        }
        self.reports.tick();
    }
}
