//! The engine's calls for a model with one CAN port.

use super::super::{Engine, JobId, Place, Task};
use crate::CanPort::Can1;
use crate::converter::Result;
use crate::{Frame, Instant, Status};

impl Engine {
    pub(super) fn try_send(&mut self, now: Instant, frame: &Frame) -> Option<Result<()>> {
        self.try_send_on(now, Can1, frame)
    }

    pub(super) fn send(&mut self, now: Instant, frame: &Frame) -> Result<Option<Place>> {
        self.send_on(now, Can1, &(*frame).into())
    }

    pub(super) fn poll_send(&mut self, now: Instant, place: Place) -> Option<Result<()>> {
        self.poll_send_on(now, Can1, place)
    }

    pub(super) fn withdraw(&mut self, now: Instant, place: Place) {
        self.withdraw_on(now, Can1, place);
    }

    pub(super) fn submit(&mut self, now: Instant, task: Task) -> Result<JobId> {
        self.submit_on(now, Can1, task)
    }

    pub(super) fn take_send_failure(&mut self) -> Result<()> {
        self.take_send_failure_on(Can1)
    }

    pub(super) fn status(&self) -> Option<Status> {
        self.status_on(Can1)
    }
}
