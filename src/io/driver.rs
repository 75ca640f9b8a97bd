//! A converter as a CAN controller.

use embedded_io::{Error as _, ErrorKind, Read, ReadReady, Write, WriteReady};

use crate::ascii::{Codec, Command, Decoder, Line, Message, ParseError, ParseErrorKind};
use crate::{DeviceError, Frame, Unsupported};

/// The most bytes that are read from the port at once.
const READ_SIZE: usize = 64;

/// Why a call on a [`Driver`] has failed. None of these leaves the driver in a bad state.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, thiserror::Error)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum DriverError<E> {
    /// The port failed or timed out.
    #[error("the port failed: {0}")]
    Port(E),
    /// The port has reached its end: the other side has closed it.
    #[error("the connection to the converter is closed")]
    Closed,
    /// A line could not be read. It may have been a frame.
    #[error(transparent)]
    BadLine(ParseError),
    /// The converter has refused an earlier line.
    #[error("the converter reports: {0}")]
    Device(DeviceError),
    /// The model or its firmware lacks the command.
    #[error(transparent)]
    Unsupported(Unsupported),
}

impl<E: embedded_io::Error> DriverError<E> {
    /// Whether the port has only timed out, as it does on a quiet bus.
    #[must_use]
    pub fn is_timeout(&self) -> bool {
        matches!(self, Self::Port(cause) if cause.kind() == ErrorKind::TimedOut)
    }

    /// Whether to go on reading: true for a timeout, a bad line and a `?n`.
    #[must_use]
    pub fn is_transient(&self) -> bool {
        self.is_timeout() || matches!(self, Self::BadLine(_) | Self::Device(_))
    }
}

impl<E: core::fmt::Debug> embedded_can::Error for DriverError<E> {
    fn kind(&self) -> embedded_can::ErrorKind {
        // The other kinds are faults on the bus, which no line reports.
        embedded_can::ErrorKind::Other
    }
}

/// A converter in normal mode as an [`embedded_can`] controller, over any [`embedded_io`] port.
///
/// It has the blocking `Can` trait, and the `nb` one if the port can say when it is ready. Reads
/// and writes may be of any size. If a write fails or would block within a line, the same call
/// again goes on where it stopped, and any other write first completes that line.
///
/// It has no clock, so it waits as long as the port does. It neither follows `P0` and `P2` nor
/// waits for a [reboot](Command::reboots), during which a converter loses what it is sent.
/// [`LineSession`](crate::host::LineSession) does all that.
///
/// If every line is bad, the converter may have other checksum or timestamp settings: pass the
/// error's [`likely_codec`](ParseError::likely_codec) to [`set_codec`](Self::set_codec).
///
/// ```
/// use embedded_can::{Frame, blocking::Can};
/// use icpdas_can::{Model, ascii::Codec, io::Driver};
///
/// // Written for any controller.
/// fn echo<C: Can>(can: &mut C) -> Result<(), C::Error> {
///     let frame = can.receive()?;
///     can.transmit(&frame)
/// }
///
/// # struct Uart(&'static [u8], Vec<u8>);
/// # impl embedded_io::ErrorType for Uart { type Error = core::convert::Infallible; }
/// # impl embedded_io::Read for Uart {
/// #     fn read(&mut self, out: &mut [u8]) -> Result<usize, Self::Error> { self.0.read(out) }
/// # }
/// # impl embedded_io::Write for Uart {
/// #     fn write(&mut self, bytes: &[u8]) -> Result<usize, Self::Error> { self.1.extend(bytes); Ok(bytes.len()) }
/// #     fn flush(&mut self) -> Result<(), Self::Error> { Ok(()) }
/// # }
/// # let uart = Uart(b"t1231AA\r", Vec::new());
/// let mut can = Driver::new(uart, Codec::new(Model::I7530));
/// echo(&mut can)?;
/// # assert_eq!(can.into_port().1, b"t1231AA\r");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
pub struct Driver<P> {
    port: P,
    decoder: Decoder,
    received: [u8; READ_SIZE],
    /// The part of `received` that has not been decoded.
    unread: core::ops::Range<usize>,
    /// A line that has been begun, and how much of it is out.
    unfinished: Option<(Line, usize)>,
}

impl<P> Driver<P> {
    /// A driver on `port`.
    ///
    /// A serial port may open in the middle of a line, so the tail of one is skipped. A first line
    /// that could be a tail or an extended remote frame is reported as a bad line.
    pub fn new(port: P, codec: Codec) -> Self {
        let decoder = codec.opening_decoder();
        Self { port, decoder, received: [0; READ_SIZE], unread: 0..0, unfinished: None }
    }

    /// The same for a port whose first byte is known to start a line.
    #[must_use]
    pub const fn at_line_start(mut self) -> Self {
        self.decoder.reset();
        self
    }

    /// The codec for both directions.
    pub const fn codec(&self) -> Codec {
        self.decoder.codec()
    }

    /// Reads and writes with `codec` from now on.
    pub const fn set_codec(&mut self, codec: Codec) {
        self.decoder.set_codec(codec);
    }

    /// The port.
    pub const fn port(&self) -> &P {
        &self.port
    }

    /// The port, to change its settings.
    pub const fn port_mut(&mut self) -> &mut P {
        &mut self.port
    }

    /// Gives the port back. Up to 64 bytes that were read and not decoded are dropped.
    pub fn into_port(self) -> P {
        self.port
    }
}

/// Asks a port whether a call would return at once.
type Ready<P> = fn(&mut P) -> Result<bool, <P as embedded_io::ErrorType>::Error>;

impl<P: Read> Driver<P> {
    /// Waits for the next message: a frame with its timestamp, a status or a `?n`.
    ///
    /// # Errors
    ///
    /// If the port fails or ends, or a line is bad.
    pub fn read_message(&mut self) -> Result<Message, DriverError<P::Error>> {
        nb::block!(self.try_message(|_| Ok(true)))
    }

    /// Waits for the next frame. A status is skipped: use [`read_message`](Self::read_message)
    /// after asking for one.
    ///
    /// # Errors
    ///
    /// If the port fails or ends, a line is bad, or the converter sends `?n`.
    pub fn read_frame(&mut self) -> Result<Frame, DriverError<P::Error>> {
        nb::block!(self.try_frame(|_| Ok(true)))
    }

    fn try_frame(&mut self, ready: Ready<P>) -> nb::Result<Frame, DriverError<P::Error>> {
        loop {
            match self.try_message(ready)? {
                Message::Frame { frame, .. } => return Ok(frame),
                Message::Error(error) => return Err(DriverError::Device(error).into()),
                Message::Status(_) => {}
            }
        }
    }

    fn try_message(&mut self, ready: Ready<P>) -> nb::Result<Message, DriverError<P::Error>> {
        loop {
            let mut input = self.received.get(self.unread.clone()).unwrap_or_default();
            let item = self.decoder.feed(&mut input).next();
            self.unread.start = self.unread.end - input.len();
            match item {
                Some(Err(error)) if self.is_surely_a_tail(&error) => {}
                Some(item) => return Ok(item.map_err(DriverError::BadLine)?),
                None if !ready(&mut self.port).map_err(DriverError::Port)? => {
                    return Err(nb::Error::WouldBlock);
                }
                None => self.fill()?,
            }
        }
    }

    fn is_surely_a_tail(&self, error: &ParseError) -> bool {
        error.kind() == ParseErrorKind::Partial && self.codec().parse_message(error.line()).is_err()
    }

    fn fill(&mut self) -> Result<(), DriverError<P::Error>> {
        match self.port.read(&mut self.received) {
            Ok(0) => {
                return Err(self
                    .decoder
                    .finish()
                    .map_or(DriverError::Closed, DriverError::BadLine));
            }
            Ok(len) => self.unread = 0..len.min(READ_SIZE),
            Err(error) if error.kind() == ErrorKind::Interrupted => {}
            Err(error) => return Err(DriverError::Port(error)),
        }
        Ok(())
    }
}

impl<P: Write> Driver<P> {
    /// Sends a frame on the bus, and flushes the port.
    ///
    /// # Errors
    ///
    /// If the port fails.
    pub fn write_frame(&mut self, frame: &Frame) -> Result<(), DriverError<P::Error>> {
        self.write_line(self.codec().encode_frame(frame))
    }

    /// Sends a command, and flushes the port.
    ///
    /// # Errors
    ///
    /// If the model or its firmware lacks the command, or the port fails.
    pub fn write_command(&mut self, command: &Command) -> Result<(), DriverError<P::Error>> {
        self.write_line(self.codec().encode_command(command).map_err(DriverError::Unsupported)?)
    }

    fn write_line(&mut self, line: Line) -> Result<(), DriverError<P::Error>> {
        nb::block!(self.try_line(line, |_| Ok(true)))?;
        // Until it is flushed, a repeated call must not send it twice.
        self.unfinished = Some((line, line.len()));
        self.port.flush().map_err(DriverError::Port)?;
        self.unfinished = None;
        Ok(())
    }

    fn try_line(&mut self, wanted: Line, ready: Ready<P>) -> nb::Result<(), DriverError<P::Error>> {
        loop {
            let (line, done) = self.unfinished.unwrap_or((wanted, 0));
            let rest = line.get(done..).unwrap_or_default();
            if rest.is_empty() {
                self.unfinished = None;
                if line == wanted {
                    return Ok(());
                }
            } else if ready(&mut self.port).map_err(DriverError::Port)? {
                match self.port.write(rest) {
                    Ok(0) => return Err(DriverError::Closed.into()),
                    Ok(len) => self.unfinished = Some((line, done.saturating_add(len))),
                    Err(error) if error.kind() == ErrorKind::Interrupted => {}
                    Err(error) => return Err(DriverError::Port(error).into()),
                }
            } else {
                return Err(nb::Error::WouldBlock);
            }
        }
    }
}

impl<P: Read + Write> embedded_can::blocking::Can for Driver<P> {
    type Frame = Frame;
    type Error = DriverError<P::Error>;

    fn transmit(&mut self, frame: &Frame) -> Result<(), Self::Error> {
        self.write_frame(frame)
    }

    fn receive(&mut self) -> Result<Frame, Self::Error> {
        self.read_frame()
    }
}

/// `transmit` succeeds once the port has the whole line, and does not flush it. No frame is ever
/// displaced by one of higher priority.
impl<P: Read + ReadReady + Write + WriteReady> embedded_can::nb::Can for Driver<P> {
    type Frame = Frame;
    type Error = DriverError<P::Error>;

    fn transmit(&mut self, frame: &Frame) -> nb::Result<Option<Frame>, Self::Error> {
        let line = self.codec().encode_frame(frame);
        self.try_line(line, P::write_ready).map(|()| None).map_err(timeout_would_block)
    }

    fn receive(&mut self) -> nb::Result<Frame, Self::Error> {
        self.try_frame(P::read_ready).map_err(timeout_would_block)
    }
}

fn timeout_would_block<E: embedded_io::Error>(
    error: nb::Error<DriverError<E>>,
) -> nb::Error<DriverError<E>> {
    match error {
        nb::Error::Other(error) if error.is_timeout() => nb::Error::WouldBlock,
        other => other,
    }
}
