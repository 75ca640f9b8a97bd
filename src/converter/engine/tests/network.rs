//! The engine and an I-7540D with both its ports, in virtual time. The simulated line has only one.

use super::*;
use crate::ascii::config::CONFIG_PORT;
use crate::device::{EthernetConnection, EthernetEvent};

/// How the way to one of the module's ports behaves.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Path {
    Clear,
    Refused,
    /// Nothing comes back, as behind a firewall.
    Hidden,
    /// It connects and takes bytes, which go nowhere.
    Deaf,
    /// It connects and takes no byte.
    Blocked,
}

#[derive(Clone, Copy)]
struct Socket {
    ticket: Ticket,
    to_config: bool,
    connection: EthernetConnection,
}

pub struct Network {
    pub host: Host,
    pub module: Box<EthernetDevice>,
    pub now: Instant,
    pub data: Path,
    pub config: Path,
    /// Whether the module closes its end of a connection once the host has.
    pub follows_close: bool,
    /// How many writes a socket takes in 10 ms.
    pub writes_in_a_step: usize,
    pub on_bus: Vec<Frame>,
    pub requests: Vec<String>,
    pub saves: usize,
    sockets: [Option<Socket>; 2],
}

impl Network {
    /// Nothing has happened yet.
    pub fn new(connection: &str) -> Self {
        let (on_bus, requests, saves, sockets) = Default::default();
        Self {
            host: Host::new(connection, false),
            module: Box::new(EthernetDevice::new(EthernetSettings::default())),
            now: Instant::ZERO,
            data: Path::Clear,
            config: Path::Clear,
            follows_close: true,
            writes_in_a_step: usize::MAX,
            on_bus,
            requests,
            saves,
            sockets,
        }
    }

    pub fn opened(keys: &str, config: Path) -> Self {
        let mut network = Self { config, ..Self::new(&format!("I-7540D@localhost,{keys}")) };
        network.open().unwrap();
        network
    }

    pub fn open(&mut self) -> Result<()> {
        self.wait(|engine| engine.poll_opened())
    }

    pub fn run(&mut self, task: Task) -> Result<Outcome> {
        let job = self.host.engine.submit(self.now, task)?;
        self.wait(|engine| engine.poll_outcome(job))
    }

    /// Returns the kind of error that `task` ends in, and how many milliseconds it takes.
    pub fn time(&mut self, task: Task) -> (Option<ErrorKind>, u128) {
        let start = self.now;
        (self.run(task).err().map(|cause| cause.kind()), (self.now - start).as_millis())
    }

    pub fn wait<T>(&mut self, poll: impl Fn(&mut Engine) -> Option<T>) -> T {
        let result = (0..6000).find_map(|_| {
            self.pass(10);
            poll(&mut self.host.engine)
        });
        result.expect("the call has not returned within a minute")
    }

    pub fn send(&mut self, number: usize) {
        assert_eq!(self.host.engine.try_send(self.now, &numbered(number)), Some(Ok(())));
    }

    /// Another node sends a frame.
    pub fn offer(&mut self, number: usize) {
        self.module.handle_frame(self.now, &numbered(number));
    }

    /// The connection to a port brings these bytes.
    pub fn say(&mut self, port: PortRole, bytes: &[u8]) {
        let ticket = port.of(&mut self.sockets).unwrap().ticket;
        self.host.engine.handle_bytes(self.now, SystemTime::UNIX_EPOCH, ticket, bytes);
    }

    /// The module ends the connection to one of its ports.
    pub fn hang_up(&mut self, port: PortRole) {
        self.module.disconnect(port.of(&mut self.sockets).unwrap().connection);
    }

    /// A reply takes 10 ms, which is one step.
    pub fn pass(&mut self, millis: u64) {
        for _ in 0..millis / 10 {
            self.now += ms(10);
            self.module.handle_timeout(self.now);
            self.sockets.into_iter().flatten().for_each(|socket| self.read(socket));
            if self.host.engine.told_deadline().is_some_and(|due| due <= self.now) {
                self.host.engine.handle_timeout(self.now);
            }
            while let Some(order) = self.host.next_order() {
                self.obey(order);
            }
            self.sockets.into_iter().flatten().for_each(|socket| self.write(socket));
            let events = iter::from_fn(|| self.module.poll_event());
            self.saves += events.filter(|event| *event == EthernetEvent::Save).count();
        }
    }

    const fn path(&self, to_config: bool) -> Path {
        if to_config { self.config } else { self.data }
    }

    fn obey(&mut self, order: Order) {
        match order {
            Order::Open(ticket, dial) => {
                let to_config = dial.address.tcp_port() == Some(CONFIG_PORT);
                let port = if to_config { EthernetPort::Config } else { EthernetPort::Data };
                let connection = match self.path(to_config) {
                    Path::Hidden => return,
                    Path::Refused => None,
                    _ => self.module.connect(self.now, port).ok(),
                };
                *ticket.port.of(&mut self.sockets) =
                    connection.map(|connection| Socket { ticket, to_config, connection });
                let result = connection.map(drop).ok_or(ErrorKind::Unreachable.because("refused"));
                self.host.engine.handle_opened(self.now, ticket, result);
            }
            Order::Close { port, .. } => {
                if let Some(socket) = port.of(&mut self.sockets).take() {
                    self.module.disconnect(socket.connection);
                }
            }
        }
    }

    fn read(&mut self, Socket { ticket, to_config, connection }: Socket) {
        let (engine, mut block) = (&mut self.host.engine, [0; 256]);
        if (if to_config { self.config } else { self.data }) != Path::Clear {
            return;
        }
        while let len @ 1.. = self.module.poll_bytes(connection, &mut block) {
            engine.handle_bytes(self.now, SystemTime::UNIX_EPOCH, ticket, &block[..len]);
        }
        if !self.module.is_connected(connection) {
            engine.handle_closed(self.now, ticket, &Ok(()));
        }
    }

    fn write(&mut self, Socket { ticket, to_config, connection }: Socket) {
        let path = self.path(to_config);
        for _ in 0..if path == Path::Blocked { 0 } else { self.writes_in_a_step } {
            let Some(output) = self.host.engine.wires().poll_output(ticket) else { break };
            let mut bytes = output.bytes.as_slice();
            self.requests.extend(to_config.then(|| String::from_utf8_lossy(bytes).into()));
            while path == Path::Clear && !bytes.is_empty() {
                self.module.handle_bytes(self.now, connection, &mut bytes);
                self.on_bus.extend(iter::from_fn(|| self.module.poll_frame()));
            }
            if output.is_last && self.follows_close {
                self.module.disconnect(connection);
            }
            self.host.engine.handle_written(self.now, ticket);
        }
    }
}
