//! A CAN bus on which frames take time. It reads no clock.
//!
//! The simulated line of the tests includes this file by its path. So it uses only the public API,
//! under the names that the module around it has imported.

use std::collections::VecDeque;
use std::time::Duration;

use super::{AnyFrame, Bitrate, BitrateSetting, EthernetEvent, Frame, Id, Instant, SerialEvent};

/// Who has sent a frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Node {
    Converter,
    /// All other nodes, whose frames keep their order.
    Other,
}

#[derive(Clone, Copy, Debug)]
struct Waiting<F> {
    frame: F,
    since: Instant,
}

/// The bus between a converter's CAN controller, which holds one frame, and the other nodes.
#[derive(Debug)]
pub(super) struct Bus<F = Frame> {
    /// Without it, frames take no time.
    pub is_paced: bool,
    bits_per_second: u32,
    /// With the time that it will take, since the controller finishes it before it changes its rate.
    converters: Option<(Waiting<F>, Duration)>,
    others: VecDeque<Waiting<F>>,
    /// When the latest frame ended. It is finer than an `Instant`, or rounding would add up.
    free_at: Duration,
}

impl<F> Default for Bus<F> {
    fn default() -> Self {
        let (is_paced, bits_per_second, converters, others, free_at) = Default::default();
        Self { is_paced, bits_per_second, converters, others, free_at }
    }
}

impl<F: Copy + Into<AnyFrame>> Bus<F> {
    pub(super) const fn set_bitrate(&mut self, bitrate: Bitrate) {
        self.bits_per_second = bitrate.bits_per_second();
    }

    /// Takes on the converter's bit rate, if the event sets one.
    pub(super) fn follow_serial(&mut self, event: &SerialEvent) {
        if let SerialEvent::ConfigureCan { bitrate, .. } = event {
            self.bits_per_second = bitrate.bits_per_second();
        }
    }

    /// Takes on the converter's bit rate, if the event sets one.
    pub(super) fn follow_ethernet(&mut self, event: &EthernetEvent) {
        if let EthernetEvent::ConfigureCan { bitrate, timing, .. } = event {
            self.bits_per_second = match bitrate {
                BitrateSetting::Fixed(rate) => rate.bits_per_second(),
                _ => timing.timing().bits_per_second(),
            };
        }
    }

    /// Gives the controller the frame that `poll` gives, unless it still holds one.
    pub(super) fn load(&mut self, now: Instant, poll: impl FnOnce() -> Option<F>) {
        if self.converters.is_none() {
            self.converters =
                poll().map(|frame| (Waiting { frame, since: now }, self.time_of(&frame)));
        }
    }

    /// Whether the controller holds a frame.
    pub(super) const fn is_loaded(&self) -> bool {
        self.converters.is_some()
    }

    /// Drops the frame that the controller holds, as a power cut does.
    pub(super) fn unload(&mut self) {
        self.converters = None;
    }

    /// Has another node send `frame` at `at`, or as soon after that as it gets the bus.
    pub(super) fn send(&mut self, at: Instant, frame: F) {
        let place = self.others.partition_point(|other| other.since <= at);
        self.others.insert(place, Waiting { frame, since: at });
    }

    /// How many frames the other nodes have been trying to send by `now`.
    pub(super) fn backlog(&self, now: Instant) -> usize {
        self.others.partition_point(|other| other.since <= now)
    }

    /// When the next frame ends.
    pub(super) fn deadline(&self) -> Option<Instant> {
        self.winner().map(|(_, end)| rounded_up(end))
    }

    /// Takes the next frame that has ended by `now`. After one of the converter's, `load` at its
    /// end lets the next compete for the bus without a gap.
    pub(super) fn poll(&mut self, now: Instant) -> Option<(Node, F)> {
        let (from, end) = self.winner().filter(|&(_, end)| rounded_up(end) <= now)?;
        let Waiting { frame, .. } = match from {
            Node::Converter => self.converters.take()?.0,
            Node::Other => self.others.pop_front()?,
        };
        self.free_at = end;
        Some((from, frame))
    }

    fn time_of(&self, frame: &F) -> Duration {
        let bits = if self.is_paced { (*frame).into().bits_on_bus() } else { 0 };
        Duration::from_secs(bits.into()).checked_div(self.bits_per_second).unwrap_or_default()
    }

    /// Whose frame is on the bus or goes next, and when it ends. The first to start has the bus,
    /// and arbitration decides between two that start together.
    fn winner(&self) -> Option<(Node, Duration)> {
        let bid = |Waiting { frame, since }: Waiting<F>, node, time| {
            let has_waited = since <= rounded_up(self.free_at);
            let start = if has_waited { self.free_at } else { since - Instant::ZERO };
            (start, arbitration_field(&frame.into()), node, time)
        };
        let converters = self.converters.map(|(own, time)| bid(own, Node::Converter, time));
        let others = self.others.front().map(|&it| bid(it, Node::Other, self.time_of(&it.frame)));
        let (start, _, node, time) = converters.into_iter().chain(others).min()?;
        Some((node, start + time))
    }
}

fn rounded_up(time: Duration) -> Instant {
    (time + Duration::from_nanos(999)).into()
}

/// The bits that decide arbitration, in their order on the bus. The lower value wins.
fn arbitration_field(frame: &AnyFrame) -> u32 {
    let remote = u32::from(matches!(frame, AnyFrame::Classic(frame) if frame.is_remote()));
    let (id, is_extended) = match frame.id() {
        Id::Standard(id) => (id.as_raw().into(), false),
        Id::Extended(id) => (id.as_raw(), true),
    };
    if is_extended {
        (id >> 18) << 21 | 0b11 << 19 | (id & 0x3FFFF) << 1 | remote
    } else {
        id << 21 | remote << 20
    }
}
