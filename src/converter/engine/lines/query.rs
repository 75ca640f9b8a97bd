//! The status requests that have not been answered, and what their replies prove.
//!
//! A reply does not say which request it answers, but replies keep their order. So if every try of a
//! request is answered, however late, the line has lost nothing that can be seen. If one is not, the
//! line may have been cut, and the frames since the last answered request are in doubt.

use std::time::Duration;

use crate::Instant;
use crate::converter::engine::ledger::Mark;

#[derive(Clone, Copy, Debug, Default)]
pub(super) enum Query {
    #[default]
    Idle,
    /// The latest try has yet to be answered or to fail.
    Open(Tries),
    /// No try has been answered in time.
    Missed(Tries),
    /// Some tries have been answered, and the replies to the others may come until this time.
    Collecting { mark: Mark, missing: u32, until: Instant },
}

/// A status request, with its repetitions.
#[derive(Clone, Copy, Debug)]
pub(super) struct Tries {
    pub count: u32,
    pub first_at: Instant,
    pub latest_at: Instant,
    /// When the latest will have crossed the wire, going by the baud rate.
    pub arrives_at: Instant,
    /// The frames that were written before the latest, and their bytes since the last reply.
    pub mark: Mark,
    pub bytes: usize,
}

impl Query {
    pub(super) const fn tries(self) -> Option<Tries> {
        if let Self::Open(tries) | Self::Missed(tries) = self { Some(tries) } else { None }
    }

    pub(super) fn note_try(&mut self, now: Instant, arrives_at: Instant, mark: Mark, bytes: usize) {
        let (count, first_at) = self.tries().map_or((1, now), |it| (it.count + 1, it.first_at));
        *self = Self::Open(Tries { count, first_at, latest_at: now, arrives_at, mark, bytes });
    }

    /// Returns the frames that the reply is about, unless nobody has asked for it. They are confirmed
    /// if the query is then idle. Tries are `spacing` apart, and so their replies may be.
    pub(super) fn note_reply(&mut self, now: Instant, spacing: Duration) -> Option<Mark> {
        let (mark, missing) = match *self {
            Self::Idle => return None,
            Self::Open(tries) | Self::Missed(tries) => (tries.mark, tries.count - 1),
            Self::Collecting { mark, missing, .. } => (mark, missing - 1),
        };
        let until = now + spacing * 5 / 4;
        *self = if missing == 0 { Self::Idle } else { Self::Collecting { mark, missing, until } };
        Some(mark)
    }
}
