//! Decides what a written frame counts as: confirmed, refused or in doubt.

use std::fmt;

use super::context::Context;
use super::ledger::Mark;
use super::link::Request;
use super::pacer::Pacer;
use crate::converter::{ErrorKind, Event};
use crate::status::PASSIVE_LIMIT;
use crate::{CanPort, ErrorState, Frame, I7540DErrorFlags, Status, StatusFlags};

impl Context {
    /// Settles the frames up to `mark`, which the link takes the converter to have. They are confirmed,
    /// or in doubt if its latest status shows that it cannot send.
    pub(super) fn confirm(&mut self, port: CanPort, mark: Mark) {
        self.doubt_if_it_cannot_send(port, mark);
        self.can_mut(port).ledger.settle(mark);
    }

    /// Ends a flush or a close that no status backs. After a flush only the operating system is known to
    /// have the frames, so they stay unsettled, and a link that is lost soon after puts them in doubt.
    pub(super) fn end_unproven(&mut self, port: CanPort, mark: Mark, request: &Request) {
        if *request == Request::Finish {
            self.confirm(port, mark);
        } else {
            self.doubt_if_it_cannot_send(port, mark);
        }
    }

    fn doubt_if_it_cannot_send(&mut self, port: CanPort, mark: Mark) {
        if let Some(cause) = self.can(port).status.and_then(why_it_cannot_send) {
            self.doubt(port, mark, ErrorKind::NotSent, cause);
        }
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
        let has_dropped_sent = has_risen(Status::has_uart_overflow);
        let has_dropped_received =
            status.has_overflow() && !before.is_some_and(Status::has_overflow);
        if has_dropped_sent || has_dropped_received && self.reports.wants_frames() {
            self.reports.event_on(self.now, Some(port), Event::Overflow(status));
        }
        let can = self.can_mut(port);
        can.has_overrun_converter =
            has_dropped_sent || can.has_overrun_converter && status.has_uart_overflow();
        let cause = if let Some(cause) =
            why_it_cannot_send(status).or(before.and_then(why_it_cannot_send))
        {
            cause
        } else if has_dropped_sent {
            "they came faster than the bus took them"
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

/// A controller that no node acknowledges counts 128 errors, and then tries its first frame for ever. Later
/// frames pile up and may be dropped, unless the model has an overflow flag and that is still clear.
fn why_it_cannot_send(status: Status) -> Option<&'static str> {
    let has_flag = matches!(status.flags(), StatusFlags::I7530(..) | StatusFlags::I7530AMr(..));
    if status.is_bus_off() {
        Some("the converter was bus-off")
    } else if status.tx_errors() >= PASSIVE_LIMIT && (!has_flag || status.has_uart_overflow()) {
        Some(
            "the converter could not send; check that another node acknowledges, at the same bit rate",
        )
    } else {
        None
    }
}

fn has_transmit_error(status: Status) -> bool {
    matches!(status.flags(), StatusFlags::I7540D(_, it) if it.contains(I7540DErrorFlags::TRANSMIT_ERROR))
}
