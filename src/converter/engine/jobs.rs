//! The jobs that wait for their turn, the one under way, and those that have ended.

use std::collections::{BTreeMap, VecDeque};
use std::format;
use std::time::Duration;

use super::job::{Job, Outcome, Rates, Task};
use super::link::{Context, Request};
use crate::converter::{Change, Error, ErrorKind, Result};
use crate::{BitrateSetting, Instant};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct JobId(u64);

#[derive(Debug)]
struct Entry {
    id: JobId,
    job: Job,
    /// It starts when the link has taken the frames before this place in the outbox.
    after: u64,
    is_awaited: bool,
}

/// There is one job for each call that waits, and one more if that was cancelled halfway.
#[derive(Debug, Default)]
pub(super) struct Jobs {
    waiting: VecDeque<Entry>,
    running: Option<Entry>,
    ended: BTreeMap<JobId, Result<Outcome>>,
    submitted: u64,
    rates: Rates,
    /// How many frames the link had taken when a job last saw it take one, and when that was.
    progress: Option<(u64, Instant)>,
    pub has_news: bool,
}

/// What [`Jobs::advance`] has led to.
pub(super) enum Turn {
    Start(Request),
    Ended(Task),
}

impl Jobs {
    pub(super) fn submit(&mut self, cx: &mut Context, task: Task) -> Result<JobId> {
        let job = Job::new(task, &cx.connection)?;
        let after = if matches!(task, Task::Status | Task::Read(_)) { 0 } else { cx.outbox.end() };
        self.submitted += 1;
        let id = JobId(self.submitted);
        self.waiting.push_back(Entry { id, job, after, is_awaited: true });
        self.hold_frames(cx);
        Ok(id)
    }

    pub(super) fn take_outcome(&mut self, id: JobId) -> Option<Result<Outcome>> {
        self.ended.remove(&id)
    }

    /// A job that has begun goes on, so that no change is left half done, and so does a close.
    pub(super) fn abandon(&mut self, id: JobId) {
        self.ended.remove(&id);
        self.waiting.retain(|entry| entry.id != id || matches!(entry.job.task, Task::Close));
        for entry in self.waiting.iter_mut().chain(&mut self.running) {
            entry.is_awaited &= entry.id != id;
        }
    }

    pub(super) fn fail_all(&mut self, cx: &mut Context, cause: &Error) {
        while let Some(entry) = self.running.take().or_else(|| self.waiting.pop_front()) {
            self.end(cx, &entry, Err(cause.clone()));
        }
        cx.answer = None;
    }

    /// When the jobs that wait for frames give up, if the link takes none for `patience`.
    pub(super) fn deadline(&self, patience: Duration) -> Option<Instant> {
        self.progress.map(|(_, since)| since + patience)
    }

    pub(super) fn advance(&mut self, cx: &mut Context, patience: Duration) -> Option<Turn> {
        self.hold_frames(cx);
        let (mut entry, answer) = if self.running.is_some() {
            self.progress = None;
            let answer = cx.answer.take()?;
            let mut entry = self.running.take()?;
            let answer = answer.map(|answer| entry.job.take(&answer));
            (entry, answer)
        } else {
            self.next_entry(cx, patience)?
        };
        match answer.and_then(|()| entry.job.next(cx, &mut self.rates)) {
            Ok(Some(request)) => {
                self.running = Some(entry);
                Some(Turn::Start(request))
            }
            ended => {
                self.end(cx, &entry, ended.map(|_| entry.job.outcome));
                Some(Turn::Ended(entry.job.task))
            }
        }
    }

    /// The job whose turn it is, with an error if it has waited in vain.
    fn next_entry(&mut self, cx: &Context, patience: Duration) -> Option<(Entry, Result<()>)> {
        let taken = cx.outbox.taken();
        if let Some(index) = self.waiting.iter().position(|entry| entry.after <= taken) {
            return Some((self.waiting.remove(index)?, Ok(())));
        }
        let unchanged = self.progress.filter(|(seen, _)| *seen == taken);
        self.progress = (!self.waiting.is_empty()).then(|| unchanged.unwrap_or((taken, cx.now)));
        if self.deadline(patience)? > cx.now {
            return None;
        }
        Some((self.waiting.pop_front()?, Err(stalled(cx))))
    }

    fn end(&mut self, cx: &mut Context, entry: &Entry, result: Result<Outcome>) {
        if let (Task::Change(change), Ok(outcome)) = (entry.job.task, &result) {
            // A new link must not go back to a rate that the program has changed since.
            cx.connection.bitrate = cx.connection.bitrate.and_then(|kept| match change {
                Change::SaveBitrate(BitrateSetting::Fixed(rate)) => Some(rate),
                Change::SaveBitrate(_) | Change::SetCan(_) => None,
                Change::Ethernet(_) if outcome.changed.eeprom_writes > 0 => None,
                _ => Some(kept),
            });
        }
        if entry.is_awaited {
            self.ended.insert(entry.id, result);
            self.has_news = true;
        }
    }

    /// Frames that were sent after a change was asked for go out with the new settings.
    fn hold_frames(&self, cx: &mut Context) {
        let entries = self.running.iter().chain(&self.waiting);
        let changes = entries.filter(|entry| matches!(entry.job.task, Task::Change(_)));
        cx.outbox.held_from = changes.map(|entry| entry.after).min();
    }
}

pub(super) fn stalled(cx: &Context) -> Error {
    let timeout = cx.connection.timeout();
    let text = format!("the converter has taken no frame for {timeout:?}; check its status");
    cx.error(ErrorKind::Stalled, text)
}
