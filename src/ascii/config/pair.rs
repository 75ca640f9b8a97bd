//! The settings of a pair link, which joins the buses of two or more modules.

use core::{fmt, net::Ipv4Addr, str::FromStr};

/// The network protocol that carries a pair link between I-7540Ds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(feature = "serde", serde(rename_all = "kebab-case"))]
#[non_exhaustive]
pub enum PairTransport {
    /// The link uses TCP port 10003, and joins two modules.
    Tcp,
    /// The link uses UDP port 57540. It joins two modules or, with a broadcast address, one to
    /// many.
    Udp,
}

/// Which end of a pair link over TCP a module is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(feature = "serde", serde(rename_all = "kebab-case"))]
pub enum PairRole {
    /// The module waits for the other one to connect.
    Server,
    /// The module connects to its [`PairAddress`].
    Client,
}

/// The settings of an I-7540D's pair link: whether it is on, its transport, and the module's role.
/// `99#PPC` reads them and `99$PPC` saves them. They take effect at the next reboot.
///
/// The module stores all three, even those that the others leave without effect.
///
/// ```
/// use icpdas_can::ascii::config::{PairLinkSettings, PairTransport};
///
/// let paused = PairLinkSettings::UDP.with_enabled(false);
/// assert_eq!((paused.to_string().as_str(), paused.transport()), ("off", PairTransport::Udp));
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(feature = "serde", serde(default, deny_unknown_fields))]
pub struct PairLinkSettings {
    enabled: bool,
    transport: PairTransport,
    role: PairRole,
}

impl PairLinkSettings {
    /// The pair link is off. This is assumed to be the factory setting.
    pub const OFF: Self =
        Self { enabled: false, transport: PairTransport::Tcp, role: PairRole::Server };
    /// The link is on, and the module waits for the other one to connect over TCP.
    pub const TCP_SERVER: Self = Self::OFF.with_enabled(true);
    /// The link is on, and the module connects to the other one over TCP.
    pub const TCP_CLIENT: Self = Self::TCP_SERVER.with_role(PairRole::Client);
    /// The link is on, and the module sends datagrams to its pair address and takes them from
    /// anyone.
    pub const UDP: Self = Self::TCP_SERVER.with_transport(PairTransport::Udp);

    /// Turns the pair link on or off.
    #[must_use]
    pub const fn with_enabled(self, enabled: bool) -> Self {
        Self { enabled, ..self }
    }

    /// Chooses whether TCP or UDP carries the pair link.
    #[must_use]
    pub const fn with_transport(self, transport: PairTransport) -> Self {
        Self { transport, ..self }
    }

    /// Chooses whether the module is the server or the client of a pair link over TCP.
    #[must_use]
    pub const fn with_role(self, role: PairRole) -> Self {
        Self { role, ..self }
    }

    /// Returns whether the pair link is on. The module then ignores ordinary clients of its data
    /// port.
    #[must_use]
    pub const fn is_enabled(self) -> bool {
        self.enabled
    }

    /// Returns whether TCP or UDP carries the pair link.
    #[must_use]
    pub const fn transport(self) -> PairTransport {
        self.transport
    }

    /// Returns whether the module is the server or the client. The role has no effect over UDP.
    #[must_use]
    pub const fn role(self) -> PairRole {
        self.role
    }

    /// Checks `address`, if these settings make a module use it.
    pub(crate) const fn check(self, address: PairAddress) -> Result<(), PairAddressError> {
        match (self, PairAddress::new(address.ip(), self.transport)) {
            (Self::TCP_CLIENT, Err(broken_rule)) => Err(broken_rule),
            _ => Ok(()),
        }
    }
}

impl Default for PairLinkSettings {
    fn default() -> Self {
        Self::OFF
    }
}

impl fmt::Display for PairLinkSettings {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match (self.enabled, self.transport, self.role) {
            (false, ..) => "off",
            (true, PairTransport::Udp, _) => "UDP",
            (true, PairTransport::Tcp, PairRole::Server) => "TCP server",
            (true, PairTransport::Tcp, PairRole::Client) => "TCP client",
        })
    }
}

/// The address of the other end of a pair link, within the manual's limits.
///
/// `99$PPIP` does not name a transport, so text and bytes are read by the wider rules of UDP.
///
/// ```
/// use core::net::Ipv4Addr;
/// use icpdas_can::ascii::config::{PairAddress, PairTransport};
///
/// assert!(PairAddress::new(Ipv4Addr::BROADCAST, PairTransport::Udp).is_ok());
/// assert_eq!(
///     PairAddress::new(Ipv4Addr::BROADCAST, PairTransport::Tcp).unwrap_err().to_string(),
///     "the first byte of a pair address is 1 to 223 (to 255 for UDP), not 255",
/// );
/// ```
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct PairAddress([u8; 4]);

impl PairAddress {
    /// The address that a module is shipped with, 192.168.255.2.
    pub const FACTORY: Self = Self([192, 168, 255, 2]);

    /// Checks that `ip` can be the other end of a pair link over `transport`.
    ///
    /// # Errors
    ///
    /// Fails if the manual does not allow the address. The error names the rule that it breaks.
    pub const fn new(ip: Ipv4Addr, transport: PairTransport) -> Result<Self, PairAddressError> {
        match (ip.octets(), transport) {
            ([byte @ 0, ..], _) | ([byte @ 224..=255, ..], PairTransport::Tcp) => {
                Err(PairAddressError::FirstByte { byte })
            }
            ([.., 0], _) => Err(PairAddressError::LastByte),
            ([1, 1, 1, 1], _) => Err(PairAddressError::Reserved),
            (octets, _) => Ok(Self(octets)),
        }
    }

    /// Returns the pair address as an IP address.
    #[must_use]
    pub const fn ip(self) -> Ipv4Addr {
        let [a, b, c, d] = self.0;
        Ipv4Addr::new(a, b, c, d)
    }
}

impl fmt::Display for PairAddress {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        Dotted(self.0).fmt(f)
    }
}

/// Shows an address without the panic path that `Ipv4Addr` has for padding.
pub(super) struct Dotted(pub [u8; 4]);

impl fmt::Display for Dotted {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [first, second, third, last] = self.0;
        write!(f, "{first}.{second}.{third}.{last}")
    }
}

impl fmt::Debug for PairAddress {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "PairAddress({self})")
    }
}

impl FromStr for PairAddress {
    type Err = PairAddressError;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let ip = super::grammar::whole_address(text.trim().as_bytes());
        Self::new(ip.ok_or(PairAddressError::Syntax)?, PairTransport::Udp)
    }
}

#[cfg(feature = "serde")]
crate::support::serde::serde_as_text!(PairAddress, "an IPv4 address such as \"192.168.255.2\"");

/// The rule that an address breaks, and that keeps it from being a [`PairAddress`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, thiserror::Error)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum PairAddressError {
    /// The text is not an IPv4 address.
    #[error("a pair address is four numbers of 0 to 255, such as 192.168.255.2")]
    Syntax,
    /// The address's first byte is 0, or is above 223 for a link over TCP.
    #[error("the first byte of a pair address is 1 to 223 (to 255 for UDP), not {byte}")]
    #[non_exhaustive]
    FirstByte {
        /// The first byte of the address.
        byte: u8,
    },
    /// The address's last byte is 0.
    #[error("the last byte of a pair address is 1 to 255, not 0")]
    LastByte,
    /// The address is 1.1.1.1, which the manual does not allow.
    #[error("a pair address is never 1.1.1.1, which the module does not support")]
    Reserved,
}
