//! A converter as a CAN controller.
#![allow(clippy::inline_always, reason = "a frame must reach the caller in registers")]

use embedded_io::{Read, ReadReady, Write, WriteReady};

use super::DriverError;
use super::inbox::{Inbox, Next};
use super::outbox::Outbox;
use crate::Frame;
use crate::ascii::{Codec, Command, Message};

/// A converter in normal mode as an [`embedded_can`] controller, over any [`embedded_io`] port.
///
/// It has the blocking `Can` trait, and the `nb` one if the port can say when it is ready. Reads
/// and writes may be of any size. It reads up to 8 KiB at once with the `std` feature, and 64 bytes
/// without it or on ESP-IDF, where memory is scarce.
///
/// A write that fails or would block may have begun its line. Any later write first completes that
/// line, and repeating the failed call succeeds without sending it again. So each `Ok` stands for
/// one whole line in the port. The driver remembers the latest 64 such lines where it reads 8 KiB,
/// and the latest 2 elsewhere.
///
/// It has no clock, so it waits as long as the port does. It neither follows `P0` and `P2` nor
/// waits for a [reboot](Command::reboots), during which a converter loses what it is sent.
/// [`LineSession`](crate::host::LineSession) does all that.
///
/// If every line is bad, the converter may have other checksum or timestamp settings: pass the
/// error's [`likely_codec`](crate::ascii::ParseError::likely_codec) to [`set_codec`](Self::set_codec).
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
    inbox: Inbox,
    outbox: Outbox,
}

impl<P> Driver<P> {
    /// Makes a driver on `port`.
    ///
    /// A serial port may open in the middle of a line, so the tail of one is skipped. A first line
    /// that could be a tail or an extended remote frame is reported as a bad line.
    pub fn new(port: P, codec: Codec) -> Self {
        Self { port, inbox: Inbox::new(codec), outbox: Outbox::new() }
    }

    /// Says that the port's first byte is known to start a line.
    #[must_use]
    pub const fn at_line_start(mut self) -> Self {
        self.inbox.decoder.reset();
        self
    }

    /// Returns the codec for both directions.
    pub const fn codec(&self) -> Codec {
        self.inbox.decoder.codec()
    }

    /// Reads and writes with `codec` from now on.
    pub const fn set_codec(&mut self, codec: Codec) {
        self.inbox.decoder.set_codec(codec);
    }

    /// Returns the port that the driver runs on.
    pub const fn port(&self) -> &P {
        &self.port
    }

    /// Lends the port, so that you can change its settings.
    pub const fn port_mut(&mut self) -> &mut P {
        &mut self.port
    }

    /// Gives the port back. What is left of the latest read is dropped.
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
    /// Fails if the port fails or ends, or a line is bad. A line that the end of the port cuts off
    /// is a bad one, and if the port then goes on, the rest of that line is not taken for a frame.
    #[cfg_attr(target_pointer_width = "64", inline(always))]
    pub fn read_message(&mut self) -> Result<Message, DriverError<P::Error>> {
        match self.inbox.take_frame() {
            Some((frame, timestamp)) => Ok(Message::Frame { frame, timestamp }),
            None => nb::block!(self.try_read(Inbox::next_message, |_| Ok(true))),
        }
    }

    /// Waits for the next frame. A status is skipped: use [`read_message`](Self::read_message)
    /// after asking for one.
    ///
    /// # Errors
    ///
    /// Fails if the port fails or ends, a line is bad, or the converter sends `?n`.
    #[cfg_attr(target_pointer_width = "64", inline(always))]
    pub fn read_frame(&mut self) -> Result<Frame, DriverError<P::Error>> {
        match self.inbox.take_frame() {
            Some((frame, _)) => Ok(frame),
            None => nb::block!(self.try_read(Inbox::next_frame, |_| Ok(true))),
        }
    }

    #[inline(never)]
    fn try_read<T>(
        &mut self,
        next: impl Fn(&mut Inbox) -> Next<T, P::Error>,
        ready: Ready<P>,
    ) -> nb::Result<T, DriverError<P::Error>> {
        loop {
            if let Some(item) = next(&mut self.inbox) {
                return Ok(item?);
            }
            if !ready(&mut self.port).map_err(DriverError::Port)? {
                return Err(nb::Error::WouldBlock);
            }
            let read = self.port.read(self.inbox.room());
            self.inbox.handle_read(read)?;
        }
    }
}

impl<P: Write> Driver<P> {
    /// Sends a frame on the bus, and flushes the port.
    ///
    /// # Errors
    ///
    /// Fails if the port fails.
    pub fn write_frame(&mut self, frame: &Frame) -> Result<(), DriverError<P::Error>> {
        self.write_command(&Command::Frame(*frame))
    }

    /// Sends a command, and flushes the port.
    ///
    /// # Errors
    ///
    /// Fails if the model or its firmware lacks the command, or the port fails.
    pub fn write_command(&mut self, command: &Command) -> Result<(), DriverError<P::Error>> {
        nb::block!(self.try_write(command, |_| Ok(true)))?;
        self.port.flush().map_err(DriverError::Port)?;
        self.outbox.settle(command);
        Ok(())
    }

    fn try_write(
        &mut self,
        command: &Command,
        ready: Ready<P>,
    ) -> nb::Result<(), DriverError<P::Error>> {
        while let Some(mut line) = self.outbox.next_line(self.codec(), command)? {
            while let Some(rest) = line.rest() {
                if !ready(&mut self.port).map_err(DriverError::Port)? {
                    return Err(nb::Error::WouldBlock);
                }
                line.handle_write(self.port.write(rest))?;
            }
        }
        Ok(())
    }
}

impl<P: Read + Write> embedded_can::blocking::Can for Driver<P> {
    type Frame = Frame;
    type Error = DriverError<P::Error>;

    fn transmit(&mut self, frame: &Frame) -> Result<(), Self::Error> {
        self.write_frame(frame)
    }

    #[cfg_attr(target_pointer_width = "64", inline(always))]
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
        let command = Command::Frame(*frame);
        self.try_write(&command, P::write_ready).map_err(timeout_would_block)?;
        self.outbox.settle(&command);
        Ok(None)
    }

    #[cfg_attr(target_pointer_width = "64", inline(always))]
    fn receive(&mut self) -> nb::Result<Frame, Self::Error> {
        match self.inbox.take_frame() {
            Some((frame, _)) => Ok(frame),
            None => self.try_read(Inbox::next_frame, P::read_ready).map_err(timeout_would_block),
        }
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
