//! Where frames and events go: to the handles' queues, the counts and the log.

use std::collections::BTreeMap;
use std::string::{String, ToString};
use std::time::SystemTime;
use std::vec::Vec;
use std::{fmt, format, mem};

use log::Level;

use super::inbox::{INBOX_EVENTS, Inbox, Item};
use super::summary::{Summaries, Summary, numbers};
use crate::converter::{Counts, Event};
use crate::filter::IdRange;
use crate::{ErrorState, Frame, Instant, Timestamp};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct InboxId(u64);

#[derive(Debug)]
pub(crate) struct Reports {
    inboxes: BTreeMap<InboxId, Inbox>,
    subscriptions: u64,
    /// How many more frames the program wants, if it has a limit.
    pub(super) wanted: Option<u64>,
    /// The frames that come while a lost link is being opened again, up to a queue's worth. They
    /// wait until it is up, because a program may want to answer them.
    early: Option<Vec<Item>>,
    counts: Counts,
    summaries: Summaries,
    /// For the log. A front takes them after every call, and logs them outside its lock.
    notes: Vec<(Level, String)>,
    pub(super) has_news: bool,
    /// The time of day at which bytes are being read or frames written.
    pub(crate) time: SystemTime,
}

impl Reports {
    pub(super) fn new(wanted: Option<u64>) -> Self {
        Self {
            inboxes: BTreeMap::new(),
            subscriptions: 0,
            wanted,
            early: None,
            counts: Counts::default(),
            summaries: Summaries::default(),
            notes: Vec::new(),
            has_news: false,
            time: SystemTime::UNIX_EPOCH,
        }
    }

    pub(crate) fn subscribe(&mut self) -> InboxId {
        self.subscriptions += 1;
        self.inboxes.insert(InboxId(self.subscriptions), Inbox::default());
        InboxId(self.subscriptions)
    }

    pub(super) fn subscribers(&self) -> usize {
        self.inboxes.len()
    }

    /// Returns how many frames were left in the queue.
    pub(super) fn unsubscribe(&mut self, id: InboxId) -> u64 {
        self.inboxes.remove(&id).map_or(0, |inbox| inbox.unread)
    }

    pub(crate) fn set_filter(&mut self, id: InboxId, filter: Option<&[IdRange]>) {
        if let Some(inbox) = self.inboxes.get_mut(&id) {
            inbox.set_filter(filter);
        }
    }

    pub(crate) fn set_report_sent(&mut self, id: InboxId, is_on: bool) {
        if let Some(inbox) = self.inboxes.get_mut(&id) {
            inbox.reports_sent = is_on;
        }
    }

    pub(crate) fn reports_sent(&self) -> bool {
        self.inboxes.values().any(|inbox| inbox.reports_sent)
    }

    pub(super) fn pop(&mut self, id: InboxId) -> Option<Event> {
        self.inboxes.get_mut(&id)?.pop()
    }

    pub(super) fn counts(&self, id: InboxId) -> Counts {
        let (unread, dropped) =
            self.inboxes.get(&id).map_or((0, 0), |inbox| (inbox.unread, inbox.dropped));
        Counts { unread, dropped, ..self.counts }
    }

    pub(super) fn wants_frames(&self) -> bool {
        self.wanted != Some(0)
    }

    pub(super) fn frame(&mut self, now: Instant, frame: Frame, timestamp: Option<Timestamp>) {
        self.counts.received += 1;
        let item = Item::Received(frame, self.time, timestamp);
        if let Some(early) = &mut self.early {
            early.push(item);
            if early.len() == INBOX_EVENTS {
                self.release_frames(now);
            }
        } else {
            self.deliver(now, &item);
        }
    }

    pub(super) fn sent(&mut self, now: Instant, frame: Frame) {
        self.deliver(now, &Item::Sent(frame, self.time));
    }

    pub(super) fn hold_frames(&mut self) {
        self.early = Some(Vec::new());
    }

    pub(super) fn release_frames(&mut self, now: Instant) {
        for item in self.early.take().into_iter().flatten() {
            if self.wants_frames() {
                self.deliver(now, &item);
            }
        }
    }

    fn deliver(&mut self, now: Instant, item: &Item) {
        let (mut is_wanted, mut is_dropped) = (false, false);
        for inbox in self.inboxes.values_mut().filter(|inbox| inbox.wants(item)) {
            is_wanted = true;
            is_dropped |= !inbox.push_frame(item);
        }
        self.has_news |= is_wanted;
        if is_wanted && item.is_received() {
            self.wanted = self.wanted.map(|wanted| wanted.saturating_sub(1));
        }
        if is_dropped {
            self.summarise(now, Event::Dropped { frames: 1 });
        }
    }

    /// Reports the loss of a link that will not be opened again, which is the log's only error.
    pub(super) fn end(&mut self, event: &Event) {
        self.counts.add(event);
        self.enqueue(event);
        self.note(Level::Error, event);
    }

    pub(super) fn event(&mut self, now: Instant, event: Event) {
        self.counts.add(&event);
        // Bad lines are the only events that noise alone makes as fast as the wire goes.
        if !matches!(event, Event::BadLines { .. }) {
            self.enqueue(&event);
        }
        self.summarise(now, event);
    }

    pub(super) fn note(&mut self, level: Level, text: impl fmt::Display) {
        self.notes.push((level, text.to_string()));
    }

    pub(crate) fn take_notes(&mut self) -> Vec<(Level, String)> {
        mem::take(&mut self.notes)
    }

    pub(super) fn deadline(&self) -> Option<Instant> {
        self.summaries.deadline()
    }

    pub(super) fn handle_timeout(&mut self, now: Instant) {
        while let Some(summary) = self.summaries.take_due(now) {
            self.tell(summary);
        }
    }

    /// Tells all that is being held back.
    pub(super) fn flush(&mut self) {
        while let Some(summary) = self.summaries.take() {
            self.tell(summary);
        }
    }

    fn enqueue(&mut self, event: &Event) {
        self.inboxes.values_mut().for_each(|inbox| inbox.push_report(event));
        self.has_news = true;
    }

    fn summarise(&mut self, now: Instant, event: Event) {
        self.handle_timeout(now);
        if let Some(event) = self.summaries.admit(now, event) {
            self.tell((event, 1));
        }
    }

    fn tell(&mut self, (mut event, events): Summary) {
        if matches!(event, Event::BadLines { .. }) {
            self.enqueue(&event);
        }
        let level = match event {
            Event::Up | Event::Rebooting => Level::Info,
            Event::BusState(status) if status.error_state() == ErrorState::Active => Level::Info,
            _ => Level::Warn,
        };
        if events == 1 || numbers(&mut event).next().is_some() {
            self.note(level, event);
        } else {
            self.note(level, format!("{event} (the latest of {events} such reports)"));
        }
    }
}
