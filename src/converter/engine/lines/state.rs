//! What is known of a converter that speaks in lines, and how each event of its session adds to that.

use std::format;
use std::time::Duration;

use log::Level;

use super::evidence::{Evidence, no_status};
use super::query::{Query, Tries};
use crate::ascii::{Command, Line, Message, ParseError, ParseErrorKind};
use crate::converter::engine::ledger::Mark;
use crate::converter::engine::link::{Answer, Context};
use crate::converter::engine::pacer::NEAR;
use crate::converter::engine::trace::trace;
use crate::converter::{ErrorKind, Event, Result};
use crate::host::{LineError, LineEvent};
use crate::{CanPort, DeviceError, Instant, Status};

/// The length of a status without its checksum.
const STATUS_BYTES: usize = 10;
/// A status request is repeated this often, however long the connection's timeout is.
const RETRY_TIME: Duration = Duration::from_millis(750);

/// How far the converter has shown itself.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) enum Contact {
    #[default]
    Unknown,
    /// Frames have come. They prove nothing yet, since the port may have read them at another speed.
    Overheard,
    /// Nothing is left to try, and the link ends at this time unless a good line comes.
    Failing(Instant),
    /// Frames show that it is there, with the settings of the connection, but it has not answered.
    Talking,
    /// It has answered, which also shows whether the line echoes. Only now are frames written.
    Answering,
}

impl Contact {
    pub(super) const fn is_proven(self) -> bool {
        matches!(self, Self::Talking | Self::Answering)
    }
}

/// How far the engine's request has come.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) enum Call {
    #[default]
    None,
    /// It ends when these frames are settled.
    Confirm(Mark),
    /// It needs a status that is asked for from now on.
    Status,
    /// That status has been asked for, and its first reply ends the call.
    StatusAsked,
    /// The command has yet to be written.
    Command(Command),
    /// The session is following a reboot or a change of format.
    Changing,
    /// The command is written. It succeeds if every try of the next status request is answered.
    Verifying,
}

/// Tells whether the converter talks nearly without a pause, so that its FIFO may overflow.
#[derive(Debug, Default)]
pub(super) struct Load {
    /// When the received bytes would end if they were sent back to back. Only a full line keeps this
    /// in the future.
    pub busy_until: Instant,
    pub is_full: bool,
}

#[derive(Debug, Default)]
pub(super) struct State {
    pub contact: Contact,
    pub query: Query,
    pub call: Call,
    /// What has come since the latest good line, and how many tries have failed since then.
    pub evidence: Evidence,
    pub misses: u32,
    pub load: Load,
    /// The bytes of the frames that were written since the latest request that has a reply.
    pub bytes_in_window: usize,
    /// No status is asked for before this time.
    pub quiet_until: Instant,
    /// When the latest good line came, or else when the port opened.
    pub alive_at: Instant,
    pub status_at: Instant,
}

pub(super) fn retry_time(cx: &Context) -> Duration {
    cx.try_time().min(RETRY_TIME)
}

impl State {
    pub(super) fn take(&mut self, cx: &mut Context, event: LineEvent) -> Result<()> {
        match event {
            LineEvent::Frame { frame, timestamp, .. } => {
                if !self.contact.is_proven() {
                    self.contact =
                        if self.misses > 0 { Contact::Talking } else { Contact::Overheard };
                }
                self.note_good_line(cx);
                cx.report_frame(frame, timestamp);
            }
            LineEvent::Status(status) | LineEvent::Unmatched(Message::Status(status)) => {
                self.take_status(cx, status);
            }
            LineEvent::Failed(
                LineError::Timeout | LineError::Refused { command: Command::ReadStatus, .. },
            ) => self.note_miss(cx),
            LineEvent::Failed(
                cause @ LineError::Refused { command: Command::Frame(frame), .. },
            ) if !cx.can1.ledger.is_settled() => cx.refuse(Some(frame), cause),
            LineEvent::Failed(cause) => {
                cx.can1.ledger.fail_command(cx.error(ErrorKind::Refused, cause));
            }
            LineEvent::Unmatched(Message::Error(cause)) => self.take_refusal(cx, cause),
            LineEvent::BadLine(cause) => return self.take_bad_line(cx, &cause),
            LineEvent::ChangeUart(uart) => cx.follow_uart(uart),
            LineEvent::Rebooting => cx.report(Event::Rebooting),
            LineEvent::Ready => (self.call, self.alive_at) = (Call::Status, cx.now),
            _ => {}
        }
        Ok(())
    }

    /// Ends the engine's request. A command's own failure comes before `result`.
    pub(super) fn end_call(&mut self, cx: &mut Context, result: Result<()>) {
        let result = cx.can1.ledger.settle_command().and(result);
        (self.call, cx.answer) = (Call::None, Some(result.map(|()| Answer::Done)));
    }

    /// Stops waiting for the replies to the other tries of a request, once their time is up.
    pub(super) fn give_up_replies(&mut self, cx: &mut Context) {
        let Query::Collecting { mark, missing, until } = self.query else { return };
        if cx.now < until {
            return;
        }
        trace!(cx, "status requests without a reply: {missing}");
        self.query = Query::Idle;
        let cause = "a status request was lost on the line";
        cx.doubt(CanPort::Can1, mark, ErrorKind::NoAnswer, cause);
        if self.call == Call::Verifying {
            let text = format!("the command may not have reached the converter: {cause}");
            self.end_call(cx, Err(cx.error(ErrorKind::NotSent, text)));
        }
    }

    fn note_good_line(&mut self, cx: &Context) {
        (self.evidence, self.alive_at, self.misses) = (Evidence::default(), cx.now, 0);
    }

    fn take_status(&mut self, cx: &mut Context, status: Status) {
        let tries = self.query.tries();
        // Between two tries, the session waits twice for two lines on the wire.
        let spacing = retry_time(cx) + cx.connection.wire_time(4 * Line::MAX_LEN);
        // A status that nobody has asked for was left by an earlier program.
        let Some(mark) = self.query.note_reply(cx.now, spacing) else { return };
        if let Some(tries) = tries {
            self.bytes_in_window -= tries.bytes;
            judge_speed(cx, &tries);
        }
        self.note_good_line(cx);
        (self.contact, self.status_at) = (Contact::Answering, cx.now);
        cx.note_status(CanPort::Can1, status, mark);
        let are_all_answered = matches!(self.query, Query::Idle);
        if are_all_answered {
            cx.confirm(CanPort::Can1, mark);
        }
        if self.call == Call::StatusAsked || self.call == Call::Verifying && are_all_answered {
            self.end_call(cx, Ok(()));
        }
    }

    fn note_miss(&mut self, cx: &mut Context) {
        let Some(tries) = self.query.tries() else { return };
        trace!(cx, "no status came for try {}", tries.count);
        (self.query, self.misses) = (Query::Missed(tries), self.misses + 1);
        if self.contact == Contact::Overheard && !self.evidence.forbids_asking(true) {
            self.contact = Contact::Talking;
        }
        // Frames show that the converter is there, but it does not hear us.
        let is_deaf =
            self.misses == 1 && tries.count > 3 && tries.first_at + 3 * cx.try_time() <= cx.now;
        if is_deaf && self.call != Call::None {
            self.end_call(cx, Err(no_status(cx)));
        }
    }

    /// Takes a `?n` that could be about more than one line.
    fn take_refusal(&mut self, cx: &mut Context, cause: DeviceError) {
        let text = format!("the converter refused a line: {cause}");
        if self.call == Call::Verifying {
            let text = format!("the converter refused the command: {cause}");
            cx.can1.ledger.fail_command(cx.error(ErrorKind::Refused, text));
        } else if !cx.can1.ledger.is_settled() {
            cx.refuse(None, text);
        } else if self.contact == Contact::Answering {
            // No frame is at stake. Noise has reached the converter, or damaged a request.
            cx.report_bad_line(ErrorKind::Damaged, text);
        }
    }

    fn take_bad_line(&mut self, cx: &mut Context, cause: &ParseError) -> Result<()> {
        let is_proof = self.evidence.note_bad_line(cause, cx.connection.checksum());
        if is_proof && !self.contact.is_proven() && !cx.connection.read_only() {
            return Err(self.evidence.verdict(cx, false));
        }
        let has_just_opened =
            self.contact == Contact::Unknown && cx.now < self.alive_at + retry_time(cx);
        if has_just_opened && cx.may_be_behind_server() && self.evidence.is_prose(cause) {
            let text = format!("taken for a server's greeting: {}", cause.line().escape_ascii());
            cx.reports.note(Level::Debug, text);
        // Half a frame is no loss to a program that wants none.
        } else if cause.kind() != ParseErrorKind::Partial || cx.reports.wants_frames() {
            cx.report_bad_line(ErrorKind::Damaged, cause);
        }
        for _ in 0..possible_refusals(cause.line()) {
            let text = format!("a bad line may have been a refusal: {cause}");
            if self.call == Call::Verifying {
                cx.can1.ledger.fail_command(cx.error(ErrorKind::Damaged, text));
            } else {
                cx.doubt(CanPort::Can1, cx.can1.ledger.after_oldest(), ErrorKind::Damaged, text);
            }
        }
        Ok(())
    }
}

/// How many `?n` replies may be in a damaged line. Every other line has at least five characters.
fn possible_refusals(line: &[u8]) -> usize {
    let is_short = line.len() < 5 && line.iter().any(u8::is_ascii_digit);
    (line.split(|&byte| byte == b'?').count() - 1).max(is_short.into())
}

/// Tells from the time that a status took whether the line keeps to its baud rate.
fn judge_speed(cx: &mut Context, tries: &Tries) {
    let due = (tries.arrives_at - tries.latest_at) + cx.connection.wire_time(STATUS_BYTES);
    let is_fast = match cx.now - tries.latest_at {
        _ if tries.count > 1 => return,
        taken if taken < due / 2 => true,
        // On a fast line too, a short exchange can take as long as the baud rate says.
        taken if taken > due * 3 / 4 && due > NEAR => false,
        _ => return,
    };
    if std::mem::replace(&mut cx.can1.pacer.is_line_fast, is_fast) != is_fast {
        trace!(
            cx,
            "the line {} its baud rate",
            if is_fast { "is faster than" } else { "keeps to" }
        );
    }
}
