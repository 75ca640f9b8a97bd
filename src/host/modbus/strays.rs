//! Keeps the reports of stray input few, and its count exact.

use core::mem;

use super::ModbusEvent;
use crate::Instant;

const REPORTS_BEFORE_A_SUMMARY: u8 = 3;
const SUMMARY_MICROS: u64 = 10_000_000;

#[derive(Clone, Debug, Default)]
pub(super) struct Strays {
    /// The counts for the next summary: noise, and unmatched replies.
    counts: [u32; 2],
    /// Whether each kind has been reported since the latest request.
    is_reported: [bool; 2],
    reports: u8,
    period_ends: Instant,
}

impl Strays {
    pub(super) const fn note_request(&mut self) {
        self.is_reported = [false; 2];
    }

    /// Gives `event` back, or counts it.
    pub(super) fn admit(&mut self, now: Instant, event: ModbusEvent) -> Option<ModbusEvent> {
        if self.period_ends <= now && self.deadline().is_none() {
            (self.reports, self.period_ends) = (0, now.plus_micros(SUMMARY_MICROS));
        }
        let kind = usize::from(!matches!(event, ModbusEvent::Noise(_)));
        if self.reports < REPORTS_BEFORE_A_SUMMARY
            && !mem::replace(self.is_reported.get_mut(kind)?, true)
        {
            self.reports += 1;
            return Some(event);
        }
        let count = self.counts.get_mut(kind)?;
        *count = count.saturating_add(1);
        None
    }

    pub(super) fn deadline(&self) -> Option<Instant> {
        (self.counts != [0; 2]).then_some(self.period_ends)
    }

    pub(super) fn summary(&mut self, now: Instant) -> Option<ModbusEvent> {
        self.deadline().filter(|at| *at <= now)?;
        let [noise, unmatched] = mem::take(&mut self.counts);
        (self.reports, self.period_ends) =
            (REPORTS_BEFORE_A_SUMMARY, now.plus_micros(SUMMARY_MICROS));
        Some(ModbusEvent::Suppressed { noise, unmatched })
    }
}
