//! What the operating system has to be asked for, whichever front asks.

#[cfg_attr(
    not(any(windows, target_os = "linux", target_os = "macos", target_os = "freebsd")),
    path = "portable.rs"
)]
mod native;

use std::{format, io};

#[cfg(feature = "tokio")]
pub(super) use native::Claim;
pub use native::serial_ports;
pub(super) use native::{Serial, discard_on_close, tune};

use super::connection::Address;
use super::{Error, ErrorKind};

pub(super) fn connect_error(address: &Address, cause: &io::Error) -> Error {
    let advice = match cause.kind() {
        io::ErrorKind::ConnectionRefused => "the port number, and that the converter has started",
        _ => "the address, the power and any firewall",
    };
    ErrorKind::Unreachable.because(format!("cannot connect to {address}: {cause}; check {advice}"))
}
