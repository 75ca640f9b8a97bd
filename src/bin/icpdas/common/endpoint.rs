//! A TCP port or a pty that stands in for a serial port, and outlives its clients.
//!
//! A main loop calls [`Endpoint::refresh`], moves bytes with [`Link::receive`] and [`Link::send`],
//! and calls [`wait`](super::link::wait) when nothing has moved.

use std::error::Error;
use std::net::{Ipv4Addr, Shutdown, SocketAddr, TcpListener, TcpStream};

use super::{link::Link, note, pty::Pty, usage};

#[derive(clap::Args, Clone, Copy, Debug)]
pub struct EndpointFlags {
    /// Serve on this IP:PORT, or PORT of 127.0.0.1; 0 picks a free port. A new client takes the
    /// place of the one before
    #[arg(long, value_name = "ADDR", value_parser = parse_address, conflicts_with = "pty")]
    pub listen: Option<SocketAddr>,
    /// Serve on a new pseudo-terminal, which programs open as a serial port
    #[arg(long)]
    pub pty: bool,
}

fn parse_address(text: &str) -> Result<SocketAddr, &'static str> {
    let port = text.strip_prefix("localhost:").or(text.strip_prefix(':')).unwrap_or(text);
    let local = port.parse().map(|port: u16| (Ipv4Addr::LOCALHOST, port).into());
    local.or(text.parse()).or(Err("expected IP:PORT or PORT, such as 127.0.0.1:5000"))
}

fn announce(name: &str, place: &str) {
    note!("listening {name} {place}");
}

impl EndpointFlags {
    /// Opens the endpoint, and prints `listening NAME ADDRESS-OR-PATH`. A pty starts at `baud`.
    pub fn open(self, name: &str, baud: u32) -> Result<Endpoint, Box<dyn Error>> {
        let mut endpoint = Endpoint::default();
        match self.listen {
            Some(address) => endpoint.listener.insert(Listener::bind(address)?).announce(name),
            None if self.pty => {
                let (pty, link) = Pty::open(baud).map_err(|e| format!("cannot open a pty: {e}"))?;
                announce(name, pty.path());
                (endpoint.client, endpoint.pty) = (Some(link), Some(pty));
            }
            None => return Err(usage("give --listen ADDR or --pty").into()),
        }
        Ok(endpoint)
    }
}

/// A port with one client at a time. A pty, like a cable, always seems to have one.
#[derive(Default)]
pub struct Endpoint {
    listener: Option<Listener>,
    pty: Option<Pty>,
    client: Option<Link>,
    socket: Option<TcpStream>,
    /// Waits until all that the client before it sent has been taken.
    next: Option<TcpStream>,
}

impl Endpoint {
    /// Lets clients go and come. Returns whether one did.
    pub fn refresh(&mut self) -> bool {
        let has_left = self.client.take_if(|client| client.is_finished()).is_some();
        let accept = || self.listener.as_ref()?.accept();
        let is_vacant = self.client.is_none();
        if is_vacant {
            self.socket = self.next.take().or_else(accept);
            self.client = self.socket.as_ref().and_then(|socket| Link::tcp(socket).ok());
        }
        self.next = self.next.take().or_else(accept);
        if let Some(socket) = self.socket.take_if(|_| self.next.is_some()) {
            if self.client.as_ref().is_some_and(Link::is_open) {
                note!(
                    "a new client takes the place of the one before, as only one can have the port"
                );
            }
            let _ = socket.shutdown(Shutdown::Both);
        }
        has_left || (is_vacant && self.client.is_some())
    }

    /// Whether the client is being replaced, so that what is sent now would reach nobody.
    pub fn is_changing(&self) -> bool {
        self.next.is_some()
    }

    /// The speed that the client has set, which only a pty has.
    pub fn baud(&self) -> Option<u32> {
        self.pty.as_ref()?.baud()
    }

    pub fn client(&mut self) -> Option<&mut Link> {
        self.client.as_mut()
    }
}

/// The main loop accepts, and no thread, so that a client which has connected before a frame was
/// given is sure to hear it.
pub struct Listener {
    socket: TcpListener,
    address: SocketAddr,
}

impl Listener {
    pub fn bind(address: SocketAddr) -> Result<Self, String> {
        let listener = TcpListener::bind(address).and_then(|socket| {
            socket.set_nonblocking(true)?;
            Ok(Self { address: socket.local_addr()?, socket })
        });
        listener.map_err(|cause| format!("cannot listen on {address}: {cause}"))
    }

    pub fn announce(&self, name: &str) {
        announce(name, &self.address.to_string());
    }

    pub fn accept(&self) -> Option<TcpStream> {
        self.socket.accept().ok().map(|(stream, _)| stream)
    }
}
