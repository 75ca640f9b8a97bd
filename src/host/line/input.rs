//! What a line session does with the bytes that it is given.

use super::echo::Passed;
use super::session::{EVENTS_AT_ONCE, Events, SIGNS_OF_MISMATCH, Wait};
use super::{LineError, LineEvent, LineSession};
use crate::ascii::{Command, Message, ParseError};
use crate::{DeviceError, Instant, Status};

impl<const N: usize> LineSession<N> {
    /// Takes all of `bytes` from the converter, and hands each event to `on_event`.
    ///
    /// Events that were waiting come first, so a call with no bytes collects those of
    /// [`handle_timeout`](Self::handle_timeout). Nothing is left for
    /// [`poll_event`](Self::poll_event).
    #[inline]
    pub fn receive(&mut self, now: Instant, mut bytes: &[u8], mut on_event: impl FnMut(LineEvent)) {
        loop {
            while let Some(event) = self.events.pop() {
                on_event(event);
            }
            if bytes.is_empty() {
                return;
            }
            self.read(now, &mut bytes, |_, frame| {
                on_event(frame);
                true
            });
        }
    }

    /// Takes bytes from the converter until a few events wait, and leaves the rest in `input`.
    ///
    /// Call it and [`poll_event`](Self::poll_event) in turns until `input` is empty, or the rest is
    /// lost. [`receive`](Self::receive) does that for you, and is faster.
    #[inline]
    pub fn handle_bytes(&mut self, now: Instant, input: &mut &[u8]) {
        while !input.is_empty() && self.has_room() {
            self.read(now, input, |events, frame| {
                events.push(frame);
                events.room() >= EVENTS_AT_ONCE
            });
        }
    }

    /// Hands frames to `on_frame`, until that returns `false` or a line comes that is no plain frame.
    #[inline]
    fn read(
        &mut self,
        now: Instant,
        input: &mut &[u8],
        mut on_frame: impl FnMut(&mut Events, LineEvent) -> bool,
    ) {
        (self.now, self.heard_at) = (now, now);
        if self.awaits_echo() || matches!(self.wait, Some(Wait::Change(_))) {
            *input = self.read_closely(input);
            return;
        }
        let mut lines = self.decoder.feed(input);
        loop {
            match lines.next() {
                Some(Ok(Message::Frame { frame, timestamp })) => {
                    self.signs_of_mismatch = 0;
                    if !on_frame(&mut self.events, LineEvent::Frame { frame, timestamp }) {
                        return;
                    }
                }
                Some(Ok(Message::Status(status))) => return self.take_status(status),
                Some(Ok(Message::Error(error))) => return self.take_refusal(error),
                Some(Err(error)) => return self.take_bad_line(error),
                None => return,
            }
        }
    }

    #[inline]
    pub(super) fn awaits_echo(&self) -> bool {
        !self.outbox.awaited().is_empty() || self.echo.is_holding()
    }

    /// Reads at most one line, which may be an echo or in a new format. Returns what is left.
    #[inline(never)]
    fn read_closely<'a>(&mut self, mut input: &'a [u8]) -> &'a [u8] {
        if !self.awaits_echo() {
            self.decode(&mut input);
            return input;
        }
        while let Some((&byte, rest)) = input.split_first() {
            input = rest;
            let (echoed, passed) = self.echo.take(byte, self.outbox.awaited(), &self.decoder);
            self.take_filtered(echoed, passed.as_ref());
            if passed.is_some() {
                return input;
            }
        }
        // If no echo is expected, the bytes that were held back can go to the decoder at once.
        if self.outbox.awaited().is_empty() {
            self.finish_echo();
        }
        input
    }

    pub(super) fn finish_echo(&mut self) {
        let (echoed, passed) = self.echo.finish(self.outbox.awaited(), &self.decoder);
        self.take_filtered(echoed, passed.as_ref());
    }

    fn take_filtered(&mut self, echoed: usize, passed: Option<&Passed>) {
        if echoed > 0 {
            self.outbox.release_echoed(self.now, &self.waits, echoed);
        }
        if let Some(passed) = passed {
            self.decode(&mut &**passed);
        }
    }

    /// Reads at most one line. During a change of format, it may be in the old format or the new.
    fn decode(&mut self, input: &mut &[u8]) {
        let (now, before) = (self.now, input.len());
        let mut item = self.decoder.feed(input).next();
        if let (Some(Wait::Change(change)), Some(sent_by)) =
            (&mut self.wait, self.outbox.marked_sent_by())
        {
            match item {
                Some(Ok(message)) => change.note_old_line(now, &message),
                Some(Err(error)) if error.likely_codec() == Some(change.new.codec) => {
                    change.proven_at.get_or_insert(now);
                    item = Some(change.new.codec.parse_message(error.line()));
                }
                _ if sent_by <= now && before > 0 => change.note_bytes(now, before - input.len()),
                _ => {}
            }
        }
        match item {
            Some(Ok(Message::Frame { frame, timestamp })) => {
                self.signs_of_mismatch = 0;
                self.events.push(LineEvent::Frame { frame, timestamp });
            }
            Some(Ok(Message::Status(status))) => self.take_status(status),
            Some(Ok(Message::Error(error))) => self.take_refusal(error),
            Some(Err(error)) => self.take_bad_line(error),
            None => {}
        }
    }

    #[inline(never)]
    pub(super) fn take_bad_line(&mut self, error: ParseError) {
        // No converter sends a command, so this is an echo that was given up too early.
        if self.hears_echo()
            && matches!(
                self.codec().parse_command(error.line()),
                Ok(Command::ReadStatus | Command::ClearOverflow)
            )
        {
            return;
        }
        if self.reports_each || self.bad_lines.admit(self.now, error).is_some() {
            self.events.push(LineEvent::BadLine(error));
        }
        self.suspect_mismatch(1);
    }

    #[inline(never)]
    fn take_status(&mut self, status: Status) {
        (self.timed_out_at, self.signs_of_mismatch) = (None, 0);
        let is_asked = self.outbox.marked_sent_by().is_some();
        if self.wait.take_if(|wait| is_asked && matches!(wait, Wait::Status)).is_none() {
            return self.events.push(LineEvent::Unmatched(Message::Status(status)));
        }
        self.echo.note_status(&mut self.outbox);
        self.outbox.confirm_marked(self.now);
        self.has_told_mismatch = false;
        if let Some((first, count)) = self.refusals.take() {
            self.events.push(LineEvent::Refusals { count, first });
        }
        self.events.push(LineEvent::Status(status));
    }

    #[inline(never)]
    fn take_refusal(&mut self, error: DeviceError) {
        let (codec, is_marked_sent) = (self.codec(), self.outbox.marked_sent_by().is_some());
        let line = self.outbox.blame(self.now, &self.waits);
        let mut blamed = line.and_then(|line| codec.parse_command(line).ok());
        let mut ended = None;
        match &mut self.wait {
            // No line is sent after a change of settings, so a refusal may be of that change.
            Some(Wait::Change(change)) if is_marked_sent => {
                change.may_be_refused = true;
                blamed = blamed.and(change.proven_at.is_none().then_some(change.command));
                ended = self.wait.take_if(|_| blamed.is_some());
            }
            Some(Wait::Status) if is_marked_sent && blamed == Some(Command::ReadStatus) => {
                ended = self.wait.take();
            }
            _ => {}
        }
        if let Some(command) = blamed {
            self.events.push(LineEvent::Failed(LineError::Refused { command, error }));
        } else if self.reports_each || self.refusals.admit(self.now, error).is_some() {
            self.events.push(LineEvent::Unmatched(Message::Error(error)));
        }
        match ended {
            Some(Wait::Change(change)) => self.stay(&change),
            Some(_) => self.suspect_mismatch(SIGNS_OF_MISMATCH),
            None => self.suspect_mismatch(1),
        }
    }
}
