//! What a line session does when time has passed.

use super::change::{Change, Format, Verdict};
use super::session::{Doubt, SIGNS_OF_MISMATCH, Wait};
use super::{LineError, LineEvent, LineSession};
use crate::Instant;
use crate::time::earliest;

#[derive(Clone, Copy)]
enum Timer {
    /// The session has yet to learn when the latest poll was.
    Poll,
    /// The echoes that have not come are lost.
    Echo,
    /// A line that has begun will not end.
    Silence,
    /// A status, a change of settings or a reboot has had its time.
    Wait,
    /// A status that has timed out will not come any more.
    Recovery,
    /// A summary of bad lines or refusals is due.
    Summary,
}

impl Timer {
    const ALL: [Self; 6] =
        [Self::Poll, Self::Echo, Self::Silence, Self::Wait, Self::Recovery, Self::Summary];
}

impl<const N: usize> LineSession<N> {
    /// Returns when to call [`handle_timeout`](Self::handle_timeout). Ask again after every other
    /// call.
    ///
    /// After [`poll_bytes`](Self::poll_bytes) has given bytes it lies in the past, because that is
    /// how the session learns when they left.
    #[must_use]
    pub fn deadline(&self) -> Option<Instant> {
        Timer::ALL.into_iter().filter_map(|timer| self.due_at(timer)).min()
    }

    /// Does what is due at `now`. Pass on all that has been read and take the events first.
    pub fn handle_timeout(&mut self, now: Instant) {
        self.now = now;
        self.outbox.set_poll_time(now);
        for timer in Timer::ALL {
            if self.has_room() && self.due_at(timer).is_some_and(|at| at <= now) {
                self.expire(timer);
            }
        }
    }

    fn due_at(&self, timer: Timer) -> Option<Instant> {
        match timer {
            Timer::Poll => self.outbox.needs_poll_time().then_some(self.now),
            Timer::Echo => self.echo_deadline(),
            Timer::Silence => self.silence_deadline(),
            Timer::Wait => self.wait_deadline(),
            Timer::Recovery => self.recovery_deadline(),
            Timer::Summary => earliest(self.bad_lines.deadline(), self.refusals.deadline()),
        }
    }

    fn expire(&mut self, timer: Timer) {
        match timer {
            Timer::Poll => {}
            Timer::Echo => {
                self.finish_echo();
                self.echo.give_up(&mut self.outbox);
            }
            Timer::Silence => self.cut_line(Doubt::LineTimedOut),
            Timer::Wait => self.end_wait(),
            Timer::Recovery => self.timed_out_at = None,
            Timer::Summary => {
                if let Some((first, count)) = self.bad_lines.take_due(self.now) {
                    self.events.push(LineEvent::BadLines { count, first });
                }
                if let Some((first, count)) = self.refusals.take_due(self.now) {
                    self.events.push(LineEvent::Refusals { count, first });
                }
            }
        }
    }

    fn echo_deadline(&self) -> Option<Instant> {
        self.awaits_echo().then(|| self.outbox.sent_by().plus_micros(self.waits.transit()))
    }

    fn recovery_deadline(&self) -> Option<Instant> {
        self.timed_out_at.filter(|_| self.recovers).map(|at| at.plus_micros(self.waits.reply()))
    }

    fn silence_deadline(&self) -> Option<Instant> {
        let may_be_rebooting = match &self.wait {
            Some(Wait::Change(change)) => {
                change.command.reboots()
                    && !change.is_harmless
                    && self.outbox.marked_sent_by().is_some()
            }
            wait => matches!(wait, Some(Wait::Reboot { .. })),
        };
        let silence = match (self.decoder.is_idle(), self.doubt) {
            (true, _) if !self.decoder.is_mid_stream() => return None,
            (true, Doubt::JustOpened) => self.waits.quiet(),
            // The rest of a line will not come after a reboot, so the wait for it is short.
            _ if may_be_rebooting => self.waits.quiet(),
            _ => self.waits.transit(),
        };
        Some(self.heard_at.plus_micros(silence))
    }

    /// Reports a line that has begun, and distrusts what follows, which may be its rest.
    fn cut_line(&mut self, doubt: Doubt) {
        if let Some(error) = self.decoder.finish() {
            self.decoder = self.codec().decoder().mid_stream();
            (self.heard_at, self.doubt) = (self.now, doubt);
            self.take_bad_line(error);
        }
    }

    fn wait_deadline(&self) -> Option<Instant> {
        Some(match self.wait.as_ref()? {
            // Until the caller has taken the request for writing, its deadline keeps moving.
            Wait::Status => {
                let sent_by = self.outbox.marked_sent_by_soonest(self.now, &self.waits);
                sent_by.plus_micros(self.waits.reply())
            }
            // The wait starts only with the command's echo, which shows when it has arrived.
            Wait::Change(_) if self.hears_echo() && self.outbox.marked_len() > 0 => return None,
            Wait::Change(change) => change.ends_at(self.outbox.marked_sent_by()?, &self.waits),
            Wait::Reboot { until } => *until,
        })
    }

    fn end_wait(&mut self) {
        match (self.wait, self.outbox.marked_sent_by()) {
            (Some(Wait::Status), Some(_)) => {
                (self.wait, self.timed_out_at) = (None, Some(self.now));
                self.events.push(LineEvent::Failed(LineError::Timeout));
                self.suspect_mismatch(SIGNS_OF_MISMATCH);
            }
            (Some(Wait::Change(change)), Some(sent_by)) => self.judge(&change, sent_by),
            (Some(Wait::Reboot { .. }), _) => {
                (self.wait, self.timed_out_at) = (None, None);
                self.outbox.confirm_all();
                self.events.push(LineEvent::Ready);
            }
            _ => {}
        }
    }

    fn judge(&mut self, change: &Change, sent_by: Instant) {
        match change.verdict(self.now, sent_by, &self.waits) {
            Verdict::Taken => {
                // The converter began to reboot when the command came, not when this wait ended.
                let until = sent_by.plus_micros(self.waits.quiet()).plus_micros(self.waits.reboot);
                if change.new.uart != change.old.uart && change.is_line_busy() {
                    self.cut_line(Doubt::JustOpened);
                    (self.decoder, self.doubt) =
                        (self.codec().decoder().mid_stream(), Doubt::JustOpened);
                }
                self.follow(change);
                let reboots = change.command.reboots();
                self.wait = reboots.then_some(Wait::Reboot { until: until.max(self.now) });
                self.events.push(if reboots { LineEvent::Rebooting } else { LineEvent::Ready });
            }
            Verdict::Ignored => {
                let command = change.command;
                self.events.push(LineEvent::Failed(LineError::Ignored { command }));
                self.stay(change);
            }
            Verdict::Unknown => {
                self.tell_mismatch(change.new);
                self.stay(change);
            }
        }
    }

    /// Judges `change` by the signs so far, because a reset may have lost those still to come.
    pub(super) fn abandon(&mut self, change: &Change, sent_by: Instant) {
        match change.verdict(self.now, sent_by, &self.waits) {
            _ if change.is_harmless => return,
            Verdict::Taken => self.follow(change),
            Verdict::Ignored | Verdict::Unknown => self.remember(change.new),
        }
        self.suspect_mismatch(SIGNS_OF_MISMATCH);
    }

    /// Takes on the format that `change` asks for.
    fn follow(&mut self, change: &Change) {
        if !change.is_harmless {
            self.remember(if change.new == change.old { self.saved } else { change.old });
        }
        if change.command.reboots() {
            self.saved = change.new;
        }
        self.decoder.set_codec(change.new.codec);
        self.waits.uart = change.new.uart;
        if change.new.uart != change.old.uart {
            self.events.push(LineEvent::ChangeUart(change.new.uart));
        }
    }

    /// Ends `change` in the format from before it.
    pub(super) fn stay(&mut self, change: &Change) {
        if !change.is_harmless {
            self.remember(change.new);
        }
        self.wait = None;
        self.events.push(LineEvent::Ready);
    }

    /// Keeps the format that the session has decided against. No command reads the format back, so the
    /// converter may have that one after all.
    fn remember(&mut self, other: Format) {
        (self.other, self.signs_of_mismatch, self.has_told_mismatch) = (Some(other), 0, false);
        self.outbox.confirm_all();
    }

    /// Counts signs that the two ends do not understand each other.
    pub(super) fn suspect_mismatch(&mut self, signs: u8) {
        self.signs_of_mismatch = self.signs_of_mismatch.saturating_add(signs);
        let is_settled = !matches!(self.wait, Some(Wait::Change(_)));
        if is_settled && self.signs_of_mismatch >= SIGNS_OF_MISMATCH && !self.has_told_mismatch {
            self.other.into_iter().for_each(|other| self.tell_mismatch(other));
        }
    }

    fn tell_mismatch(&mut self, Format { codec, uart }: Format) {
        self.has_told_mismatch = true;
        self.events.push(LineEvent::SettingsUnknown { other_codec: codec, other_uart: uart });
    }
}
