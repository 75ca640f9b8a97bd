//! What is known of a converter that speaks in lines, and how each event of its session adds to that.

use std::format;

use super::evidence::{Evidence, no_status};
use crate::ascii::{Command, Message, ParseError, ParseErrorKind};
use crate::converter::engine::link::{Answer, Context, Request};
use crate::converter::{Error, ErrorKind, Event, Result};
use crate::host::{LineError, LineEvent};
use crate::{Instant, Status};

/// A status request, with its repetitions.
#[derive(Debug)]
pub(super) struct Ask {
    /// What had been sent before the first try. An answer may be to any of them.
    pub frames: u64,
    pub bytes: usize,
    pub tries: u32,
    /// Whether the latest try has yet to be answered or to fail.
    pub is_open: bool,
    pub tried_at: Instant,
    /// Whether it was begun after the engine's request, and so can end that.
    pub ends_request: bool,
}

#[derive(Debug, Default)]
pub(super) struct State {
    /// Nothing is written before this time.
    pub listens_until: Instant,
    /// What has come since the latest good line.
    pub evidence: Evidence,
    /// Whether the converter is known to be there, with the settings of the connection.
    pub is_proven: bool,
    /// Frames prove nothing at first, since the port may have read them at another speed.
    pub has_heard_frames: bool,
    /// When a converter that was never understood is given up, once there is nothing left to try.
    pub verdict_at: Option<Instant>,
    /// Frames wait for the first answer, which shows whether the line echoes.
    pub has_answered: bool,
    pub ask: Option<Ask>,
    /// Tries that have failed since the latest good line.
    pub misses: u32,
    pub request: Option<Request>,
    pub is_changing: bool,
    /// Why the command under way has failed.
    pub refusal: Option<Error>,
    pub unconfirmed_bytes: usize,
    pub alive_at: Instant,
    pub status_at: Instant,
    /// Runs ahead of the clock only while the converter talks nearly without a pause.
    pub busy_until: Instant,
    pub is_line_full: bool,
}

impl State {
    pub(super) fn take(&mut self, cx: &mut Context, event: LineEvent) -> Result<()> {
        match event {
            LineEvent::Frame { frame, timestamp, .. } => {
                self.is_proven |= self.misses > 0;
                self.has_heard_frames = true;
                self.note_good_line(cx);
                if cx.reports.wants_frames() {
                    cx.reports.frame(cx.now, frame, timestamp);
                }
            }
            LineEvent::Status(status) | LineEvent::Unmatched(Message::Status(status)) => {
                self.take_status(cx, status);
            }
            LineEvent::Failed(
                LineError::Timeout | LineError::Refused { command: Command::ReadStatus, .. },
            ) => self.note_miss(cx),
            LineEvent::Failed(
                cause @ LineError::Refused { command: Command::Frame(frame), .. },
            ) => {
                cx.report_refusal(Some(frame), cause);
            }
            LineEvent::Failed(cause) => self.refusal = Some(cx.error(ErrorKind::Refused, cause)),
            LineEvent::Unmatched(Message::Error(cause)) => self.take_refusals(cx, 1, cause),
            LineEvent::Refusals { count, first, .. } => self.take_refusals(cx, count.into(), first),
            LineEvent::BadLine(cause) => return self.take_bad_lines(cx, 1, &cause),
            LineEvent::BadLines { count, first, .. } => {
                return self.take_bad_lines(cx, count.into(), &first);
            }
            LineEvent::ChangeUart(uart) => cx.follow_uart(uart),
            LineEvent::Rebooting => cx.report(Event::Rebooting),
            LineEvent::Ready => (self.is_changing, self.alive_at) = (false, cx.now),
            _ => {}
        }
        Ok(())
    }

    fn note_good_line(&mut self, cx: &Context) {
        (self.evidence, self.verdict_at) = (Evidence::default(), None);
        (self.alive_at, self.misses) = (cx.now, 0);
    }

    fn take_status(&mut self, cx: &mut Context, status: Status) {
        // One that nobody has asked for was left by an earlier program, or answers a repetition.
        let Some(ask) = self.ask.take() else { return };
        self.note_good_line(cx);
        (self.is_proven, self.has_answered, self.status_at) = (true, true, cx.now);
        self.unconfirmed_bytes -= ask.bytes;
        cx.outbox.settle(ask.frames);
        cx.note_status(status);
        if ask.ends_request {
            self.request = None;
            cx.answer = Some(self.refusal.take().map_or(Ok(Answer::Done), Err));
        }
    }

    fn note_miss(&mut self, cx: &mut Context) {
        self.misses += 1;
        self.is_proven |= self.has_heard_frames && !self.evidence.forbids_asking(true);
        let Some(ask) = &mut self.ask else { return };
        ask.is_open = false;
        // Frames show that the converter is there, but it does not hear us.
        if ask.tries > 3 && self.misses == 1 && self.request.take().is_some() {
            ask.ends_request = false;
            cx.answer = Some(Err(no_status(cx)));
        }
    }

    fn take_refusals(&mut self, cx: &mut Context, count: u64, cause: crate::DeviceError) {
        let text = format!("the converter refused a line: {cause}");
        if cx.outbox.unconfirmed() > 0 {
            (0..count).for_each(|_| cx.report_refusal(None, &text));
        } else if self.has_answered {
            // No frame is at stake. Noise has reached the converter, or damaged a request.
            cx.report_bad_lines(count, ErrorKind::Damaged, text);
        }
    }

    fn take_bad_lines(&mut self, cx: &mut Context, count: u64, cause: &ParseError) -> Result<()> {
        let checksum = cx.connection.checksum();
        let is_proof = self.evidence.note_bad_line(cause, checksum);
        if is_proof && !self.is_proven && !cx.connection.read_only() {
            return Err(self.evidence.verdict(cx, false));
        }
        // Half a frame is no loss to a program that wants none.
        if cause.kind() != ParseErrorKind::Partial || cx.reports.wants_frames() {
            cx.report_bad_lines(count, ErrorKind::Damaged, cause);
        }
        Ok(())
    }
}
