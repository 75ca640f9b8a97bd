//! How frames get into the ledger, and when a `send` that waits may return.

use std::format;
use std::time::Duration;

use super::link::Context;
use super::{Engine, Place};
use crate::converter::{ErrorKind, Pace, Result};
use crate::{Frame, Instant};

/// The most frames that wait to be sent, however fast the link is, beside those of one burst.
const MOST_QUEUED: u128 = 4096;

impl Engine {
    /// Queues the frame, or gives `None` if there is no room.
    pub(crate) fn try_send(&mut self, now: Instant, frame: &Frame) -> Option<Result<()>> {
        if let Err(cause) = self.check_sends() {
            return Some(Err(cause));
        }
        // What an unpaced link writes at once, a paced one has to find room for.
        let burst = if self.cx.pacer.is_pacing() { self.link.burst(&self.cx, frame) } else { 0 };
        (self.cx.ledger.queued() < self.room() + burst).then(|| {
            self.queue(frame);
            self.advance_at(now);
            Ok(())
        })
    }

    /// Queues the frame. Returns its place if the caller has to wait, until
    /// [`poll_send`](Self::poll_send) gives a result or it [withdraws](Self::withdraw) the frame.
    pub(crate) fn send(&mut self, now: Instant, frame: &Frame) -> Result<Option<Place>> {
        self.check_sends()?;
        self.cx.now = now;
        let place = Some(self.queue(frame)).filter(|place| !self.is_near(*place));
        if let Some(place) = place {
            self.cx.ledger.reserve(now, place);
        }
        self.advance_at(now);
        Ok(place)
    }

    pub(crate) fn poll_send(&mut self, now: Instant, place: Place) -> Option<Result<()>> {
        self.cx.ledger.claim(place).inspect(|_| self.advance_at(now))
    }

    pub(crate) fn withdraw(&mut self, now: Instant, place: Place) {
        self.cx.ledger.withdraw(place);
        self.advance_at(now);
    }

    /// What has gone wrong with sent frames since this was last asked.
    pub(crate) fn take_send_failure(&mut self) -> Result<()> {
        self.cx.ledger.take_failure()
    }

    /// How long dropping the last handle waits for the queued frames.
    pub(crate) fn drop_time(&self) -> Duration {
        self.cx.connection.timeout() + self.cx.ledger.queued_time()
    }

    /// How long a call waits for the link to take another frame.
    pub(super) fn patience(&self) -> Duration {
        self.cx.connection.timeout() + 4 * self.link.frame_time(&self.cx.connection)
    }

    /// The first `send` that may not return yet, and when it gives up.
    pub(super) fn first_far(&self) -> Option<(Place, Option<Instant>)> {
        let (place, since) = self.cx.ledger.first_far()?;
        Some((place, (!self.jobs.is_changing()).then(|| self.cx.stalls_at(since, self.patience()))))
    }

    /// Lets each `send` return that can, or has waited in vain. Returns whether a frame was withdrawn.
    pub(super) fn release_sends(&mut self) -> bool {
        while let Some((place, stalls_at)) = self.first_far() {
            let now = self.cx.now;
            if self.is_near(place) {
                self.cx.ledger.release(now, place, Ok(()));
            } else if stalls_at.is_some_and(|at| at <= now) {
                let cause = self.cx.stalled();
                self.cx.ledger.release(now, place, Err(cause));
                return true;
            } else {
                break;
            }
        }
        false
    }

    fn queue(&mut self, frame: &Frame) -> Place {
        let is_paced = self.cx.connection.pace() != Pace::Off;
        let cost = if is_paced { self.link.cost(&self.cx, frame) } else { Duration::ZERO };
        self.cx.ledger.accept(*frame, cost)
    }

    fn is_near(&self, place: Place) -> bool {
        // Time in which the link could have taken a frame, and has not, brings none nearer.
        let backlog = self.cx.pacer.idle_at() - self.cx.now.min(self.cx.pacer.ready_at());
        self.cx.ledger.is_near(place, backlog, self.room())
    }

    /// As many frames as the link carries in a third of the timeout.
    fn room(&self) -> usize {
        let frame_time = self.link.frame_time(&self.cx.connection).as_micros().max(1);
        (self.cx.connection.timeout().as_micros() / 3 / frame_time).clamp(1, MOST_QUEUED) as usize
    }

    fn check_sends(&self) -> Result<()> {
        let Context { connection, .. } = &self.cx;
        if connection.read_only() || connection.config_only() {
            let key = if connection.read_only() { "read-only=on" } else { "config-only=on" };
            let text = format!("no frame can be sent, because of {key}");
            return Err(ErrorKind::Unsupported.because(text));
        }
        self.check_up()
    }
}
