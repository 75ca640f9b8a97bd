//! The converter's CAN side: its bus, with the frames that wait for it and those it has carried.

use std::collections::VecDeque;
use std::time::Duration;
use std::vec::Vec;

use super::bus::{Bus, Node};
use super::reports::Reports;
use crate::{AnyFrame, CanPort, Frame, Instant};

/// The frames of other nodes that have not tried for a bus yet, and when each was given.
pub(super) type Given = VecDeque<(Instant, AnyFrame)>;

pub(super) struct CanSide {
    pub bus: Bus<AnyFrame>,
    pub given: Given,
    /// The bus of a model's second CAN port.
    pub second_bus: Bus<AnyFrame>,
    pub second_given: Given,
    /// The converter's frames, until they are handed to the program.
    pub carried: Vec<(CanPort, AnyFrame)>,
    /// How many of those the bus takes before it waits for the program.
    pub room: usize,
    pub reports: Reports,
    is_paced: bool,
}

impl CanSide {
    pub(super) fn new(is_paced: bool) -> Self {
        let (bus, given, second_bus, second_given, carried, room) = Default::default();
        let reports = Reports::new();
        let mut side =
            Self { bus, given, second_bus, second_given, carried, room, reports, is_paced };
        side.set_power(true);
        side
    }

    /// A power cut empties the controllers. Until it ends, frames take no time, so that none of those
    /// that the converter is to miss is left over.
    pub(super) fn set_power(&mut self, is_on: bool) {
        for bus in [&mut self.bus, &mut self.second_bus] {
            bus.is_paced = self.is_paced && is_on;
            if !is_on {
                bus.unload();
            }
        }
    }

    pub(super) const fn bus_of(&mut self, port: CanPort) -> &mut Bus<AnyFrame> {
        self.side(port).0
    }

    pub(super) const fn side(&mut self, port: CanPort) -> (&mut Bus<AnyFrame>, &mut Given) {
        match port {
            CanPort::Can1 => (&mut self.bus, &mut self.given),
            CanPort::Can2 => (&mut self.second_bus, &mut self.second_given),
        }
    }

    pub(super) fn has_room(&self) -> bool {
        self.carried.len() < self.room
    }

    /// Does [`carry_on`](Self::carry_on) for a model with one port, which is given no FD frame.
    pub(super) fn carry(
        &mut self,
        now: Instant,
        delay: Duration,
        mut poll: impl FnMut() -> Option<Frame>,
    ) -> Option<Frame> {
        self.carry_on(CanPort::Can1, now, delay, || poll().map(AnyFrame::Classic))?.try_into().ok()
    }

    /// Carries the frames that `poll` gives, until one of another node has come for the converter.
    /// Those nodes send each frame only `delay` after it was given.
    pub(super) fn carry_on(
        &mut self,
        port: CanPort,
        now: Instant,
        delay: Duration,
        mut poll: impl FnMut() -> Option<AnyFrame>,
    ) -> Option<AnyFrame> {
        loop {
            let (has_room, (bus, given)) = (self.has_room(), self.side(port));
            if has_room {
                bus.load(now, &mut poll);
            }
            let is_due = |(given, _): &(Instant, AnyFrame)| *given + delay <= now;
            if bus.backlog(now) == 0 && given.front().is_some_and(is_due) {
                bus.send(now, given.pop_front()?.1);
            }
            let (from, frame) = bus.poll(now)?;
            if from == Node::Other {
                self.reports.counts.from_bus += 1;
                return Some(frame);
            }
            self.reports.counts.to_bus += 1;
            self.carried.push((port, frame));
        }
    }
}
