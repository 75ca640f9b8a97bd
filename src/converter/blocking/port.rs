//! A serial port, a socket or the caller's own port, for one reading and one writing thread.

use std::boxed::Box;
use std::io::{self, Read, Write};
use std::net::{Shutdown, TcpStream, ToSocketAddrs};
use std::sync::Mutex;
use std::thread;
use std::time::Duration;

use crate::UartSettings;
use crate::converter::connection::Address;
use crate::converter::engine::Dial;
use crate::converter::shared::lock;
use crate::converter::{Result, os};

/// Reading and writing fail with `Interrupted` when they have only waited for a while.
pub(crate) enum Port {
    Serial(os::Serial),
    Tcp(TcpStream),
    Borrowed(Mutex<Box<dyn Read + Send>>, Mutex<Box<dyn Write + Send>>),
}

impl Port {
    pub(crate) fn open(dial: &Dial) -> Result<Self> {
        match &dial.address {
            Address::Serial(path) => os::Serial::open(path, dial.uart).map(Self::Serial),
            Address::Tcp { host, port } => connect(host, *port, dial.timeout)
                .map(Self::Tcp)
                .map_err(|cause| os::connect_error(&dial.address, &cause)),
        }
    }

    pub(crate) fn read(&self, block: &mut [u8], wait: Option<Duration>) -> io::Result<usize> {
        match self {
            Self::Serial(port) => port.read(block, wait),
            Self::Tcp(stream) if wait.is_some() => {
                stream.set_read_timeout(wait)?;
                patiently((&*stream).read(block))
            }
            Self::Tcp(stream) => (&*stream).read(block),
            Self::Borrowed(reader, _) => patiently(lock(reader).read(block)),
        }
    }

    /// Writes all of `bytes`, unless `is_wanted` says after a wait that there is no point.
    pub(crate) fn write_all(
        &self,
        mut bytes: &[u8],
        is_wanted: impl Fn() -> bool,
    ) -> io::Result<()> {
        while !bytes.is_empty() {
            let written = match self {
                Self::Serial(port) => port.write(bytes),
                Self::Tcp(stream) => (&*stream).write(bytes),
                Self::Borrowed(_, writer) => match lock(writer).write(bytes) {
                    // That is a timeout on Windows.
                    Ok(0) => patiently(Err(io::ErrorKind::WouldBlock.into())),
                    written => patiently(written),
                },
            };
            match written {
                Ok(len) => bytes = bytes.get(len..).unwrap_or_default(),
                Err(cause) if cause.kind() == io::ErrorKind::Interrupted && is_wanted() => {}
                Err(cause) => return Err(cause),
            }
        }
        if let Self::Borrowed(_, writer) = self { lock(writer).flush() } else { Ok(()) }
    }

    pub(crate) fn set_uart(&self, uart: UartSettings) -> io::Result<()> {
        if let Self::Serial(port) = self { port.set_uart(uart) } else { Ok(()) }
    }

    pub(super) fn end_output(&self) -> io::Result<()> {
        if let Self::Tcp(stream) = self { stream.shutdown(Shutdown::Write) } else { Ok(()) }
    }

    /// Wakes the threads that use the port, and returns whether that is possible.
    pub(super) fn stop(&self, discard: bool) -> bool {
        match self {
            Self::Serial(port) => port.stop(discard),
            Self::Tcp(stream) => {
                if discard {
                    os::discard_on_close(stream);
                }
                let _ = stream.shutdown(Shutdown::Both);
            }
            Self::Borrowed(..) => return false,
        }
        true
    }
}

fn connect(host: &str, port: u16, timeout: Duration) -> io::Result<TcpStream> {
    let mut stream = Err(io::Error::other("the host has no address"));
    for candidate in (host, port).to_socket_addrs()? {
        stream = stream.or_else(|_| TcpStream::connect_timeout(&candidate, timeout));
    }
    stream.inspect(|stream| os::tune(stream, timeout))
}

/// Takes a port's own timeout as a wait, and keeps one that never blocks from spinning.
fn patiently(result: io::Result<usize>) -> io::Result<usize> {
    match result.as_ref().map_err(io::Error::kind) {
        Err(io::ErrorKind::WouldBlock | io::ErrorKind::TimedOut) => {
            thread::sleep(Duration::from_millis(1));
            Err(io::ErrorKind::Interrupted.into())
        }
        _ => result,
    }
}
