//! Keeps the reports of both Modbus modes few on a noisy line.

use crate::Instant;
use crate::device::serial::board::Board;
use crate::device::serial::event::SerialEvent;
use crate::modbus::ParseError;
use crate::support::throttle::Throttle;

#[derive(Clone, Debug)]
pub(super) struct BadModbus(Throttle<()>);

impl BadModbus {
    pub(super) const fn new() -> Self {
        Self(Throttle::new())
    }

    pub(super) fn report(&mut self, board: &mut Board, error: ParseError) {
        if self.0.admit(board.now, ()).is_some() {
            board.events.report(SerialEvent::BadModbus(error));
        }
    }

    pub(super) fn deadline(&self) -> Option<Instant> {
        self.0.deadline()
    }

    pub(super) fn handle_timeout(&mut self, board: &mut Board) {
        if let Some(((), count)) = self.0.take_due(board.now) {
            board.events.report(SerialEvent::MoreBadModbus { count });
        }
    }
}
