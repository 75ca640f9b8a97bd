//! What the handles ask of the engine. A `poll` gives `None` where its caller has to wait.

use std::format;

use log::Level;

use super::{Caller, Engine, InboxId, JobId, Outcome, Phase, Task, closed, outage, reports};
use crate::converter::event::Many;
use crate::converter::{Connection, Counts, Event, Result};
use crate::modbus::StatusBlock;
use crate::{AnyFrame, CanPort, Frame, Instant, Status};

impl Engine {
    pub(crate) const fn reports(&mut self) -> &mut reports::Reports {
        &mut self.cx.reports
    }

    pub(crate) const fn connection(&self) -> &Connection {
        &self.cx.connection
    }

    pub(crate) const fn status_on(&self, port: CanPort) -> Option<Status> {
        self.cx.can(port).status
    }

    /// Makes the queue of the handle that `open` gives.
    pub(crate) fn subscribe_first(&mut self) -> InboxId {
        let port = self.cx.connection.first_handles_port().unwrap_or(CanPort::Can1);
        self.cx.reports.subscribe_on(port, self.cx.connection.both_ports())
    }

    pub(crate) const fn status_block(&self) -> Option<StatusBlock> {
        self.cx.block
    }

    pub(crate) fn counts(&self, inbox: InboxId) -> Counts {
        self.cx.can2.ledger.add_to(self.cx.can1.ledger.add_to(self.cx.reports.counts(inbox)))
    }

    pub(crate) fn is_up(&self) -> bool {
        self.has_opened && self.trouble.is_none()
    }

    pub(crate) fn poll_opened(&self) -> Option<Result<()>> {
        let failure = || self.trouble.clone().filter(|_| self.is_over()).map(Err);
        self.has_opened.then_some(Ok(())).or_else(failure)
    }

    pub(crate) fn poll_event(&mut self, inbox: InboxId) -> Option<Result<Event>> {
        let end = || self.trouble.clone().filter(|_| self.phase == Phase::Over).map(Err);
        self.cx.reports.pop(inbox).map(Ok).or_else(end)
    }

    pub(crate) fn poll_frame(&mut self, inbox: InboxId) -> Option<Result<Frame>> {
        loop {
            match self.poll_event(inbox)? {
                Ok(Event::Frame { frame, .. }) => return Some(Ok(frame)),
                Ok(Event::FdFrame { .. }) => self.cx.reports.pass_over(inbox),
                Ok(_) => {}
                Err(cause) => return Some(Err(cause)),
            }
        }
    }

    pub(crate) fn poll_any_frame(&mut self, inbox: InboxId) -> Option<Result<AnyFrame>> {
        loop {
            if let Some(frame) = self.poll_event(inbox)?.map(|event| event.any_frame()).transpose()
            {
                return Some(frame);
            }
        }
    }

    pub(crate) fn set_receive_limit(&mut self, now: Instant, frames: Option<u64>) {
        self.cx.reports.wanted = frames;
        self.advance_at(now);
    }

    pub(crate) fn submit_on(&mut self, now: Instant, port: CanPort, task: Task) -> Result<JobId> {
        let is_close = matches!(task, Task::Close);
        if let Err(cause) = self.check_up() {
            if is_close && !self.is_closing {
                self.abort(now);
            }
            return Err(cause);
        }
        self.cx.now = now;
        let id = self.jobs.submit(&mut self.cx, port, task, Caller::Waiting)?;
        if is_close {
            (self.is_closing, self.cx.is_serving) = (true, false);
        }
        self.advance_at(now);
        Ok(id)
    }

    pub(crate) fn poll_outcome(&mut self, id: JobId) -> Option<Result<Outcome>> {
        self.jobs.take_outcome(id)
    }

    pub(crate) fn abandon(&mut self, now: Instant, id: JobId) {
        self.jobs.abandon(id);
        self.advance_at(now);
    }

    /// Drops a handle's queue and returns true, unless it is the last queue. That stays until the link
    /// has ended.
    pub(crate) fn unsubscribe(&mut self, inbox: InboxId) -> bool {
        let has_others = self.cx.reports.subscribers() > 1;
        if has_others {
            self.cx.reports.unsubscribe(inbox);
        }
        has_others
    }

    /// Drops the last queue, and logs what nobody has received.
    pub(crate) fn remove_last(&mut self, inbox: InboxId) {
        let unread = self.cx.reports.unsubscribe(inbox);
        if unread > 0 {
            // Only a Modbus FIFO would have kept them for the next program.
            let level = if self.cx.block.is_some() { Level::Warn } else { Level::Debug };
            let note = format!("{} from the bus left unread", Many(unread, "frame"));
            self.cx.reports.note(level, note);
        }
    }

    pub(super) fn check_up(&self) -> Result<()> {
        match &self.trouble {
            Some(cause) if self.is_over() => Err(cause.clone()),
            Some(cause) => Err(outage(cause)),
            None if self.is_closing => Err(closed()),
            None => Ok(()),
        }
    }
}
