//! Writes records, and settles them where no status can confirm them.
//!
//! Such a frame counts as confirmed once the link has outlived it by the timeout, or once a flush has
//! seen the port take it. Until then, a lost link or bus-off puts it in doubt.

use super::ledger::Mark;
use super::link::{Answer, Context, Request};
use super::timers::{Timer, Timers};
use super::wires::Port;
use crate::converter::{Error, ErrorKind, Result};
use crate::{AnyFrame, CanPort, Instant, Status};

/// The most frames of one CAN port in one write.
pub(super) const BATCH: usize = 144;

#[derive(Debug, Default)]
pub(super) struct Outflow {
    written_at: Option<Instant>,
    /// The frames of each CAN port that had been written when the port was last seen idle, and when.
    ageing: ([Mark; 2], Instant),
    /// The flush or the close that is under way.
    pub flush: Option<Request>,
    /// A TCP peer has been told that nothing more comes, and has until then to close.
    closes_by: Option<Instant>,
}

impl Outflow {
    /// If the port is idle, hands `write` each frame whose time has come.
    pub(super) fn write(&mut self, cx: &mut Context, mut write: impl FnMut(CanPort, &AnyFrame)) {
        if !cx.wires[Port::Data].is_idle() {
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
                self.written_at = Some(cx.now);
            }
        }
    }

    /// Confirms the frames that are old enough, and moves a flush on.
    pub(super) fn settle(&mut self, cx: &mut Context) {
        if self.ripens_at(cx).is_some_and(|at| at <= cx.now) {
            for port in CanPort::BOTH {
                settle_up_to(cx, port, *port.of(&self.ageing.0));
            }
            self.ageing = (CanPort::BOTH.map(|port| cx.can(port).ledger.mark()), cx.now);
        }
        let Some(request) = self.flush else { return };
        if self.stalls_at(cx).is_some_and(|at| at <= cx.now) {
            (self.flush, cx.answer) = (None, Some(Err(cx.stalled())));
        } else if self.is_drained(cx, &request) {
            for port in CanPort::BOTH {
                settle_up_to(cx, port, cx.can(port).ledger.mark());
            }
            (self.flush, cx.answer) = (None, Some(Ok(Answer::Done)));
        }
    }

    /// Takes the end of the port as the end of a close, if it is that.
    pub(super) fn handle_closed(
        &mut self,
        cx: &mut Context,
        cause: Error,
        is_orderly: bool,
    ) -> Result<()> {
        self.closes_by.take().filter(|_| is_orderly).ok_or(cause)?;
        cx.wires.close(Port::Data, false);
        Ok(())
    }

    pub(super) fn set_timers(&self, cx: &Context, timers: &mut Timers) {
        timers.set(Timer::Session, self.ripens_at(cx));
        timers.set(Timer::Stall, self.stalls_at(cx));
        timers.set(Timer::Hangup, self.closes_by);
    }

    fn ripens_at(&self, cx: &Context) -> Option<Instant> {
        let is_settled = cx.can1.ledger.is_settled() && cx.can2.ledger.is_settled();
        (!is_settled && cx.wires[Port::Data].is_idle())
            .then(|| self.ageing.1 + cx.connection.timeout())
    }

    /// When a flush gives up on a port that does not take its last bytes.
    fn stalls_at(&self, cx: &Context) -> Option<Instant> {
        let wire = &cx.wires[Port::Data];
        let is_stuck = self.flush.is_some() && wire.is_open() && !wire.is_idle();
        Some(self.written_at.filter(|_| is_stuck)? + cx.connection.timeout())
    }

    /// Closing a socket with unread input would discard what it has not sent. So a close waits until
    /// the peer has closed its end after ours, or until the last frame is as old as the timeout.
    fn is_drained(&mut self, cx: &mut Context, request: &Request) -> bool {
        let is_socket = !cx.is_borrowed && cx.connection.address.tcp_port().is_some();
        let wire = cx.wires.get(Port::Data);
        let Some(written_at) = self.written_at.filter(|_| wire.is_open()) else { return true };
        if !wire.is_idle() || *request == Request::Confirm || !is_socket {
            return wire.is_idle();
        }
        let end = written_at + cx.connection.timeout();
        wire.output.is_last |= cx.now < end && self.closes_by.is_none();
        self.closes_by = Some(end).filter(|end| cx.now < *end);
        self.closes_by.is_none()
    }
}

fn settle_up_to(cx: &mut Context, port: CanPort, mark: Mark) {
    if cx.can(port).status.is_some_and(Status::is_bus_off) {
        cx.doubt_on(port, mark, ErrorKind::NotSent, "the converter was bus-off");
    }
    cx.can_mut(port).ledger.confirm(mark);
}
