//! Finding frames in a stream.
//!
//! The framer asks of each position in turn whether a valid frame starts there, and skips one byte
//! if not. The answer depends on at most 256 bytes and never on how they arrived.

use core::{cell::Cell, mem};

use super::grammar::{Direction, Extent, HEAD_LEN};
use super::message::Body;
use super::{EXCEPTION_BIT, MAX_FRAME, ParseError, crc};
use crate::modbus::Function;
use crate::support::buffer::Buffer;

#[derive(Clone, Debug)]
// Small targets reach the first fields with shorter instructions.
#[repr(C)]
pub(super) struct Framer {
    /// A silence follows what is held.
    ended: bool,
    skipped: Skipped,
    held: Held,
}

enum Verdict<'a> {
    /// Holds the frame without its CRC.
    Frame(&'a [u8], usize),
    NoFrame,
    /// It takes this many bytes to say more.
    Undecided(usize),
}

impl Framer {
    pub(super) const fn new() -> Self {
        Self { held: Held::EMPTY, skipped: Skipped::NONE, ended: false }
    }

    pub(super) const fn end(&mut self) {
        self.ended = true;
    }

    pub(super) const fn is_idle(&self) -> bool {
        self.held.len == 0 && self.skipped.len == 0
    }

    /// How many bytes have come since the latest frame or silence.
    pub(super) const fn unsettled(&self) -> usize {
        self.held.len + self.skipped.len
    }

    /// Whether a frame that `is_wanted`, given without its CRC, is held up behind noise.
    pub(super) fn holds(&self, direction: Direction, is_wanted: impl Fn(&[u8]) -> bool) -> bool {
        let held = self.held.bytes();
        (0..held.len()).any(|start| {
            let verdict = judge(direction, held.get(start..).unwrap_or_default(), true);
            matches!(verdict, Verdict::Frame(body, _) if is_wanted(body))
        })
    }

    /// The next frame or error. Each byte that belongs to no frame is shown to `on_skip`.
    #[inline]
    pub(super) fn next(
        &mut self,
        direction: Direction,
        input: &mut &[u8],
        mut on_skip: impl FnMut(u8),
    ) -> Option<Result<Body, ParseError>> {
        loop {
            let in_place = self.held.len == 0;
            if in_place && mem::take(&mut self.ended) {
                if let Some(error) = self.skipped.take(direction) {
                    return Some(Err(error));
                }
            }
            let window = if in_place { *input } else { self.held.bytes() };
            let &first = window.first()?;
            let (used, item) = match judge(direction, window, self.skipped.len != 0) {
                Verdict::Frame(body, len) => match self.skipped.take(direction) {
                    // The frame stays where it is for the next call.
                    Some(error) => return Some(Err(error)),
                    None => (len, Some(Ok(body))),
                },
                Verdict::Undecided(wanted) if !self.ended => {
                    if input.is_empty() {
                        return None;
                    }
                    self.held.fill(wanted, input);
                    continue;
                }
                _ => {
                    on_skip(first);
                    (1, self.skipped.push(first).map(Err))
                }
            };
            if in_place {
                *input = input.get(used..).unwrap_or_default();
                if let Some(item) = item {
                    return Some(item.map(Body::new));
                }
            } else {
                let item = item.map(|item| item.map(Body::new));
                self.held.discard(used);
                if item.is_some() {
                    return item;
                }
            }
        }
    }
}

#[inline]
fn judge(direction: Direction, window: &[u8], searching: bool) -> Verdict<'_> {
    // Half of all noise starts like an exception to some function, so a search takes only ours.
    let is_foreign = |code: &u8| Function::from_code(code & !EXCEPTION_BIT).is_none();
    if searching && window.get(1).is_some_and(is_foreign) {
        return Verdict::NoFrame;
    }
    // A stray zero is the commonest noise on RS-485, and would hold up a reply of unit 1.
    if matches!((direction, window), (Direction::Reply, [0, ..])) {
        return Verdict::NoFrame;
    }
    match direction.extent(window) {
        Extent::Invalid(_) => Verdict::NoFrame,
        Extent::AtLeast(len) => Verdict::Undecided(len),
        Extent::Exactly(len) => match window.get(..len).map(crc::verified) {
            None => Verdict::Undecided(len),
            Some(None) => Verdict::NoFrame,
            Some(Some(body)) => Verdict::Frame(body, len),
        },
    }
}

/// Bytes taken from the caller and not yet judged.
#[derive(Clone, Debug)]
#[repr(C)]
pub(super) struct Held {
    len: usize,
    bytes: [u8; MAX_FRAME],
}

impl Held {
    pub(super) const EMPTY: Self = Self { bytes: [0; MAX_FRAME], len: 0 };

    pub(super) fn truncate(&mut self, len: usize) {
        self.len = self.len.min(len);
    }

    pub(super) fn bytes(&self) -> &[u8] {
        self.bytes.get(..self.len).unwrap_or_default()
    }

    /// Takes from `input` until `wanted` bytes are held.
    pub(super) fn fill(&mut self, wanted: usize, input: &mut &[u8]) {
        let room = self.bytes.get_mut(self.len..wanted).unwrap_or_default();
        let taken = room.len().min(input.len());
        for (slot, &byte) in room.iter_mut().zip(*input) {
            *slot = byte;
        }
        self.len += taken;
        *input = input.get(taken..).unwrap_or_default();
    }

    pub(super) fn discard(&mut self, count: usize) {
        let cells = Cell::from_mut(self.bytes.as_mut_slice()).as_slice_of_cells();
        for (to, from) in cells.iter().zip(cells.get(count..self.len).unwrap_or_default()) {
            to.set(from.get());
        }
        self.len = self.len.saturating_sub(count);
    }
}

/// Enough about the bytes skipped since the last frame or silence to say what they were.
#[derive(Clone, Debug)]
struct Skipped {
    head: Buffer<HEAD_LEN>,
    /// Stops at one more than a frame can have.
    len: usize,
    /// Of all but `tail`.
    crc: u16,
    tail: [u8; 2],
}

impl Skipped {
    const NONE: Self = Self { head: Buffer::new(), len: 0, crc: crc::EMPTY, tail: [0; 2] };

    /// A run that outgrows a frame is reported at once, since it may never end.
    fn push(&mut self, byte: u8) -> Option<ParseError> {
        if self.len > MAX_FRAME {
            return None;
        }
        let [older, newer] = self.tail;
        if self.len >= self.tail.len() {
            self.crc = crc::extend(self.crc, &[older]);
        }
        self.tail = [newer, byte];
        self.head.push(byte);
        self.len += 1;
        (self.len > MAX_FRAME).then_some(ParseError::TooLong)
    }

    /// Ends the run, and reports it unless that has been done.
    #[inline]
    fn take(&mut self, direction: Direction) -> Option<ParseError> {
        if self.len == 0 {
            return None;
        }
        let Self { head, len, crc, tail } = mem::replace(self, Self::NONE);
        (len <= MAX_FRAME).then(|| direction.diagnose(&head, len, crc, u16::from_le_bytes(tail)))
    }
}
