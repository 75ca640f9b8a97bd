//! How many frames a tool has carried and lost.

use std::sync::{Arc, Mutex, PoisonError};

use icpdas_can::converter::{Converter, Counts};

use crate::process::interrupt::{Interrupt, PATIENCE, Watchdog};
use crate::process::{note, throttle};

/// The counts that a tool adds to the link's own [`Counts`].
#[derive(Clone, Copy, Default)]
pub struct Tally {
    /// Frames from the bus that the tool has passed on.
    pub received: u64,
    /// Frames of either direction that it could not pass on.
    pub lost: u64,
}

impl Tally {
    pub fn report(self, can: &Converter) {
        self.tell(can.counts());
    }

    fn tell(self, counts: Counts) {
        throttle::flush();
        let received = self.received;
        let sent = counts.sent.saturating_sub(counts.refused);
        let (carried, losses) = (received + sent, self.losses(counts));
        note!("frames: {carried} carried ({received} received, {sent} sent), {losses}");
    }

    /// Says how many frames are lost, and names the doubts, overflows and outages beside them.
    pub fn losses(self, counts: Counts) -> String {
        let lost = self.lost + counts.dropped + counts.unsent + counts.refused;
        let doubts = [
            (counts.maybe_lost + counts.unconfirmed + counts.bad_lines, "perhaps lost"),
            (counts.overflows, "overflows of the converter"),
            (counts.outages, "outages"),
        ];
        let doubts = doubts.iter().filter(|(count, _)| *count > 0);
        let doubts: Vec<_> = doubts.map(|(count, what)| format!("; {what}: {count}")).collect();
        format!("{lost} lost{}", doubts.concat())
    }
}

/// Ends a tool that has had a signal and carries no more frames, and reports its tally.
pub struct Deadline {
    /// What is reported if the tool gets no further: its tally, and what it is waiting for.
    latest: Arc<Mutex<(Tally, &'static str)>>,
    _watchdog: Watchdog,
}

impl Deadline {
    const CONVERTER: &str = "the converter does not answer, so the last frames for it may be lost";

    pub fn new(interrupt: Interrupt, can: &Converter) -> Self {
        let latest = Arc::new(Mutex::new((Tally::default(), Self::CONVERTER)));
        let (shared, can) = (Arc::clone(&latest), can.clone());
        let look = move || (*shared.lock().unwrap_or_else(PoisonError::into_inner), can.counts());
        let last_look = look.clone();
        let progress = move || {
            let ((tally, _), counts) = look();
            tally.received + counts.sent
        };
        let last_words = move || {
            let ((tally, obstacle), counts) = last_look();
            note!("error: giving up after {PATIENCE:?}, because {obstacle}");
            Tally { lost: tally.lost + counts.unread, ..tally }.tell(counts);
        };
        Self { latest, _watchdog: interrupt.give_up_when_stuck(progress, last_words) }
    }

    /// Says how far the tool has come, and that only the converter can hold it up.
    pub fn update(&self, tally: Tally) {
        self.expect_wait(tally, Self::CONVERTER);
    }

    /// Says how far the tool has come, and that `obstacle` may hold it up until the next update.
    pub fn expect_wait(&self, tally: Tally, obstacle: &'static str) {
        *self.latest.lock().unwrap_or_else(PoisonError::into_inner) = (tally, obstacle);
    }
}
