//! How frames get into the ledger, and when a `send` that waits may return.

use std::format;
use std::time::Duration;

use super::context::CanState;
use super::link::Context;
use super::pacer::LEAST_SHARE;
use super::{Engine, Place};
use crate::converter::{ErrorKind, Pace, Result};
use crate::{AnyFrame, CanPort, Feature, Frame, Instant};

/// The most frames that wait to be sent, however fast the link is, beside those of one burst.
const MOST_QUEUED: u128 = 4096;

impl Engine {
    /// Queues the frame, or gives `None` if there is no room.
    pub(crate) fn try_send_on(
        &mut self,
        now: Instant,
        port: CanPort,
        frame: &Frame,
    ) -> Option<Result<()>> {
        if let Err(cause) = self.check_sends() {
            return Some(Err(cause));
        }
        // A paced link keeps frames that an unpaced one would write at once, so its queue is larger.
        let burst =
            if self.cx.can(port).pacer.is_pacing() { self.link.burst(&self.cx, frame) } else { 0 };
        (self.cx.can(port).ledger.queued() < self.room() + burst).then(|| {
            self.queue(port, &(*frame).into());
            self.advance_at(now);
            Ok(())
        })
    }

    /// Queues the frame. Returns its place if the caller has to wait, until
    /// [`poll_send_on`](Self::poll_send_on) gives a result or it [withdraws](Self::withdraw_on) the frame.
    pub(crate) fn send_on(
        &mut self,
        now: Instant,
        port: CanPort,
        frame: &AnyFrame,
    ) -> Result<Option<Place>> {
        if let AnyFrame::Fd(_) = frame {
            self.cx.connection.model().require(Feature::CanFd, self.cx.connection.firmware())?;
        }
        self.check_sends()?;
        self.cx.now = now;
        let place = Some(self.queue(port, frame)).filter(|place| !self.is_near(port, *place));
        if let Some(place) = place {
            self.cx.can_mut(port).ledger.reserve(now, place);
        }
        self.advance_at(now);
        Ok(place)
    }

    pub(crate) fn poll_send_on(
        &mut self,
        now: Instant,
        port: CanPort,
        place: Place,
    ) -> Option<Result<()>> {
        self.cx.can_mut(port).ledger.claim(place).inspect(|_| self.advance_at(now))
    }

    pub(crate) fn withdraw_on(&mut self, now: Instant, port: CanPort, place: Place) {
        self.cx.can_mut(port).ledger.withdraw(place);
        self.advance_at(now);
    }

    /// What has gone wrong with sent frames since this was last asked.
    pub(crate) fn take_send_failure_on(&mut self, port: CanPort) -> Result<()> {
        self.cx.can_mut(port).ledger.take_failure()
    }

    /// How long dropping the last handle waits for the queued frames, which may have to share the bus.
    pub(crate) fn drop_time(&self) -> Duration {
        self.cx.connection.timeout()
            + LEAST_SHARE * self.cx.can1.ledger.queued_time().max(self.cx.can2.ledger.queued_time())
    }

    /// How long a call waits for the link to take another frame.
    pub(super) fn patience(&self) -> Duration {
        self.cx.connection.timeout() + 4 * self.link.frame_time(&self.cx.connection)
    }

    /// The first `send` that may not return yet, and when it gives up.
    pub(super) fn first_waiting_send(&self, port: CanPort) -> Option<(Place, Option<Instant>)> {
        let (place, since) = self.cx.can(port).ledger.first_waiting_send()?;
        Some((
            place,
            (!self.jobs.is_changing()).then(|| self.cx.stalls_at(port, since, self.patience())),
        ))
    }

    /// Lets each `send` return that can, or has waited in vain. Returns whether a frame was withdrawn.
    pub(super) fn release_sends(&mut self, port: CanPort) -> bool {
        while let Some((place, stalls_at)) = self.first_waiting_send(port) {
            let now = self.cx.now;
            if self.is_near(port, place) {
                self.cx.can_mut(port).ledger.release(now, place, Ok(()));
            } else if stalls_at.is_some_and(|at| at <= now) {
                let cause = self.cx.stalled();
                self.cx.can_mut(port).ledger.release(now, place, Err(cause));
                return true;
            } else {
                break;
            }
        }
        false
    }

    fn queue(&mut self, port: CanPort, frame: &AnyFrame) -> Place {
        let is_paced = self.cx.connection.pace() != Pace::Off;
        let on_link = match frame {
            AnyFrame::Classic(frame) if is_paced => self.link.cost(&self.cx, frame),
            _ => Duration::ZERO,
        };
        let can = self.cx.can_mut(port);
        let cost = if on_link.is_zero() { can.pacer.cost(frame, 0) } else { on_link };
        can.ledger.enqueue(frame, cost)
    }

    fn is_near(&self, port: CanPort, place: Place) -> bool {
        let CanState { ledger, pacer, .. } = self.cx.can(port);
        // The time that the written frames still need. It stops shrinking once the next frame is due, so
        // that a stuck port does not look idle.
        let backlog = pacer.idle_at() - self.cx.now.min(pacer.ready_at());
        ledger.is_near(place, backlog, self.room())
    }

    /// As many frames as the link carries in a third of the timeout.
    fn room(&self) -> usize {
        let frame_time = self.link.frame_time(&self.cx.connection).as_micros().max(1);
        (self.cx.connection.timeout().as_micros() / 3 / frame_time).clamp(1, MOST_QUEUED) as usize
    }

    fn check_sends(&self) -> Result<()> {
        let Context { connection, .. } = &self.cx;
        let keys = [
            (connection.read_only(), "read-only=on"),
            (connection.config_only(), "config-only=on"),
            (connection.listen_only(), "listen-only=on"),
        ];
        if let Some((_, key)) = keys.iter().find(|(is_set, _)| *is_set) {
            let text = format!("no frame can be sent, because of {key}");
            return Err(ErrorKind::Unsupported.because(text));
        }
        self.check_up()
    }
}
