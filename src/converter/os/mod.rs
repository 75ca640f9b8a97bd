//! What the operating system has to be asked for, whichever front asks.

#[cfg_attr(
    not(any(windows, target_os = "linux", target_os = "macos", target_os = "freebsd")),
    path = "portable.rs"
)]
mod native;

use std::net::SocketAddr;
use std::time::{Duration, Instant};
use std::vec::Vec;
use std::{format, io};

pub(super) use native::Serial;
pub use native::serial_ports;
pub(crate) use native::socket;

use super::connection::Address;
use super::{Error, ErrorKind};
pub(super) use crate::io::std_port::is_idle;

/// How late a wait for a lock or for I/O may end. `thread::sleep` has a finer timer on Windows.
pub(super) const TICK: Duration = Duration::from_millis(if cfg!(windows) { 16 } else { 0 });

/// The longest that closing waits for a port whose driver hangs. The port is freed later then.
pub(super) const CLOSE_TIME: Duration = Duration::from_secs(2);

/// Keeps a port that never blocks from spinning.
pub(super) const RETRY_TIME: Duration = Duration::from_millis(1);

/// Gives each address of a host an equal share of the time that is left when its turn comes.
///
/// They are not tried at once, since a second connection may take the converter from the first.
pub(super) fn attempts(
    addresses: impl Iterator<Item = SocketAddr>,
    end: Instant,
) -> impl Iterator<Item = (SocketAddr, Duration)> {
    let addresses: Vec<_> = addresses.collect();
    let turns_left = (1..=addresses.len() as u32).rev();
    addresses.into_iter().zip(turns_left).map(move |(address, turns)| {
        (address, (end.saturating_duration_since(Instant::now()) / turns).max(RETRY_TIME))
    })
}

pub(super) fn no_address() -> io::Error {
    io::Error::other("the host has no address")
}

pub(super) fn connect_error(address: &Address, cause: &io::Error) -> Error {
    let advice = match cause.kind() {
        io::ErrorKind::ConnectionRefused => "the port number, and that the converter has started",
        _ => "the address, the power and any firewall",
    };
    ErrorKind::Unreachable.because(format!("cannot connect to {address}: {cause}; check {advice}"))
}
