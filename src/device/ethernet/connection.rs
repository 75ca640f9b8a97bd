//! The names that the caller and the device have for sockets.

use core::{fmt, net::SocketAddrV4};

/// Where a connection to an [`EthernetDevice`](super::EthernetDevice) ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum EthernetPort {
    /// A client of TCP port 10003, which carries frame lines.
    Data,
    /// A client of TCP port 10000, which carries the `99` commands.
    Config,
    /// The socket that the caller has opened for an [`EthernetPairLink`].
    Pair,
}

/// A handle for one connection. A device never gives out the same one twice, so the handle of a
/// closed connection cannot reach a later client.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct EthernetConnection(pub(super) u64);

impl fmt::Display for EthernetConnection {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "connection {}", self.0)
    }
}

/// The pair link that the caller is to provide. It is assumed to carry frame lines, without
/// timestamps and without error replies.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum EthernetPairLink {
    /// There is nothing to open. Assumed: a client of [`EthernetPort::Data`] is the peer if there
    /// is no other when it connects.
    TcpServer,
    /// Connect to this address, and again whenever the connection fails or ends. Give each
    /// connection to the device as [`EthernetPort::Pair`].
    TcpClient(#[cfg_attr(feature = "defmt", defmt(Display2Format))] SocketAddrV4),
    /// Bind the port of this address, and give the socket to the device as
    /// [`EthernetPort::Pair`]. Send to this address, which may be a broadcast address, and pass on
    /// datagrams from anyone but the socket itself, each in a call of its own.
    Udp(#[cfg_attr(feature = "defmt", defmt(Display2Format))] SocketAddrV4),
}

/// Why an [`EthernetDevice`](super::EthernetDevice) refuses a connection. Close its socket.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, thiserror::Error)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum EthernetConnectError {
    /// Every socket is in use.
    #[error("all {sockets} sockets of the module are in use")]
    #[non_exhaustive]
    Full {
        /// The number of sockets that the device has.
        sockets: usize,
    },
    /// The device is deaf until its reboot is over.
    #[error("the module is rebooting")]
    Rebooting,
    /// No pair link is to be opened, or it is open already.
    #[error("the module has no pair link to open, or has opened it already")]
    NoPairLink,
}
