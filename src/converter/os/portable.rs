//! For systems whose serial ports and socket options are out of reach.

use std::string::String;
use std::time::Duration;
use std::vec::Vec;
use std::{format, io};

use crate::UartSettings;
use crate::converter::engine::Dial;
use crate::converter::{ErrorKind, Result};

/// Returns the names of this computer's serial ports, of which this system has none.
#[must_use]
pub fn serial_ports() -> Vec<String> {
    Vec::new()
}

/// These sockets block, so their own calls do the waiting.
#[allow(clippy::unnecessary_wraps, reason = "they can fail on other systems")]
pub(crate) mod socket {
    use std::io;
    use std::net::TcpStream;
    use std::time::Duration;

    pub(crate) fn tune<T>(_: &T, _: Duration) -> io::Result<()> {
        Ok(())
    }

    pub(crate) fn discard_on_close<T>(_: &T) {}

    pub(crate) fn wait_to_read(socket: &TcpStream, wait: Option<Duration>) -> io::Result<()> {
        wait.map_or(Ok(()), |wait| socket.set_read_timeout(Some(wait)))
    }

    pub(crate) fn wait_to_write(_: &TcpStream, _: Option<Duration>) -> io::Result<()> {
        Ok(())
    }
}

pub(crate) enum Serial {}

impl Serial {
    pub(crate) fn open(path: &str, _: &Dial) -> Result<Self> {
        let why = "this system has no serial ports that the crate can open; use `open_on`";
        Err(ErrorKind::Unsupported.because(format!("cannot connect to {path}: {why}")))
    }

    pub(crate) fn read(&self, _: &mut [u8], _: Option<Duration>) -> io::Result<usize> {
        match *self {}
    }

    pub(crate) fn write(&self, _: &[u8]) -> io::Result<usize> {
        match *self {}
    }

    pub(crate) fn set_uart(&self, _: UartSettings) -> io::Result<()> {
        match *self {}
    }

    pub(crate) fn set_rts(&self, _: bool) -> io::Result<()> {
        match *self {}
    }

    pub(crate) fn discard_input(&self) {
        match *self {}
    }

    pub(crate) fn stop(&self, _: bool) {
        match *self {}
    }
}
