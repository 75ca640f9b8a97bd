//! Lines for the converter: when they cross the wire, and which of them a `?n` can be about.

use super::waits::Waits;
use super::{CR, split_lines};
use crate::Instant;
use crate::ascii::Line;
use crate::host::cursor::Cursor;
use crate::support::buffer::Buffer;
use crate::time::micros;

/// The most that an operating system is assumed to hold between the session and the wire.
const PORT_BUFFER_BYTES: usize = 4096;

/// The bytes for the converter. A byte is *polled* once the caller has taken it for writing. One line can
/// be *marked*: the status request or the change of settings whose result the session waits for.
#[derive(Clone, Debug)]
pub(super) struct Outbox<const N: usize> {
    bytes: Cursor<N>,
    /// When all that has been polled will have crossed the wire.
    sent_by: Instant,
    /// A poll does not say what time it is. Its bytes are reckoned to have started at this time,
    /// the earliest possible, until [`set_poll_time`](Self::set_poll_time) tells the truth.
    reckoned_start: Option<Instant>,
    /// How many of `bytes` there are up to the end of the marked line.
    marked_len: usize,
    marked_sent_by: Instant,
    lines_after_marked: u8,
    /// What has been polled of the latest line.
    latest: Buffer<{ Line::MAX_LEN }>,
    may_refuse_latest: bool,
    /// When the lines before the latest had crossed the wire, if one of them may be refused.
    earlier_sent_by: Option<Instant>,
}

impl<const N: usize> Outbox<N> {
    pub(super) const fn new(now: Instant) -> Self {
        Self {
            bytes: Cursor::new(),
            sent_by: now,
            reckoned_start: None,
            marked_len: 0,
            marked_sent_by: now,
            lines_after_marked: 0,
            latest: Buffer::new(),
            may_refuse_latest: false,
            earlier_sent_by: None,
        }
    }

    pub(super) const fn room(&self) -> usize {
        self.bytes.room()
    }

    pub(super) fn push(&mut self, line: &[u8]) {
        self.bytes.push(line);
    }

    /// Marks the line that was pushed last.
    pub(super) const fn mark(&mut self) {
        self.marked_len = N - self.room();
    }

    /// Copies bytes to `out`, at `now` or later. They are [`awaited`](Self::awaited) until released.
    pub(super) fn poll(&mut self, now: Instant, waits: &Waits, out: &mut [u8]) -> usize {
        let (mut to_marked_end, len) = (self.unpolled_to_marked_end(), self.bytes.poll(out));
        if len == 0 {
            return 0;
        }
        // If the wire has gone idle, these bytes start now. But a marked line whose real time of
        // writing is still to be told keeps the earlier start, so that it is moved with the rest.
        if self
            .reckoned_start
            .is_none_or(|start| self.sent_by < now && self.marked_sent_by <= start)
        {
            self.reckoned_start = Some(self.sent_by.max(now));
        }
        let at_the_latest = now.plus_micros(waits.wire(PORT_BUFFER_BYTES + N));
        for piece in split_lines(out.get(..len).unwrap_or_default()) {
            if !self.is_mid_line() {
                self.begin_line();
            }
            self.latest.extend(piece);
            self.may_refuse_latest = true;
            let sent_by = self.sent_by.max(now).plus_micros(waits.wire(piece.len()));
            self.sent_by = sent_by.min(at_the_latest).max(self.sent_by);
            if to_marked_end == piece.len() {
                (self.marked_sent_by, self.lines_after_marked) = (self.sent_by, 0);
            }
            to_marked_end = to_marked_end.saturating_sub(piece.len());
        }
        len
    }

    fn begin_line(&mut self) {
        if self.may_refuse_latest {
            self.earlier_sent_by = Some(self.sent_by);
        }
        self.lines_after_marked = self.lines_after_marked.saturating_add(1);
        self.latest.clear();
    }

    /// Whether the start of a line has been polled without its end.
    pub(super) fn is_mid_line(&self) -> bool {
        self.latest.last().is_some_and(|&byte| byte != CR)
    }

    pub(super) const fn needs_poll_time(&self) -> bool {
        self.reckoned_start.is_some()
    }

    /// Says that the latest poll was at `now`.
    pub(super) fn set_poll_time(&mut self, now: Instant) {
        let Some(start) = self.reckoned_start.take() else { return };
        let times = [&mut self.sent_by, &mut self.marked_sent_by];
        for time in times.into_iter().chain(&mut self.earlier_sent_by).filter(|time| **time > start)
        {
            *time = time.plus_micros(now.as_micros().saturating_sub(start.as_micros()));
        }
    }

    pub(super) const fn sent_by(&self) -> Instant {
        self.sent_by
    }

    fn unpolled_to_marked_end(&self) -> usize {
        self.marked_len.saturating_sub(self.awaited().len())
    }

    /// When the marked line will have crossed the wire, once all of it has been polled.
    pub(super) fn marked_sent_by(&self) -> Option<Instant> {
        (self.unpolled_to_marked_end() == 0).then_some(self.marked_sent_by)
    }

    /// When the marked line will have crossed the wire if the rest of it is polled at `now`.
    pub(super) fn marked_sent_by_soonest(&self, now: Instant, waits: &Waits) -> Instant {
        let rest = waits.wire(self.unpolled_to_marked_end());
        self.marked_sent_by().unwrap_or(self.sent_by.max(now).plus_micros(rest))
    }

    /// The polled bytes whose echo has not come.
    #[inline]
    pub(super) fn awaited(&self) -> &[u8] {
        self.bytes.polled()
    }

    /// How many of the awaited bytes there are up to the end of the marked line.
    pub(super) const fn marked_len(&self) -> usize {
        self.marked_len
    }

    /// Stops waiting for the echo of the oldest `count` bytes.
    pub(super) fn release(&mut self, count: usize) {
        let count = count.min(self.awaited().len());
        self.bytes.release(count);
        self.marked_len = self.marked_len.saturating_sub(count);
    }

    /// Releases bytes whose echo has come at `now`, which shows how far the wire has really got.
    pub(super) fn release_echoed(&mut self, now: Instant, waits: &Waits, count: usize) {
        if self.marked_len > 0 {
            let rest = waits.wire(self.marked_len.saturating_sub(count));
            self.marked_sent_by = self.marked_sent_by.max(now.plus_micros(rest));
        }
        self.release(count);
        self.sent_by = self.sent_by.max(now.plus_micros(waits.wire(self.awaited().len())));
        if self.awaited().len() >= self.latest.len() {
            self.earlier_sent_by = self.earlier_sent_by.map(|_| self.sent_by);
        }
    }

    /// The marked line was answered at `now`. Replies keep their order, so no line up to it can be
    /// refused any more.
    pub(super) fn confirm_marked(&mut self, now: Instant) {
        self.may_refuse_latest &= self.lines_after_marked > 0;
        self.earlier_sent_by = self.earlier_sent_by.filter(|_| self.lines_after_marked > 1);
        // On a link that is faster than its baud rate, such as a pty, the reply comes before the time
        // that was worked out for the request.
        if now < self.marked_sent_by {
            self.sent_by = now.plus_micros(micros(self.sent_by - self.marked_sent_by));
            self.marked_sent_by = now;
        }
    }

    pub(super) const fn confirm_all(&mut self) {
        (self.may_refuse_latest, self.earlier_sent_by) = (false, None);
    }

    /// The line that a `?n` refuses, if it can be no other. A `?n` names no line, and one that has
    /// gone unrefused for as long as a reply may take was accepted.
    pub(super) fn blame(&mut self, now: Instant, waits: &Waits) -> Option<&[u8]> {
        let is_recent = |sent_by: Instant| now <= sent_by.plus_micros(waits.reply());
        let is_sole = !self.earlier_sent_by.is_some_and(is_recent) && !self.is_mid_line();
        (is_sole && is_recent(self.sent_by) && core::mem::take(&mut self.may_refuse_latest))
            .then_some(&self.latest)
    }
}
