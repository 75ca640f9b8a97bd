//! A serial port, a socket or the caller's own port, for one reading and one writing thread.

use std::boxed::Box;
use std::io::{self, Read, Write};
use std::net::{Shutdown, TcpStream, ToSocketAddrs};
use std::sync::Mutex;
use std::thread;
use std::time::{Duration, Instant};

use crate::UartSettings;
use crate::converter::connection::Address;
use crate::converter::engine::Dial;
use crate::converter::os::socket;
use crate::converter::shared::lock;
use crate::converter::{Result, os};

/// Reading and writing fail with `Interrupted` when they have only waited for a while.
pub(crate) enum BlockingPort {
    Serial(os::Serial),
    Tcp(TcpStream),
    Borrowed(Mutex<Box<dyn Read + Send>>, Mutex<Box<dyn Write + Send>>),
}

impl BlockingPort {
    pub(crate) fn open(dial: &Dial) -> Result<Self> {
        match &dial.address {
            Address::Serial(path) => os::Serial::open(path, dial).map(Self::Serial),
            Address::Tcp { host, port } => connect(host, *port, dial.timeout)
                .map(Self::Tcp)
                .map_err(|cause| os::connect_error(&dial.address, &cause)),
        }
    }

    pub(crate) fn read(&self, block: &mut [u8], wait: Option<Duration>) -> io::Result<usize> {
        match self {
            Self::Serial(port) => port.read(block, wait),
            Self::Tcp(stream) => {
                socket::wait_to_read(stream, wait)?;
                (&*stream).read(block).map_err(|cause| match cause.kind() {
                    io::ErrorKind::WouldBlock => io::ErrorKind::Interrupted.into(),
                    _ => cause,
                })
            }
            Self::Borrowed(reader, _) => patiently(lock(reader).read(block)),
        }
    }

    /// Writes all of `bytes`, unless `is_wanted` says on the way that there is no point.
    pub(crate) fn write_all(
        &self,
        mut bytes: &[u8],
        is_wanted: impl Fn() -> bool,
    ) -> io::Result<()> {
        loop {
            let written = if bytes.is_empty() { Ok(0) } else { self.write(bytes) };
            let is_done = written.and_then(|len| {
                bytes = bytes.get(len..).unwrap_or_default();
                if bytes.is_empty() { self.flush().map(|()| true) } else { Ok(false) }
            });
            match is_done {
                Ok(true) => return Ok(()),
                Err(cause) if cause.kind() != io::ErrorKind::Interrupted => return Err(cause),
                _ if is_wanted() => {}
                _ => return Err(io::Error::other("the port has not taken a write in time")),
            }
        }
    }

    fn write(&self, bytes: &[u8]) -> io::Result<usize> {
        match self {
            Self::Serial(port) => port.write(bytes),
            Self::Tcp(stream) => match (&*stream).write(bytes) {
                Err(cause) if cause.kind() == io::ErrorKind::WouldBlock => {
                    socket::wait_to_write(stream, None).map(|()| 0)
                }
                written => written,
            },
            Self::Borrowed(_, writer) => match lock(writer).write(bytes) {
                // That is a timeout on Windows.
                Ok(0) => patiently(Err(io::ErrorKind::WouldBlock.into())),
                written => patiently(written),
            },
        }
    }

    fn flush(&self) -> io::Result<()> {
        if let Self::Borrowed(_, writer) = self { patiently(lock(writer).flush()) } else { Ok(()) }
    }

    pub(crate) fn set_uart(&self, uart: UartSettings) -> io::Result<()> {
        if let Self::Serial(port) = self { port.set_uart(uart) } else { Ok(()) }
    }

    /// Returns whether the port has the line.
    pub(super) fn set_rts(&self, is_on: bool) -> bool {
        matches!(self, Self::Serial(port) if port.set_rts(is_on).is_ok())
    }

    pub(super) fn end_output(&self) -> io::Result<()> {
        if let Self::Tcp(stream) = self { stream.shutdown(Shutdown::Write) } else { Ok(()) }
    }

    /// Makes the calls of other threads return soon, and returns whether that is possible.
    pub(super) fn stop(&self, discard: bool) -> bool {
        match self {
            Self::Serial(port) => port.stop(discard),
            Self::Tcp(stream) => {
                if discard {
                    socket::discard_on_close(stream);
                }
                let _ = stream.shutdown(Shutdown::Both);
            }
            Self::Borrowed(..) => return false,
        }
        true
    }
}

fn connect(host: &str, port: u16, timeout: Duration) -> io::Result<TcpStream> {
    let (end, mut stream) = (Instant::now() + timeout, Err(os::no_address()));
    for (address, time) in os::attempts((host, port).to_socket_addrs()?, end) {
        stream = stream.or_else(|_| TcpStream::connect_timeout(&address, time));
    }
    stream.and_then(|stream| socket::tune(&stream, timeout).map(|()| stream))
}

/// Takes the timeout of a caller's port as a wait.
fn patiently<T>(result: io::Result<T>) -> io::Result<T> {
    if result.as_ref().is_err_and(os::is_idle) {
        thread::sleep(os::RETRY_TIME);
        return Err(io::ErrorKind::Interrupted.into());
    }
    result
}
