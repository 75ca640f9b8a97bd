//! How a link comes up, runs its jobs, and is lost.

use std::time::Duration;
use std::{format, mem};

use log::Level;

use super::jobs::{Caller, Turn};
use super::link::Answer;
use super::pacer::Pacer;
use super::trace::trace;
use super::{Engine, Phase, SHORTEST_PAUSE, Task, outage};
use crate::CanPort;
use crate::converter::{Change, Error, ErrorKind, Event, Result};

const LONGEST_PAUSE: Duration = Duration::from_secs(2);

impl Engine {
    /// Moves the phase or a job on by one step, and returns whether there was one.
    pub(super) fn turn(&mut self) -> Result<bool> {
        match self.phase {
            Phase::Connecting if !self.link.is_ready(&self.cx) => return Ok(false),
            Phase::Connecting => {
                if self.cx.reboot_ends_by.take().is_some() {
                    self.telnet = None;
                    (self.phase, self.cx.answer) = (Phase::Up, Some(Ok(Answer::Done)));
                } else if let Some(rate) = self.cx.connection.bitrate_to_save() {
                    let task = Task::Change(Change::SaveBitrate(rate.into()));
                    let job = self.jobs.submit(&mut self.cx, CanPort::Can1, task, Caller::Waiting);
                    self.phase = Phase::SettingRate(job?);
                } else {
                    self.come_up();
                }
                return Ok(true);
            }
            Phase::SettingRate(id) => {
                if let Some(outcome) = self.jobs.take_outcome(id) {
                    // A bit rate that was refused would be written to the EEPROM again and again.
                    self.is_closing |=
                        outcome.as_ref().is_err_and(|cause| cause.kind() == ErrorKind::Refused);
                    outcome?;
                    self.come_up();
                    return Ok(true);
                }
            }
            _ => {
                if let Some((_, port)) = self.next_restart().filter(|(at, _)| *at <= self.cx.now) {
                    self.cx.can_mut(port).bus_off_since = Some(self.cx.now);
                    self.cx.reports.note(Level::Info, "restarting the converter after bus-off");
                    let task = Task::Change(Change::EndBusOff);
                    self.jobs.submit(&mut self.cx, port, task, Caller::Link)?;
                }
            }
        }
        let patience = self.patience();
        match self.jobs.advance(&mut self.cx, patience) {
            Some(Turn::Start(port, request)) => self.link.start(&self.cx, port, request),
            Some(Turn::Ended(Task::Close)) => self.abort(self.cx.now),
            Some(Turn::Ended(_)) => {}
            None => {
                let ports = self.cx.connection.can_ports();
                return Ok(ports.iter().any(|&port| self.release_sends(port)));
            }
        }
        Ok(true)
    }

    fn come_up(&mut self) {
        trace!(self.cx, "the link is up");
        (self.phase, self.cx.is_serving) = (Phase::Up, true);
        // Some links are up before a byte has come, even if a forwarder then closes them at once.
        self.proven_at.get_or_insert(self.cx.now + LONGEST_PAUSE);
        // A read-only link is up before any byte has come.
        self.telnet.take_if(|_| !self.cx.connection.read_only());
        self.told_causes.clear();
        match (self.trouble.take(), mem::replace(&mut self.has_opened, true)) {
            (Some(_), true) => self.cx.report(Event::Up),
            (Some(_), false) => self.cx.reports.note(Level::Info, "the link is up"),
            (None, _) => {}
        }
        self.cx.reports.release_frames(self.cx.now);
    }

    pub(super) fn lose(&mut self, cause: Error) {
        trace!(self.cx, "closing the ports: {cause}");
        self.cx.reports.release_frames(self.cx.now);
        if self.cx.reboot_ends_by.is_some_and(|end| self.cx.now < end) {
            self.cx.wires.close_all(true);
            self.phase = Phase::Pausing { until: self.cx.now + 2 * SHORTEST_PAUSE };
            return;
        }
        if let Phase::SettingRate(id) = self.phase {
            self.jobs.abandon(id);
        }
        let connection = &self.cx.connection;
        let tries_again = if self.has_opened { connection.reconnect() } else { connection.wait() };
        let is_hopeless = matches!(cause.kind(), ErrorKind::InvalidInput | ErrorKind::Unsupported);
        let event = Event::Down(cause.clone());
        let is_over = !tries_again || is_hopeless || self.is_closing || self.cx.is_borrowed;
        self.tear_down(&cause, true, &if is_over { cause.clone() } else { outage(&cause) });
        if is_over {
            if self.is_up() {
                self.cx.reports.end(&event);
            }
            return self.end(cause);
        }
        if self.proven_at.take().is_some_and(|at| at <= self.cx.now) && self.is_up() {
            self.pause = SHORTEST_PAUSE;
        }
        let is_new = self.told_causes.insert(cause.kind());
        if self.is_up() {
            self.cx.report(event);
        } else if is_new {
            let state = if self.has_opened {
                "the link is still down"
            } else {
                "waiting for the converter"
            };
            self.cx.reports.note(Level::Warn, format!("{state}: {cause}"));
        }
        (self.phase, self.trouble) =
            (Phase::Pausing { until: self.cx.now + self.pause }, Some(cause));
        self.pause = LONGEST_PAUSE.min(2 * self.pause);
    }

    /// Closes the ports and counts the frames. Each `send` that waits fails with `for_senders`.
    pub(super) fn tear_down(&mut self, cause: &Error, discard: bool, for_senders: &Error) {
        if !matches!(self.phase, Phase::Pausing { .. }) {
            self.link.disconnect(&mut self.cx, cause);
        }
        self.cx.wires.close_all(discard);
        (self.cx.is_serving, self.cx.reboot_ends_by) = (false, None);
        self.jobs.fail_all(&mut self.cx, cause);
        for port in CanPort::BOTH {
            let (now, can) = (self.cx.now, self.cx.can_mut(port));
            can.pacer = Pacer::default();
            can.ledger.fail_sends(now, for_senders);
            if let Some(unsent) = can.ledger.give_up_all(cause) {
                self.cx.reports.event_on(now, Some(port), unsent);
            }
        }
        self.cx.reports.flush();
    }

    pub(super) fn end(&mut self, cause: Error) {
        (self.phase, self.trouble) = (Phase::Over, Some(cause));
        self.cx.reports.flush();
    }
}
