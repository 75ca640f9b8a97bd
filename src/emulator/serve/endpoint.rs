//! A TCP port or a pty that stands in for a serial port, and outlives its clients.

use std::net::{SocketAddr, TcpListener, TcpStream};
use std::string::{String, ToString};
use std::{format, io};

use super::{Stream, Watch, pty::Pty};
use crate::converter::{ErrorKind, Result};

/// A port with one client at a time. A pty, like a cable, always seems to have one.
pub struct Endpoint {
    port: Access,
    client: Option<Stream>,
    /// Waits until all that the client before it sent has been taken.
    next: Option<TcpStream>,
}

enum Access {
    Tcp(Listener),
    Pty(Pty),
}

impl Endpoint {
    pub fn listen(address: SocketAddr) -> Result<Self> {
        Ok(Self { port: Access::Tcp(Listener::bind(address)?), client: None, next: None })
    }

    /// Opens a raw pty whose speed is `baud` until a client sets another.
    pub fn pty(baud: u32) -> Result<Self> {
        let (pty, client) = Pty::open(baud).map_err(|cause| {
            let is_lacking = cause.kind() == io::ErrorKind::Unsupported;
            let kind = if is_lacking { ErrorKind::Unsupported } else { ErrorKind::Other };
            kind.because(format!("cannot open a pty: {cause}"))
        })?;
        Ok(Self { port: Access::Pty(pty), client: Some(client), next: None })
    }

    /// Its address, or the path of the pty.
    pub fn place(&self) -> String {
        match &self.port {
            Access::Tcp(listener) => listener.address.to_string(),
            Access::Pty(pty) => pty.path().into(),
        }
    }

    /// Writes and reads, and lets clients go and come. Returns whether one did.
    pub fn refresh(&mut self) -> bool {
        self.client.iter_mut().for_each(Stream::exchange);
        let listener = match &self.port {
            Access::Tcp(listener) => listener,
            Access::Pty(pty) => {
                pty.unlock();
                return false;
            }
        };
        let has_left = self.client.take_if(|client| client.is_finished()).is_some();
        let is_vacant = self.client.is_none();
        if is_vacant {
            let socket = self.next.take().or_else(|| listener.accept());
            self.client = socket.and_then(|socket| Stream::tcp(socket).ok());
        }
        if let Some(client) = &mut self.client {
            self.next = self.next.take().or_else(|| listener.accept());
            if self.next.is_some() && client.dismiss() {
                log::info!(
                    "a new client takes the place of the one before, as only one can have the port"
                );
            }
        }
        has_left || (is_vacant && self.client.is_some())
    }

    pub fn watch<'a>(&'a self, watch: &mut Watch<'a>) {
        if let (Access::Tcp(listener), None) = (&self.port, &self.next) {
            listener.watch(watch);
        }
        self.client.iter().for_each(|client| client.watch(watch));
    }

    /// Closes the client's connection. A pty has none.
    pub(crate) fn hang_up(&mut self) {
        self.client.take_if(|_| matches!(self.port, Access::Tcp(_)));
    }

    /// Whether the client is being replaced, so that what is sent now would reach nobody.
    pub(crate) fn is_changing(&self) -> bool {
        self.next.is_some()
    }

    /// Whether the next [`refresh`](Self::refresh) may let the client go, which no port would tell.
    pub fn is_ready_to_change(&self) -> bool {
        self.client.as_ref().is_some_and(Stream::is_leaving)
    }

    /// The speed that the client has set, which only a pty has.
    pub(crate) fn baud(&self) -> Option<u32> {
        if let Access::Pty(pty) = &self.port { pty.baud() } else { None }
    }

    pub fn client(&mut self) -> Option<&mut Stream> {
        self.client.as_mut()
    }
}

pub(crate) struct Listener {
    socket: TcpListener,
    pub address: SocketAddr,
}

impl Listener {
    pub(crate) fn bind(address: SocketAddr) -> Result<Self> {
        let listener = TcpListener::bind(address).and_then(|socket| {
            socket.set_nonblocking(true)?;
            Ok(Self { address: socket.local_addr()?, socket })
        });
        listener.map_err(|cause| {
            let kind = match cause.kind() {
                io::ErrorKind::AddrInUse => ErrorKind::PortInUse,
                io::ErrorKind::PermissionDenied => ErrorKind::PermissionDenied,
                _ => ErrorKind::Other,
            };
            kind.because(format!("cannot listen on {address}: {cause}"))
        })
    }

    pub(crate) fn accept(&self) -> Option<TcpStream> {
        self.socket.accept().ok().map(|(stream, _)| stream)
    }

    pub(crate) fn watch<'a>(&'a self, watch: &mut Watch<'a>) {
        watch.add(&self.socket, true, false);
    }
}
