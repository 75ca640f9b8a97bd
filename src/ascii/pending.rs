//! The line that a decoder is in the middle of.
#![allow(clippy::inline_always, reason = "a call would cost more than the work")]

use core::{fmt, ops::Deref};

use super::line::{LONGEST, Text};
use super::tuned::{Block, WIDE};

/// A whole block can be stored after the longest line.
const ROOM: usize = if WIDE { LONGEST + Block::LEN } else { LONGEST };

/// Up to [`LONGEST`] bytes.
#[derive(Clone)]
#[repr(C)] // A Cortex-M0 reaches only the first 32 bytes of a struct in one instruction.
pub(super) struct Pending {
    len: u8,
    bytes: [u8; ROOM],
}

impl Pending {
    pub(super) const fn new() -> Self {
        Self { len: 0, bytes: [0; ROOM] }
    }

    #[inline(always)]
    pub(super) const fn len(&self) -> usize {
        self.len as usize
    }

    #[inline(always)]
    pub(super) const fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// The line and whatever was left after it, so that wide reads need not stop at its end.
    #[inline(always)]
    pub(super) const fn padded(&self) -> &[u8] {
        &self.bytes
    }

    pub(super) fn text(&self) -> Text {
        self.bytes.first_chunk().map_or(Text::new(), |&bytes| Text::from_array(bytes, self.len()))
    }

    /// Appends `byte`, and says whether there was room.
    #[inline(always)]
    pub(super) fn push(&mut self, byte: u8) -> bool {
        let len = self.len();
        let Some(slot) = self.bytes.get_mut(len).filter(|_| len < LONGEST) else { return false };
        *slot = byte;
        self.len += 1;
        true
    }

    /// Appends printable bytes from the start of `input` a block at a time, for as long as that is
    /// simple, and returns the rest.
    #[inline(always)]
    pub(super) fn push_blocks<'a>(&mut self, mut input: &'a [u8]) -> &'a [u8] {
        while WIDE && !input.is_empty() {
            let (block, len) = (Block::starting(input), self.len());
            let run = block.printable_len();
            let place = self.bytes.get_mut(len..).and_then(<[u8]>::first_chunk_mut);
            let (Some(place), true) = (place, len + run <= LONGEST) else { break };
            *place = block.to_bytes();
            self.len = (len + run) as u8;
            if run < Block::LEN {
                return input.get(run..).unwrap_or_default();
            }
            input = input.get(Block::LEN..).unwrap_or_default();
        }
        input
    }

    pub(super) fn trim_end(&mut self) {
        self.len = self.trim_ascii_end().len() as u8;
    }

    #[inline(always)]
    pub(super) const fn clear(&mut self) {
        self.len = 0;
    }
}

impl Deref for Pending {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        self.bytes.get(..self.len().min(LONGEST)).unwrap_or_default()
    }
}

impl fmt::Debug for Pending {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.text().fmt(f)
    }
}

#[cfg(feature = "defmt")]
impl defmt::Format for Pending {
    fn format(&self, f: defmt::Formatter<'_>) {
        self.text().format(f);
    }
}
