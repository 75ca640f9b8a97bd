//! The jobs that wait for their turn, the one under way, and those that have ended.

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use log::Level;

use super::job::{Job, Outcome, Task};
use super::ledger::Place;
use super::link::{Context, Request};
use super::timers::{Timer, Timers};
use super::trace::trace;
use crate::converter::{Change, Error, Result};
use crate::{BitrateSetting, CanPort, Instant};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct JobId(u64);

#[derive(Debug)]
struct Entry {
    id: JobId,
    job: Job,
    /// It starts when the link has taken the frames before these places in the ports' ledgers.
    after: [Place; 2],
    submitted_at: Instant,
    caller: Caller,
}

/// Who is told how a job has ended.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Caller {
    Waiting,
    Gone,
    /// The link has begun the job by itself, and a failure goes to the log.
    Link,
}

impl Entry {
    const fn is_change(&self) -> bool {
        matches!(self.job.task, Task::Change(_))
    }

    /// When it can start, once the link has taken the frames before it. A converter drops the frames
    /// that it still holds when it reboots or restarts its controller.
    fn starts_at(&self, cx: &Context) -> Option<Instant> {
        let at = if self.is_change() { cx.buses_idle_at() } else { Instant::ZERO };
        self.awaited_ports(cx).next().is_none().then_some(at)
    }

    /// The CAN ports that still have frames which are to go first.
    fn awaited_ports(&self, cx: &Context) -> impl Iterator<Item = CanPort> {
        CanPort::BOTH
            .into_iter()
            .filter(|&port| cx.can(port).ledger.places().0 < *port.of(&self.after))
    }

    fn stalls_at(&self, cx: &Context, patience: Duration) -> Option<Instant> {
        self.awaited_ports(cx).map(|port| cx.stalls_at(port, self.submitted_at, patience)).min()
    }
}

/// There is one job for each call that waits, and one more if that was cancelled halfway.
#[derive(Debug, Default)]
pub(super) struct Jobs {
    waiting: VecDeque<Entry>,
    running: Option<Entry>,
    ended: BTreeMap<JobId, Result<Outcome>>,
    submitted: u64,
    pub has_news: bool,
}

/// What [`Jobs::advance`] has led to.
pub(super) enum Turn {
    Start(CanPort, Request),
    Ended(Task),
}

impl Jobs {
    pub(super) fn submit(
        &mut self,
        cx: &mut Context,
        port: CanPort,
        task: Task,
        caller: Caller,
    ) -> Result<JobId> {
        let job = Job::new(task, port, &cx.connection)?;
        let after = CanPort::BOTH.map(|of| match (&job.task, cx.can(of).ledger.places()) {
            (Task::Status | Task::Read(_) | Task::Exchange(_), _) => Place::default(),
            (Task::Flush, _) if of != port => Place::default(),
            // Bus-off may hold the queued frames up, so ending it must not wait for them.
            (Task::Change(Change::EndBusOff), (first, _)) => first,
            (_, (_, next)) => next,
        });
        self.submitted += 1;
        let id = JobId(self.submitted);
        self.waiting.push_back(Entry { id, job, after, submitted_at: cx.now, caller });
        self.hold_frames(cx);
        Ok(id)
    }

    pub(super) fn take_outcome(&mut self, id: JobId) -> Option<Result<Outcome>> {
        self.ended.remove(&id)
    }

    /// Forgets a job whose caller has gone. One that has begun goes on, so that no change is left half
    /// done, and a close goes on in any case.
    pub(super) fn abandon(&mut self, id: JobId) {
        self.ended.remove(&id);
        self.waiting.retain(|entry| entry.id != id || matches!(entry.job.task, Task::Close));
        for entry in self.waiting.iter_mut().chain(&mut self.running) {
            if entry.id == id {
                entry.caller = Caller::Gone;
            }
        }
    }

    pub(super) fn fail_all(&mut self, cx: &mut Context, cause: &Error) {
        while let Some(entry) = self.running.take().or_else(|| self.waiting.pop_front()) {
            self.end(cx, &entry, Err(cause.clone()));
        }
        cx.answer = None;
    }

    /// Whether a change of settings is under way. A `send` does not time out meanwhile.
    pub(super) fn is_changing(&self) -> bool {
        self.running.as_ref().is_some_and(Entry::is_change)
    }

    pub(super) fn has_change(&self) -> bool {
        self.running.iter().chain(&self.waiting).any(Entry::is_change)
    }

    pub(super) fn set_timers(&self, cx: &Context, patience: Duration, timers: &mut Timers) {
        let Some(oldest) = self.waiting.front().filter(|_| self.running.is_none()) else { return };
        match self.waiting.iter().find_map(|entry| entry.starts_at(cx)) {
            Some(at) => timers.set(Timer::Pace, at),
            None => timers.set(Timer::Stall, oldest.stalls_at(cx, patience)),
        }
    }

    /// Moves a job on by one request. One that waits for earlier frames fails if the link takes none of
    /// them for `patience`.
    pub(super) fn advance(&mut self, cx: &mut Context, patience: Duration) -> Option<Turn> {
        self.hold_frames(cx);
        let (mut entry, answer) = if self.running.is_some() {
            let answer = cx.answer.take()?;
            let mut entry = self.running.take()?;
            let answer = answer.map(|answer| entry.job.take(&answer));
            (entry, answer)
        } else {
            self.next_entry(cx, patience)?
        };
        match answer.and_then(|()| entry.job.next(cx)) {
            Ok(Some(request)) => Some(Turn::Start(self.running.insert(entry).job.port, request)),
            ended => {
                self.end(cx, &entry, ended.map(|_| entry.job.outcome));
                self.hold_frames(cx);
                Some(Turn::Ended(entry.job.task))
            }
        }
    }

    /// The job whose turn it is, with an error if it has waited in vain.
    fn next_entry(&mut self, cx: &mut Context, patience: Duration) -> Option<(Entry, Result<()>)> {
        if let Some(index) = self.waiting.iter().position(|entry| entry.starts_at(cx).is_some()) {
            self.waiting.get(index)?.starts_at(cx).filter(|at| *at <= cx.now)?;
            let entry = self.waiting.remove(index)?;
            trace!(cx, "starting {}", entry.job.task);
            return Some((entry, Ok(())));
        }
        let stalls_at = self.waiting.front()?.stalls_at(cx, patience)?;
        (stalls_at <= cx.now).then(|| Some((self.waiting.pop_front()?, Err(cx.stalled()))))?
    }

    fn end(&mut self, cx: &mut Context, entry: &Entry, result: Result<Outcome>) {
        let saves_rate = cx.connection.model().has_lines();
        if let (Task::Change(change), Ok(outcome), true) = (&entry.job.task, &result, saves_rate) {
            // A new link must not go back to a rate that the program has changed since.
            cx.connection.bitrate = cx.connection.bitrate.and_then(|kept| match *change {
                Change::SaveBitrate(BitrateSetting::Fixed(rate)) => Some(rate),
                Change::SaveBitrate(_) | Change::SetCan(_) => None,
                Change::Ethernet(_) if outcome.changed.eeprom_writes > 0 => None,
                _ => Some(kept),
            });
        }
        if entry.is_change() {
            (cx.can1.ledger.moved_at, cx.can2.ledger.moved_at) = (cx.now, cx.now);
        }
        match (entry.caller, result) {
            (Caller::Waiting, result) => {
                self.ended.insert(entry.id, result);
                self.has_news = true;
            }
            (Caller::Link, Err(cause)) => {
                cx.reports
                    .note(Level::Warn, std::format!("{} has failed: {cause}", entry.job.task));
            }
            _ => {}
        }
    }

    /// Frames that were sent after a change was asked for go out with the new settings.
    fn hold_frames(&self, cx: &mut Context) {
        let changes = self.running.iter().chain(&self.waiting).filter(|it| it.is_change());
        let [first, second] =
            changes.map(|entry| entry.after).min().map_or([None; 2], |it| it.map(Some));
        (cx.can1.ledger.held_from, cx.can2.ledger.held_from) = (first, second);
    }
}
