//! The queue of events that one or more handles share.

use std::collections::VecDeque;
use std::vec::Vec;

use crate::Frame;
use crate::converter::Event;
use crate::filter::IdRange;

/// Five seconds of a full bus at 1 Mbit/s. It takes at most 8 MB.
pub(crate) const INBOX_EVENTS: usize = 100_000;
/// Room behind a full queue for what is not a frame, so that a lost link still shows.
const SPARE: usize = 1_000;

#[derive(Debug, Default)]
pub(super) struct Inbox {
    events: VecDeque<Event>,
    filter: Option<Vec<IdRange>>,
    pub unread: u64,
    pub dropped: u64,
}

fn passes(filter: Option<&Vec<IdRange>>, frame: Frame) -> bool {
    filter.is_none_or(|ranges| ranges.iter().any(|range| range.contains(frame.id())))
}

impl Inbox {
    pub(super) fn wants(&self, frame: Frame) -> bool {
        passes(self.filter.as_ref(), frame)
    }

    /// Returns whether there was room. A full queue keeps its oldest frames.
    pub(super) fn push_frame(&mut self, event: &Event) -> bool {
        if self.events.len() < INBOX_EVENTS {
            self.events.push_back(event.clone());
            self.unread += 1;
            return true;
        }
        self.dropped += 1;
        match self.events.back_mut() {
            Some(Event::Dropped { frames }) => *frames += 1,
            _ => self.events.push_back(Event::Dropped { frames: 1 }),
        }
        false
    }

    pub(super) fn push_report(&mut self, event: &Event) {
        if self.events.len() < INBOX_EVENTS + SPARE {
            self.events.push_back(event.clone());
        }
    }

    pub(super) fn pop(&mut self) -> Option<Event> {
        self.events.pop_front().inspect(|event| self.unread -= u64::from(event.frame().is_some()))
    }

    pub(super) fn set_filter(&mut self, filter: Option<&[IdRange]>) {
        self.filter = filter.map(Vec::from);
        let filter = self.filter.as_ref();
        self.events.retain(|event| event.frame().is_none_or(|frame| passes(filter, frame)));
        self.unread = self.events.iter().filter_map(Event::frame).count() as u64;
    }
}
