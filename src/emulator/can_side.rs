//! The converter's CAN side: its bus, with the frames that wait for it and those it has carried.

use std::collections::VecDeque;
use std::time::Duration;
use std::vec::Vec;

use super::bus::{Bus, Node};
use super::reports::Reports;
use crate::{Frame, Instant};

pub(super) struct CanSide {
    pub bus: Bus,
    /// The frames of other nodes that have not tried for the bus yet, and when each was given.
    pub given: VecDeque<(Instant, Frame)>,
    /// The converter's frames, until they are handed to the program.
    pub carried: Vec<Frame>,
    /// How many of those the bus takes before it waits for the program.
    pub room: usize,
    pub reports: Reports,
}

impl CanSide {
    pub(super) fn new(is_paced: bool) -> Self {
        let mut bus = Bus::default();
        bus.is_paced = is_paced;
        Self { bus, given: VecDeque::new(), carried: Vec::new(), room: 0, reports: Reports::new() }
    }

    pub(super) fn has_room(&self) -> bool {
        self.carried.len() < self.room
    }

    /// Carries the frames that `poll` gives, until one of another node has come for the converter.
    /// Those nodes send each frame only `delay` after it was given.
    pub(super) fn carry(
        &mut self,
        now: Instant,
        delay: Duration,
        mut poll: impl FnMut() -> Option<Frame>,
    ) -> Option<Frame> {
        loop {
            if self.has_room() {
                self.bus.load(now, &mut poll);
            }
            let is_due = |&(given, _): &(Instant, Frame)| given + delay <= now;
            if self.bus.backlog(now) == 0 && self.given.front().is_some_and(is_due) {
                self.bus.send(now, self.given.pop_front()?.1);
            }
            let (from, frame) = self.bus.poll(now)?;
            if from == Node::Other {
                self.reports.counts.from_bus += 1;
                return Some(frame);
            }
            self.reports.counts.to_bus += 1;
            self.carried.push(frame);
        }
    }
}
