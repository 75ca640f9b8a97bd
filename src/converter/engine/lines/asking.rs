//! When a converter that speaks in lines is asked for its status, and when it is given up.

use std::time::Duration;

use super::query::Query;
use super::state::{Call, Contact, retry_time};
use super::{LONGEST_FRAME, LineLink, window};
use crate::Instant;
use crate::ascii::{Command, Line};
use crate::converter::engine::link::Context;
use crate::converter::engine::trace::trace;
use crate::converter::engine::wires::PortRole;

/// A reply that has not come so long after its request is clearly late. That is three times what a
/// USB adapter is taken to add.
const TURNAROUND: Duration = Duration::from_millis(150);

impl LineLink {
    /// Whether both directions may share one pair of wires, on which they would collide.
    fn may_collide(&self, cx: &Context) -> bool {
        cx.connection.model().has_rs485() || self.session.hears_echo()
    }

    /// Until when frames leave the line free for a reply, if they still do.
    pub(super) fn holds_frames_until(&self, cx: &Context) -> Option<Instant> {
        let Query::Open(tries) = self.state.query else { return None };
        let until = tries.arrives_at + TURNAROUND + cx.connection.wire_time(2 * Line::MAX_LEN);
        (cx.now < until && self.may_collide(cx)).then_some(until)
    }

    /// When the status is next to be asked for, if that is possible.
    pub(super) fn ask_at(&self, cx: &Context) -> Option<Instant> {
        let state = &self.state;
        let is_busy = state.call == Call::Changing || self.session.needs_reset();
        if is_busy || cx.connection.read_only() || matches!(state.contact, Contact::Failing(_)) {
            return None;
        }
        let again_at = match state.query {
            Query::Open(_) | Query::Collecting { .. } => return None,
            Query::Idle => Instant::ZERO,
            // Each try is one more frame on the bus of a converter that is in pair mode.
            Query::Missed(tries) if !state.contact.is_proven() && tries.count > 1 => {
                tries.latest_at + cx.try_time()
            }
            Query::Missed(tries) => tries.latest_at + retry_time(cx),
        };
        Some(self.due_at(cx).max(again_at).max(state.quiet_until))
    }

    fn due_at(&self, cx: &Context) -> Instant {
        let state = &self.state;
        // On shared wires each status pauses the frames, so it is asked for as late as the window allows.
        // Elsewhere it is asked for halfway, so that the reply comes before the window is full.
        let bytes = if self.may_collide(cx) { window(cx) - LONGEST_FRAME } else { window(cx) / 2 };
        let is_urgent = state.call != Call::None
            || !state.contact.is_proven()
            || (state.contact == Contact::Talking && cx.can1.ledger.queued() > 0)
            || state.bytes_in_window > bytes;
        // On RS-485 a request collides with frames from the bus. It is worth that only when the line is
        // so full that the FIFO may overflow, which nothing but the status shows.
        if is_urgent {
            Instant::ZERO
        } else if self.may_collide(cx) && cx.can1.ledger.is_settled() && !state.load.is_full {
            // A line that has begun is waited for, but endless noise is not.
            let (due, time) = (state.alive_at + cx.heartbeat(), |n| cx.connection.wire_time(n));
            (state.load.busy_until + time(2)).clamp(due, due + time(Line::MAX_LEN))
        } else {
            state.status_at + cx.heartbeat()
        }
    }

    /// When silence means that the link is lost.
    pub(super) fn lost_at(&self, cx: &Context) -> Option<Instant> {
        match self.state.contact {
            Contact::Failing(end) => Some(end),
            contact => (contact.is_proven() && self.state.misses >= 2)
                .then(|| self.state.alive_at + cx.connection.timeout()),
        }
    }

    /// Whether all that has come may be a serial device server's greeting, and there is time to see.
    fn may_be_greeted(&self, cx: &Context) -> bool {
        let state = &self.state;
        cx.may_be_behind_server()
            && (state.contact, state.query.tries().is_none()) == (Contact::Unknown, true)
            && state.evidence.forbids_asking(false)
            && state.quiet_until < state.alive_at + cx.connection.timeout() / 2
    }

    /// Puts the first request off until a greeting has ended. Text that keeps coming is no greeting.
    pub(super) fn wait_out_greeting(&mut self, cx: &Context) {
        if self.may_be_greeted(cx) {
            self.state.quiet_until = cx.now + retry_time(cx);
        }
    }

    pub(super) fn ask(&mut self, cx: &mut Context) {
        if self.may_be_greeted(cx) {
            trace!(cx, "the greeting has ended");
            // A greeting without a line end would spoil the reply.
            self.session.reset(cx.now);
        } else if !self.state.contact.is_proven() && self.gives_up(cx) {
            return;
        }
        let is_written = self.session.request(cx.now, &Command::ReadStatus).is_ok();
        if !is_written {
            // The session's queue is full of lines whose echo has not come.
            self.state.quiet_until = cx.now + retry_time(cx);
            return;
        }
        self.fill_wire(cx);
        let (state, now) = (&mut self.state, cx.now);
        if matches!((state.call, state.query), (Call::Status, Query::Idle)) {
            state.call = Call::StatusAsked;
        }
        let arrives_at = self.session.request_sent_by().unwrap_or(now);
        state.query.note_try(now, arrives_at, cx.can1.ledger.mark(), state.bytes_in_window);
        let line = self.session.codec().encode_command(&Command::ReadStatus);
        cx.can1.pacer.note_bytes(now, line.map_or(0, |line| line.len()));
    }

    /// Returns whether a converter that has never been understood is asked no more.
    fn gives_up(&mut self, cx: &mut Context) -> bool {
        let (tries, state) = (self.state.query.tries(), &mut self.state);
        let is_forbidden = state.evidence.forbids_asking(tries.is_some());
        let has_had_its_tries = tries
            .is_some_and(|tries| tries.count >= 2 && tries.first_at + 2 * cx.try_time() <= cx.now);
        if is_forbidden {
            trace!(cx, "asking nothing, since the converter does not seem to speak in lines");
        } else if has_had_its_tries {
            // With the wrong checksum setting, a converter may say nothing at all.
            let other = cx.connection.codec.with_checksum(!cx.connection.checksum());
            if let Ok(line) = other.and_then(|codec| codec.encode_command(&Command::ReadStatus)) {
                trace!(cx, "asking with the other checksum setting");
                cx.wires.get(PortRole::Data).output.bytes.extend_from_slice(&line);
            }
        } else {
            return false;
        }
        let answered_by = cx.now + cx.try_time() + cx.connection.wire_time(20);
        state.contact = Contact::Failing(answered_by.max(state.alive_at + cx.connection.timeout()));
        true
    }
}
