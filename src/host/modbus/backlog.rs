//! How many frames wait in the converter's FIFO, as far as replies have shown.
//!
//! The manual does not say what a read of more records than the FIFO holds gets. So an adaptive
//! session reads one record, or as many as the status has counted.

use crate::Instant;

/// After so many frames in a row, one at a time, counting the rest is likely to save time.
const RUN_WORTH_COUNTING: u8 = 2;
/// While frames are being sent it takes a longer run, since each frame may only be an answer to one.
const RUN_BETWEEN_WRITES: u8 = 8;

#[derive(Clone, Copy, Debug)]
pub(super) enum Backlog {
    /// The latest read, which ended at this time, left the FIFO empty.
    Empty { at: Instant },
    /// It may hold any number. The latest `run` reads have each brought one frame.
    Unknown { run: u8 },
    /// Frames have come in numbers, so it is likely to hold several again.
    Several,
    /// The status has counted so many that have not been read yet. It is never zero.
    AtLeast(usize),
}

impl Backlog {
    pub(super) const UNKNOWN: Self = Self::Unknown { run: 0 };

    /// How many records to read next, of at most `most`. `None` says to count them first.
    pub(super) fn next_read(self, most: usize, follows_a_read: bool) -> Option<usize> {
        let long_run = if follows_a_read { RUN_WORTH_COUNTING } else { RUN_BETWEEN_WRITES };
        match self {
            _ if most == 1 => Some(1),
            Self::AtLeast(frames) => Some(frames.min(most)),
            Self::Several => None,
            Self::Unknown { run } if run >= long_run => None,
            Self::Unknown { .. } | Self::Empty { .. } => Some(1),
        }
    }

    /// Notes a read that has brought all the `records` that it asked for.
    pub(super) const fn note_full_read(&mut self, records: usize) {
        *self = match *self {
            Self::AtLeast(frames) if frames >= 2 * records => Self::AtLeast(frames - records),
            _ if records > 1 => Self::Several,
            Self::Unknown { run } => Self::Unknown { run: run.saturating_add(1) },
            _ => Self::Unknown { run: 1 },
        };
    }

    /// Notes the count in a status. Zero does not stand in for a read, so that a counter which is
    /// wrong cannot keep frames in the FIFO.
    pub(super) const fn note_count(&mut self, frames: usize) {
        *self = match (*self, frames) {
            (empty @ Self::Empty { .. }, 0) => empty,
            (_, 0) => Self::UNKNOWN,
            _ => Self::AtLeast(frames),
        };
    }
}
