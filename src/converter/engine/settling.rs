//! Decides what a written frame counts as: confirmed, refused or in doubt.

use std::fmt;

use super::context::Context;
use super::ledger::Mark;
use super::pacer::Pacer;
use crate::converter::{ErrorKind, Event};
use crate::status::PASSIVE_LIMIT;
use crate::{CanPort, ErrorState, Frame, I7540DErrorFlags, Status, StatusFlags};

const BUS_OFF: &str = "the converter was bus-off";

impl Context {
    /// Takes note that the converter has the frames up to `mark`. That confirms them, unless it is
    /// known to be bus-off.
    pub(super) fn confirm(&mut self, port: CanPort, mark: Mark) {
        if self.can(port).status.is_some_and(Status::is_bus_off) {
            self.doubt(port, mark, ErrorKind::NotSent, BUS_OFF);
        }
        self.can_mut(port).ledger.settle(mark);
    }

    /// Only models with one CAN port refuse frames.
    pub(super) fn refuse(&mut self, frame: Option<Frame>, cause: impl fmt::Display) {
        let event = self.can1.ledger.refuse(frame, ErrorKind::Refused.because(cause));
        self.report(event);
    }

    /// Counts and reports the frames up to `mark` as in doubt, if they are not settled yet.
    pub(super) fn doubt(
        &mut self,
        port: CanPort,
        mark: Mark,
        kind: ErrorKind,
        cause: impl fmt::Display,
    ) {
        if let Some(event) = self.can_mut(port).ledger.doubt(mark, &kind.because(cause)) {
            self.reports.event_on(self.now, Some(port), event);
        }
    }

    /// Keeps a status, and reports how it differs from the one before. Where it shows that the
    /// converter may have dropped frames, those up to `mark` are in doubt.
    pub(super) fn note_status(&mut self, port: CanPort, status: Status, mark: Mark) {
        let before = self.can_mut(port).status.replace(status);
        if status.error_state() != before.map_or(ErrorState::Active, Status::error_state) {
            self.reports.event_on(self.now, Some(port), Event::BusState(status));
        }
        self.can_mut(port).bus_off_since =
            status.is_bus_off().then(|| self.can(port).bus_off_since.unwrap_or(self.now));

        let has_risen =
            |flag: fn(Status) -> bool| flag(status) && before.is_some_and(|it| !flag(it));
        let in_either = |state: fn(Status) -> bool| state(status) || before.is_some_and(state);
        let has_dropped_sent = has_risen(Status::has_uart_overflow);
        let has_dropped_received =
            status.has_overflow() && !before.is_some_and(Status::has_overflow);
        if has_dropped_sent || has_dropped_received && self.reports.wants_frames() {
            self.reports.event_on(self.now, Some(port), Event::Overflow(status));
        }
        let can = self.can_mut(port);
        can.has_overrun_converter =
            has_dropped_sent || can.has_overrun_converter && status.has_uart_overflow();
        let cause = if in_either(Status::is_bus_off) {
            BUS_OFF
        } else if has_dropped_sent {
            "they came faster than the bus took them"
        } else if in_either(may_drop_unseen) {
            "the converter could not send; check that another node acknowledges, at the same bit rate"
        } else if has_risen(has_transmit_error) {
            "the converter reports a transmit error"
        } else if can.has_overrun_converter && !Pacer::always_fit(can.ledger.unsettled(mark)) {
            "the converter's overflow flag is still set, and hides any further loss until it is cleared"
        } else {
            return;
        };
        self.doubt(port, mark, ErrorKind::NotSent, cause);
    }
}

/// Whether frames pile up in the converter, and no flag is left to show that it drops one. A controller
/// that no node acknowledges counts 128 errors, and then tries its first frame for ever.
fn may_drop_unseen(status: Status) -> bool {
    let has_flag = matches!(status.flags(), StatusFlags::I7530(..) | StatusFlags::I7530AMr(..));
    status.tx_errors() >= PASSIVE_LIMIT && (!has_flag || status.has_uart_overflow())
}

fn has_transmit_error(status: Status) -> bool {
    matches!(status.flags(), StatusFlags::I7540D(_, it) if it.contains(I7540DErrorFlags::TRANSMIT_ERROR))
}
