//! The engine's time, which leaves out the stretches in which this program did not run.

use std::time::Duration;

use crate::Instant;

/// A call that comes later than this after its deadline shows that the program was held up.
const LATE: Duration = Duration::from_millis(250);
/// What the readers then get to pass on the replies that have been waiting meanwhile.
const GRACE: Duration = Duration::from_millis(100);

/// A program that was suspended, or a runtime that was blocked, must not blame the converter.
#[derive(Debug, Default)]
pub(super) struct Clock {
    skipped: Duration,
    latest: Instant,
    /// A deadline is put off only once, so that it comes however slow the computer is.
    put_off: Option<Instant>,
}

impl Clock {
    pub(super) fn now(&mut self, elapsed: Duration, deadline: Option<Instant>) -> Instant {
        let mut now = Instant::from(elapsed.saturating_sub(self.skipped));
        if let Some(missed) = deadline.filter(|due| *due + LATE < now && deadline != self.put_off) {
            let resumed =
                Instant::from((missed - Instant::ZERO).saturating_sub(GRACE)).max(self.latest);
            self.skipped += now - resumed;
            (now, self.put_off) = (resumed, deadline);
        }
        self.latest = now;
        now
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_stop_is_skipped_once_and_a_short_one_counts() {
        let (mut clock, due) = (Clock::default(), Some(Instant::from_millis(1000)));
        let mut at = |millis, due| clock.now(Duration::from_millis(millis), due).as_micros() / 1000;
        assert_eq!(
            [at(500, due), at(9000, due), at(9050, due), at(9900, due)],
            [500, 900, 950, 1800]
        );
        assert_eq!(at(10_300, Some(Instant::from_millis(2000))), 2200);
    }
}
