//! The CAN bus behind a device model, and a record of what it has carried.

#[path = "../../../src/emulator/bus.rs"]
#[allow(clippy::duplicate_mod, reason = "the library's unit tests have it twice")]
mod paced;

use std::prelude::v1::*;
use std::time::Duration;

use icpdas_can::device::{EthernetEvent, Reception, SerialEvent};
use icpdas_can::{AnyFrame, Bitrate, BitrateSetting, Frame, Id, Instant};

use super::numbered;
use paced::Node;

/// The CAN bus behind a device model. It takes any number of frames at once, until it is paced.
#[derive(Debug, Default)]
pub struct Bus {
    /// The frames of other nodes that the device has taken.
    pub accepted: Vec<Frame>,
    /// How many the device has had no room for.
    pub overflows: usize,
    /// The frames that the device has put on the bus.
    pub sent: Vec<Frame>,
    /// When each of those ended.
    pub sent_at: Vec<Instant>,
    /// While it is stuck, it takes no frame from the device.
    pub is_stuck: bool,
    /// The number of the next frame of its traffic.
    pub next: usize,
    traffic: Option<(Instant, Duration)>,
    wire: paced::Bus,
    /// The latest time that the device has been given.
    now: Instant,
}

impl Bus {
    /// From `start` on, other nodes send a [`numbered`] frame at each `interval`, as far as the bus
    /// has room for them.
    pub const fn start_traffic(&mut self, start: Instant, interval: Duration) {
        self.traffic = Some((start, interval));
    }

    pub const fn stop_traffic(&mut self) {
        self.traffic = None;
    }

    /// Has another node send `frame` at `at`, or as soon after that as it gets the bus.
    pub fn send_at(&mut self, at: Instant, frame: Frame) {
        self.wire.send(at, frame);
    }

    pub(super) const fn pace(&mut self) {
        self.wire.is_paced = true;
    }

    pub(super) const fn set_bitrate(&mut self, bitrate: Bitrate) {
        self.wire.set_bitrate(bitrate);
    }

    pub(super) fn follow_serial(&mut self, event: &SerialEvent) {
        self.wire.follow_serial(event);
    }

    pub(super) fn follow_ethernet(&mut self, event: &EthernetEvent) {
        self.wire.follow_ethernet(event);
    }

    pub(super) fn advance(&mut self, now: Instant) {
        self.now = self.now.max(now);
    }

    /// Forgets what has been on the bus while the device had no power.
    pub(super) fn power_on(&mut self, now: Instant) {
        self.advance(now);
        self.wire.unload();
        while self.wire.poll(now).is_some() {}
    }

    pub(super) fn deadline_or(&self, other: Option<Instant>) -> Option<Instant> {
        [self.traffic.map(|(at, _)| at), self.wire.deadline(), other].into_iter().flatten().min()
    }

    /// Has the other nodes send the frame of their traffic that is due.
    pub(super) fn make_traffic(&mut self) {
        let now = self.now;
        if let Some((at, interval)) = self.traffic.as_mut().filter(|(at, _)| *at <= now) {
            *at = now + *interval;
            if self.wire.backlog(now) < 2 {
                self.wire.send(now, numbered(self.next));
                self.next += 1;
            }
        }
    }

    /// Carries the frames that `poll` gives, until one of another node has come for the device.
    pub(super) fn carry(&mut self, mut poll: impl FnMut() -> Option<Frame>) -> Option<Frame> {
        loop {
            if !self.is_stuck {
                self.wire.load(self.now, &mut poll);
            }
            let (at, (from, frame)) = (self.wire.deadline()?, self.wire.poll(self.now)?);
            if from == Node::Other {
                return Some(frame);
            }
            self.sent.push(frame);
            self.sent_at.push(at);
        }
    }

    pub(super) fn note(&mut self, frame: &Frame, reception: Reception) -> Reception {
        self.accepted.extend((reception == Reception::Accepted).then_some(*frame));
        self.overflows += usize::from(reception == Reception::Overflow);
        reception
    }

    pub(super) const fn now(&self) -> Instant {
        self.now
    }
}
