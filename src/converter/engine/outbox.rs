//! The frames on their way to the converter.

use std::collections::VecDeque;
use std::mem;

use crate::Frame;
use crate::converter::Event;

/// A frame's place is the count of the frames that were accepted before it.
#[derive(Debug, Default)]
pub(super) struct Outbox {
    frames: VecDeque<Frame>,
    /// The place of the next frame that the link takes.
    taken: u64,
    /// The frames before this place have been confirmed, refused or reported as unsure.
    settled: u64,
    /// The frames from this place on wait for a change of settings.
    pub held_from: Option<u64>,
    pub sent: u64,
}

impl Outbox {
    pub(super) fn len(&self) -> usize {
        self.frames.len()
    }

    pub(super) fn push(&mut self, frame: Frame) {
        self.frames.push_back(frame);
    }

    /// The place of the next frame that is accepted.
    pub(super) fn end(&self) -> u64 {
        self.taken + self.frames.len() as u64
    }

    pub(super) const fn taken(&self) -> u64 {
        self.taken
    }

    pub(super) const fn unconfirmed(&self) -> u64 {
        self.taken - self.settled
    }

    /// Offers the next frame to `take`, and returns whether there was one that it took.
    pub(super) fn offer(&mut self, take: impl FnOnce(&Frame) -> bool) -> bool {
        let is_held = self.held_from.is_some_and(|place| self.taken >= place);
        let is_taken = !is_held && self.frames.front().is_some_and(take);
        if is_taken {
            self.frames.pop_front();
            self.taken += 1;
            self.sent += 1;
        }
        is_taken
    }

    pub(super) fn settle(&mut self, place: u64) {
        self.settled = self.settled.max(place);
    }

    /// Gives up every frame, and says what that loses.
    pub(super) fn abandon(&mut self) -> Option<Event> {
        let unconfirmed = self.unconfirmed();
        self.taken = self.end();
        self.settled = self.taken;
        let frames = mem::take(&mut self.frames).len() as u64;
        (frames + unconfirmed > 0).then_some(Event::Unsent { frames, unconfirmed })
    }
}
