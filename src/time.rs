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
/// A timestamp below the one before is taken as one overflow. A silence longer than a whole
/// period cannot be seen, and a reboot of the converter looks like an overflow: start a new
/// unwrapper after one.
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
    latest: u64,
}

impl TimestampUnwrapper {
    /// Makes an unwrapper that has seen no timestamp yet.
    #[must_use]
    pub const fn new() -> Self {
        Self { latest: 0 }
    }

    /// Takes the next timestamp, and returns its count of ticks with all earlier overflows added.
    pub const fn extend(&mut self, next: Timestamp) -> u64 {
        let elapsed = next.0.wrapping_sub(self.latest as u32);
        self.latest = self.latest.saturating_add(elapsed as u64);
        self.latest
    }
}
