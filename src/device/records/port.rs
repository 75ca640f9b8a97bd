//! The controller and the two queues of a CAN port. No port shares anything with the other.

use core::mem;

use super::RecordEvent;
use crate::device::Reception;
use crate::support::queue::Queue;
use crate::{CanPort, ErrorState, Instant};

#[derive(Clone, Debug)]
pub(super) struct Controller<F: Copy, const RX: usize, const TX: usize> {
    pub from_bus: Queue<(Instant, F), RX>,
    to_bus: Queue<F, TX>,
    pub state: ErrorState,
    /// Transmit errors and receive errors.
    pub counters: (u8, u8),
    pub has_overflowed: bool,
    /// Frames for the bus that were dropped, and have not been reported.
    dropped: u32,
}

impl<F: Copy, const RX: usize, const TX: usize> Controller<F, RX, TX> {
    pub(super) const fn new() -> Self {
        const { assert!(RX > 0 && TX > 0, "no size may be zero") };
        Self {
            from_bus: Queue::new(),
            to_bus: Queue::new(),
            state: ErrorState::Active,
            counters: (0, 0),
            has_overflowed: false,
            dropped: 0,
        }
    }

    /// Assumed: a full queue loses the newest frame.
    pub(super) fn receive(&mut self, now: Instant, frame: F) -> Reception {
        if self.state == ErrorState::BusOff {
            Reception::Offline
        } else if self.from_bus.push((now, frame)).is_ok() {
            Reception::Accepted
        } else {
            self.has_overflowed = true;
            Reception::Overflow
        }
    }

    pub(super) fn send(&mut self, frame: F) {
        if self.to_bus.push(frame).is_err() {
            self.drop_frames(1);
        }
    }

    pub(super) const fn drop_frames(&mut self, count: usize) {
        self.dropped = self.dropped.saturating_add(count as u32);
    }

    /// Whether the queue for the bus is full, and polling would make room.
    pub(super) fn is_waiting_for_bus(&self) -> bool {
        self.to_bus.room() == 0 && self.state != ErrorState::BusOff
    }

    pub(super) fn poll_frame(&mut self) -> Option<F> {
        if self.state == ErrorState::BusOff { None } else { self.to_bus.pop() }
    }

    /// Restarts the controller, which drops the frames that wait for the bus.
    pub(super) fn restart(&mut self) {
        self.drop_frames(self.to_bus.len());
        self.to_bus.clear();
        (self.state, self.counters, self.has_overflowed) = (ErrorState::Active, (0, 0), false);
    }
}

/// The port whose oldest received frame is the oldest of all.
pub(super) fn first_to_receive<F: Copy, const RX: usize, const TX: usize>(
    ports: &[Controller<F, RX, TX>; 2],
) -> Option<CanPort> {
    let oldest = |port: CanPort| Some((port.of(ports).from_bus.iter().next()?.0, port));
    CanPort::BOTH.into_iter().filter_map(oldest).min().map(|(_, port)| port)
}

pub(super) fn poll_dropped<F: Copy, const RX: usize, const TX: usize>(
    ports: &mut [Controller<F, RX, TX>; 2],
) -> Option<RecordEvent> {
    CanPort::BOTH.into_iter().find_map(|port| {
        let count = mem::take(&mut port.of_mut(ports).dropped);
        (count > 0).then_some(RecordEvent::FramesDropped { port, count })
    })
}

/// A message that is on its way to the host, and may be taken in pieces.
#[derive(Clone, Debug)]
pub(super) struct Outgoing<M>(pub Option<(M, usize)>);

impl<M: AsRef<[u8]>> Outgoing<M> {
    /// Moves bytes to `out`, and leaves it with the slots that are still free.
    pub(super) fn write(&mut self, out: &mut core::slice::IterMut<'_, u8>) {
        let Some((message, taken)) = &mut self.0 else { return };
        let rest = message.as_ref().get(*taken..).unwrap_or_default();
        *taken += rest.iter().zip(out).map(|(byte, slot)| *slot = *byte).count();
        if *taken >= message.as_ref().len() {
            self.0 = None;
        }
    }
}
