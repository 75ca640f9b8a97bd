//! Where a converter is.

use std::fmt;
use std::format;
use std::net::{IpAddr, Ipv6Addr};
use std::string::String;

use crate::ascii::config::DATA_PORT;
use crate::converter::{ErrorKind, Result, serial_ports};

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Address {
    Serial(String),
    /// An IPv6 host has no brackets here.
    Tcp {
        host: String,
        port: u16,
    },
}

impl Address {
    /// A bare name is an I-7540D's host if `may_be_host`, and else the name of a serial port.
    pub(crate) fn parse(text: &str, may_be_host: bool) -> Result<Self> {
        let text = text.trim();
        let bad = |why: &str| ErrorKind::InvalidInput.because(format!("address \"{text}\": {why}"));
        if text.is_empty() || text.contains("://") || text.contains(',') {
            return Err(bad("expected a serial port such as /dev/ttyUSB0 or COM3, or HOST:PORT"));
        }
        // Windows writes a device's name with a colon after it, or without.
        let device = text
            .strip_suffix(':')
            .filter(|name| name.rsplit(['/', '\\']).next().is_some_and(is_windows_port));
        // A path may have colons too, as those in /dev/serial/by-path do.
        let is_common_port = number_after("COM", text).is_some_and(|number| number <= 255);
        if device.is_some() || text.contains(['/', '\\']) || is_common_port {
            return Ok(Self::Serial(device.unwrap_or(text).into()));
        }
        let (host, port) = match text.rsplit_once(':') {
            Some((host, port)) if !text.ends_with(']') => (host.trim(), Some(port.trim())),
            _ => (text, None),
        };
        let host = match host.strip_prefix('[').and_then(|host| host.strip_suffix(']')) {
            Some(inner) if inner.split('%').next().is_some_and(is_ipv6) => inner,
            _ if host.contains([':', '[', ']']) => {
                return Err(bad("an IPv6 address goes in brackets, as in [::1]:10003"));
            }
            _ => host,
        };
        let port = match port.map(str::parse) {
            Some(Ok(port @ 1..)) if !host.is_empty() => port,
            Some(_) => return Err(bad("expected a host, a colon and a port of 1 to 65535")),
            None if may_be_host => DATA_PORT,
            None if host.parse::<IpAddr>().is_ok() => {
                return Err(bad("a serial device server is reached at HOST:PORT"));
            }
            None => return Ok(Self::Serial(text.into())),
        };
        Ok(Self::Tcp { host: host.into(), port })
    }

    /// Reads an address where no model says what a bare name is. It is a host unless a serial port
    /// has or could have that name.
    pub(crate) fn guess(text: &str) -> Result<Self> {
        let name = text.trim();
        let is_listed = || serial_ports().iter().any(|port| port.eq_ignore_ascii_case(name));
        Self::parse(name, !(is_windows_port(name) || cfg!(windows) && is_listed()))
    }

    pub(crate) const fn tcp_port(&self) -> Option<u16> {
        if let Self::Tcp { port, .. } = self { Some(*port) } else { None }
    }

    /// Another port of this host.
    pub(crate) fn at_port(&self, port: u16) -> Self {
        match self {
            Self::Tcp { host, .. } => Self::Tcp { host: host.clone(), port },
            Self::Serial(_) => self.clone(),
        }
    }
}

fn is_ipv6(text: &str) -> bool {
    text.parse::<Ipv6Addr>().is_ok()
}

/// The null modem driver com0com calls its ports `CNCA0`, `CNCB0` and so on.
fn is_windows_port(text: &str) -> bool {
    ["COM", "CNCA", "CNCB"].iter().any(|stem| number_after(stem, text).is_some())
}

fn number_after(stem: &str, text: &str) -> Option<u32> {
    let (start, number) = text.split_at_checked(stem.len())?;
    number.parse().ok().filter(|_| start.eq_ignore_ascii_case(stem))
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Serial(path) => f.write_str(path),
            Self::Tcp { host, port } if host.contains(':') => write!(f, "[{host}]:{port}"),
            Self::Tcp { host, port } => write!(f, "{host}:{port}"),
        }
    }
}
