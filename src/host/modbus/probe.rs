//! Getting back in step after a request that got no answer.
//!
//! RTU has no transaction number, but replies keep their order. So the session reads a number of
//! status registers that no reply still under way can have. Once that comes back, nothing older can.

use crate::modbus::{Field, Function, Record, Request, StatusBlock, UnitId};

const UNANSWERED_WHEN_DOWN: u8 = 3;

#[derive(Clone, Debug, Default)]
pub(super) struct Probe {
    /// Whether an old reply may still come, or the converter may not be there.
    pub needed: bool,
    /// Whether the caller has been told that the converter is away.
    pub announced: bool,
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

    /// Returns whether the caller waits to hear of it.
    pub(super) fn answered(&mut self) -> bool {
        (self.needed, self.unanswered) = (false, 0);
        core::mem::take(&mut self.announced)
    }

    /// Returns whether this is the one that takes the link down.
    pub(super) fn timed_out(&mut self) -> bool {
        self.unanswered = self.unanswered.saturating_add(1);
        self.announced |= self.is_down();
        self.unanswered == UNANSWERED_WHEN_DOWN
    }

    pub(super) const fn is_down(&self) -> bool {
        self.unanswered >= UNANSWERED_WHEN_DOWN
    }
}
