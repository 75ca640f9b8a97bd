//! Getting back in step after a request that got no answer.
//!
//! RTU has no transaction number, but replies are assumed to keep their order. So the session makes
//! a request, the probe, whose reply shows that it was made after the lost one. Once that reply
//! comes, nothing older can.
//!
//! A plain session gives each probe a length that no reply under way has. An adaptive one reads the
//! whole status, and counts off the replies that earlier reads of it may still get.

use crate::Instant;
use crate::modbus::{Field, Function, Record, Request, StatusBlock, UnitId};

const UNANSWERED_WHEN_DOWN: u8 = 3;
/// The reply to a status read is given up once so many more have been made.
const MOST_STATUSES_OWED: u8 = 14;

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
    /// How many replies to reads of the whole status may still come.
    statuses_owed: u8,
    /// How many of those were asked for before the latest request of another kind.
    older_statuses: u8,
}

impl Probe {
    /// The next probe. Its length is never that of whole records or of the whole status, which other
    /// reads have.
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
    pub(super) fn asked(&mut self, ends: Instant, is_whole_status: bool) {
        self.unanswered_since.get_or_insert(ends);
        if is_whole_status {
            self.statuses_owed = MOST_STATUSES_OWED.min(self.statuses_owed + 1);
        } else {
            self.older_statuses = self.statuses_owed;
        }
    }

    /// Notes an answer, and returns whether it shows that only statuses can be under way.
    pub(super) const fn answered(&mut self, is_whole_status: bool) -> bool {
        (self.unanswered_since, self.unanswered) = (None, 0);
        if !is_whole_status {
            (self.statuses_owed, self.older_statuses) = (0, 0);
            return true;
        }
        let may_be_older = self.older_statuses > 0;
        self.statuses_owed = self.statuses_owed.saturating_sub(1);
        self.older_statuses = self.older_statuses.saturating_sub(1);
        !may_be_older
    }

    /// Whether more reads of the whole status have been made than answered.
    pub(super) const fn is_status_owed(&self) -> bool {
        self.statuses_owed > 0
    }

    /// Ends the probing, and returns whether the caller waits to hear of that.
    pub(super) const fn end(&mut self) -> bool {
        (self.needed, self.is_down) = (false, false);
        core::mem::replace(&mut self.announced, false)
    }

    /// Notes a reboot that was asked for. Requests that go unanswered during it do not lose the link.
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

    /// Notes that the link is down, and returns whether it was up until now.
    pub(super) const fn go_down(&mut self) -> bool {
        (self.needed, self.announced) = (true, true);
        !core::mem::replace(&mut self.is_down, true)
    }

    pub(super) const fn is_down(&self) -> bool {
        self.is_down
    }
}
