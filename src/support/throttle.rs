//! Turns a steady stream of reports into summaries.

use crate::Instant;

/// Lets `BURST` reports of one kind through, and counts the rest. `INTERVAL_US` is the time between
/// summaries, and after a pause of `CALM_US` reports are given one by one again.
#[derive(Clone, Debug)]
pub(crate) struct Throttle<
    T,
    const BURST: u8 = 8,
    const INTERVAL_US: u64 = 1_000_000,
    const CALM_US: u64 = INTERVAL_US,
> {
    given: u8,
    latest: Instant,
    /// The first report that was held back, how many were, and when their summary is due.
    held: Option<(T, u32, Instant)>,
}

impl<T, const BURST: u8, const INTERVAL_US: u64, const CALM_US: u64>
    Throttle<T, BURST, INTERVAL_US, CALM_US>
{
    pub(crate) const fn new() -> Self {
        Self { given: 0, latest: Instant::ZERO, held: None }
    }

    /// Hands `report` back if it is to be given at once, and else counts it.
    pub(crate) fn admit(&mut self, now: Instant, report: T) -> Option<T> {
        let was_calm = core::mem::replace(&mut self.latest, now).plus_micros(CALM_US) <= now;
        if self.held.is_none() && (was_calm || self.given < BURST) {
            self.given = if was_calm { 1 } else { self.given + 1 };
            return Some(report);
        }
        self.hold(now, report);
        None
    }

    /// Counts `report` for the next summary.
    pub(crate) fn hold(&mut self, now: Instant, report: T) {
        let (_, count, _) = self.held.get_or_insert((report, 0, now.plus_micros(INTERVAL_US)));
        *count = count.saturating_add(1);
    }

    /// The report that will stand for all in the next summary.
    #[cfg(feature = "converter")]
    pub(crate) fn held_mut(&mut self) -> Option<&mut T> {
        self.held.as_mut().map(|(report, ..)| report)
    }

    pub(crate) fn deadline(&self) -> Option<Instant> {
        self.held.as_ref().map(|&(.., due)| due)
    }

    /// The first of the reports that were held back, and their count, if their summary is due.
    pub(crate) fn take_due(&mut self, now: Instant) -> Option<(T, u32)> {
        self.held.take_if(|(.., due)| *due <= now).map(|(first, count, _)| (first, count))
    }

    /// The summary, whether or not it is due.
    pub(crate) fn take(&mut self) -> Option<(T, u32)> {
        self.take_due(self.deadline()?)
    }
}
