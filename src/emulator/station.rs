//! The emulator's thread, and what it asks of each kind of converter.

use std::boxed::Box;
use std::collections::VecDeque;
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use super::can_side::CanSide;
use super::reports::Counts;
use super::serve::{Alarm, Watch};
use crate::converter::{Connection, QUEUE_LIMIT};
use crate::time::earliest;
use crate::{AnyFrame, CanPort, Instant};

/// The most frames of other nodes for one turn. Every client of an I-7540D has room for as many.
pub(super) const BATCH: usize = 256;
/// The thread sleeps no shorter than this, however fast the bytes come.
const SHORTEST_WAIT: Duration = Duration::from_micros(250);

/// A device model, joined to its ports.
pub(super) trait Station: Send {
    /// Does all that has come due by `now`, in the order of its time. The thread comes `late` by so
    /// much. Returns whether more may be ready at once.
    fn turn(&mut self, now: Instant, late: Duration, can: &mut CanSide) -> bool;

    /// When the next turn is due, even if no port has news.
    fn deadline(&self, can: &CanSide) -> Option<Instant>;

    fn watch<'a>(&'a self, watch: &mut Watch<'a>);

    fn obey(&mut self, order: Order, now: Instant, can: &mut CanSide);

    /// The connection for its saved settings.
    fn connection(&self) -> Connection;
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Order {
    PowerOff,
    PowerOn,
    BusOff,
}

/// What the program and the thread leave for each other.
pub(super) struct Mail {
    /// The frames of other nodes on each bus. Each has at most [`BATCH`].
    pub given: [VecDeque<AnyFrame>; 2],
    /// The converter's frames. There are at most [`QUEUE_LIMIT`].
    pub carried: VecDeque<(CanPort, AnyFrame)>,
    /// It stays here until it has been carried out.
    pub order: Option<Order>,
    pub counts: Counts,
    pub connection: Connection,
    pub has_ended: bool,
}

pub(super) struct Shared {
    mail: Mutex<Mail>,
    /// Wakes the program's threads.
    pub changed: Condvar,
    /// Wakes the emulator's thread.
    pub alarm: Alarm,
    /// With so many frames in `carried`, the bus takes no more from the converter.
    pub hold_at: usize,
    /// The zero of the device's clock. Clients can write from then on, even if the thread is late.
    start: std::time::Instant,
}

impl Shared {
    pub(super) fn new(connection: Connection, alarm: Alarm, hold_at: usize) -> Self {
        let (given, carried, order, counts, has_ended) = Default::default();
        let mail = Mutex::new(Mail { given, carried, order, counts, connection, has_ended });
        Self { mail, changed: Condvar::new(), alarm, hold_at, start: std::time::Instant::now() }
    }

    pub(super) fn mail(&self) -> MutexGuard<'_, Mail> {
        self.mail.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn end(&self) {
        self.mail().has_ended = true;
        self.changed.notify_all();
        self.alarm.ring();
    }

    /// Serves `station` until the emulator is dropped.
    pub(super) fn run(&self, mut station: Box<dyn Station>, mut can: CanSide) {
        let _wakes_callers_after_a_panic = Ending(self);
        let (start, mut due) = (self.start, Some(Instant::ZERO));
        loop {
            // Frames are taken before clients are accepted, so that none misses a frame that was
            // given after it connected.
            let mut mail = self.mail();
            if mail.has_ended {
                return;
            }
            let (now, order) = (start.elapsed().into(), mail.order);
            let mut taken = 0;
            for (port, given) in CanPort::BOTH.into_iter().zip(&mut mail.given) {
                let (_, waiting) = can.side(port);
                let count = given.len().min(BATCH - waiting.len());
                waiting.extend(given.drain(..count).map(|frame| (now, frame)));
                taken += count;
            }
            can.room = self.hold_at.saturating_sub(mail.carried.len());
            drop(mail);

            can.reports.handle_timeout(now);
            let counts = can.reports.counts;
            let has_more = station.turn(now, due.map_or(Duration::ZERO, |due| now - due), &mut can);
            if let Some(order) = order {
                station.obey(order, now, &mut can);
                if order != Order::BusOff {
                    can.set_power(order == Order::PowerOn);
                }
            }
            let has_news = taken > 0 || order.is_some() || counts != can.reports.counts;
            self.publish(&mut can, &*station, order.is_some());
            if has_news {
                self.changed.notify_all();
            }

            due = Some(now);
            if !has_more && !has_news {
                let deadline = earliest(station.deadline(&can), can.reports.deadline());
                due = deadline.map(|deadline| deadline.max(now + SHORTEST_WAIT));
                let mut watch = Watch::default();
                station.watch(&mut watch);
                self.alarm.wait(watch, due.map(|due| due - Instant::from(start.elapsed())));
            }
        }
    }

    fn publish(&self, can: &mut CanSide, station: &dyn Station, has_obeyed: bool) {
        let mut mail = self.mail();
        let room = QUEUE_LIMIT - mail.carried.len();
        can.reports.counts.dropped += can.carried.len().saturating_sub(room) as u64;
        mail.carried.extend(can.carried.drain(..).take(room));
        mail.counts = can.reports.counts;
        mail.order.take_if(|_| has_obeyed);
        if std::mem::take(&mut can.reports.has_saved) {
            mail.connection = station.connection();
        }
    }
}

struct Ending<'a>(&'a Shared);

impl Drop for Ending<'_> {
    fn drop(&mut self) {
        self.0.end();
    }
}
