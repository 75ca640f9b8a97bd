//! A `std::io` port or socket under the driver.

use std::io;

use super::{ConfigDriver, Driver};
use crate::ascii::{Codec, config};

/// A `std::io` port or socket as an `embedded-io` one: see [`Driver::from_std`].
///
/// `std::io` cannot ask whether a port is ready. So this one always says that it is, and turns
/// `WouldBlock` into `TimedOut`, which the driver's `nb` methods take as "not yet". A write of
/// no bytes becomes `TimedOut` too, since that is how a serial port times out on Windows.
#[derive(Clone, Debug)]
pub struct StdPort<P>(pub P);

impl<P: io::Read + io::Write> Driver<StdPort<P>> {
    /// Makes a driver on a serial port or a socket. Its calls block as long as the port's do; for
    /// the `nb` trait, make the port non-blocking or give it a short timeout. [`new`](Self::new)
    /// says how the first line from a serial port is read.
    ///
    /// ```
    /// use icpdas_can::{Model, ascii::Codec, io::Driver};
    ///
    /// # #[cfg(feature = "converter")] {
    /// # let emulator = icpdas_can::emulator::Emulator::start(Model::I7540D)?;
    /// # let data_port = emulator.address();
    /// let socket = std::net::TcpStream::connect(data_port)?;
    /// let mut can = Driver::from_std(socket, Codec::new(Model::I7540D));
    /// can.write_frame(&"123#DEADBEEF".parse()?)?;
    /// # let frame = emulator.recv_timeout(std::time::Duration::from_secs(10))?;
    /// # emulator.send(&frame.unwrap())?;
    /// assert_eq!(can.read_frame()?.to_string(), "123#DEADBEEF"); // from a node that repeats it
    /// # }
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn from_std(port: P, codec: Codec) -> Self {
        Self::new(StdPort(port), codec)
    }
}

impl<P: io::Read + io::Write> ConfigDriver<StdPort<P>> {
    /// Makes a driver on a socket, which must have a read timeout.
    pub fn from_std(socket: P, codec: config::Codec) -> Self {
        Self::new(StdPort(socket), codec)
    }
}

/// Whether a port has only had nothing to give, or no room.
pub(crate) fn is_idle(cause: &io::Error) -> bool {
    /// Rust takes it for a timeout, but every later call may be aborted too.
    const ERROR_OPERATION_ABORTED: i32 = 995;
    matches!(cause.kind(), io::ErrorKind::WouldBlock | io::ErrorKind::TimedOut)
        && !(cfg!(windows) && cause.raw_os_error() == Some(ERROR_OPERATION_ABORTED))
}

/// A socket's timeout is `WouldBlock` on Unix and `TimedOut` on Windows.
fn uniform(error: io::Error) -> io::Error {
    match error.kind() {
        io::ErrorKind::WouldBlock => io::ErrorKind::TimedOut.into(),
        io::ErrorKind::TimedOut if !is_idle(&error) => io::Error::other(error),
        _ => error,
    }
}

impl<P> embedded_io::ErrorType for StdPort<P> {
    type Error = io::Error;
}

impl<P: io::Read> embedded_io::Read for StdPort<P> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        self.0.read(out).map_err(uniform)
    }
}

impl<P: io::Write> embedded_io::Write for StdPort<P> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        match self.0.write(bytes).map_err(uniform)? {
            0 if !bytes.is_empty() => Err(io::ErrorKind::TimedOut.into()),
            len => Ok(len),
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        loop {
            match self.0.flush() {
                // The line has been written, so a caller who tried again would send it twice.
                Err(cause) if cause.kind() == io::ErrorKind::Interrupted => {}
                flushed => return flushed.map_err(uniform),
            }
        }
    }
}

impl<P: io::Read> embedded_io::ReadReady for StdPort<P> {
    fn read_ready(&mut self) -> io::Result<bool> {
        Ok(true)
    }
}

impl<P: io::Write> embedded_io::WriteReady for StdPort<P> {
    fn write_ready(&mut self) -> io::Result<bool> {
        Ok(true)
    }
}
