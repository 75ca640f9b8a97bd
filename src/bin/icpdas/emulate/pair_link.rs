//! Opens the socket that an I-7540D asks for when it is one end of a pair link.

use std::io::{self, ErrorKind, Read, Write};
use std::net::{IpAddr, SocketAddr, TcpStream, UdpSocket};
use std::sync::Arc;
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use icpdas_can::device::EthernetPairLink;

use super::reports::Reports;
use super::route::{PairFlags, Route};
use crate::common::link::{IO_TIMEOUT, Link};
use crate::common::{note, usage};

const RETRY: Duration = Duration::from_millis(250);
const CONNECT_TIMEOUT: Duration = Duration::from_secs(3);

pub struct Dialler {
    host: IpAddr,
    flags: PairFlags,
    route: Option<Route>,
    attempt: Option<JoinHandle<io::Result<TcpStream>>>,
    next_attempt: Instant,
}

impl Dialler {
    pub fn new(
        host: IpAddr,
        flags: &PairFlags,
        wanted: Option<EthernetPairLink>,
    ) -> Result<Self, clap::Error> {
        let route = flags.route(host, wanted).map_err(usage)?;
        Ok(Self { host, flags: flags.clone(), route, attempt: None, next_attempt: Instant::now() })
    }

    /// Follows what the device asks for after a reboot.
    pub fn aim(&mut self, wanted: Option<EthernetPairLink>) {
        self.attempt = None;
        self.route = self
            .flags
            .route(self.host, wanted)
            .inspect_err(|cause| note!("{cause}"))
            .unwrap_or(None);
    }

    /// Goes on trying. Returns the link once it is open, and where it leads.
    pub fn poll(&mut self, reports: &mut Reports) -> Option<(Link, String)> {
        let route = self.route.as_ref().filter(|_| self.next_attempt <= Instant::now())?;
        let (opened, place) = match route {
            &Route::Tcp(peer) => {
                let dial = move || TcpStream::connect_timeout(&peer, CONNECT_TIMEOUT);
                self.attempt.get_or_insert_with(|| thread::spawn(dial));
                let stream = self.attempt.take_if(|attempt| attempt.is_finished())?.join().ok()?;
                let link = stream.and_then(|stream| Link::tcp(&stream));
                (link.map(|link| (link, format!("TCP to {peer}"))), peer)
            }
            Route::Udp { local, peers } => (Datagrams::open(*local, peers), *local),
        };
        self.next_attempt = Instant::now() + RETRY;
        opened.inspect_err(|cause| reports.say(&format!("no pair link at {place}: {cause}"))).ok()
    }
}

/// A UDP socket as a stream in which each read is a datagram, and no write cuts a line.
#[derive(Clone)]
struct Datagrams {
    socket: Arc<UdpSocket>,
    local: SocketAddr,
    peers: Vec<SocketAddr>,
}

impl Datagrams {
    const MAX_LEN: usize = 512;
    /// UDP cannot push back, so this keeps a burst near the speed of a real bus.
    const PAUSE: Duration = Duration::from_millis(1);

    fn open(local: SocketAddr, peers: &[SocketAddr]) -> io::Result<(Link, String)> {
        let socket = UdpSocket::bind(local)?;
        socket.set_broadcast(true)?;
        socket.set_read_timeout(Some(IO_TIMEOUT))?;
        let local = socket.local_addr()?;
        let half = Self { socket: Arc::new(socket), local, peers: peers.to_vec() };
        let peers: Vec<String> = peers.iter().map(ToString::to_string).collect();
        Ok((Link::new(half.clone(), half), format!("UDP from {local} to {}", peers.join(", "))))
    }

    /// A broadcast comes back to its sender. Only the machine's own addresses can be bound.
    fn is_own(&self, from: SocketAddr) -> bool {
        let could_be = self.local.ip().is_unspecified() && from.port() == self.local.port();
        from == self.local || (could_be && UdpSocket::bind((from.ip(), 0)).is_ok())
    }
}

impl Read for Datagrams {
    fn read(&mut self, block: &mut [u8]) -> io::Result<usize> {
        match self.socket.recv_from(block)? {
            (len @ 1.., from) if !self.is_own(from) => Ok(len),
            _ => Err(ErrorKind::Interrupted.into()),
        }
    }
}

impl Write for Datagrams {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let most = &bytes[..bytes.len().min(Self::MAX_LEN)];
        let len = most.iter().rposition(|&byte| byte == b'\r').map_or(most.len(), |end| end + 1);
        for peer in &self.peers {
            // One peer that cannot be reached must not silence the others.
            let _ = self.socket.send_to(&most[..len], peer);
        }
        thread::sleep(Self::PAUSE);
        Ok(len)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
