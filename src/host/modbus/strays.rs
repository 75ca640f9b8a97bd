//! Keeps the reports of stray input few, and its count exact.

use super::ModbusEvent;
use crate::Instant;
use crate::support::throttle::Throttle;
use crate::time::earliest;

/// After so long without stray input, a summary is given early.
const CALM_MICROS: u64 = 700_000;

/// One kind of stray input. An adapter can make it at every poll, so summaries are far apart.
#[derive(Clone, Debug)]
struct Kind {
    throttle: Throttle<(), 3, 10_000_000>,
    has_come_since_request: bool,
}

impl Kind {
    const NEW: Self = Self { throttle: Throttle::new(), has_come_since_request: false };

    fn admit(&mut self, now: Instant) -> Option<()> {
        if core::mem::replace(&mut self.has_come_since_request, true) {
            self.throttle.hold(now, ());
            return None;
        }
        self.throttle.admit(now, ())
    }

    fn take_count(&mut self) -> u32 {
        self.throttle.take().map_or(0, |((), count)| count)
    }
}

#[derive(Clone, Debug)]
pub(super) struct Strays {
    noise: Kind,
    unmatched: Kind,
    latest: Instant,
}

impl Strays {
    pub(super) const fn new() -> Self {
        Self { noise: Kind::NEW, unmatched: Kind::NEW, latest: Instant::ZERO }
    }

    pub(super) const fn note_request(&mut self) {
        self.noise.has_come_since_request = false;
        self.unmatched.has_come_since_request = false;
    }

    /// Gives `event` back, or counts it.
    pub(super) fn admit(&mut self, now: Instant, event: ModbusEvent) -> Option<ModbusEvent> {
        self.latest = now;
        let is_noise = matches!(event, ModbusEvent::Noise(_));
        if is_noise { &mut self.noise } else { &mut self.unmatched }.admit(now).map(|()| event)
    }

    pub(super) fn deadline(&self) -> Option<Instant> {
        let due = earliest(self.noise.throttle.deadline(), self.unmatched.throttle.deadline())?;
        Some(due.min(self.latest.plus_micros(CALM_MICROS)))
    }

    pub(super) fn summary(&mut self, now: Instant) -> Option<ModbusEvent> {
        self.deadline().filter(|at| *at <= now)?;
        let (noise, unmatched) = (self.noise.take_count(), self.unmatched.take_count());
        Some(ModbusEvent::Suppressed { noise, unmatched })
    }
}
