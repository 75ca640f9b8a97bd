//! Opens the socket that an I-7540D asks for when it is one end of a pair link.

use std::boxed::Box;
use std::format;
use std::io::{self, ErrorKind, Read, Write};
use std::net::{SocketAddr, TcpStream, UdpSocket};
use std::string::{String, ToString};
use std::thread::{self, JoinHandle};
use std::time::Duration;
use std::vec::Vec;

use super::reports::Reports;
use super::serve::{Channel, Stream, Watch};
use crate::Instant;
use crate::converter;
use crate::device::{EthernetPairLink, EthernetSettings};

const RETRY: Duration = Duration::from_millis(250);
const CONNECT_TIMEOUT: Duration = Duration::from_secs(3);
/// How often an attempt to connect is looked at.
const CHECK: Duration = Duration::from_millis(5);

/// Where the pair link of an emulated I-7540D leads. See
/// [`with_pair_router`](super::Builder::with_pair_router).
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum PairRoute {
    /// It connects to this address, and again whenever the connection ends.
    Tcp(SocketAddr),
    /// It binds the first address, and sends each datagram to all the others.
    Udp(SocketAddr, Vec<SocketAddr>),
}

pub(super) type Router = Box<dyn FnMut(EthernetPairLink) -> Result<PairRoute, String> + Send>;

pub(super) struct Dialler {
    router: Option<Router>,
    route: Option<PairRoute>,
    attempt: Option<JoinHandle<io::Result<TcpStream>>>,
    due: Instant,
}

impl Dialler {
    pub(super) fn new(
        router: Option<Router>,
        settings: &EthernetSettings,
    ) -> converter::Result<Self> {
        let mut dialler = Self { router, route: None, attempt: None, due: Instant::ZERO };
        let aimed = dialler.aim(settings.pair_link());
        aimed.map(|()| dialler).map_err(|cause| converter::ErrorKind::InvalidInput.because(cause))
    }

    pub(super) fn stop(&mut self) {
        (self.route, self.attempt) = (None, None);
    }

    /// Follows what the device asks for when it starts.
    pub(super) fn aim(&mut self, wanted: Option<EthernetPairLink>) -> Result<(), String> {
        self.stop();
        if let Some(wanted) = wanted.filter(|&wanted| wanted != EthernetPairLink::TcpServer) {
            let lack = "no pair link, since the emulator was built without `with_pair_router`";
            self.route = Some(self.router.as_mut().ok_or(lack)?(wanted)?);
        }
        Ok(())
    }

    pub(super) fn deadline(&self) -> Option<Instant> {
        self.route.as_ref().map(|_| self.due)
    }

    /// Goes on trying. Returns the link once it is open, and where it leads.
    pub(super) fn poll(&mut self, now: Instant, reports: &mut Reports) -> Option<(Stream, String)> {
        let (opened, place) = match self.route.as_ref().filter(|_| self.due <= now)? {
            &PairRoute::Tcp(peer) => {
                self.due = now + CHECK;
                let dial = move || TcpStream::connect_timeout(&peer, CONNECT_TIMEOUT);
                self.attempt.get_or_insert_with(|| thread::spawn(dial));
                let socket = self.attempt.take_if(|attempt| attempt.is_finished())?.join().ok()?;
                (socket.and_then(Stream::tcp).map(|link| (link, format!("TCP to {peer}"))), peer)
            }
            PairRoute::Udp(local, peers) => (Datagrams::open(*local, peers), *local),
        };
        self.due = now + RETRY;
        opened.inspect_err(|cause| reports.warn(&format!("no pair link at {place}: {cause}"))).ok()
    }
}

/// A UDP socket as a stream in which each read is a datagram, and no write cuts a line.
struct Datagrams {
    socket: UdpSocket,
    local: SocketAddr,
    peers: Vec<SocketAddr>,
}

impl Datagrams {
    const MAX_LEN: usize = 512;
    /// UDP cannot push back, so this keeps a burst near the speed of a real bus.
    const PAUSE: Duration = Duration::from_millis(1);

    fn open(local: SocketAddr, peers: &[SocketAddr]) -> io::Result<(Stream, String)> {
        let socket = UdpSocket::bind(local)?;
        socket.set_broadcast(true)?;
        socket.set_nonblocking(true)?;
        let local = socket.local_addr()?;
        let link = Self { socket, local, peers: peers.to_vec() };
        let peers: Vec<String> = peers.iter().map(ToString::to_string).collect();
        Ok((Stream::new(link), format!("UDP from {local} to {}", peers.join(", "))))
    }

    /// A broadcast comes back to its sender. Only the machine's own addresses can be bound.
    fn is_own(&self, from: SocketAddr) -> bool {
        let could_be = self.local.ip().is_unspecified() && from.port() == self.local.port();
        from == self.local || (could_be && UdpSocket::bind((from.ip(), 0)).is_ok())
    }
}

impl Channel for Datagrams {
    fn watch<'a>(&'a self, watch: &mut Watch<'a>, to_read: bool, to_write: bool) {
        watch.add(&self.socket, to_read, to_write);
    }
}

impl Read for Datagrams {
    fn read(&mut self, block: &mut [u8]) -> io::Result<usize> {
        match self.socket.recv_from(block) {
            Ok((len @ 1.., from)) if !self.is_own(from) => Ok(len),
            // No error ends the link. Windows reports one after a datagram to a closed port.
            _ => Err(ErrorKind::Interrupted.into()),
        }
    }
}

impl Write for Datagrams {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let most = bytes.get(..Self::MAX_LEN).unwrap_or(bytes);
        let len = most.iter().rposition(|&byte| byte == b'\r').map_or(most.len(), |end| end + 1);
        for peer in &self.peers {
            // One peer that cannot be reached must not silence the others.
            let _ = self.socket.send_to(most.get(..len).unwrap_or(most), peer);
        }
        thread::sleep(Self::PAUSE);
        Ok(len)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
