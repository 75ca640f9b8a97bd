//! Where frames and events go: to the handles' queues, the counts and the log.

use std::collections::BTreeMap;
use std::string::{String, ToString};
use std::time::SystemTime;
use std::vec::Vec;
use std::{fmt, format, mem};

use log::Level;

use super::inbox::{INBOX_EVENTS, Inbox, Item};
use super::ledger::Compact;
use super::summary::{Summaries, Summary, numbers};
use crate::converter::{Connection, Counts, Event};
use crate::filter::IdRange;
use crate::{AnyFrame, CanPort, ErrorState, Feature, Instant, Timestamp};

/// Names a handle's queue, and says which CAN port the handle is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct InboxId {
    number: u64,
    pub port: CanPort,
    pub hears_both: bool,
}

impl InboxId {
    /// Whether the handle gets an event of this CAN port. One without a port goes to every handle.
    fn hears(self, port: Option<CanPort>) -> bool {
        self.hears_both || port.is_none_or(|port| port == self.port)
    }
}

#[derive(Debug)]
pub(crate) struct Reports {
    inboxes: BTreeMap<InboxId, Inbox>,
    subscriptions: u64,
    /// Whether the log has to name the CAN port.
    has_two_ports: bool,
    /// How many more frames the program wants, if it has a limit.
    pub(super) wanted: Option<u64>,
    /// The frames that come while a lost link is being opened again, up to a queue's worth. They
    /// wait until it is up, because a program may want to answer them.
    early: Option<Vec<Item>>,
    /// The counts that all handles share, and the frames from each bus.
    counts: Counts,
    received: [u64; 2],
    summaries: Summaries,
    /// For the log. A front takes them after every call, and logs them outside its lock.
    notes: Vec<(Level, String)>,
    pub(super) has_news: bool,
    /// The time of day at which bytes are being read or frames written.
    pub(crate) time: SystemTime,
}

impl Reports {
    pub(super) fn new(connection: &Connection) -> Self {
        Self {
            inboxes: BTreeMap::new(),
            subscriptions: 0,
            has_two_ports: connection.model().supports(Feature::SecondCanPort),
            wanted: (!connection.receive()).then_some(0),
            early: None,
            counts: Counts::default(),
            received: [0; 2],
            summaries: Summaries::default(),
            notes: Vec::new(),
            has_news: false,
            time: SystemTime::UNIX_EPOCH,
        }
    }

    pub(crate) fn subscribe_on(&mut self, port: CanPort, hears_both: bool) -> InboxId {
        self.subscriptions += 1;
        let id = InboxId { number: self.subscriptions, port, hears_both };
        self.inboxes.insert(id, Inbox::default());
        id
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

    /// Counts an FD frame that a call for classic frames has taken from a queue, and logs the first.
    pub(super) fn pass_over(&mut self, id: InboxId) {
        let Some(inbox) = self.inboxes.get_mut(&id) else { return };
        inbox.passed_over += 1;
        if inbox.passed_over == 1 {
            self.note(
                Level::Warn,
                "CAN FD frames are being passed over, and counted; `recv_any` gives them too",
            );
        }
    }

    pub(super) fn counts(&self, id: InboxId) -> Counts {
        let heard = CanPort::BOTH.into_iter().filter(|port| id.hears(Some(*port)));
        let counts =
            Counts { received: heard.map(|port| port.of(&self.received)).sum(), ..self.counts };
        self.inboxes.get(&id).map_or(counts, |&Inbox { unread, dropped, passed_over, .. }| Counts {
            unread,
            dropped,
            passed_over,
            ..counts
        })
    }

    pub(super) fn wants_frames(&self) -> bool {
        self.wanted != Some(0)
    }

    pub(super) fn frame(
        &mut self,
        now: Instant,
        port: CanPort,
        frame: &AnyFrame,
        timestamp: Option<Timestamp>,
    ) {
        *port.of_mut(&mut self.received) += 1;
        let item = Item::Received(Compact::new(frame), port, self.time, timestamp);
        if let Some(early) = &mut self.early {
            early.push(item);
            if early.len() == INBOX_EVENTS {
                self.release_frames(now);
            }
        } else {
            self.deliver(now, &item);
        }
    }

    pub(super) fn sent(&mut self, now: Instant, port: CanPort, frame: &AnyFrame) {
        if self.reports_sent() {
            self.deliver(now, &Item::Sent(Compact::new(frame), port, self.time));
        }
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
        for (_, inbox) in
            self.inboxes.iter_mut().filter(|(id, inbox)| id.hears(item.port()) && inbox.wants(item))
        {
            is_wanted = true;
            is_dropped |= !inbox.push_frame(item);
        }
        self.has_news |= is_wanted;
        if is_wanted && item.is_received() {
            self.wanted = self.wanted.map(|wanted| wanted.saturating_sub(1));
        }
        if is_dropped {
            self.summarise(now, item.port(), Event::Dropped { frames: 1 });
        }
    }

    /// Reports the loss of a link that will not be opened again, which is the log's only error.
    pub(super) fn end(&mut self, event: &Event) {
        self.counts.add(event);
        self.enqueue(None, event);
        self.note(Level::Error, event);
    }

    pub(super) fn event(&mut self, now: Instant, event: Event) {
        self.event_on(now, None, event);
    }

    /// Reports an event to the handles of one CAN port, or to all.
    pub(super) fn event_on(&mut self, now: Instant, port: Option<CanPort>, event: Event) {
        self.counts.add(&event);
        // Bad lines are the only events that noise alone makes as fast as the wire goes.
        if !matches!(event, Event::BadLines { .. }) {
            self.enqueue(port, &event);
        }
        self.summarise(now, port, event);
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

    /// Gives the log the summaries that are being held back.
    pub(super) fn flush(&mut self) {
        while let Some(summary) = self.summaries.take() {
            self.tell(summary);
        }
    }

    fn enqueue(&mut self, port: Option<CanPort>, event: &Event) {
        let inboxes = self.inboxes.iter_mut().filter(|(id, _)| id.hears(port));
        inboxes.for_each(|(_, inbox)| inbox.push_report(event));
        self.has_news = true;
    }

    fn summarise(&mut self, now: Instant, port: Option<CanPort>, event: Event) {
        self.handle_timeout(now);
        if let Some(event) = self.summaries.admit(now, port, event) {
            self.tell((event, 1, port));
        }
    }

    fn tell(&mut self, (mut event, events, port): Summary) {
        if matches!(event, Event::BadLines { .. }) {
            self.enqueue(port, &event);
        }
        let level = match event {
            Event::Up | Event::Rebooting => Level::Info,
            Event::BusState(status) if status.error_state() == ErrorState::Active => Level::Info,
            _ => Level::Warn,
        };
        let port =
            port.filter(|_| self.has_two_ports).map(|port| format!("{port}: ")).unwrap_or_default();
        if events == 1 || numbers(&mut event).next().is_some() {
            self.note(level, format!("{port}{event}"));
        } else {
            self.note(level, format!("{port}{event} (the latest of {events} such reports)"));
        }
    }
}
