//! What a link collects for its user.

use std::{collections::VecDeque, fmt, mem};

use icpdas_can::{ErrorState, Frame, Status, Timestamp};

use crate::common::note;

/// Two seconds of a full bus at 1M.
const FRAMES: usize = 16 * 1024;

/// Frames are kept, and trouble is reported on stderr as it happens.
pub struct Heard {
    frames: VecDeque<(Frame, Option<Timestamp>)>,
    wanted: u64,
    dropped: u64,
    refusals: u64,
    health: (ErrorState, bool),
}

impl Heard {
    pub(super) fn new(wanted: u64) -> Self {
        Self { frames: VecDeque::new(), wanted, dropped: 0, refusals: 0, health: <_>::default() }
    }

    pub fn next_frame(&mut self) -> Option<(Frame, Option<Timestamp>)> {
        if self.dropped > 0 && self.frames.is_empty() {
            let dropped = mem::take(&mut self.dropped);
            note!("warning: {dropped} frames were dropped, because {FRAMES} were waiting");
        }
        self.frames.pop_front()
    }

    /// How many frames and commands the converter has refused so far.
    pub fn refusals(&self) -> u64 {
        self.refusals
    }

    /// How many more frames the user wants.
    pub(super) fn wanted(&self) -> u64 {
        self.wanted
    }

    pub(super) fn frame(&mut self, frame: Frame, timestamp: Option<Timestamp>) {
        if self.frames.len() == FRAMES {
            self.dropped += 1;
        } else if self.wanted > 0 {
            self.wanted -= 1;
            self.frames.push_back((frame, timestamp));
        }
    }

    pub(super) fn refusal(&mut self, cause: impl fmt::Display) {
        self.refusals += 1;
        note!("{cause}");
    }

    /// Tells a user who receives frames when the converter's health changes.
    pub(super) fn status(&mut self, status: Status) {
        let health = (status.error_state(), status.has_overflow());
        if self.wanted > 0 && mem::replace(&mut self.health, health) != health {
            note!("the converter reports: {status}");
        }
    }
}
