//! Turns the times of a log into times since its first frame.
//!
//! The order of a log's lines is the order in which its frames came. Their times may still jump,
//! where logs were joined, and each interface may have a clock of its own.

use std::time::Duration;

/// So many interfaces are told apart. Further ones count as the last.
pub const INTERFACES: usize = 64;
/// Frames of several interfaces are a little out of order. A longer step shows another clock.
const JITTER: Duration = Duration::from_secs(1);

/// A time in a log, and whose clock it is from.
#[derive(Clone, Copy)]
pub struct Stamp {
    /// Below [`INTERFACES`].
    pub interface: usize,
    pub time: Duration,
}

/// A time in the log, and how long after the start of the replay that is.
#[derive(Clone, Copy)]
struct Clock {
    logged: Duration,
    due: Duration,
}

impl Clock {
    /// When `time` is due, unless that is well before the replay has `reached`.
    fn due(self, time: Duration, reached: Duration) -> Option<Duration> {
        let due = self.due.saturating_add(time);
        (due.saturating_add(JITTER) >= reached.saturating_add(self.logged))
            .then(|| due.saturating_sub(self.logged))
    }
}

pub struct Pace {
    clocks: [Option<Clock>; INTERFACES],
    /// The clock of the latest frame, which another interface is first taken to share.
    latest: Option<Clock>,
    reached: Duration,
}

impl Default for Pace {
    fn default() -> Self {
        Self { clocks: [None; INTERFACES], latest: None, reached: Duration::ZERO }
    }
}

impl Pace {
    /// How long after the start the latest frame is due.
    pub fn reached(&self) -> Duration {
        self.reached
    }

    /// Returns how long after the start the next frame is due.
    ///
    /// A long pause may only be a clock that is ahead. `upcoming` is then told when the pause would
    /// end, and gives the frames that follow, to show whether the other interfaces pause too.
    pub fn advance<Upcoming: Iterator<Item = Stamp>>(
        &mut self,
        stamp: Stamp,
        upcoming: impl FnOnce(Duration) -> Upcoming,
    ) -> Duration {
        let reached = self.reached;
        let mut clocks = [self.clocks[stamp.interface], self.latest].into_iter().flatten();
        let due = clocks.find_map(|clock| clock.due(stamp.time, reached)).filter(|&due| {
            due <= reached.saturating_add(JITTER)
                || self.others(stamp).next().is_none()
                || !self.is_ahead(stamp, due, upcoming(due))
        });
        let clock = Clock { logged: stamp.time, due: due.unwrap_or(reached) };
        (self.clocks[stamp.interface], self.latest) = (Some(clock), Some(clock));
        self.reached = reached.max(clock.due);
        self.reached
    }

    /// The interfaces that have a clock, but for that of `stamp`.
    fn others(&self, stamp: Stamp) -> impl Iterator<Item = usize> {
        (0..INTERFACES)
            .filter(move |&other| other != stamp.interface && self.clocks[other].is_some())
    }

    /// Whether the next frame of another interface is due well before `due`.
    fn is_ahead(&self, stamp: Stamp, due: Duration, upcoming: impl Iterator<Item = Stamp>) -> bool {
        let mut others = upcoming.filter(|later| later.interface != stamp.interface);
        let next = others.find_map(|later| Some((self.clocks[later.interface]?, later.time)));
        let next_due = next.and_then(|(clock, time)| clock.due(time, self.reached));
        next_due.is_some_and(|next_due| next_due.saturating_add(JITTER / 2) < due)
    }
}
