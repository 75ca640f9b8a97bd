//! Every reason for which the engine has to be called at a certain time.

use crate::Instant;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Timer {
    /// The pause before the link is opened again ends.
    Pause,
    /// A port has taken too long to open.
    Dial,
    /// The line and the bus have room for the next frame.
    Pace,
    /// A `send` that may return has not been polled for too long, so its frame goes anyway.
    Claim,
    /// The link has taken no frame for too long.
    Stall,
    /// Bus-off has lasted for the time of the key `restart`.
    Restart,
    /// A summary is due in the log.
    Summary,
    /// The protocol's session has a deadline of its own.
    Session,
    /// The status is to be asked for.
    Heartbeat,
    /// The line is free again: a status is clearly late, or an H1 or H2 has had its rest after a command.
    Turnaround,
    /// The replies that have not come by now are lost, so their request is given up or repeated.
    LateReplies,
    /// The converter has been silent for too long.
    Silence,
    /// An I-7540D's configuration port is to be tried again.
    Redial,
    /// A TCP peer should have closed a connection by now.
    Hangup,
}

/// One table of deadlines. It is filled anew from the state, so no timer can be left running.
#[derive(Debug, Default)]
pub(super) struct Timers([Option<(Instant, Timer)>; Timer::Hangup as usize + 1]);

impl Timers {
    /// A timer that is set twice keeps the earlier time.
    pub(super) fn set(&mut self, timer: Timer, at: impl Into<Option<Instant>>) {
        if let (Some(slot), Some(at)) = (self.0.get_mut(timer as usize), at.into()) {
            *slot = Some((slot.map_or(at, |(earlier, _)| earlier.min(at)), timer));
        }
    }

    pub(super) fn next(&self) -> Option<(Instant, Timer)> {
        self.0.iter().flatten().min().copied()
    }
}
