//! From a stream of bytes to records, commands or replies.

use core::marker::PhantomData;

use super::{CR, Command, LONGEST, ParseError, Record, Reply};
use crate::support::buffer::Buffer;

/// What a [`Decoder`] can read: [`Record`], [`Command`] or [`Reply`]. No other type can implement
/// this.
#[allow(private_bounds, reason = "the private supertrait seals this one")]
pub trait StreamItem: Delimited {}

impl StreamItem for Record {}
impl StreamItem for Command {}
impl StreamItem for Reply {}

trait Delimited: Sized {
    /// The result for `bytes`, unless the item goes on after them.
    fn complete(bytes: &[u8]) -> Option<Result<Self, ParseError>>;
}

impl Delimited for Record {
    #[inline]
    fn complete(bytes: &[u8]) -> Option<Result<Self, ParseError>> {
        (bytes.len() == Self::LEN).then(|| Self::parse(bytes))
    }
}

impl Delimited for Command {
    #[inline]
    fn complete(bytes: &[u8]) -> Option<Result<Self, ParseError>> {
        Self::is_complete(bytes).then(|| Self::parse(bytes))
    }
}

impl Delimited for Reply {
    #[inline]
    fn complete(bytes: &[u8]) -> Option<Result<Self, ParseError>> {
        bytes.ends_with(&[CR]).then(|| Self::parse(bytes))
    }
}

/// Reads a stream that arrives in pieces of any size, in under 80 bytes of state.
///
/// A host reads [`Record`]s with one decoder and [`Reply`]s with another. [`Command`]s are what a
/// host sends.
///
/// Nothing marks the start of a record, so a stream that has lost its place cannot be put right,
/// and reading on would invent frames. After an error that points to this, the decoder
/// [has lost its place](Self::has_lost_place) and drops all input. Stop the stream, empty the
/// port, call [`reset`](Self::reset), and start the stream again. Bytes read from the wrong place
/// can also make valid records, so the last frames before such an error may be false.
///
/// A text command or a reply that is not known costs only itself.
///
/// ```
/// use icpdas_can::i7565h::{Decoder, Record};
///
/// let record = b"\x23\x01\0\0\0\0\0\x30\x10\x27\0\0\x11\x22\x33\0\0\0\0\0";
/// let after_a_stray_byte = [&b"\xFF"[..], record, record].concat();
///
/// let mut decoder = Decoder::<Record>::new();
/// let items: Vec<_> = decoder.feed(&mut &after_a_stray_byte[..]).collect();
/// assert!(matches!(items[..], [Err(_)]) && decoder.has_lost_place());
///
/// decoder.reset();
/// assert_eq!(decoder.feed(&mut &record[..]).next(), Some(Record::parse(record)));
/// ```
#[derive(Clone, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Decoder<T: StreamItem = Record> {
    pending: Buffer<LONGEST>,
    has_lost_place: bool,
    item: PhantomData<T>,
}

impl<T: StreamItem> Decoder<T> {
    /// Makes a decoder that takes the next byte as the start of an item.
    #[must_use]
    pub const fn new() -> Self {
        Self { pending: Buffer::new(), has_lost_place: false, item: PhantomData }
    }

    /// Decodes `input`, and advances it past each item that the iterator yields.
    ///
    /// Once the iterator ends, `input` is empty and an unfinished item is kept for the next call.
    /// If the caller stops early, what is left stays in `input`.
    pub fn feed<'a, 'bytes>(&'a mut self, input: &'a mut &'bytes [u8]) -> Feed<'a, 'bytes, T> {
        Feed { decoder: self, input }
    }

    /// Returns whether the decoder is between items, so that a silence would change nothing.
    #[must_use]
    pub fn is_idle(&self) -> bool {
        self.pending.is_empty() && !self.has_lost_place
    }

    /// Returns whether the decoder has lost its place in the stream, and so drops all input until it
    /// is reset.
    #[must_use]
    pub const fn has_lost_place(&self) -> bool {
        self.has_lost_place
    }

    /// Says that the stream has ended or been stopped, and resets the decoder. An unfinished item
    /// is dropped and reported as [`Truncated`](ParseError::Truncated).
    pub fn finish(&mut self) -> Option<ParseError> {
        let len = self.pending.len();
        self.reset();
        (len > 0).then_some(ParseError::Truncated { len })
    }

    /// Forgets an unfinished item or a lost place, and takes the next byte as the start of an item.
    pub const fn reset(&mut self) {
        self.pending.clear();
        self.has_lost_place = false;
    }

    fn next(&mut self, input: &mut &[u8]) -> Option<Result<T, ParseError>> {
        if self.has_lost_place {
            *input = &[];
        }
        while let Some((&byte, rest)) = input.split_first() {
            *input = rest;
            self.pending.push(byte);
            let endless = || (self.pending.room() == 0).then_some(Err(ParseError::Endless));
            if let Some(result) = T::complete(&self.pending).or_else(endless) {
                self.pending.clear();
                self.has_lost_place = result.as_ref().is_err_and(|error| error.loses_place());
                return Some(result);
            }
        }
        None
    }
}

impl<T: StreamItem> Default for Decoder<T> {
    fn default() -> Self {
        Self::new()
    }
}

/// The items in one piece of input: see [`Decoder::feed`].
#[derive(Debug)]
#[must_use = "nothing is decoded until the iterator runs"]
pub struct Feed<'a, 'bytes, T: StreamItem = Record> {
    decoder: &'a mut Decoder<T>,
    input: &'a mut &'bytes [u8],
}

impl<T: StreamItem> Iterator for Feed<'_, '_, T> {
    type Item = Result<T, ParseError>;

    fn next(&mut self) -> Option<Self::Item> {
        self.decoder.next(self.input)
    }
}

impl<T: StreamItem> core::iter::FusedIterator for Feed<'_, '_, T> {}
