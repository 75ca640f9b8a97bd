//! Getting back in step after a request that got no answer.
//!
//! RTU has no transaction number, but replies are assumed to keep their order. So the session reads
//! a number of status registers that no reply still under way can have. Once that comes back,
//! nothing older can.

use crate::Instant;
use crate::modbus::{Field, Function, Record, Request, StatusBlock, UnitId};

const UNANSWERED_WHEN_DOWN: u8 = 3;

#[derive(Clone, Debug, Default)]
pub(super) struct Probe {
    /// Whether an old reply may still come, or the converter may not be there.
    pub needed: bool,
    /// Whether the caller has been told that the converter is away.
    announced: bool,
    is_down: bool,
    unanswered_since: Option<Instant>,
    unanswered: u8,
    quantity: usize,
}

impl Probe {
    /// Skips the lengths that other reads have: whole records, and the whole status.
    pub(super) fn next_request(&mut self, unit: UnitId) -> Request {
        self.quantity = match self.quantity + 1 {
            Record::LEN => Record::LEN + 1,
            StatusBlock::LEN => 1,
            quantity => quantity,
        };
        let (function, address) = (Function::ReadInputRegisters, Field::Status.address());
        Request::head(unit.get(), function, address, self.quantity as u16)
    }

    /// Notes a request of any kind, which will have left at `ends`.
    pub(super) fn asked(&mut self, ends: Instant) {
        self.unanswered_since.get_or_insert(ends);
    }

    /// Notes an answer, and returns whether the caller waits to hear of it.
    pub(super) fn answered(&mut self, was_probe: bool) -> bool {
        self.unanswered_since = None;
        if was_probe {
            (self.needed, self.unanswered, self.is_down) = (false, 0, false);
        }
        was_probe && core::mem::take(&mut self.announced)
    }

    /// The converter is away for a reason, and for a time that does not count against it.
    pub(super) const fn expect_reboot(&mut self) {
        (self.needed, self.announced, self.unanswered_since) = (true, true, None);
    }

    /// Notes an unanswered probe, and returns whether there have been too many.
    pub(super) const fn timed_out(&mut self) -> bool {
        self.unanswered = self.unanswered.saturating_add(1);
        self.unanswered >= UNANSWERED_WHEN_DOWN
    }

    /// Since when requests have gone unanswered, on a link that is not yet down.
    pub(super) fn unanswered_since(&self) -> Option<Instant> {
        self.unanswered_since.filter(|_| !self.is_down)
    }

    /// Returns whether that is news.
    pub(super) const fn go_down(&mut self) -> bool {
        (self.needed, self.announced) = (true, true);
        !core::mem::replace(&mut self.is_down, true)
    }

    pub(super) const fn is_down(&self) -> bool {
        self.is_down
    }
}
