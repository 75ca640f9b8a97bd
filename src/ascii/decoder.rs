//! From a stream of bytes to lines.

use core::marker::PhantomData;

use super::error::Sender;
use super::grammar::{self, Fault};
use super::line::{CR, Text};
use super::{Codec, Command, Message, ParseError, ParseErrorKind, tuned};
use crate::{Frame, Timestamp};

/// What a [`Decoder`] can read: [`Message`] or [`Command`]. No other type can implement this.
#[allow(private_bounds, reason = "the private supertrait seals this one")]
pub trait LineItem: Parse {}

impl LineItem for Message {}
impl LineItem for Command {}

pub(super) trait Parse: Sized {
    const SENDER: Sender;

    fn parse(codec: Codec, line: &[u8]) -> Result<Self, Fault>;

    fn from_frame(frame: Frame, timestamp: Option<Timestamp>) -> Self;
}

impl Parse for Message {
    const SENDER: Sender = Sender::Device;

    fn parse(codec: Codec, line: &[u8]) -> Result<Self, Fault> {
        grammar::message(codec, line)
    }

    #[inline]
    fn from_frame(frame: Frame, timestamp: Option<Timestamp>) -> Self {
        Self::Frame { frame, timestamp }
    }
}

impl Parse for Command {
    const SENDER: Sender = Sender::Host;

    fn parse(codec: Codec, line: &[u8]) -> Result<Self, Fault> {
        grammar::command(codec, line)
    }

    #[inline]
    fn from_frame(frame: Frame, _: Option<Timestamp>) -> Self {
        Self::Frame(frame)
    }
}

/// Reads lines from a stream that arrives in pieces of any size, in under 64 bytes of state.
///
/// Each line gives one result, and the line after a bad one decodes. CR, LF or both end a line.
/// Empty lines, spaces around a line, and unprintable bytes before it (power-up noise, a UTF-8
/// mark) are skipped, unless the decoder is [`strict`](Self::strict).
///
/// ```
/// use icpdas_can::{Model, ascii::Codec};
///
/// let mut decoder = Codec::new(Model::Tm7565).decoder();
/// let mut received = &b"!DFAB\r?5\rt1231AA\rt12"[..];
/// let items: Vec<_> = decoder.feed(&mut received).collect();
///
/// assert_eq!(items[0].unwrap_err().line(), b"!DFAB");
/// assert!(items[1]?.to_string().contains("receive timeout"));
/// assert_eq!(items[2]?.to_string(), "123#AA");
/// assert!(!decoder.is_idle());
/// # Ok::<(), icpdas_can::ascii::ParseError>(())
/// ```
#[derive(Clone, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Decoder<T: LineItem = Message> {
    codec: Codec,
    pending: Text,
    /// More has come than `pending` holds.
    too_long: bool,
    /// No line end has come since the reader joined a running stream.
    mid_stream: bool,
    strict: bool,
    item: PhantomData<T>,
}

impl<T: LineItem> Decoder<T> {
    pub(super) const fn new(codec: Codec) -> Self {
        let pending = Text::new();
        Self {
            codec,
            pending,
            too_long: false,
            mid_stream: false,
            strict: false,
            item: PhantomData,
        }
    }

    /// The same for a stream that is already running, such as a port opened on a busy bus.
    ///
    /// The tail of a data frame's line can be a valid remote frame. So a first line that starts
    /// with an upper-case hex digit is reported as [`Partial`](ParseErrorKind::Partial).
    ///
    /// ```
    /// # use icpdas_can::{Model, ascii::{Codec, ParseErrorKind}};
    /// let mut decoder = Codec::new(Model::I7530).decoder().mid_stream();
    /// let first = decoder.feed(&mut &b"E122334455\r"[..]).next().unwrap();
    /// assert_eq!(first.unwrap_err().kind(), ParseErrorKind::Partial);
    /// ```
    #[must_use]
    pub const fn mid_stream(mut self) -> Self {
        self.mid_stream = true;
        self
    }

    /// The same, as strict as a converter: only CR ends a line, and every other byte is part of
    /// one. A CR alone is assumed to be ignored.
    #[must_use]
    pub const fn strict(mut self) -> Self {
        self.strict = true;
        self
    }

    /// The codec that lines are read with.
    #[must_use]
    pub const fn codec(&self) -> Codec {
        self.codec
    }

    /// Reads every line that ends from now on with `codec`.
    pub const fn set_codec(&mut self, codec: Codec) {
        self.codec = codec;
    }

    /// Decodes `input`, and advances it past each item that the iterator yields.
    ///
    /// Once the iterator ends, `input` is empty and an unfinished line is kept for the next call.
    /// If the caller stops early, what is left stays in `input`.
    #[inline]
    pub fn feed<'a, 'bytes>(&'a mut self, input: &'a mut &'bytes [u8]) -> Feed<'a, 'bytes, T> {
        Feed { plain: self.awaits_plain_line(), decoder: self, input }
    }

    /// Whether it is between lines, so that a silence would change nothing.
    #[must_use]
    #[inline]
    pub fn is_idle(&self) -> bool {
        self.pending.is_empty()
    }

    pub(crate) const fn is_mid_stream(&self) -> bool {
        self.mid_stream
    }

    /// Says that the stream has ended or gone silent. An unfinished line is dropped and returned
    /// as [`Unterminated`](ParseErrorKind::Unterminated).
    ///
    /// To take the last line of a file that has no final line end, feed a CR instead.
    pub fn finish(&mut self) -> Option<ParseError> {
        let error = (!self.is_idle()).then(|| self.error(ParseErrorKind::Unterminated, 0));
        self.reset();
        error
    }

    /// Forgets an unfinished line, and takes the next byte as the start of one.
    pub const fn reset(&mut self) {
        self.pending.clear();
        (self.too_long, self.mid_stream) = (false, false);
    }

    #[inline]
    fn format(&self) -> tuned::Format {
        let timestamp = T::SENDER == Sender::Device && self.codec.timestamps();
        tuned::Format { checksum: self.codec.checksum(), timestamp }
    }

    #[inline]
    fn awaits_plain_line(&self) -> bool {
        self.format() == tuned::Format::PLAIN && !self.mid_stream && self.is_idle()
    }

    #[inline(never)]
    fn next(&mut self, input: &mut &[u8]) -> Option<Result<T, ParseError>> {
        if !self.mid_stream && !self.too_long && !input.is_empty() {
            if let Some((frame, timestamp)) =
                tuned::read_frame(self.format(), &mut self.pending, input)
            {
                return Some(Ok(T::from_frame(frame, timestamp)));
            }
        }
        while let Some((&byte, rest)) = input.split_first() {
            *input = rest;
            if byte != CR && (byte != b'\n' || self.strict) {
                self.push(byte);
            } else if !self.is_idle() {
                return Some(self.end_line());
            } else {
                self.mid_stream = false;
            }
        }
        None
    }

    fn push(&mut self, byte: u8) {
        if self.pending.room() == 0 {
            self.too_long |= self.strict || !byte.is_ascii_whitespace();
        } else if self.strict || !self.is_idle() || byte.is_ascii_graphic() {
            self.pending.push(byte);
        }
    }

    fn end_line(&mut self) -> Result<T, ParseError> {
        if !self.strict && !self.too_long {
            self.pending.truncate(self.pending.trim_ascii_end().len());
        }
        let may_be_a_tail = matches!(self.pending.first(), Some(b'0'..=b'9' | b'A'..=b'F'));
        let result = match T::parse(self.codec, &self.pending) {
            _ if self.mid_stream && may_be_a_tail => {
                Err(Fault { kind: ParseErrorKind::Partial, left: self.pending.len() })
            }
            // A converter judges the header first, however long the line is.
            Err(fault) if fault.left == self.pending.len() => Err(fault),
            _ if self.too_long => Err(Fault { kind: ParseErrorKind::TooLong, left: 0 }),
            result => result,
        };
        let result = result.map_err(|fault| self.error(fault.kind, fault.left));
        self.reset();
        result
    }

    fn error(&self, kind: ParseErrorKind, left: usize) -> ParseError {
        let position = self.pending.len().saturating_sub(left) as u8;
        ParseError { kind, text: self.pending, position, codec: self.codec, sender: T::SENDER }
    }
}

/// Reads `line` as one line, whatever it contains.
pub(super) fn parse_trimmed<T: LineItem>(codec: Codec, line: &[u8]) -> Result<T, ParseError> {
    let mut decoder = Decoder::new(codec);
    for &byte in line {
        decoder.push(byte);
    }
    decoder.end_line()
}

/// The items in one piece of input: see [`Decoder::feed`].
#[derive(Debug)]
#[must_use = "nothing is decoded until the iterator runs"]
pub struct Feed<'a, 'bytes, T: LineItem = Message> {
    decoder: &'a mut Decoder<T>,
    input: &'a mut &'bytes [u8],
    /// The decoder's `awaits_plain_line`, which then need not be asked for each line.
    plain: bool,
}

impl<T: LineItem> Iterator for Feed<'_, '_, T> {
    type Item = Result<T, ParseError>;

    #[inline(always)]
    #[allow(clippy::inline_always, reason = "a frame must reach the caller in registers")]
    fn next(&mut self) -> Option<Self::Item> {
        if self.plain {
            if let Some(frame) = tuned::read_plain(self.input) {
                return Some(Ok(T::from_frame(frame, None)));
            }
        }
        // A copy, so that the caller's slice need not live in memory.
        let mut input = *self.input;
        let item = self.decoder.next(&mut input);
        (*self.input, self.plain) = (input, self.decoder.awaits_plain_line());
        item
    }
}

impl<T: LineItem> core::iter::FusedIterator for Feed<'_, '_, T> {}
