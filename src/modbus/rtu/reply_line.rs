//! A master's side of the line: what answers its request, when to give up, and when it may talk.

use super::echo::{Echo, FEW_STRAYS};
use super::framer::Framer;
use super::grammar::Direction;
use super::message::Body;
use super::{CRC_LEN, MAX_FRAME, Pace, ParseError, Reply, ReplyError, Request};
use crate::Instant;

/// What a reply or an error from the line is to the latest request.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Heard {
    /// Its answer, which may be an exception.
    Answer,
    /// Its echo, or a part of that.
    Echo,
    /// Any other reply, or noise.
    Other,
}

/// Follows a read's reply by its first three bytes, whatever the framer makes of what came before.
#[derive(Clone, Debug, Default)]
struct Arrival {
    /// The unit, the function and the byte count.
    head: Option<[u8; 3]>,
    recent: [u8; 3],
    /// How many bytes of the reply are still to come.
    remaining: usize,
    has_begun: bool,
}

impl Arrival {
    fn note(&mut self, byte: u8) {
        let [_, older, newer] = self.recent;
        self.recent = [older, newer, byte];
        self.remaining = self.remaining.saturating_sub(1);
        if self.head == Some(self.recent) {
            (self.remaining, self.has_begun) = (usize::from(byte) + CRC_LEN, true);
        }
    }

    /// Whether the reply has stopped anywhere, be it within its head.
    fn may_go_on(&self) -> bool {
        let [_, older, newer] = self.recent;
        let starts_head =
            |[unit, function, _]: [u8; 3]| newer == unit || [older, newer] == [unit, function];
        self.remaining > 0 || self.head.is_some_and(starts_head)
    }

    fn is(&self, frame: &[u8]) -> bool {
        self.head.as_ref().is_some_and(|head| frame.first_chunk() == Some(head))
    }
}

/// One exchange after another on a line that may echo, pause, carry noise and bring late replies.
#[derive(Clone, Debug)]
// Small targets reach the first fields with shorter instructions.
#[repr(C)]
pub(crate) struct ReplyLine {
    is_waiting: bool,
    is_answered: bool,
    /// Whether another reply may come right behind the latest answer, so that a mere gap is no silence.
    pub may_hear_more: bool,
    takes_exceptions: bool,
    /// Whether a copy of the request came just when its echo would, and too soon for a reply.
    had_timely_copy: bool,
    /// Whether the latest exchange that could tell had an echo.
    echoes: Option<bool>,
    has_heard: bool,
    /// Whether what the framer holds back is to be looked at when the line pauses.
    needs_check: bool,
    arrival: Arrival,
    pub pace: Pace,
    asked_at: Instant,
    due_at: Instant,
    /// When the present burst of bytes began.
    burst_at: Instant,
    latest: Instant,
    echo: Echo,
    framer: Framer,
}

impl ReplyLine {
    pub(crate) fn new(pace: Pace) -> Self {
        Self {
            is_waiting: false,
            is_answered: false,
            may_hear_more: false,
            takes_exceptions: false,
            had_timely_copy: false,
            echoes: None,
            has_heard: false,
            needs_check: false,
            arrival: Arrival::default(),
            pace,
            asked_at: Instant::ZERO,
            due_at: Instant::ZERO,
            burst_at: Instant::ZERO,
            latest: Instant::ZERO,
            echo: Echo::default(),
            framer: Framer::new(),
        }
    }

    /// Starts to wait for the answer to `request`, which goes out `now`. What has come before is
    /// forgotten, unless it has been [flushed](Self::flush) and taken.
    pub(crate) fn begin(&mut self, now: Instant, request: &Request) {
        self.framer = Framer::new();
        self.begin_probe(now, request);
        self.takes_exceptions = true;
        let head = [request.0.byte(0), request.0.byte(1), (request.reply_len() - 5) as u8];
        let is_telling = request.function().is_read() && request.0.byte(2) != head[2];
        self.arrival = Arrival { head: is_telling.then_some(head), ..Arrival::default() };
    }

    /// Starts to wait for the answer to a read that is to show that no older reply is under way.
    /// The late reply to the request before is still followed. No exception is the answer, since
    /// it has no length to tell its request by.
    pub(crate) fn begin_probe(&mut self, now: Instant, request: &Request) {
        self.echo = Echo::of(&request.encode());
        let both_have_ended = self.pace.after(now, self.echo.len() + request.reply_len());
        (self.asked_at, self.due_at) = (now, both_have_ended.plus_micros(self.pace.timeout));
        (self.is_waiting, self.is_answered, self.takes_exceptions) = (true, false, false);
        (self.had_timely_copy, self.needs_check) = (false, false);
    }

    /// The bytes of the latest request.
    pub(crate) fn sent(&self) -> &[u8] {
        self.echo.sent()
    }

    /// Checks `reply` against the latest request.
    pub(crate) fn check(&self, reply: &Reply) -> Result<(), ReplyError> {
        Request(body_of(self.sent())).check_reply(reply)
    }

    /// When the wait for the latest answer ends on a silent line.
    pub(crate) const fn due_at(&self) -> Instant {
        self.due_at
    }

    /// Ends the exchange, with its answer or without.
    pub(crate) const fn stop_waiting(&mut self) {
        self.is_waiting = false;
    }

    /// Makes the next calls of [`next`](Self::next) yield all that is held back.
    pub(crate) const fn flush(&mut self) {
        self.framer.end();
        self.arrival.remaining = 0;
    }

    /// Takes `bytes` up to the next reply or error. Call it until it gives `None`, and
    /// [`judge`](Self::judge) each.
    pub(crate) fn next(
        &mut self,
        now: Instant,
        bytes: &mut &[u8],
    ) -> Option<Result<Reply, ParseError>> {
        let offered = *bytes;
        if !offered.is_empty() {
            if self.silent_at() <= now {
                self.burst_at = now;
            }
            (self.latest, self.has_heard, self.needs_check) = (now, true, true);
        }
        let item = self.framer.next(Direction::Reply, bytes, |byte| self.echo.note_skipped(byte));
        for &byte in offered.get(..offered.len() - bytes.len()).unwrap_or_default() {
            self.arrival.note(byte);
        }
        if self.framer.is_idle() {
            self.needs_check = false;
            if matches!(item, Some(Ok(_))) {
                (self.arrival.remaining, self.arrival.recent) = (0, [0; 3]);
            }
        }
        Some(item?.map(Reply))
    }

    /// Says what `item` is. Nothing is the answer before the request `is_out`.
    pub(crate) fn judge(&mut self, item: &Result<Reply, ParseError>, is_out: bool) -> Heard {
        let Ok(reply) = item else {
            let is_its_start = self.echoes == Some(true) && self.echo.strays() <= 1;
            return if is_its_start || self.echo.explains_all() {
                Heard::Echo
            } else {
                Heard::Other
            };
        };
        let may_echo = if self.is_waiting {
            self.echoes != Some(false) || self.echo.has_pieces()
        } else {
            self.is_answered
        };
        if may_echo && self.echo.note_frame(&reply.encode()) {
            // A copy after the answer shows that the answer may have been the echo.
            self.echoes = self.echoes.filter(|_| self.is_waiting);
            let echo_ends = self.pace.after(self.asked_at, self.echo.len() - 1);
            let reply_ends = self.pace.after(self.pace.gap_after(echo_ends), self.echo.len());
            self.had_timely_copy = (echo_ends..reply_ends).contains(&self.latest);
            return Heard::Echo;
        }
        if !(is_out && self.is_answer(reply)) {
            return Heard::Other;
        }
        (self.is_answered, self.echoes) = (true, Some(self.echo.was_heard()));
        self.burst_at = self.latest;
        if reply.exception().is_none() {
            self.echo.forget_strays();
        }
        Heard::Answer
    }

    fn is_answer(&self, reply: &Reply) -> bool {
        self.is_waiting
            && match self.check(reply) {
                Ok(()) => true,
                // Five bytes of data in a damaged reply can spell an exception.
                Err(ReplyError::Exception(_)) => self.takes_exceptions && !self.arrival.has_begun,
                Err(_) => false,
            }
    }

    /// Whether nearly as many bytes were skipped as the reply to the latest read has. An exception
    /// among them may then have been the data of a reply that lost its head.
    pub(crate) fn may_have_skipped_the_reply(&self) -> bool {
        let is_most_of = |[.., count]: [u8; 3]| self.echo.strays() > usize::from(count) * 3 / 4;
        self.arrival.head.is_some_and(is_most_of)
    }

    /// What is wrong with the reply to the latest read, if it has stopped halfway.
    pub(crate) fn truncation(&self) -> Option<ParseError> {
        let [.., count] = self.arrival.head.filter(|_| self.arrival.remaining > 0)?;
        let expected = 3 + usize::from(count) + CRC_LEN;
        Some(ParseError::Truncated { len: expected - self.arrival.remaining, expected })
    }

    /// When the silence since the latest byte shows that nobody is in the middle of a frame.
    fn silent_at(&self) -> Instant {
        let Pace { gap, lull, timeout, .. } = self.pace;
        let unexplained = self.framer.unsettled().saturating_add(self.echo.strays());
        self.latest.plus_micros(if !self.has_heard {
            0
        } else if self.arrival.remaining > 0 {
            lull.max(timeout)
        } else if self.is_waiting || self.may_hear_more || unexplained > FEW_STRAYS {
            lull
        } else {
            gap.into()
        })
    }

    /// When the line falls silent. Noise can be endless, so that is put off only for as long as
    /// the longest frame that starts at `from` could last.
    fn silent_by(&self, from: Instant) -> Instant {
        let is_arriving = self.arrival.remaining > 0;
        // The standard allows one and a half characters between two.
        let frame_ends = self.pace.after(from, if is_arriving { 3 * MAX_FRAME } else { MAX_FRAME });
        let mut limit = frame_ends.plus_micros(self.pace.timeout);
        if !is_arriving {
            limit = limit.min(self.pace.gap_after(self.latest));
        }
        self.silent_at().min(limit.max(frame_ends.plus_micros(self.pace.lull)))
    }

    /// The time `from`, or later for as long as the reply to the latest read is arriving.
    pub(crate) fn arrived_by(&self, from: Instant) -> Instant {
        if self.arrival.remaining > 0 { from.max(self.silent_by(from)) } else { from }
    }

    /// When the next request may go out.
    pub(crate) fn free_at(&self) -> Instant {
        self.silent_by(self.burst_at)
    }

    /// When to call [`handle_timeout`](Self::handle_timeout).
    pub(crate) fn deadline(&self) -> Option<Instant> {
        if self.needs_check {
            let pause = if self.is_waiting { self.pace.gap.into() } else { self.pace.lull };
            let at = self.latest.plus_micros(pause);
            return Some(if self.is_waiting { at.min(self.overdue_at()) } else { at });
        }
        self.is_waiting.then(|| self.overdue_at())
    }

    fn overdue_at(&self) -> Instant {
        self.due_at.max(self.silent_by(self.due_at))
    }

    /// Lets go of what is held back, where that can do no harm, and says whether the time is up.
    /// Take all that [`next`](Self::next) then has, and the [`last_resort`](Self::last_resort),
    /// before giving up.
    pub(crate) fn handle_timeout(&mut self, now: Instant) -> bool {
        if self.deadline().is_none_or(|at| now < at) {
            return false;
        }
        self.needs_check = false;
        let is_overdue = self.is_waiting && self.overdue_at() <= now;
        // A silence may be a port pausing within a frame, which a flush would cut.
        let cuts_nothing = (is_overdue || !self.is_waiting) && !self.arrival.may_go_on();
        let is_wanted =
            |body: &[u8]| self.arrival.is(body) || self.is_answer(&Reply(Body::new(body)));
        let may_look = is_overdue || self.arrival.remaining == 0;
        if cuts_nothing || (may_look && self.framer.holds(Direction::Reply, is_wanted)) {
            self.flush();
        }
        is_overdue
    }

    /// The frame that was taken for the echo, if it turns out to have been the answer.
    pub(crate) fn last_resort(&mut self) -> Option<Reply> {
        let is_untold = self.echoes.is_none() && !self.had_timely_copy;
        let is_no_echo = (is_untold && self.echo.is_copy_alone()) || self.echo.has_come_twice();
        let copy = Reply(body_of(self.echo.copy()));
        (is_no_echo && self.is_answer(&copy)).then(|| {
            self.echoes = Some(self.echo.has_pieces());
            copy
        })
    }
}

fn body_of(frame: &[u8]) -> Body {
    Body::new(frame.split_last_chunk::<CRC_LEN>().map_or(&[], |(body, _)| body))
}
