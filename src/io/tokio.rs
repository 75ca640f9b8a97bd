//! Lines as a `tokio-util` codec.

use std::io;

use bytes::{Buf, BytesMut};
use tokio_util::codec;

use crate::ascii::{Codec, Command, Decoder, LineItem, Message, ParseError};

/// A codec for `Framed`: a host reads [`Message`]s and writes [`Command`]s, a device the reverse.
///
/// An `Err` would end the stream, so a bad line is an item: `Ok(Err(ParseError))`. So is a line
/// left unfinished at the end of the stream, and if the stream then goes on, the rest of that line
/// is not taken for a frame. Bytes leave the read buffer as they are looked at, so it does not
/// grow. What the model cannot take fails to encode with `InvalidInput`.
///
/// The codec does not follow `P0` and `P2`: call [`set_codec`](Self::set_codec), or use a
/// [`LineSession`](crate::host::LineSession).
///
/// ```
/// use futures_util::{SinkExt, StreamExt};
/// use icpdas_can::ascii::{Codec, Command};
/// use icpdas_can::{Model, io::TokioCodec};
/// use tokio_util::codec::Framed;
///
/// # #[tokio::main(flavor = "current_thread")]
/// # async fn main() -> Result<(), Box<dyn std::error::Error>> {
/// # let socket = tokio::io::join(&b"t12\rt4561AA\r"[..], Vec::new());
/// let mut link = Framed::new(socket, TokioCodec::new(Codec::new(Model::I7540D)));
/// link.send(Command::Frame("123#11".parse()?)).await?;
/// while let Some(item) = link.next().await {
///     match item? {
///         Ok(message) => println!("{message}"),
///         Err(bad_line) => eprintln!("{bad_line}"),
///     }
/// }
/// # assert_eq!(link.get_ref().writer(), b"t123111\r");
/// # Ok(())
/// # }
/// ```
#[derive(Clone, Debug)]
pub struct TokioCodec<T: LineItem = Message> {
    decoder: Decoder<T>,
}

impl TokioCodec {
    /// Makes the codec for the host's end of a link. On a serial model it starts
    /// [`mid_stream`](Decoder::mid_stream). For another start, or for the device's end, convert a
    /// [`Decoder`] with `from`.
    #[must_use]
    pub const fn new(codec: Codec) -> Self {
        Self { decoder: codec.opening_decoder() }
    }
}

impl<T: LineItem> TokioCodec<T> {
    /// Returns the codec for both directions.
    #[must_use]
    pub const fn codec(&self) -> Codec {
        self.decoder.codec()
    }

    /// Reads and writes with `codec` from now on.
    pub const fn set_codec(&mut self, codec: Codec) {
        self.decoder.set_codec(codec);
    }
}

impl<T: LineItem> From<Decoder<T>> for TokioCodec<T> {
    fn from(decoder: Decoder<T>) -> Self {
        Self { decoder }
    }
}

impl<T: LineItem> codec::Decoder for TokioCodec<T> {
    type Item = Result<T, ParseError>;
    type Error = io::Error;

    #[inline(always)]
    #[allow(clippy::inline_always, reason = "a frame must reach the caller in registers")]
    fn decode(&mut self, input: &mut BytesMut) -> io::Result<Option<Self::Item>> {
        let mut unread = &input[..];
        let item = self.decoder.feed(&mut unread).next();
        input.advance(input.len() - unread.len());
        Ok(item)
    }

    fn decode_eof(&mut self, input: &mut BytesMut) -> io::Result<Option<Self::Item>> {
        Ok(self.decode(input)?.or_else(|| self.decoder.cut().map(Err)))
    }
}

impl codec::Encoder<Command> for TokioCodec<Message> {
    type Error = io::Error;

    fn encode(&mut self, command: Command, out: &mut BytesMut) -> io::Result<()> {
        out.extend_from_slice(&self.codec().encode_command(&command).map_err(invalid)?);
        Ok(())
    }
}

impl codec::Encoder<Message> for TokioCodec<Command> {
    type Error = io::Error;

    fn encode(&mut self, message: Message, out: &mut BytesMut) -> io::Result<()> {
        out.extend_from_slice(&self.codec().encode_message(&message).map_err(invalid)?);
        Ok(())
    }
}

fn invalid(cause: impl core::error::Error + Send + Sync + 'static) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidInput, cause)
}
