//! From a stream of bytes to lines.
#![allow(clippy::inline_always, reason = "a frame must reach the caller in registers")]

use core::marker::PhantomData;

use super::error::Sender;
use super::grammar::{self, Fault};
use super::line::CR;
use super::pending::Pending;
use super::tuned::{self, FrameLine, PLAIN_LINE, WIDE};
use super::{Codec, Command, Message, ParseError, ParseErrorKind};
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

    #[inline(always)]
    fn from_frame(frame: Frame, timestamp: Option<Timestamp>) -> Self {
        Self::Frame { frame, timestamp }
    }
}

impl Parse for Command {
    const SENDER: Sender = Sender::Host;

    fn parse(codec: Codec, line: &[u8]) -> Result<Self, Fault> {
        grammar::command(codec, line)
    }

    #[inline(always)]
    fn from_frame(frame: Frame, _: Option<Timestamp>) -> Self {
        Self::Frame(frame)
    }
}

/// What is known of where the pending line began.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
enum Start {
    Known = 0,
    /// No line end has come since the reader joined a running stream.
    Joined,
    /// No line end has come since the start of a line was given up.
    Cut,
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
#[repr(C)] // The small fields come first, where a Cortex-M0 reaches them in one instruction.
pub struct Decoder<T: LineItem = Message> {
    codec: Codec,
    start: Start,
    /// More has come than `pending` holds.
    too_long: bool,
    strict: bool,
    pending: Pending,
    item: PhantomData<T>,
}

impl<T: LineItem> Decoder<T> {
    pub(super) const fn new(codec: Codec) -> Self {
        let (start, pending) = (Start::Known, Pending::new());
        Self { codec, start, too_long: false, strict: false, pending, item: PhantomData }
    }

    /// Makes this a decoder for a stream that is already running, such as a port opened on a busy bus.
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
        self.start = Start::Joined;
        self
    }

    /// Makes this decoder as strict as a converter: only CR ends a line, and every other byte is
    /// part of one. A CR alone is assumed to be ignored.
    #[must_use]
    pub const fn strict(mut self) -> Self {
        self.strict = true;
        self
    }

    /// Returns the codec that lines are read with.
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
    #[inline(always)]
    pub fn feed<'a, 'bytes>(&'a mut self, input: &'a mut &'bytes [u8]) -> Feed<'a, 'bytes, T> {
        Feed { decoder: self, input }
    }

    /// Takes one byte, and returns the item whose line it ends.
    ///
    /// This is the cheapest way for an interrupt handler, which has one byte at a time. It gives
    /// the same items as [`feed`](Self::feed), and the two can be mixed.
    ///
    /// ```
    /// # use icpdas_can::{Model, ascii::Codec};
    /// let mut decoder = Codec::new(Model::I7530).decoder();
    /// for &byte in b"t1231AA" {
    ///     assert_eq!(decoder.push(byte), None);
    /// }
    /// assert_eq!(decoder.push(b'\r').unwrap()?.to_string(), "123#AA");
    /// # Ok::<(), icpdas_can::ascii::ParseError>(())
    /// ```
    #[must_use = "the item that the byte ends would be lost"]
    #[inline(always)]
    pub fn push(&mut self, byte: u8) -> Option<Result<T, ParseError>> {
        // With a second call in here, the caller would test the result of every byte in memory.
        if byte.is_ascii_graphic() && self.pending.push(byte) {
            return None;
        }
        self.push_other(byte)
    }

    /// Takes a byte that needs more than storing, which is mostly the CR of a frame.
    #[inline(never)]
    fn push_other(&mut self, byte: u8) -> Option<Result<T, ParseError>> {
        if byte != CR || self.is_mid_stream() || self.too_long {
            return self.push_slowly(byte);
        }
        match tuned::read_frame_quickly(format::<T>(self.codec), self.pending.padded()) {
            Some(line) if line.len == self.pending.len() => {
                self.pending.clear();
                Some(Ok(T::from_frame(line.frame, line.timestamp)))
            }
            _ => self.push_slowly(CR),
        }
    }

    #[cold]
    #[inline(never)]
    fn push_slowly(&mut self, byte: u8) -> Option<Result<T, ParseError>> {
        self.take_line(&mut &[byte][..])
    }

    /// Returns whether the decoder is between lines, so that a silence would change nothing.
    #[must_use]
    #[inline]
    pub fn is_idle(&self) -> bool {
        self.pending.is_empty()
    }

    pub(crate) const fn is_mid_stream(&self) -> bool {
        !matches!(self.start, Start::Known)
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

    /// Gives up an unfinished line of a stream that may yet go on, and returns it as
    /// [`Unterminated`](ParseErrorKind::Unterminated). Its tail is not taken for a line.
    #[cfg(feature = "embedded-io")]
    pub(crate) fn cut(&mut self) -> Option<ParseError> {
        if self.is_idle() {
            return None;
        }
        let error = self.finish();
        self.start = Start::Cut;
        error
    }

    /// Forgets an unfinished line, and takes the next byte as the start of one.
    pub const fn reset(&mut self) {
        self.pending.clear();
        (self.too_long, self.start) = (false, Start::Known);
    }

    /// Takes a whole frame line from the start of a large `input`, on a target where that is worth
    /// code of its own. Otherwise nothing changes, and [`feed`](Self::feed) decides.
    #[inline(always)]
    pub(crate) fn take_frame(&self, input: &mut &[u8]) -> Option<(Frame, Option<Timestamp>)> {
        if !WIDE || input.len() < PLAIN_LINE || !self.is_at_line_start() {
            return None;
        }
        let FrameLine { frame, timestamp, len } =
            tuned::read_frame(format::<T>(self.codec), input)?;
        skip_line(input, len).then_some((frame, timestamp))
    }

    #[inline(always)]
    fn is_at_line_start(&self) -> bool {
        self.pending.len() as u8 | self.start as u8 == 0
    }

    /// Reads on to the end of a line, wherever it began.
    #[cfg_attr(target_pointer_width = "64", inline(always))]
    #[cfg_attr(not(target_pointer_width = "64"), inline(never))]
    fn take_line(&mut self, input: &mut &[u8]) -> Option<Result<T, ParseError>> {
        // A narrow target tries the input where it lies here, so that its flash holds one parser.
        let mut is_in_place = !WIDE && self.is_at_line_start();
        loop {
            let text = if is_in_place {
                *input
            } else {
                let rest = self.gather(input);
                *input = rest.unwrap_or_default();
                rest.and(Some(self.pending.padded()))?
            };
            if let Some(line) = tuned::read_frame(format::<T>(self.codec), text) {
                let ends_there =
                    if is_in_place { skip_line(input, line.len) } else { self.is_whole(line.len) };
                if ends_there {
                    self.pending.clear();
                    return Some(Ok(T::from_frame(line.frame, line.timestamp)));
                }
            }
            if !is_in_place {
                return Some(self.end_line());
            }
            is_in_place = false;
        }
    }

    /// Whether the pending line is known to be all there, and to have `len` characters.
    #[inline(always)]
    fn is_whole(&self, len: usize) -> bool {
        len == self.pending.len() && !self.is_mid_stream() && !self.too_long
    }

    /// Moves `input` to the pending line. If that ends, returns what follows it.
    #[cfg_attr(target_pointer_width = "64", inline(never))]
    fn gather<'a>(&mut self, mut input: &'a [u8]) -> Option<&'a [u8]> {
        loop {
            if WIDE && self.too_long {
                let end = input.iter().position(|&byte| byte == CR || byte == b'\n');
                input = input.get(end?..)?;
            } else {
                input = self.pending.push_blocks(input);
            }
            let &[byte, ref rest @ ..] = input else { return None };
            input = rest;
            if byte != CR && (byte != b'\n' || self.strict) {
                self.keep(byte);
            } else if self.is_idle() {
                self.start = Start::Known;
            } else {
                return Some(rest);
            }
        }
    }

    fn keep(&mut self, byte: u8) {
        let is_skipped = !self.strict && self.is_idle() && !byte.is_ascii_graphic();
        if !is_skipped && !self.pending.push(byte) {
            self.too_long |= self.strict || !byte.is_ascii_whitespace();
        }
    }

    /// Has the grammar judge the pending line.
    #[cold]
    #[inline(never)]
    fn end_line(&mut self) -> Result<T, ParseError> {
        if !self.strict && !self.too_long {
            self.pending.trim_end();
        }
        let result = match T::parse(self.codec, &self.pending) {
            _ if self.may_hold_a_tail() => {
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

    fn may_hold_a_tail(&self) -> bool {
        match self.pending.first() {
            Some(b'0'..=b'9' | b'A'..=b'F') => self.is_mid_stream(),
            // Only hosts write lower-case digits.
            Some(b'a'..=b'f') => self.start == Start::Cut && T::SENDER == Sender::Host,
            _ => false,
        }
    }

    fn error(&self, kind: ParseErrorKind, left: usize) -> ParseError {
        let (text, position) = (self.pending.text(), self.pending.len().saturating_sub(left) as u8);
        ParseError { kind, text, position, codec: self.codec, sender: T::SENDER }
    }
}

/// Advances `input` past a line of `len` characters, if a CR follows those.
#[inline(always)]
fn skip_line(input: &mut &[u8], len: usize) -> bool {
    let Some([CR, rest @ ..]) = input.get(len..) else { return false };
    *input = rest;
    true
}

#[inline(always)]
fn format<T: LineItem>(codec: Codec) -> tuned::Format {
    let timestamp = matches!(T::SENDER, Sender::Device) && codec.timestamps();
    tuned::Format { checksum: codec.checksum(), timestamp }
}

/// Reads `line` as one line, whatever it contains.
#[cfg_attr(target_pointer_width = "64", inline(always))]
pub(super) fn parse_line<T: LineItem>(codec: Codec, line: &[u8]) -> Result<T, ParseError> {
    if let Some(FrameLine { frame, timestamp, len }) = tuned::read_frame(format::<T>(codec), line) {
        if let Some([CR | b'\n'] | [] | [CR, b'\n']) = line.get(len..) {
            return Ok(T::from_frame(frame, timestamp));
        }
    }
    parse_by_grammar(codec, line).0
}

/// The unused byte keeps the compiler from having this write straight to the caller's result,
/// which would put that in memory for the fast path too.
#[cold]
#[inline(never)]
fn parse_by_grammar<T: LineItem>(codec: Codec, line: &[u8]) -> (Result<T, ParseError>, u8) {
    let mut decoder = Decoder::new(codec);
    for &byte in line {
        decoder.keep(byte);
    }
    (decoder.end_line(), 0)
}

/// The items in one piece of input: see [`Decoder::feed`].
#[derive(Debug)]
#[must_use = "nothing is decoded until the iterator runs"]
pub struct Feed<'a, 'bytes, T: LineItem = Message> {
    decoder: &'a mut Decoder<T>,
    input: &'a mut &'bytes [u8],
}

impl<T: LineItem> Iterator for Feed<'_, '_, T> {
    type Item = Result<T, ParseError>;

    #[inline(always)]
    fn next(&mut self) -> Option<Self::Item> {
        if let Some((frame, timestamp)) = self.decoder.take_frame(self.input) {
            return Some(Ok(T::from_frame(frame, timestamp)));
        }
        match **self.input {
            [] => None,
            // Of bytes that come one at a time, most only need storing.
            [byte @ b'!'..=b'~'] if self.decoder.pending.push(byte) => {
                *self.input = &[];
                None
            }
            _ => {
                // A copy, so that the caller's slice need not live in memory.
                let mut input = *self.input;
                let item = self.decoder.take_line(&mut input);
                *self.input = input;
                item
            }
        }
    }
}

impl<T: LineItem> core::iter::FusedIterator for Feed<'_, '_, T> {}
