//! From a stream of bytes to records.

use super::packet::{HEADER_LEN, Header, START, cut_header};
use super::record::{Fields, RECORD_LEN};
use super::{ParseError, Record};

/// A header and the first record, which is what the search judges a packet by.
const WINDOW: usize = HEADER_LEN + RECORD_LEN;

/// Reads records from a stream that arrives in pieces of any size, in under 128 bytes of state.
///
/// It serves both directions. A record is given as soon as it is whole, and a bad one costs only
/// itself.
///
/// A bad header is reported once. The decoder then skips bytes until it finds a header whose first
/// record is valid and looks like one that was sent, since a frame's data can look like a header.
/// The format has no checksum, so damage that leaves a record valid is not seen. Nor are bytes that
/// are missing inside a packet: its later records are read from the wrong place.
///
/// ```
/// use icpdas_can::ecan200fd::{Decoder, Record};
/// use icpdas_can::{CanPort, Frame};
///
/// let record = Record::new(CanPort::Can2, Frame::standard(0x123, &[0xAA])?);
/// let stream = [b"not a packet", &record.encode()[..]].concat();
///
/// let mut decoder = Decoder::new();
/// let items: Vec<_> = decoder.feed(&mut &stream[..]).collect();
/// assert!(matches!(items[..], [Err(_), Ok(found)] if found == record));
/// assert_eq!(decoder.finish(), None);
/// # Ok::<(), icpdas_can::FrameError>(())
/// ```
#[derive(Clone, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Decoder {
    state: State,
    pending: [u8; WINDOW],
    len: usize,
}

#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
enum State {
    Header,
    /// The header counts the records that are still to come.
    Records(Header),
    /// A bad header has been reported, and no packet has been found since.
    Search,
}

impl Decoder {
    /// Makes a decoder that takes the next byte as the start of a packet.
    #[must_use]
    pub const fn new() -> Self {
        Self { state: State::Header, pending: [0; WINDOW], len: 0 }
    }

    /// Decodes `input`, and advances it past each item that the iterator yields.
    ///
    /// Once the iterator ends, `input` is empty and an unfinished record is kept for the next call.
    /// If the caller stops early, what is left stays in `input`.
    pub fn feed<'a, 'bytes>(&'a mut self, input: &'a mut &'bytes [u8]) -> Feed<'a, 'bytes> {
        Feed { decoder: self, input }
    }

    /// Returns whether the decoder is between packets, so that a silence would change nothing.
    #[must_use]
    pub const fn is_idle(&self) -> bool {
        matches!(self.state, State::Header) && self.len == 0
    }

    /// Says that the stream has ended or gone silent. An unfinished packet is dropped and reported
    /// as [`Truncated`](ParseError::Truncated), unless it is among bytes already reported as bad.
    pub fn finish(&mut self) -> Option<ParseError> {
        let error = match self.state {
            State::Header => (self.len > 0).then_some(cut_header(self.len)),
            State::Records(rest) => {
                Some(ParseError::Truncated { missing: rest.body_len().saturating_sub(self.len) })
            }
            State::Search => None,
        };
        self.reset();
        error
    }

    /// Forgets an unfinished packet, and takes the next byte as the start of one.
    pub const fn reset(&mut self) {
        (self.state, self.len) = (State::Header, 0);
    }

    fn next(&mut self, input: &mut &[u8]) -> Option<Result<Record, ParseError>> {
        loop {
            match self.state {
                State::Header => match Header::parse(self.fill(input)?) {
                    Ok(header) => (self.state, self.len) = (State::Records(header), 0),
                    Err(error) => {
                        self.state = State::Search;
                        return Some(Err(error));
                    }
                },
                State::Records(rest) => {
                    let record = Record::from_bytes(rest.port, &self.fill(input)?);
                    self.end_record(rest);
                    return Some(record);
                }
                State::Search => {
                    let window = self.fill(input)?;
                    if let Some((header, record)) = likely_packet(&window) {
                        self.end_record(header);
                        return Some(Ok(record));
                    }
                    self.keep_from_next_header(&window);
                }
            }
        }
    }

    /// Moves bytes from `input` until `N` are pending, and then gives those.
    fn fill<const N: usize>(&mut self, input: &mut &[u8]) -> Option<[u8; N]> {
        let room = self.pending.get_mut(self.len..N)?;
        let taken;
        (taken, *input) = input.split_at_checked(room.len()).unwrap_or((input, &[]));
        room.iter_mut().zip(taken).for_each(|(slot, byte)| *slot = *byte);
        self.len += taken.len();
        self.pending.first_chunk().copied().filter(|_| self.len == N)
    }

    fn end_record(&mut self, rest: Header) {
        self.len = 0;
        self.state = match rest.records {
            ..=1 => State::Header,
            records => State::Records(Header { records: records - 1, ..rest }),
        };
    }

    /// Drops the first byte of `window`, and all after it that cannot start a packet.
    fn keep_from_next_header(&mut self, window: &[u8; WINDOW]) {
        let may_start = |bytes: &&[u8]| match bytes.first_chunk() {
            Some(&header) => Header::parse(header).is_ok(),
            None => true,
        };
        let starts = window.iter().enumerate().skip(1).filter(|(_, byte)| **byte == START);
        let kept = starts.filter_map(|(at, _)| window.get(at..)).find(may_start).unwrap_or(&[]);
        self.pending.iter_mut().zip(kept).for_each(|(slot, byte)| *slot = *byte);
        self.len = kept.len();
    }
}

/// The header and the first record in `window`, if they look like the start of a packet that was
/// sent.
///
/// Data that looks like a header is mostly followed by zeros, which read as a valid empty frame.
/// The start of the true next record or packet then lies among that frame's unused bytes. So does
/// the next header if a packet was cut short.
fn likely_packet(window: &[u8; WINDOW]) -> Option<(Header, Record)> {
    let header = Header::parse(*window.first_chunk()?).ok()?;
    let bytes = window.last_chunk()?;
    let (record, fields) =
        (Record::from_bytes(header.port, bytes).ok()?, Fields::from_bytes(bytes));
    let unused = fields.data.get(record.data_len()..)?;
    let holds_header = || {
        bytes
            .windows(HEADER_LEN)
            .flat_map(<[u8; 4]>::try_from)
            .any(|four| Header::parse(four).is_ok())
    };
    // Assumed: a device may leave old bytes after the data, though the manual's examples have zeros.
    let is_likely =
        unused.iter().all(|&byte| byte == 0) || record.data_len() > 0 && !holds_header();
    (is_likely && fields.micros < 1_000_000).then_some((header, record))
}

impl Default for Decoder {
    fn default() -> Self {
        Self::new()
    }
}

/// The items in one piece of input: see [`Decoder::feed`].
#[derive(Debug)]
#[must_use = "nothing is decoded until the iterator runs"]
pub struct Feed<'a, 'bytes> {
    decoder: &'a mut Decoder,
    input: &'a mut &'bytes [u8],
}

impl Iterator for Feed<'_, '_> {
    type Item = Result<Record, ParseError>;

    fn next(&mut self) -> Option<Self::Item> {
        self.decoder.next(self.input)
    }
}

impl core::iter::FusedIterator for Feed<'_, '_> {}
