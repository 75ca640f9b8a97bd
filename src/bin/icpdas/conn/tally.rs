//! How many frames a tool has carried and lost.

use icpdas_can::converter::Converter;

use crate::common::note;

/// What only the tool knows. The link counts the rest.
#[derive(Clone, Copy, Default)]
pub struct Tally {
    /// Frames from the bus that the tool has passed on.
    pub received: u64,
    /// Frames of either direction that it could not pass on.
    pub lost: u64,
}

impl Tally {
    pub fn report(self, can: &Converter) {
        let (counts, received) = (can.counts(), self.received);
        let sent = counts.sent.saturating_sub(counts.refused);
        let lost = self.lost + counts.dropped + counts.unsent + counts.refused;
        let doubts = [
            (counts.maybe_lost + counts.unconfirmed + counts.bad_lines, "perhaps lost"),
            (counts.overflows, "overflows of the converter"),
            (counts.outages, "outages"),
        ];
        let doubts = doubts.iter().filter(|(count, _)| *count > 0);
        let doubts: Vec<_> = doubts.map(|(count, what)| format!("; {what}: {count}")).collect();
        let (carried, doubts) = (received + sent, doubts.concat());
        note!("frames: {carried} carried ({received} received, {sent} sent), {lost} lost{doubts}");
    }
}
