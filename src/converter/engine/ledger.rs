//! The one record of what is sent on a CAN port, from `send` until it is settled.
//!
//! A frame passes through these states, and every count of sent frames comes from here. It is *settled*
//! when it has left the last of them.
//!
//! | state | it is | it leaves that state when |
//! |---|---|---|
//! | reserved | in the queue, if `send` has to wait | the call returns, or withdraws it uncounted |
//! | accepted | in the queue | the link takes it, or is lost, which counts it as unsent |
//! | written | with the link, the port or the converter, and counted as sent | it is confirmed, refused or counted as in doubt |

use std::boxed::Box;
use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;
use std::{format, mem};

use super::pacer::NEAR;
use crate::converter::event::Many;
use crate::converter::{Counts, Error, ErrorKind, Event, Result};
use crate::{AnyFrame, FdFrame, Frame, Instant};

/// How long the queue waits for a `send` that is free to return. Only a future that nobody polls
/// takes so long.
const CLAIM_TIME: Duration = Duration::from_millis(100);

/// A frame's number in the order in which its CAN port has accepted frames.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Place(u64);

/// Stands for all the frames that had been written at some moment.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Mark(u64);

/// A frame of either kind for a queue. FD frames are boxed, so that classic ones stay small.
#[derive(Clone, Debug)]
pub(super) enum Compact {
    Classic(Frame),
    Fd(Box<FdFrame>),
}

impl Compact {
    pub(super) fn new(frame: &AnyFrame) -> Self {
        match frame {
            AnyFrame::Classic(frame) => Self::Classic(*frame),
            AnyFrame::Fd(frame) => Self::Fd(Box::new(*frame)),
        }
    }

    pub(super) fn get(&self) -> AnyFrame {
        match self {
            Self::Classic(frame) => AnyFrame::Classic(*frame),
            Self::Fd(frame) => AnyFrame::Fd(**frame),
        }
    }
}

#[derive(Debug)]
struct Queued {
    place: Place,
    frame: Compact,
    /// The time that it takes to send.
    cost: Duration,
    /// The sum of its cost and that of all frames before it.
    total: Duration,
}

/// What has become of a `send` that waits.
#[derive(Debug)]
enum Reservation {
    /// Its frame is still too far from the bus, and was reserved at this time.
    Far(Instant),
    /// The call has been free to return since this time. Its frame waits until it does return, so that
    /// a cancelled call has sent nothing, but at most for [`CLAIM_TIME`].
    Near(Instant),
    Failed(Error),
}

#[derive(Clone, Copy, Debug, Default)]
struct Losses {
    unsent: u64,
    in_doubt: u64,
    refused: u64,
}

#[derive(Debug, Default)]
pub(super) struct Ledger {
    /// It holds at most the link's room, and one more frame for each call that waits.
    queue: VecDeque<Queued>,
    reservations: BTreeMap<Place, Reservation>,
    next: Place,
    /// The frames from this place on wait for a change of settings.
    pub held_from: Option<Place>,
    /// When the link last took a frame, or ended a change of settings.
    pub moved_at: Instant,
    written: Mark,
    settled: Mark,
    /// The command that is written and not settled, with its fate so far.
    command: Option<Result<()>>,
    losses: Losses,
    /// The losses when a flush last reported them, and the cause of the first one since.
    reported: Losses,
    cause: Option<Error>,
    /// Whether a reservation has become near or has failed.
    pub has_news: bool,
}

/// The queue.
impl Ledger {
    pub(super) fn queued(&self) -> usize {
        self.queue.len()
    }

    /// How long the link needs for the queued frames.
    pub(super) fn queued_time(&self) -> Duration {
        self.queue.back().map_or(Duration::ZERO, |last| self.time_through(last))
    }

    fn time_through(&self, last: &Queued) -> Duration {
        let before = self.queue.front().map(|first| first.total.saturating_sub(first.cost));
        last.total.saturating_sub(before.unwrap_or_default())
    }

    /// The place of the first queued frame, and that of the next frame to be queued.
    pub(super) fn places(&self) -> (Place, Place) {
        (self.queue.front().map_or(self.next, |first| first.place), self.next)
    }

    pub(super) fn enqueue(&mut self, frame: &AnyFrame, cost: Duration) -> Place {
        let (place, total) = (self.next, self.queue.back().map_or(cost, |last| last.total + cost));
        self.queue.push_back(Queued { place, frame: Compact::new(frame), cost, total });
        self.next.0 += 1;
        place
    }

    /// Makes a queued frame wait until [`claim`](Self::claim) gives its result.
    pub(super) fn reserve(&mut self, now: Instant, place: Place) {
        self.reservations.insert(place, Reservation::Far(now));
    }

    fn index_of(&self, place: Place) -> Option<usize> {
        self.queue.binary_search_by_key(&place, |queued| queued.place).ok()
    }

    /// Whether the frame is the next to go, or is among the first `room` and will soon be on the
    /// bus, given that the written ones still take `backlog`.
    pub(super) fn is_near(&self, place: Place, backlog: Duration, room: usize) -> bool {
        let is_held = self.held_from.is_some_and(|held| held <= place);
        self.index_of(place).is_none_or(|index| {
            let time = self.queue.get(index).map_or(Duration::ZERO, |it| self.time_through(it));
            index == 0 || index < room && (time.is_zero() || !is_held && backlog + time <= NEAR)
        })
    }

    /// The first reservation that is not yet near, and when it was made.
    pub(super) fn first_waiting_send(&self) -> Option<(Place, Instant)> {
        self.reservations.iter().find_map(|(place, reservation)| match reservation {
            Reservation::Far(since) => Some((*place, *since)),
            _ => None,
        })
    }

    /// Lets a `send` return, which withdraws its frame if the result is an error.
    pub(super) fn release(&mut self, now: Instant, place: Place, result: Result<()>) {
        if result.is_err() {
            self.withdraw(place);
        }
        let reservation = result.map_or_else(Reservation::Failed, |()| Reservation::Near(now));
        self.reservations.insert(place, reservation);
        self.has_news = true;
    }

    /// The result of a `send` that waits, once it has one.
    pub(super) fn claim(&mut self, place: Place) -> Option<Result<()>> {
        if matches!(self.reservations.get(&place), Some(Reservation::Far(_))) {
            return None;
        }
        match self.reservations.remove(&place) {
            Some(Reservation::Failed(cause)) => Some(Err(cause)),
            _ => Some(Ok(())),
        }
    }

    /// Takes a reserved frame out of the queue, as if it had never been there.
    pub(super) fn withdraw(&mut self, place: Place) {
        let Some(index) = self.reservations.remove(&place).and_then(|_| self.index_of(place))
        else {
            return;
        };
        let cost = self.queue.remove(index).map_or(Duration::ZERO, |queued| queued.cost);
        self.queue.iter_mut().skip(index).for_each(|it| it.total = it.total.saturating_sub(cost));
    }

    /// From when the link may take the first frame, if there is one that is not held.
    pub(super) fn free_at(&self) -> Option<Instant> {
        let place = self.queue.front()?.place;
        match self.reservations.get(&place) {
            _ if self.held_from.is_some_and(|held| held <= place) => None,
            None => Some(Instant::ZERO),
            Some(Reservation::Near(since)) => Some(*since + CLAIM_TIME),
            Some(_) => None,
        }
    }

    /// Offers the next frame to `write`, and counts it as written if that gives something.
    pub(super) fn offer<T>(
        &mut self,
        now: Instant,
        write: impl FnOnce(&AnyFrame) -> Option<T>,
    ) -> Option<(AnyFrame, T)> {
        self.free_at().filter(|at| *at <= now)?;
        let frame = self.queue.front()?.frame.get();
        let result = write(&frame)?;
        let Queued { place, .. } = self.queue.pop_front()?;
        self.reservations.remove(&place);
        (self.written.0, self.moved_at) = (self.written.0 + 1, now);
        Some((frame, result))
    }
}

/// What is written. A method that returns an event has counted it, and the caller reports it.
impl Ledger {
    pub(super) const fn mark(&self) -> Mark {
        self.written
    }

    /// The mark just behind the oldest frame that is not settled, if there is one.
    pub(super) fn after_oldest(&self) -> Mark {
        self.written.min(Mark(self.settled.0 + 1))
    }

    /// How many of the frames up to `mark` are not settled.
    pub(super) const fn unsettled(&self, mark: Mark) -> u64 {
        mark.0.saturating_sub(self.settled.0)
    }

    pub(super) fn is_settled(&self) -> bool {
        self.settled == self.written
    }

    /// Settles the frames up to `mark`. Those that are not counted as lost are thereby confirmed.
    pub(super) fn settle(&mut self, mark: Mark) {
        self.settled = self.settled.max(mark);
    }

    /// Counts the unsettled frames up to `mark` as in doubt, which `Counts` calls `unconfirmed`.
    pub(super) fn doubt(&mut self, mark: Mark, cause: &Error) -> Option<Event> {
        let unconfirmed = self.unsettled(mark);
        self.settle(mark);
        self.count_losses(0, unconfirmed, cause)
    }

    /// Counts the oldest unsettled frame as refused. The event names `frame` if the link knows it.
    pub(super) fn refuse(&mut self, frame: Option<Frame>, cause: Error) -> Event {
        self.settle(self.after_oldest());
        self.losses.refused += 1;
        self.cause.get_or_insert_with(|| cause.clone());
        Event::Refused { frame, cause }
    }

    /// Fails each `send` that waits, which withdraws its frame uncounted.
    pub(super) fn fail_sends(&mut self, now: Instant, cause: &Error) {
        while let Some(place) =
            self.queue.iter().map(|it| it.place).find(|place| self.reservations.contains_key(place))
        {
            self.release(now, place, Err(cause.clone()));
        }
    }

    /// Gives up every frame, since the link has ended.
    pub(super) fn give_up_all(&mut self, cause: &Error) -> Option<Event> {
        let (unsent, unconfirmed) =
            (mem::take(&mut self.queue).len(), self.unsettled(self.written));
        (self.settled, self.command) = (self.written, None);
        if unsent as u64 + unconfirmed > 0 {
            self.cause.get_or_insert_with(|| cause.clone());
        }
        // The event that the link is down has the details.
        self.count_losses(unsent as u64, unconfirmed, &cause.kind().because("the link went down"))
    }

    fn count_losses(&mut self, unsent: u64, in_doubt: u64, cause: &Error) -> Option<Event> {
        (unsent + in_doubt > 0).then(|| {
            self.losses.unsent += unsent;
            self.losses.in_doubt += in_doubt;
            self.cause.get_or_insert_with(|| cause.clone());
            Event::Unsent { frames: unsent, unconfirmed: in_doubt, cause: cause.clone() }
        })
    }

    /// Notes a command that gets no answer. No frame is written until it is settled, so whatever
    /// goes wrong meanwhile is about it.
    pub(super) fn write_command(&mut self) {
        self.command = Some(Ok(()));
    }

    /// Returns whether there is a command to fail. The first cause counts.
    pub(super) fn fail_command(&mut self, cause: Error) -> bool {
        self.command = self.command.take().map(|fate| fate.and(Err(cause)));
        self.command.is_some()
    }

    pub(super) fn settle_command(&mut self) -> Result<()> {
        self.command.take().unwrap_or(Ok(()))
    }

    /// All that has gone wrong with frames since this was last asked.
    pub(super) fn take_failure(&mut self) -> Result<()> {
        let Some(cause) = self.cause.take() else { return Ok(()) };
        let (all, before) = (self.losses, mem::replace(&mut self.reported, self.losses));
        let (frames, unconfirmed) = (all.unsent - before.unsent, all.in_doubt - before.in_doubt);
        let refused = Many(all.refused - before.refused, "frame");
        let unsent = Event::Unsent { frames, unconfirmed, cause: cause.clone() };
        Err(match (frames + unconfirmed, refused.0) {
            (0, 1) => cause,
            (0, _) => ErrorKind::Refused.because(format!("{refused} refused, among them: {cause}")),
            (_, 0) => ErrorKind::NotSent.because(unsent),
            _ => ErrorKind::NotSent.because(format!("{refused} refused, and {unsent}")),
        })
    }

    pub(super) const fn add_to(&self, counts: Counts) -> Counts {
        Counts {
            sent: counts.sent + self.written.0,
            unsent: counts.unsent + self.losses.unsent,
            unconfirmed: counts.unconfirmed + self.losses.in_doubt,
            refused: counts.refused + self.losses.refused,
            ..counts
        }
    }
}
