//! The queue of events that one or more handles share.

use std::boxed::Box;
use std::collections::VecDeque;
use std::time::SystemTime;
use std::vec::Vec;

use super::ledger::Compact;
use crate::converter::Event;
use crate::filter::IdRange;
use crate::{CanPort, Timestamp};

/// Five seconds of a full bus at 1 Mbit/s. It takes at most 8 MB, and as much again for FD frames.
pub(crate) const INBOX_EVENTS: usize = 100_000;
/// Room behind a full queue for what is not a frame, so that a lost link still shows.
const SPARE: usize = 1_000;

/// An [`Event`] in half the memory: FD frames and rare events are boxed.
#[derive(Clone, Debug)]
pub(super) enum Item {
    Received(Compact, CanPort, SystemTime, Option<Timestamp>),
    Sent(Compact, CanPort, SystemTime),
    Dropped(u64),
    Other(Box<Event>),
}

impl Item {
    pub(super) const fn is_received(&self) -> bool {
        matches!(self, Self::Received(..))
    }

    pub(super) const fn port(&self) -> Option<CanPort> {
        if let Self::Received(_, port, ..) | Self::Sent(_, port, _) = self {
            Some(*port)
        } else {
            None
        }
    }

    fn passes(&self, filter: Option<&[IdRange]>) -> bool {
        let (Self::Received(frame, ..) | Self::Sent(frame, ..)) = self else { return true };
        filter.is_none_or(|ranges| {
            let id = frame.get().id();
            ranges.iter().any(|range| range.contains(id))
        })
    }
}

#[derive(Debug, Default)]
pub(super) struct Inbox {
    items: VecDeque<Item>,
    filter: Option<Vec<IdRange>>,
    pub reports_sent: bool,
    pub unread: u64,
    pub dropped: u64,
    pub passed_over: u64,
}

impl Inbox {
    pub(super) fn wants(&self, item: &Item) -> bool {
        (self.reports_sent || item.is_received()) && item.passes(self.filter.as_deref())
    }

    /// Returns whether there was room. A full queue keeps its oldest frames.
    pub(super) fn push_frame(&mut self, item: &Item) -> bool {
        if self.items.len() < INBOX_EVENTS {
            self.items.push_back(item.clone());
            self.unread += u64::from(item.is_received());
            return true;
        }
        self.dropped += 1;
        match self.items.back_mut() {
            Some(Item::Dropped(frames)) => *frames += 1,
            _ => self.items.push_back(Item::Dropped(1)),
        }
        false
    }

    pub(super) fn push_report(&mut self, event: &Event) {
        if self.items.len() < INBOX_EVENTS + SPARE {
            self.items.push_back(Item::Other(Box::new(event.clone())));
        }
    }

    pub(super) fn pop(&mut self) -> Option<Event> {
        let item = self.items.pop_front()?;
        self.unread -= u64::from(item.is_received());
        Some(match item {
            Item::Received(Compact::Classic(frame), port, time, timestamp) => {
                Event::Frame { frame, time, timestamp, port }
            }
            Item::Received(Compact::Fd(frame), port, time, timestamp) => {
                Event::FdFrame { frame: *frame, time, timestamp, port }
            }
            Item::Sent(frame, port, time) => Event::Sent { frame: frame.get(), time, port },
            Item::Dropped(frames) => Event::Dropped { frames },
            Item::Other(event) => *event,
        })
    }

    pub(super) fn set_filter(&mut self, filter: Option<&[IdRange]>) {
        self.filter = filter.map(Vec::from);
        self.items.retain(|item| item.passes(filter));
        self.unread = self.items.iter().filter(|item| item.is_received()).count() as u64;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_full_queue_keeps_to_its_stated_size() {
        assert!((INBOX_EVENTS + SPARE).next_power_of_two() * size_of::<Item>() <= 8_000_000);
    }
}
