//! A master's side of the line: what answers its request, when to give up, and when it may talk.

use super::echo::Echo;
use super::framer::Framer;
use super::grammar::Direction;
use super::{MAX_FRAME, Pace, ParseError, Reply, ReplyError, Request};
use crate::Instant;
use crate::time::earliest;

/// Drivers that turn on and off make no more bytes than this in one exchange.
const FEW_STRAYS: usize = 4;

/// What has come from the line.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Heard {
    /// The reply to the request, which may be an exception. The exchange is over.
    Answer(Reply),
    /// Any other valid reply. While a request waits, this has the reason why it does not fit.
    Other(Reply, Option<ReplyError>),
    /// Bytes that make no reply, and are the request's echo.
    Echo(ParseError),
    /// Any other bytes that make no reply.
    Noise(ParseError),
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
            (self.remaining, self.has_begun) = (usize::from(byte) + super::CRC_LEN, true);
        }
    }

    /// Whether the reply has stopped anywhere, be it within its head.
    fn may_go_on(&self) -> bool {
        let [_, older, newer] = self.recent;
        let starts_head =
            |[unit, function, _]: [u8; 3]| newer == unit || [older, newer] == [unit, function];
        self.remaining > 0 || self.head.is_some_and(starts_head)
    }

    fn is(&self, reply: &Reply) -> bool {
        self.head == Some([0, 1, 2].map(|at| reply.0.byte(at)))
    }
}

#[derive(Clone, Debug)]
struct Awaited {
    request: Request,
    began: Instant,
    takes_exceptions: bool,
    /// Whether a copy of the request came just when its echo would, and too soon for a reply.
    had_timely_copy: bool,
}

/// One exchange after another on a line that may echo, pause, carry noise and bring late replies.
#[derive(Clone, Debug)]
pub(crate) struct ReplyLine {
    framer: Framer,
    awaited: Option<Awaited>,
    echo: Echo,
    /// Whether the latest exchange that could tell had an echo.
    echoes: Option<bool>,
    arrival: Arrival,
    /// When the present burst of bytes began, and when its latest byte came.
    burst: Option<(Instant, Instant)>,
    /// When to look at what the framer holds back.
    check_at: Option<Instant>,
}

impl ReplyLine {
    pub(crate) fn new() -> Self {
        Self {
            framer: Framer::new(),
            awaited: None,
            echo: Echo::of(&[]),
            echoes: None,
            arrival: Arrival::default(),
            burst: None,
            check_at: None,
        }
    }

    /// Starts to wait for the answer to `request`, which goes out `now`. What has come before is
    /// forgotten, unless it has been [flushed](Self::flush) and taken.
    pub(crate) fn begin(&mut self, now: Instant, request: &Request) {
        self.framer = Framer::new();
        self.wait_for(now, request, true);
        let head = [request.unit(), request.function().code(), (request.reply_len() - 5) as u8];
        let is_telling =
            request.function().is_read() && self.echo.sent().first_chunk() != Some(&head);
        self.arrival = Arrival { head: is_telling.then_some(head), ..Arrival::default() };
    }

    /// Starts to wait for the answer to a read that is to show that no older reply is under way.
    /// The late reply to the request before is still followed. No exception is the answer, since
    /// it has no length to tell its request by.
    pub(crate) fn begin_probe(&mut self, now: Instant, request: &Request) {
        self.wait_for(now, request, false);
    }

    fn wait_for(&mut self, began: Instant, request: &Request, takes_exceptions: bool) {
        let request = *request;
        self.awaited = Some(Awaited { request, began, takes_exceptions, had_timely_copy: false });
        (self.echo, self.check_at) = (Echo::of(&request.encode()), None);
    }

    /// The bytes of the latest request.
    pub(crate) fn sent(&self) -> &[u8] {
        self.echo.sent()
    }

    /// Stops waiting.
    pub(crate) const fn give_up(&mut self) {
        self.awaited = None;
    }

    /// Makes the next calls of [`next`](Self::next) yield all that is held back.
    pub(crate) const fn flush(&mut self) {
        self.framer.end();
        self.arrival.remaining = 0;
    }

    /// Takes `bytes` up to the next thing heard. Call it until it gives `None`. Nothing is the
    /// answer before the request `is_out`.
    pub(crate) fn next(
        &mut self,
        now: Instant,
        pace: &Pace,
        is_out: bool,
        bytes: &mut &[u8],
    ) -> Option<Heard> {
        if !bytes.is_empty() {
            let goes_on = self.burst.filter(|&(_, latest)| now < self.silent_at(latest, pace));
            self.burst = Some((goes_on.map_or(now, |(began, _)| began), now));
            self.check_at = Some(match self.awaited {
                Some(_) => pace.gap_after(now),
                None => now.plus_micros(pace.lull),
            });
        }
        loop {
            let offered = *bytes;
            let item =
                self.framer.next(Direction::Reply, bytes, |byte| self.echo.note_skipped(byte));
            let taken = offered.iter().take(offered.len() - bytes.len());
            taken.for_each(|&byte| self.arrival.note(byte));
            if self.framer.is_idle() {
                self.check_at = None;
            }
            match item? {
                Err(error) if self.is_all_echo() => return Some(Heard::Echo(error)),
                Err(error) => return Some(Heard::Noise(error)),
                Ok(body) => {
                    if self.framer.is_idle() {
                        (self.arrival.remaining, self.arrival.recent) = (0, [0; 3]);
                    }
                    if let Some(heard) = self.judge(now, pace, is_out, &Reply(body)) {
                        return Some(heard);
                    }
                }
            }
        }
    }

    const fn is_all_echo(&self) -> bool {
        self.echo.was_heard() && self.echo.strays() <= 2 * FEW_STRAYS
    }

    /// Gives `None` for a reply that is taken to be a part of the echo.
    fn judge(&mut self, now: Instant, pace: &Pace, is_out: bool, reply: &Reply) -> Option<Heard> {
        let (frame, is_answer) = (reply.encode(), is_out && self.is_answer(reply));
        let Some(awaited) = &mut self.awaited else {
            // A second copy shows that the one before was no answer.
            if self.echo.note_frame(&frame) {
                self.echoes = Some(true);
            }
            return Some(Heard::Other(*reply, None));
        };
        let may_echo = self.echoes != Some(false) || self.echo.has_pieces();
        if may_echo && self.echo.note_frame(&frame) {
            let echo_ends = pace.after(awaited.began, frame.len() - 1);
            let reply_ends = pace.after(pace.gap_after(echo_ends), frame.len());
            awaited.had_timely_copy = (echo_ends..reply_ends).contains(&now);
            return None;
        }
        if !is_answer {
            return Some(Heard::Other(*reply, awaited.request.check_reply(reply).err()));
        }
        (self.awaited, self.echoes) = (None, Some(self.echo.was_heard()));
        self.burst = self.burst.map(|(_, latest)| (latest, latest));
        if reply.exception().is_none() {
            self.echo.forget_strays();
        }
        Some(Heard::Answer(*reply))
    }

    fn is_answer(&self, reply: &Reply) -> bool {
        self.awaited.as_ref().is_some_and(|awaited| match awaited.request.check_reply(reply) {
            Ok(()) => true,
            // Five bytes of data in a damaged reply can spell an exception.
            Err(ReplyError::Exception(_)) => awaited.takes_exceptions && !self.arrival.has_begun,
            Err(_) => false,
        })
    }

    /// Whether nearly as many bytes were skipped as the reply to the latest read has. An exception
    /// among them may then have been the data of a reply that lost its head.
    pub(crate) fn may_have_skipped_the_reply(&self) -> bool {
        let is_most_of = |[.., count]: [u8; 3]| self.echo.strays() > usize::from(count) * 3 / 4;
        self.arrival.head.is_some_and(is_most_of)
    }

    /// When a silence that follows a byte at `latest` shows that nobody is in the middle of a frame.
    fn silent_at(&self, latest: Instant, pace: &Pace) -> Instant {
        let unexplained = self.framer.unsettled().saturating_add(self.echo.strays());
        if self.arrival.remaining > 0 {
            latest.plus_micros(pace.lull.max(pace.timeout))
        } else if self.awaited.is_some() || unexplained > FEW_STRAYS {
            latest.plus_micros(pace.lull)
        } else {
            pace.gap_after(latest)
        }
    }

    /// When the line falls silent. Noise can be endless, so that is put off only for as long as
    /// the longest frame that starts at `from` could last.
    fn silent_by(&self, from: Instant, pace: &Pace) -> Instant {
        let Some((_, latest)) = self.burst else { return Instant::ZERO };
        let frame_ends = pace.after(from, MAX_FRAME);
        let limit = if self.arrival.remaining > 0 {
            // The standard allows one and a half characters between two.
            pace.after(frame_ends, 2 * MAX_FRAME).plus_micros(pace.lull).plus_micros(pace.timeout)
        } else {
            let with_no_gap = pace.gap_after(frame_ends).plus_micros(pace.timeout);
            pace.gap_after(latest).min(with_no_gap).max(frame_ends.plus_micros(pace.lull))
        };
        self.silent_at(latest, pace).min(limit)
    }

    /// The time `from`, or later for as long as the reply to the latest read is arriving.
    pub(crate) fn arrived_by(&self, from: Instant, pace: &Pace) -> Instant {
        if self.arrival.remaining > 0 { from.max(self.silent_by(from, pace)) } else { from }
    }

    /// When the next request may go out.
    pub(crate) fn free_at(&self, pace: &Pace) -> Instant {
        self.burst.map_or(Instant::ZERO, |(began, _)| self.silent_by(began, pace))
    }

    /// When the wait for the answer would end on a silent line.
    fn due_at(&self, pace: &Pace) -> Option<Instant> {
        let Awaited { request, began, .. } = self.awaited.as_ref()?;
        let both_have_ended = pace.after(*began, self.sent().len() + request.reply_len());
        Some(pace.gap_after(both_have_ended).plus_micros(pace.timeout))
    }

    fn overdue_at(&self, pace: &Pace) -> Option<Instant> {
        self.due_at(pace).map(|due| due.max(self.silent_by(due, pace)))
    }

    /// When to call [`handle_timeout`](Self::handle_timeout).
    pub(crate) fn deadline(&self, pace: &Pace) -> Option<Instant> {
        earliest(self.overdue_at(pace), self.check_at)
    }

    /// Lets go of what is held back, where that can do no harm, and says whether the time is up.
    /// Take all that [`next`](Self::next) then has, and [`last_resort`](Self::last_resort) before
    /// giving up.
    pub(crate) fn handle_timeout(&mut self, now: Instant, pace: &Pace) -> bool {
        let is_overdue = self.overdue_at(pace).is_some_and(|at| at <= now);
        let is_silent = self.check_at.take_if(|at| *at <= now).is_some();
        if is_overdue || (is_silent && self.arrival.remaining == 0) {
            // A silence may be a port pausing within a frame, which a flush would cut.
            let cuts_nothing = (is_overdue || self.awaited.is_none()) && !self.arrival.may_go_on();
            let is_wanted = |item: Result<Reply, _>| {
                item.is_ok_and(|reply| self.is_answer(&reply) || self.arrival.is(&reply))
            };
            if cuts_nothing || self.held_back().any(is_wanted) {
                self.flush();
            }
        }
        is_overdue
    }

    /// What a flush would yield.
    fn held_back(&self) -> impl Iterator<Item = Result<Reply, ParseError>> + use<> {
        let mut framer = self.framer.clone();
        framer.end();
        core::iter::from_fn(move || {
            Some(framer.next(Direction::Reply, &mut &[][..], |_| ())?.map(Reply))
        })
    }

    /// What is wrong with a reply that has stopped halfway.
    pub(crate) fn held_damage(&self) -> Option<ParseError> {
        self.held_back().find_map(Result::err).filter(|_| self.arrival.remaining > 0)
    }

    /// The answer, if one copy of the request has come and nothing shows that the line echoes.
    pub(crate) fn last_resort(&mut self) -> Option<Reply> {
        let is_untold = self.echoes.is_none() && !self.awaited.as_ref()?.had_timely_copy;
        let copy = Reply::parse(self.echo.lone_copy()?).ok()?;
        (is_untold && self.is_answer(&copy)).then(|| {
            (self.awaited, self.echoes) = (None, Some(false));
            copy
        })
    }
}
