//! The five timers with which an I-7565-H1 or H2 sends frames by itself.

use crate::{CanPort, Frame, Instant};

#[derive(Clone, Copy, Debug)]
pub(super) struct Cycle {
    pub port: CanPort,
    pub frame: Frame,
    pub period_ms: u32,
    /// The frames that are still to be sent, or 0 for no end.
    pub count: u32,
    pub next: Instant,
}

#[derive(Clone, Debug)]
pub(super) struct Cycles([Option<Cycle>; 5]);

impl Cycles {
    pub(super) const STOPPED: Self = Self([None; 5]);

    pub(super) fn start(&mut self, timer: u8, cycle: Cycle) {
        if let Some(slot) = self.0.get_mut(usize::from(timer)) {
            *slot = Some(cycle);
        }
    }

    pub(super) fn deadline(&self) -> Option<Instant> {
        self.0.iter().flatten().map(|cycle| cycle.next).min()
    }

    /// Gives a frame that is due. Assumed: a period of 0 is one of 1 ms.
    pub(super) fn poll(&mut self, now: Instant) -> Option<(CanPort, Frame)> {
        let slot = self.0.iter_mut().find(|slot| slot.is_some_and(|cycle| cycle.next <= now))?;
        let cycle = slot.take()?;
        let period = 1000 * u64::from(cycle.period_ms.max(1));
        // Periods that a late caller has missed are not made up for.
        let from = if cycle.next.plus_micros(period) > now { cycle.next } else { now };
        let next = from.plus_micros(period);
        if cycle.count != 1 && next > now {
            *slot = Some(Cycle { count: cycle.count.saturating_sub(1), next, ..cycle });
        }
        Some((cycle.port, cycle.frame))
    }
}
