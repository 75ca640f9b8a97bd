//! A converter on the two halves of an async port.

use embedded_io_async::{Read, Write};

use super::DriverError;
use super::inbox::{Inbox, Next};
use super::outbox::Outbox;
use crate::Frame;
use crate::ascii::{Codec, Command, Message};

/// Reads a converter in normal mode, from the read half of an [`embedded_io_async`] port.
///
/// With an [`AsyncWriter`] on the write half, it does what a [`Driver`](super::Driver) does. The
/// two share nothing, so each can live in a task of its own. They need no allocator and no
/// particular executor, and have no clock: put the executor's timeout around a call.
///
/// Its calls are cancel-safe if the port's `read` is. A dropped call then loses no byte.
///
/// ```
/// use embedded_io_async::{Read, Write};
/// use icpdas_can::io::{AsyncReader, AsyncWriter};
/// use icpdas_can::{Model, ascii::Codec};
///
/// async fn echo(rx: impl Read, tx: impl Write) {
///     let codec = Codec::new(Model::I7530);
///     let (mut reader, mut writer) = (AsyncReader::new(rx, codec), AsyncWriter::new(tx, codec));
///     loop {
///         match reader.read_frame().await {
///             Ok(frame) if writer.write_frame(&frame).await.is_ok() => {}
///             Err(error) if error.is_transient() => {}
///             _ => return,
///         }
///     }
/// }
/// # let mut sent = [0; 8];
/// # futures_util::FutureExt::now_or_never(echo(&b"?1\rt1231AA\r"[..], &mut sent[..])).unwrap();
/// # assert_eq!(&sent, b"t1231AA\r");
/// ```
#[derive(Clone, Debug)]
pub struct AsyncReader<R> {
    port: R,
    inbox: Inbox,
}

impl<R> AsyncReader<R> {
    /// Makes a reader on `port`.
    ///
    /// A serial port may open in the middle of a line, so the tail of one is skipped. A first line
    /// that could be a tail or an extended remote frame is reported as a bad line.
    pub const fn new(port: R, codec: Codec) -> Self {
        Self { port, inbox: Inbox::new(codec) }
    }

    /// Says that the port's first byte is known to start a line.
    #[must_use]
    pub const fn at_line_start(mut self) -> Self {
        self.inbox.decoder.reset();
        self
    }

    /// Returns the codec that lines are read with.
    pub const fn codec(&self) -> Codec {
        self.inbox.decoder.codec()
    }

    /// Reads with `codec` from now on. The writer has a codec of its own.
    pub const fn set_codec(&mut self, codec: Codec) {
        self.inbox.decoder.set_codec(codec);
    }

    /// Lends the port, so that you can change its settings.
    pub const fn port_mut(&mut self) -> &mut R {
        &mut self.port
    }

    /// Gives the port back. What is left of the latest read is dropped.
    pub fn into_port(self) -> R {
        self.port
    }
}

impl<R: Read> AsyncReader<R> {
    /// Waits for the next message: a frame with its timestamp, a status or a `?n`.
    ///
    /// # Errors
    ///
    /// Fails if the port fails or ends, or a line is bad.
    pub async fn read_message(&mut self) -> Result<Message, DriverError<R::Error>> {
        self.read(Inbox::next_message).await
    }

    /// Waits for the next frame. A status is skipped: use [`read_message`](Self::read_message)
    /// after asking for one.
    ///
    /// # Errors
    ///
    /// Fails if the port fails or ends, a line is bad, or the converter sends `?n`.
    pub async fn read_frame(&mut self) -> Result<Frame, DriverError<R::Error>> {
        self.read(Inbox::next_frame).await
    }

    async fn read<T>(
        &mut self,
        next: fn(&mut Inbox) -> Next<T, R::Error>,
    ) -> Result<T, DriverError<R::Error>> {
        loop {
            if let Some(item) = next(&mut self.inbox) {
                return item;
            }
            let read = self.port.read(self.inbox.room()).await;
            self.inbox.handle_read(read)?;
        }
    }
}

/// Writes to a converter in normal mode, on the write half of an [`embedded_io_async`] port.
/// [`AsyncReader`] has an example.
///
/// Its calls are cancel-safe if the port's `write` and `flush` are. A call that is dropped or fails
/// may have begun its line. Any later call first completes that line, and repeating the call
/// succeeds without sending it again, within the limit that [`Driver`](super::Driver) states.
#[derive(Clone, Debug)]
pub struct AsyncWriter<W> {
    port: W,
    codec: Codec,
    outbox: Outbox,
}

impl<W> AsyncWriter<W> {
    /// Makes a writer on `port`.
    pub const fn new(port: W, codec: Codec) -> Self {
        Self { port, codec, outbox: Outbox::new() }
    }

    /// Returns the codec that lines are written with.
    pub const fn codec(&self) -> Codec {
        self.codec
    }

    /// Writes with `codec` from now on. The reader has a codec of its own.
    pub const fn set_codec(&mut self, codec: Codec) {
        self.codec = codec;
    }

    /// Lends the port, so that you can change its settings.
    pub const fn port_mut(&mut self) -> &mut W {
        &mut self.port
    }

    /// Gives the port back. A line that was begun stays unfinished.
    pub fn into_port(self) -> W {
        self.port
    }
}

impl<W: Write> AsyncWriter<W> {
    /// Sends a frame on the bus, and flushes the port.
    ///
    /// # Errors
    ///
    /// Fails if the port fails.
    pub async fn write_frame(&mut self, frame: &Frame) -> Result<(), DriverError<W::Error>> {
        self.write_command(&Command::Frame(*frame)).await
    }

    /// Sends a command, and flushes the port.
    ///
    /// # Errors
    ///
    /// Fails if the model or its firmware lacks the command, or the port fails.
    pub async fn write_command(&mut self, command: &Command) -> Result<(), DriverError<W::Error>> {
        while let Some(mut line) = self.outbox.next_line(self.codec, command)? {
            while let Some(rest) = line.rest() {
                line.handle_write(self.port.write(rest).await)?;
            }
        }
        self.port.flush().await.map_err(DriverError::Port)?;
        self.outbox.settle(command);
        Ok(())
    }
}
