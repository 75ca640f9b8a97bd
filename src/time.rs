//! The caller's clock and the converter's.

use core::{fmt, ops, time::Duration};

/// A moment on the caller's monotonic clock, in microseconds from any origin.
///
/// The state machines read no clock, and take the time as an argument instead. Arithmetic on an
/// instant saturates. With `std`, `start.elapsed().into()` makes one.
///
/// ```
/// use core::time::Duration;
/// use icpdas_can::Instant;
///
/// let deadline = Instant::from_millis(5) + Duration::from_micros(500);
/// assert_eq!(deadline.as_micros(), 5_500);
/// assert_eq!(Instant::ZERO - deadline, Duration::ZERO);
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Instant(u64);

impl Instant {
    /// The origin of the clock, which is its earliest moment.
    pub const ZERO: Self = Self(0);

    /// Makes the moment that is `micros` microseconds after the clock's origin.
    #[must_use]
    pub const fn from_micros(micros: u64) -> Self {
        Self(micros)
    }

    /// Makes the moment that is `millis` milliseconds after the clock's origin.
    #[must_use]
    pub const fn from_millis(millis: u64) -> Self {
        Self(millis.saturating_mul(1000))
    }

    /// Returns the microseconds since the clock's origin.
    #[must_use]
    pub const fn as_micros(self) -> u64 {
        self.0
    }

    /// Adds a span that is kept in microseconds, which costs small targets no division.
    /// They also get one copy of it, to save flash.
    #[cfg_attr(target_os = "none", inline(never))]
    pub(crate) const fn plus_micros(self, micros: u64) -> Self {
        Self(self.0.saturating_add(micros))
    }
}

/// A duration in whole microseconds, saturating.
pub(crate) const fn micros(duration: Duration) -> u64 {
    duration.as_secs().saturating_mul(1_000_000).saturating_add(duration.subsec_micros() as u64)
}

/// The earlier of two deadlines, either of which may be absent.
pub(crate) fn earliest(a: Option<Instant>, b: Option<Instant>) -> Option<Instant> {
    match (a, b) {
        (Some(a), Some(b)) => Some(a.min(b)),
        _ => a.or(b),
    }
}

impl From<Duration> for Instant {
    fn from(since_origin: Duration) -> Self {
        Self(micros(since_origin))
    }
}

impl ops::Add<Duration> for Instant {
    type Output = Self;

    fn add(self, duration: Duration) -> Self {
        self.plus_micros(micros(duration))
    }
}

impl ops::AddAssign<Duration> for Instant {
    fn add_assign(&mut self, duration: Duration) {
        *self = *self + duration;
    }
}

impl ops::Sub for Instant {
    type Output = Duration;

    fn sub(self, earlier: Self) -> Duration {
        Duration::from_micros(self.0.saturating_sub(earlier.0))
    }
}

/// When a converter received a frame, in ticks of its own 32-bit clock.
///
/// Only the I-7540D's tick is documented: see [`Model::tick`](crate::Model::tick). It is a
/// microsecond, so that clock wraps after 71.6 minutes; [`TimestampUnwrapper`] undoes that.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(transparent))]
pub struct Timestamp(u32);

impl Timestamp {
    /// Makes a timestamp from a count of the converter's ticks.
    #[must_use]
    #[inline]
    pub const fn from_ticks(ticks: u32) -> Self {
        Self(ticks)
    }

    /// Returns the count of the converter's ticks.
    #[must_use]
    #[inline]
    pub const fn ticks(self) -> u32 {
        self.0
    }
}

impl fmt::Display for Timestamp {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// Extends successive [`Timestamp`]s to a 64-bit count that never runs backwards.
///
/// From the timestamps alone, a silence longer than a whole period cannot be seen, and a reboot of
/// the converter looks like an overflow. A caller that has a clock can tell both with
/// [`extend_after`](Self::extend_after).
///
/// ```
/// use icpdas_can::{Timestamp, TimestampUnwrapper};
///
/// let mut clock = TimestampUnwrapper::new();
/// assert_eq!(clock.extend(Timestamp::from_ticks(0xFFFF_FFF0)), 0xFFFF_FFF0);
/// assert_eq!(clock.extend(Timestamp::from_ticks(0x10)), 0x1_0000_0010);
/// ```
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct TimestampUnwrapper {
    count: u64,
    latest: Option<Timestamp>,
    /// After a reboot that may have been only a delay: by how much the count may still gain on the
    /// caller's clock.
    leeway: Option<u64>,
}

impl TimestampUnwrapper {
    /// Makes an unwrapper that has seen no timestamp yet.
    #[must_use]
    pub const fn new() -> Self {
        Self { count: 0, latest: None, leeway: None }
    }

    /// Takes the next timestamp, and returns its count of ticks with all earlier overflows added.
    /// A timestamp below the one before is taken as one overflow.
    pub const fn extend(&mut self, next: Timestamp) -> u64 {
        self.leeway = None;
        self.advance(next, self.ticks_until(next) as u64)
    }

    /// Takes the next timestamp, which has come `elapsed` after the one before by the caller's
    /// clock, and returns a count that follows real time. It is assumed that a tick is a microsecond
    /// on every model, and that a reboot starts the ticks at zero.
    ///
    /// The converter's ticks count wherever they can be right, with as many overflows as fit into
    /// `elapsed`. Across a reboot, `elapsed` counts in their place. A frame that is delayed for longer
    /// than the converter had been running looks like a reboot too. The frames that were delayed with it
    /// then get the time at which they came, so that the count does not stay ahead.
    ///
    /// ```
    /// use core::time::Duration;
    /// use icpdas_can::{Timestamp, TimestampUnwrapper};
    ///
    /// let (mut clock, at) = (TimestampUnwrapper::new(), Timestamp::from_ticks);
    /// assert_eq!(clock.extend_after(at(9_000_000), Duration::ZERO), 9_000_000);
    /// assert_eq!(clock.extend_after(at(9_000_250), Duration::from_millis(16)), 9_000_250);
    /// // The converter is switched off and on.
    /// assert_eq!(clock.extend_after(at(500_000), Duration::from_secs(2)), 11_000_250);
    /// ```
    pub const fn extend_after(&mut self, next: Timestamp, elapsed: Duration) -> u64 {
        /// By so many microseconds one frame may reach the caller more slowly than the next.
        const JITTER: u64 = 250_000;
        if self.latest.is_none() {
            return self.extend(next);
        }
        let (ticks, elapsed) = (self.ticks_until(next) as u64, micros(elapsed));
        // Two clocks may also drift apart, which gets a 4,096th of the time.
        let slack = JITTER + (elapsed >> 12);
        let overflows = elapsed.saturating_add(slack).saturating_sub(ticks) >> 32;
        let by_ticks = ticks.saturating_add(overflows << 32);
        let may_have_rebooted =
            next.0 as u64 <= elapsed.saturating_add(slack) || self.steps_back(next);
        let has_rebooted = may_have_rebooted && by_ticks.abs_diff(elapsed) > slack;
        let (step, leeway) = match self.leeway {
            _ if has_rebooted && by_ticks < elapsed => (elapsed, Some(JITTER)),
            _ if has_rebooted && self.steps_back(next) => (elapsed, None),
            _ if has_rebooted => (elapsed, self.leeway),
            Some(leeway) => {
                let most = leeway.saturating_add(elapsed);
                (if by_ticks < most { by_ticks } else { most }, Some(most.saturating_sub(by_ticks)))
            }
            None => (by_ticks, None),
        };
        self.leeway = leeway;
        self.advance(next, step)
    }

    /// Returns whether `next` is below the timestamp before it, and more than five minutes of
    /// microseconds after it by way of an overflow. A reboot is then the likelier cause.
    ///
    /// ```
    /// use icpdas_can::{Timestamp, TimestampUnwrapper};
    ///
    /// let mut clock = TimestampUnwrapper::new();
    /// clock.extend(Timestamp::from_ticks(9_000_000));
    /// assert!(clock.steps_back(Timestamp::from_ticks(16)));
    /// clock.extend(Timestamp::from_ticks(0xFFFF_FFF0));
    /// assert!(!clock.steps_back(Timestamp::from_ticks(16)));
    /// ```
    #[must_use]
    pub const fn steps_back(&self, next: Timestamp) -> bool {
        const NEAR_AN_OVERFLOW: u32 = 300_000_000;
        let ticks = self.ticks_until(next);
        ticks > next.0 && ticks > NEAR_AN_OVERFLOW
    }

    const fn ticks_until(&self, next: Timestamp) -> u32 {
        match self.latest {
            Some(latest) => next.0.wrapping_sub(latest.0),
            None => next.0,
        }
    }

    const fn advance(&mut self, next: Timestamp, ticks: u64) -> u64 {
        (self.count, self.latest) = (self.count.saturating_add(ticks), Some(next));
        self.count
    }
}
