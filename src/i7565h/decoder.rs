//! From a stream of bytes to records, commands or replies.

use core::fmt;
use core::marker::PhantomData;
use core::panic::{RefUnwindSafe, UnwindSafe};

use super::any::LONGEST_WITH_LIST;
use super::{AnyCommand, AnyReply, CR, Command, LONGEST, ParseError, Record, Reply};

/// What a [`Decoder`] can read: [`Record`], [`Command`], [`Reply`], [`AnyCommand`] or
/// [`AnyReply`]. No other type can implement this.
#[allow(private_bounds, reason = "the private supertrait seals this one")]
pub trait StreamItem: Delimited {}

trait Delimited: Sized {
    /// An array of bytes. The bounds let generic code see that a decoder has the auto traits.
    type Room: AsRef<[u8]> + AsMut<[u8]> + Copy + Send + Sync + Unpin + UnwindSafe + RefUnwindSafe;
    const ROOM: Self::Room;

    /// Whether `len` bytes from `first` to `last` are a whole item.
    fn is_complete(first: u8, len: usize, last: u8) -> bool;

    fn read(bytes: &[u8]) -> Result<Self, ParseError>;
}

macro_rules! stream_items {
    ($($item:ty: $room:expr, $is_complete:expr;)+) => {$(
        impl StreamItem for $item {}

        impl Delimited for $item {
            type Room = [u8; $room];
            const ROOM: Self::Room = [0; $room];

            #[inline]
            fn is_complete(first: u8, len: usize, last: u8) -> bool {
                $is_complete(first, len, last)
            }

            #[inline]
            fn read(bytes: &[u8]) -> Result<Self, ParseError> {
                Self::parse(bytes)
            }
        }
    )+};
}

stream_items! {
    Record: Record::LEN, |_, len, _| len == Record::LEN;
    Command: LONGEST, Command::is_complete;
    Reply: LONGEST, |_, _, last| last == CR;
    AnyCommand: LONGEST_WITH_LIST, Command::is_complete;
    AnyReply: LONGEST_WITH_LIST, |_, _, last| last == CR;
}

/// The most bytes of a command or reply that begins with `first`.
const fn longest(first: u8) -> usize {
    if matches!(first, b'1' | b'2' | b'!') { LONGEST_WITH_LIST } else { LONGEST }
}

/// Reads a stream that arrives in pieces of any size.
///
/// A host reads [`Record`]s with one decoder and [`Reply`]s with another. [`Command`]s are what a
/// host sends. Those three take under 80 bytes of state, and pass over a filter list with an error.
/// A decoder for [`AnyCommand`] or [`AnyReply`] reads such a list too, and takes about 2 KB.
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
pub struct Decoder<T: StreamItem = Record> {
    pending: T::Room,
    /// The bytes of the unfinished item, which may be more than `pending` has kept.
    len: u16,
    has_lost_place: bool,
    item: PhantomData<T>,
}

impl<T: StreamItem> Decoder<T> {
    /// Makes a decoder that takes the next byte as the start of an item.
    #[must_use]
    pub const fn new() -> Self {
        Self { pending: T::ROOM, len: 0, has_lost_place: false, item: PhantomData }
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
        self.len == 0 && !self.has_lost_place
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
        let len = self.len.into();
        self.reset();
        (len > 0).then_some(ParseError::Truncated { len })
    }

    /// Forgets an unfinished item or a lost place, and takes the next byte as the start of an item.
    pub const fn reset(&mut self) {
        (self.len, self.has_lost_place) = (0, false);
    }

    fn next(&mut self, input: &mut &[u8]) -> Option<Result<T, ParseError>> {
        if self.has_lost_place {
            *input = &[];
        }
        while let Some((&byte, rest)) = input.split_first() {
            *input = rest;
            if let Some(result) = self.push(byte) {
                self.len = 0;
                self.has_lost_place = result.as_ref().is_err_and(|error| error.loses_place());
                return Some(result);
            }
        }
        None
    }

    fn push(&mut self, byte: u8) -> Option<Result<T, ParseError>> {
        let pending = self.pending.as_mut();
        if let Some(slot) = pending.get_mut(usize::from(self.len)) {
            *slot = byte;
        }
        self.len = self.len.saturating_add(1);
        let (first, len) = (*pending.first()?, usize::from(self.len));
        if !T::is_complete(first, len, byte) {
            return (len >= longest(first)).then_some(Err(ParseError::Endless));
        }
        Some(match pending.get(..len) {
            Some(bytes) => T::read(bytes),
            None if byte == CR => Err(ParseError::NeedsList),
            None => Err(ParseError::StrayByte { found: byte }),
        })
    }

    fn kept(&self) -> &[u8] {
        let pending = self.pending.as_ref();
        pending.get(..self.len.into()).unwrap_or(pending)
    }
}

impl<T: StreamItem> Clone for Decoder<T> {
    fn clone(&self) -> Self {
        Self { ..*self }
    }
}

impl<T: StreamItem> fmt::Debug for Decoder<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Decoder")
            .field("pending", &self.kept())
            .field("has_lost_place", &self.has_lost_place)
            .finish_non_exhaustive()
    }
}

#[cfg(feature = "defmt")]
impl<T: StreamItem> defmt::Format for Decoder<T> {
    fn format(&self, f: defmt::Formatter<'_>) {
        defmt::write!(f, "pending {=[u8]:a}, lost: {=bool}", self.kept(), self.has_lost_place);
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
