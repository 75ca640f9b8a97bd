//! Reckons by the clock how far the written frames have come, and so when the next may be written.
//!
//! A frame first crosses the serial line and then the bus, and waits at each for those before it.

use std::collections::VecDeque;
use std::time::Duration;

use crate::ascii::Command;
use crate::converter::connection::Protocol;
use crate::converter::{Connection, Pace};
use crate::{AnyFrame, Bitrate, Frame, Instant};

/// A frame that will be on the bus within this time counts as on its way.
pub(super) const NEAR: Duration = Duration::from_millis(20);
/// Assumed: every converter holds as many frames as the I-7530A-MR's UART buffer has room for.
const FRAMES_AHEAD: usize = 8;
/// On a fast bus, eight frames are gone before a timer can fire. Assumed: a converter also holds
/// what its bus carries in this time, and a serial one at most so many frames.
const TIME_AHEAD: Duration = Duration::from_millis(4);
const MOST_AHEAD: usize = 24;
/// However busy the bus seems, the sender gets one part in so many of its time.
pub(super) const LEAST_SHARE: u32 = 10;
/// Received frames are forgotten once they would hold the sender up for longer than this.
const LONGEST_DEBT: Duration = Duration::from_millis(100);
/// The shortest and the longest classic frame, each with the most stuff bits.
const SHORTEST_BITS: u32 = 55;
pub(super) const LONGEST_BITS: u32 = 160;

/// What the frames are paced to.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
struct Limits {
    /// The time of one character, or zero if the serial line sets no limit.
    character: Duration,
    bus: Option<Bitrate>,
    /// The rate at which other nodes send, if the link can bring frames faster than the bus takes them.
    /// It is faster than `bus` where the key `pace` asks for less than the bus has.
    shared_bus: Option<Bitrate>,
    is_serial: bool,
}

#[derive(Debug, Default)]
pub(super) struct Pacer {
    limits: Limits,
    /// Whether the serial line has answered sooner than its baud rate allows, as a pty does.
    pub is_line_fast: bool,
    /// When the serial line will have carried all that was written.
    line_free_at: Instant,
    /// When each of the latest frames will have left the bus, for at most [`MOST_AHEAD`].
    ends: VecDeque<Instant>,
    /// The latest time for the next frame, however many received frames have delayed it.
    starves_at: Instant,
    /// Received frames put off the end of the written ones only until then. On a bus that is never free,
    /// whatever waits for that end would else wait for ever.
    latest_idle_at: Instant,
}

/// Adds 1.6 %, or a converter whose clock is a little slow would fall ever further behind.
fn with_margin(time: Duration) -> Duration {
    time + time / 64
}

pub(super) fn bit_time(bits: u32, rate: Bitrate) -> Duration {
    Duration::from_micros((u64::from(bits) * 1_000_000).div_ceil(rate.bits_per_second().into()))
}

fn time_on_bus(frame: &(impl Copy + Into<AnyFrame>), rate: Bitrate) -> Duration {
    with_margin(bit_time((*frame).into().bits_on_bus(), rate))
}

impl Pacer {
    /// Takes its limits from the connection, and from the rate that the converter is `known` to have.
    pub(super) fn follow(&mut self, connection: &Connection, known: Option<Bitrate>) {
        let named = if let Pace::Bitrate(rate) = connection.pace() { Some(rate) } else { None };
        let rate = known.into_iter().chain(named).min_by_key(|rate| rate.bits_per_second());
        let real_rate = known.or(named);
        self.limits = match connection.protocol() {
            _ if connection.pace() == Pace::Off => Limits::default(),
            // The slave confirms each frame, and answers "busy" until the bus has taken it.
            Protocol::Modbus(_) => Limits::default(),
            Protocol::I7565H(_) => {
                Limits { bus: rate, shared_bus: real_rate, is_serial: true, ..Limits::default() }
            }
            // No classic bus is faster.
            Protocol::Ethernet | Protocol::Ecan200Fd => Limits {
                bus: rate.or(Some(Bitrate::M1)),
                shared_bus: real_rate.or(Some(Bitrate::M1)),
                ..Limits::default()
            },
            Protocol::Lines => {
                // No other frame has as many bits for each character of its line.
                let line = connection.codec.encode_command(&Command::Frame(Frame::ZERO));
                let line_time = connection.wire_time(line.map_or(0, |line| line.len()));
                let can_outrun_bus =
                    rate.is_some_and(|rate| line_time < bit_time(SHORTEST_BITS, rate));
                Limits {
                    character: connection.wire_time(usize::from(!self.is_line_fast)),
                    bus: rate.filter(|_| can_outrun_bus || !self.is_line_fast),
                    shared_bus: real_rate.filter(|_| can_outrun_bus),
                    is_serial: true,
                }
            }
        };
    }

    pub(super) fn is_pacing(&self) -> bool {
        self.limits.bus.is_some() || !self.limits.character.is_zero()
    }

    fn line_time(&self, bytes: usize) -> Duration {
        with_margin(self.limits.character * bytes as u32)
    }

    fn bus_time(&self, frame: &(impl Copy + Into<AnyFrame>)) -> Duration {
        self.limits.bus.map_or(Duration::ZERO, |rate| time_on_bus(frame, rate))
    }

    /// How long a frame of so many bytes on the link delays those behind it.
    pub(super) fn cost(&self, frame: &(impl Copy + Into<AnyFrame>), bytes: usize) -> Duration {
        self.line_time(bytes).max(self.bus_time(frame))
    }

    /// Notes bytes that take the serial line's time, but not the bus's.
    pub(super) fn note_bytes(&mut self, now: Instant, bytes: usize) {
        self.line_free_at = self.line_free_at.max(now) + self.line_time(bytes);
    }

    /// Notes a frame that is written now. Idle time before it is not made up for, so there is no burst.
    pub(super) fn note_frame(
        &mut self,
        now: Instant,
        frame: &(impl Copy + Into<AnyFrame>),
        bytes: usize,
    ) {
        if !self.is_pacing() {
            return;
        }
        self.note_bytes(now, bytes);
        let bus_time = self.bus_time(frame);
        let end = self.idle_at().max(self.line_free_at) + bus_time;
        if self.ends.len() == MOST_AHEAD {
            self.ends.pop_front();
        }
        self.ends.push_back(end);
        self.starves_at = now + LEAST_SHARE * bus_time.max(self.line_time(bytes));
        self.latest_idle_at = now + LONGEST_DEBT.max(LEAST_SHARE * (end - now));
    }

    /// A frame of another node has kept the written ones off the bus for its time.
    pub(super) fn note_received(&mut self, now: Instant, frame: &(impl Copy + Into<AnyFrame>)) {
        let Some(rate) = self.limits.shared_bus else { return };
        let is_waiting = now < self.idle_at() && self.idle_at() < self.latest_idle_at;
        if is_waiting && self.room_at() < now + LONGEST_DEBT {
            let time = time_on_bus(frame, rate);
            self.ends.iter_mut().filter(|end| now < **end).for_each(|end| *end += time);
        }
    }

    /// When every written frame will have left the bus.
    pub(super) fn idle_at(&self) -> Instant {
        self.fewer_ahead_at(1)
    }

    /// When the next frame may be written.
    pub(super) fn ready_at(&self) -> Instant {
        self.room_at().min(self.starves_at)
    }

    fn room_at(&self) -> Instant {
        let within =
            |time: Duration| Instant::from((self.idle_at() - Instant::ZERO).saturating_sub(time));
        // On a slow link eight frames would delay the next for long, and two keep it busy.
        let by_count =
            self.fewer_ahead_at(FRAMES_AHEAD).max(within(NEAR)).min(self.fewer_ahead_at(2));
        let next = self.limits.bus.map_or(Duration::ZERO, |rate| bit_time(LONGEST_BITS, rate));
        let most =
            if self.limits.is_serial { self.fewer_ahead_at(MOST_AHEAD) } else { Instant::ZERO };
        by_count.min(within(TIME_AHEAD.saturating_sub(next)).max(most))
    }

    /// From when fewer than so many frames are written and not yet through the bus.
    fn fewer_ahead_at(&self, frames: usize) -> Instant {
        self.ends.iter().rev().nth(frames - 1).copied().unwrap_or_default()
    }

    /// Whether so many frames fit into any converter at once.
    pub(super) const fn always_fit(frames: u64) -> bool {
        frames <= FRAMES_AHEAD as u64
    }
}
