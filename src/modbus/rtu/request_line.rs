//! A slave's side of the line: which bytes are a request to it, and when it may reply.
//!
//! The standard tells frames apart by silence alone. But a port may deliver several frames at once,
//! or pause within one. So a frame ends where its CRC is right, and either silence follows or its own
//! fields say that it ends there. A request counts at the gap after it if it starts where a frame
//! has ended. Behind noise it counts only after a lull, which no pause within a frame reaches.
//! Assumed: the converter takes such a request, and several with no gap between them, where the
//! standard would drop them.

use super::echo::{Echo, FEW_STRAYS};
use super::framer::Held;
use super::grammar::{Direction, Extent};
use super::{MAX_FRAME, MIN_FRAME, Pace, ParseError, Request, crc};
use crate::Instant;

/// How far back a request is sought behind noise. Every one that the converter obeys is shorter.
const LOOK_BACK: usize = 64;

/// A frame for this unit, or bytes that are no frame. An error may have a refusal.
type Item = Result<Request, ParseError>;

/// How long the line has been silent.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Silence {
    None,
    Gap,
    Lull,
}

#[derive(Clone, Debug)]
// Small targets reach the first fields with shorter instructions.
#[repr(C)]
pub(crate) struct RequestLine {
    unit: u8,
    silence: Silence,
    /// Whether `waiting` is to be answered now.
    is_due: bool,
    /// Whether another unit's frame has come since the latest gap. It may have been the start of a
    /// longer one.
    follows_another: bool,
    /// Whether the start of what is held has been dropped.
    has_overflowed: bool,
    /// Whether the adapter echoes, once that is known.
    echoes: Option<bool>,
    /// The CRC of what is held, which is zero where a frame ends.
    crc: u16,
    /// How much was held at the latest gap that bytes have followed.
    gap_at: usize,
    pub pace: Pace,
    latest: Instant,
    /// When the echo of the latest reply will have come.
    echo_by: Instant,
    noise: Option<ParseError>,
    echo: Echo,
    /// The bytes since the latest frame or lull.
    held: Held,
    waiting: Option<Item>,
}

impl RequestLine {
    pub(crate) fn new(unit: u8, pace: Pace) -> Self {
        Self {
            unit,
            silence: Silence::Lull,
            is_due: false,
            follows_another: false,
            has_overflowed: false,
            echoes: None,
            crc: crc::EMPTY,
            gap_at: 0,
            pace,
            latest: Instant::ZERO,
            echo_by: Instant::ZERO,
            noise: None,
            echo: Echo::default(),
            held: Held::EMPTY,
            waiting: None,
        }
    }

    /// Takes `bytes` up to the next thing to answer or to report. Call it until it gives `None`,
    /// also at the [`deadline`](Self::deadline). It leaves bytes only while a request is due and
    /// the slave cannot reply yet.
    pub(crate) fn next(
        &mut self,
        now: Instant,
        can_reply: bool,
        bytes: &mut &[u8],
    ) -> Option<Item> {
        loop {
            if let Some(error) = self.noise.take() {
                return Some(Err(error));
            }
            if self.is_due {
                self.is_due = !can_reply;
                return self.waiting.take_if(|_| can_reply);
            }
            if self.is_at_a_frame_s_end() {
                self.end_frame();
            } else if self.deadline().is_some_and(|at| at <= now) {
                self.fall_silent();
            } else {
                let (&byte, rest) = bytes.split_first()?;
                *bytes = rest;
                self.push(now, byte);
            }
        }
    }

    /// When the silence since the latest byte changes something.
    pub(crate) fn deadline(&self) -> Option<Instant> {
        match self.silence {
            Silence::None => Some(self.pace.gap_after(self.latest)),
            Silence::Gap => Some(self.latest.plus_micros(self.pace.lull)),
            Silence::Lull => None,
        }
    }

    /// Whether a request waits only for the slave to be able to reply.
    pub(crate) const fn is_due(&self) -> bool {
        self.is_due
    }

    /// Notes the reply that goes out `now`, so as to know its echo.
    pub(crate) fn note_reply(&mut self, now: Instant, reply: &[u8]) {
        self.echo = Echo::of(reply);
        self.echo_by = self.pace.after(now, reply.len() + 1).plus_micros(self.pace.lull);
    }

    fn push(&mut self, now: Instant, byte: u8) {
        if self.silence != Silence::None {
            self.gap_at = self.held.bytes().len();
        }
        (self.silence, self.latest) = (Silence::None, now);
        if self.held.bytes().len() == MAX_FRAME {
            self.has_overflowed = true;
            self.skip(MAX_FRAME - LOOK_BACK);
        }
        self.held.fill(MAX_FRAME, &mut &[byte][..]);
        self.crc = crc::extend(self.crc, &[byte]);
    }

    fn has_right_crc(&self) -> bool {
        self.crc == 0 && !self.has_overflowed && self.held.bytes().len() >= MIN_FRAME
    }

    /// Whether what is held is a frame by its own fields, whatever follows.
    fn is_at_a_frame_s_end(&self) -> bool {
        let held = self.held.bytes();
        self.has_right_crc()
            && if held.first() == Some(&self.unit) {
                has_len(Direction::Request, held.len(), held)
                    || (held.len() == self.echo.len() && self.echo.is_start_of(held))
            } else {
                // The shortest replies to reads are a byte shorter than a request.
                (1..=held.len() + 1).contains(&claimed_len(held))
            }
    }

    /// Takes all that is held as one frame.
    fn end_frame(&mut self) {
        let frame = self.held.bytes();
        if frame.first() != Some(&self.unit) {
            // The master has gone on to another unit, and waits for no reply of ours.
            (self.waiting, self.follows_another) = (None, true);
        } else if self.waiting.is_some() && !self.follows_another {
            // A master that sends its next request at once is served in turn.
            self.is_due = true;
            return;
        } else {
            let item = Request::parse(frame);
            // Only the echo of function 06 is a valid request, which a master may also repeat.
            let may_echo = item.is_err() || self.echoes.unwrap_or(self.latest <= self.echo_by);
            // The echo of an earlier reply may come after the latest has gone out.
            let is_reply = item.is_err() && has_len(Direction::Reply, frame.len(), frame);
            if (may_echo && self.echo.note_frame(frame)) || (is_reply && self.echoes == Some(true))
            {
                if item.is_err() {
                    self.echoes = Some(true);
                }
                // The next request's first byte may have made up for a clipped last one.
                if frame.last() == Some(&self.unit) {
                    self.clear();
                    return self.push(self.latest, self.unit);
                }
            } else {
                let has_had_nothing_back = self.echo.len() > 0 && self.echo.is_silent();
                if has_had_nothing_back && !self.echo.is_start_of(frame) {
                    self.echoes = self.echoes.or(Some(false));
                }
                self.waiting = Some(item);
            }
        }
        self.clear();
    }

    fn fall_silent(&mut self) {
        let is_lull = self.silence == Silence::Gap;
        let is_ours = self.held.bytes().first() == Some(&self.unit);
        // A request whose last byte is zero has a right CRC one byte sooner, so refusals wait.
        if self.has_right_crc() && (is_lull || !is_ours) {
            return self.end_frame();
        }
        // For the same reason, a zero may be left of another unit's frame.
        if self.follows_another && matches!(self.held.bytes(), [0]) {
            self.clear();
        }
        // A frame that has a request as its data has at least its own CRC behind that.
        let most_strays = if self.follows_another { 1 } else { FEW_STRAYS };
        let is_settled = self.held.bytes().len() <= most_strays;
        if is_lull {
            if !is_settled {
                self.waiting = None;
            }
            let (start, end) = self.find_request();
            self.skip(start);
            self.held.truncate(end - start);
            if end > start {
                self.end_frame();
            }
        }
        if is_settled || is_lull {
            (self.is_due, self.follows_another) = (self.waiting.is_some(), false);
        }
        if is_lull || (self.is_due && !is_ours) {
            self.clear();
        }
        self.silence = if self.held.bytes().is_empty() { Silence::Lull } else { Silence::Gap };
    }

    /// Where a frame for this unit starts and ends behind noise, with at most a stray byte after it.
    /// If there is none, both are the end.
    fn find_request(&self) -> (usize, usize) {
        let held = self.held.bytes();
        // An echo with a byte more or less at its start can look like the head of a long frame.
        let is_echo = matches!(*held, [first, a, b, c, ..] if first != self.unit && self.echo.has(&[a, b, c]));
        let claimed = if self.has_overflowed || is_echo { 0 } else { claimed_len(held) };
        for start in held.len().saturating_sub(LOOK_BACK)..held.len() {
            for end in [held.len() - 1, held.len()] {
                // No frame has data in its first three bytes.
                let is_data = start >= 3 && start != self.gap_at && end <= claimed;
                let frame = held.get(start..end).unwrap_or_default();
                let is_ours = frame.len() >= MIN_FRAME && frame.first() == Some(&self.unit);
                let is_cut =
                    end < held.len() && has_len(Direction::Request, frame.len() + 1, frame);
                if is_ours && !is_data && !is_cut && crc::of(frame) == 0 {
                    return (start, end);
                }
            }
        }
        (held.len(), held.len())
    }

    /// Drops the first `count` bytes as noise, which is reported unless it is an echo.
    fn skip(&mut self, count: usize) {
        let noise = self.held.bytes().get(..count).unwrap_or_default();
        for &byte in noise {
            self.echo.note_skipped(byte);
        }
        // One byte may be the start of an echo that is yet to be seen.
        let may_echo = self.echo.len() > 0 && self.echoes != Some(false);
        if count > usize::from(may_echo) && !self.echo.explains_all() {
            self.noise = match Direction::Request.body(noise) {
                _ if self.has_overflowed => Some(ParseError::TooLong),
                Ok(_) | Err(ParseError::Invalid { .. }) => None,
                Err(error) => Some(error),
            };
        }
        self.held.discard(count);
        self.gap_at = self.gap_at.saturating_sub(count);
    }

    fn clear(&mut self) {
        self.held.truncate(0);
        (self.crc, self.gap_at, self.has_overflowed) = (crc::EMPTY, 0, false);
    }
}

/// Whether `start` is that of a valid frame of `len` bytes.
fn has_len(direction: Direction, len: usize, start: &[u8]) -> bool {
    matches!(direction.extent(start), Extent::Exactly(expected) if expected == len)
}

/// The longest that a frame with this start is, as a request or as a reply. Zero if it is neither.
fn claimed_len(start: &[u8]) -> usize {
    let len = |direction: Direction| match direction.extent(start) {
        Extent::Exactly(len) | Extent::AtLeast(len) => len,
        Extent::Invalid(_) => 0,
    };
    len(Direction::Request).max(len(Direction::Reply))
}
