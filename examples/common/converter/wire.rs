//! A serial port or a socket, read by a thread of its own.

use std::io::{self, ErrorKind, Read, Write};
use std::net::{Shutdown, TcpStream, ToSocketAddrs};
use std::sync::mpsc::{Receiver, TryRecvError, sync_channel};
use std::{thread, time::Duration};

use icpdas_can::{DataBits, Parity, StopBits, UartSettings};
use serialport::{ClearBuffer, SerialPort};

use super::flags::Address;
use super::{Error, Result, Target};
use crate::common::note;

/// So many reads of 1 KiB can wait. After that the operating system holds the sender back.
const READS: usize = 16;

/// What a thread has read. It wakes the thread that made the inbox.
struct Inbox {
    reads: Receiver<io::Result<Vec<u8>>>,
    failure: Option<io::Error>,
}

impl Inbox {
    fn new(mut source: impl Read + Send + 'static) -> Self {
        let (sender, reads) = sync_channel(READS);
        let owner = thread::current();
        thread::spawn(move || {
            let (mut block, mut is_open) = ([0; 1024], true);
            while is_open {
                let read = match source.read(&mut block) {
                    Ok(0) => {
                        Err(io::Error::new(ErrorKind::UnexpectedEof, "closed by the other end"))
                    }
                    Err(cause) if cause.kind() == ErrorKind::Interrupted => continue,
                    read => read.map(|len| block[..len].to_vec()),
                };
                is_open = read.is_ok() & sender.send(read).is_ok();
                owner.unpark();
            }
        });
        Self { reads, failure: None }
    }

    /// The bytes that have come, which may be none. The end of the stream is an error, and comes
    /// after all of them.
    fn take(&mut self) -> io::Result<Vec<u8>> {
        let mut bytes = Vec::new();
        for _ in 0..READS {
            match self.reads.try_recv() {
                Ok(Ok(read)) => bytes.extend(read),
                Ok(Err(failure)) => self.failure = Some(failure),
                Err(TryRecvError::Empty | TryRecvError::Disconnected) => break,
            }
        }
        if bytes.is_empty() {
            return self.failure.take().map_or(Ok(bytes), Err);
        }
        // There may be more, so the next sleep must not begin.
        thread::current().unpark();
        Ok(bytes)
    }
}

enum Port {
    Serial(Box<dyn SerialPort>),
    Tcp(TcpStream),
}

pub struct Wire {
    address: Address,
    port: Port,
    inbox: Inbox,
    has_ended: bool,
}

impl Wire {
    /// With `fresh`, what a serial port holds from an earlier program is thrown away.
    pub fn open(address: Address, target: &Target, fresh: bool) -> Result<Self> {
        let opened = match &address {
            Address::Serial(path) => open_serial(path, target.uart, fresh),
            Address::Tcp { .. } => connect(&address.to_string(), target.timeout),
        };
        match opened {
            Ok((port, inbox)) => Ok(Self { address, port, inbox, has_ended: false }),
            Err(cause) => Err(Error::Lost(format!("cannot connect to {address}: {cause}"))),
        }
    }

    pub fn address(&self) -> &Address {
        &self.address
    }

    /// The bytes that have come, without waiting.
    pub fn read(&mut self) -> Result<Vec<u8>> {
        self.inbox.take().map_err(|cause| {
            self.has_ended = cause.kind() == ErrorKind::UnexpectedEof;
            self.lost(&cause)
        })
    }

    /// Whether the other end has closed the connection in good order.
    pub fn has_ended(&self) -> bool {
        self.has_ended
    }

    /// Writes all that a session's `poll_bytes` gives, each message in one piece.
    pub fn write(&mut self, mut poll_bytes: impl FnMut(&mut [u8]) -> usize) -> Result<()> {
        let mut out = [0; 256];
        while let len @ 1.. = poll_bytes(&mut out) {
            let written = match &mut self.port {
                Port::Serial(port) => port.write_all(&out[..len]),
                Port::Tcp(stream) => stream.write_all(&out[..len]),
            };
            written.map_err(|cause| self.lost(&cause))?;
        }
        Ok(())
    }

    /// Tells a TCP peer that nothing more will come.
    pub fn end_output(&self) -> Result<()> {
        let Port::Tcp(stream) = &self.port else { return Ok(()) };
        stream.shutdown(Shutdown::Write).map_err(|cause| self.lost(&cause))
    }

    pub fn set_uart(&mut self, uart: UartSettings) -> Result<()> {
        let Port::Serial(port) = &mut self.port else {
            note!("warning: the serial port behind {} must now be set to {uart}", self.address);
            return Ok(());
        };
        port.flush().and_then(|()| configure(&mut **port, uart)).map_err(|cause| self.lost(&cause))
    }

    fn lost(&self, cause: &io::Error) -> Error {
        let cause = match cause.kind() {
            ErrorKind::WouldBlock => "it takes no more data".into(),
            ErrorKind::BrokenPipe => "unplugged, or closed by the other end".into(),
            _ => cause.to_string(),
        };
        Error::Lost(format!("lost the connection to {}: {cause}", self.address))
    }
}

/// The reading thread has a handle too, which would keep the connection open.
impl Drop for Wire {
    fn drop(&mut self) {
        if let Port::Tcp(stream) = &self.port {
            let _ = stream.shutdown(Shutdown::Both);
        }
    }
}

fn connect(address: &str, timeout: Duration) -> io::Result<(Port, Inbox)> {
    let mut stream = Err(io::Error::other("the host has no address"));
    for candidate in address.to_socket_addrs()? {
        stream = stream.or_else(|_| TcpStream::connect_timeout(&candidate, timeout));
    }
    let stream = stream?;
    stream.set_nodelay(true)?;
    stream.set_write_timeout(Some(timeout))?;
    let inbox = Inbox::new(stream.try_clone()?);
    Ok((Port::Tcp(stream), inbox))
}

fn open_serial(path: &str, uart: UartSettings, fresh: bool) -> io::Result<(Port, Inbox)> {
    // The sessions keep the time, and never have more under way than a port can hold.
    let builder = serialport::new(path, uart.baud()).timeout(Duration::from_secs(u32::MAX.into()));
    // A pty would stay locked after a program that was killed.
    #[cfg(unix)]
    let builder = builder.exclusive(!std::fs::canonicalize(path)?.starts_with("/dev/pts"));
    let mut port = builder.open()?;
    configure(&mut *port, uart)?;
    if fresh {
        port.clear(ClearBuffer::Input)?;
    }
    let inbox = Inbox::new(port.try_clone()?);
    Ok((Port::Serial(port), inbox))
}

fn configure(port: &mut dyn SerialPort, uart: UartSettings) -> io::Result<()> {
    let unknown = || io::Error::other(format!("cannot set a port to {uart}"));
    port.set_baud_rate(uart.baud())?;
    port.set_data_bits(match uart.data_bits() {
        DataBits::Five => serialport::DataBits::Five,
        DataBits::Six => serialport::DataBits::Six,
        DataBits::Seven => serialport::DataBits::Seven,
        DataBits::Eight => serialport::DataBits::Eight,
        _ => return Err(unknown()),
    })?;
    port.set_parity(match uart.parity() {
        Parity::None => serialport::Parity::None,
        Parity::Odd => serialport::Parity::Odd,
        Parity::Even => serialport::Parity::Even,
        _ => return Err(unknown()),
    })?;
    Ok(port.set_stop_bits(match uart.stop_bits() {
        StopBits::One => serialport::StopBits::One,
        StopBits::Two => serialport::StopBits::Two,
        _ => return Err(unknown()),
    })?)
}
