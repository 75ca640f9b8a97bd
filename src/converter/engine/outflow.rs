//! Writes the frames of an I-7565-H1, I-7565-H2 or ECAN-200-FD, and settles them where no status can.
//!
//! The ECAN-200-FD has no status, and an H1 or H2 without RTS is not asked for one. There a frame is
//! confirmed if the link is still up one to two timeouts later, or once a close has seen the port take it.
//! Until then, a lost link or bus-off puts it in doubt. An I-7540D's link confirms its frames in the same
//! rounds, and ends each round early at a status.

use super::drain::Drain;
use super::ledger::Mark;
use super::link::{Answer, Context, Request};
use super::timers::{Timer, Timers};
use super::wires::PortRole;
use crate::{AnyFrame, CanPort, Instant};

/// The most frames of one CAN port in one write.
pub(super) const BATCH: usize = 144;

#[derive(Debug, Default)]
pub(super) struct Outflow {
    pub drain: Drain,
    /// The frames of each CAN port that had been written when this round began, and when that was. They
    /// are confirmed when it ends, one timeout later.
    awaited: ([Mark; 2], Instant),
    /// The flush or the close that is under way.
    pub flush: Option<Request>,
}

impl Outflow {
    /// If the port is idle, hands `write` each frame whose time has come.
    pub(super) fn write(&mut self, cx: &mut Context, mut write: impl FnMut(CanPort, &AnyFrame)) {
        if !cx.wires[PortRole::Data].is_idle() {
            return;
        }
        for &port in cx.connection.can_ports() {
            for _ in 0..BATCH {
                // USB and TCP are faster than any bus, so the frame's bytes take no time.
                let take = |frame: &AnyFrame| {
                    write(port, frame);
                    Some(0)
                };
                if cx.write_frame_on(port, take).is_none() {
                    break;
                }
                self.drain.written_at = Some(cx.now);
            }
        }
    }

    /// Begins the next round if this one is over or `ends_early`, and the port has taken every byte.
    pub(super) fn confirm_old(&mut self, cx: &mut Context, ends_early: bool) {
        if self.settles_at(cx).is_some_and(|at| at <= cx.now)
            || ends_early && cx.wires[PortRole::Data].is_idle()
        {
            for port in CanPort::BOTH {
                cx.confirm(port, *port.of(&self.awaited.0));
            }
            self.awaited = (cx.marks(), cx.now);
        }
    }

    /// Confirms the frames that are old enough, and moves a flush on.
    pub(super) fn settle(&mut self, cx: &mut Context) {
        self.confirm_old(cx, false);
        let Some(request) = &self.flush else { return };
        if self.stalls_at(cx).is_some_and(|at| at <= cx.now) {
            (self.flush, cx.answer) = (None, Some(Err(cx.stalled())));
        } else if self.drain.advance(cx, request) {
            for port in CanPort::BOTH {
                cx.end_unproven(port, cx.can(port).ledger.mark(), request);
            }
            (self.flush, cx.answer) = (None, Some(Ok(Answer::Done)));
        }
    }

    pub(super) fn set_timers(&self, cx: &Context, timers: &mut Timers) {
        timers.set(Timer::Session, self.settles_at(cx));
        timers.set(Timer::Stall, self.stalls_at(cx));
        timers.set(Timer::Hangup, self.drain.closes_by);
    }

    fn settles_at(&self, cx: &Context) -> Option<Instant> {
        let is_settled = cx.can1.ledger.is_settled() && cx.can2.ledger.is_settled();
        (!is_settled && cx.wires[PortRole::Data].is_idle())
            .then(|| self.awaited.1 + cx.connection.timeout())
    }

    fn stalls_at(&self, cx: &Context) -> Option<Instant> {
        self.flush.as_ref().and(self.drain.stalls_at(cx))
    }
}
