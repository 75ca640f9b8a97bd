//! One request and the wait for its reply.

use super::ConfigError;
use crate::ascii::config::{Codec, ParseError, Reply, ReplyDecoder, Request};
use crate::host::cursor::Cursor;
use crate::{Instant, Unsupported};

/// More than the longest request takes.
const REQUEST_ROOM: usize = 64;

/// The session's waits, in microseconds.
#[derive(Clone, Copy, Debug)]
pub(super) struct Waits {
    pub timeout: u64,
    pub quiet: u64,
}

/// The reply, or `None` where silence is the answer.
pub(super) type Outcome = Result<Option<Reply>, ConfigError>;

#[derive(Clone, Debug)]
pub(super) struct Exchange {
    request: Request,
    bytes: Cursor<REQUEST_ROOM>,
    decoder: ReplyDecoder,
    /// When the request left, as far as the caller's calls show.
    sent_at: Instant,
    timeout_at: Instant,
    /// A quiet time after the latest byte in either direction.
    quiet_until: Instant,
}

impl Exchange {
    pub(super) fn new(
        codec: Codec,
        request: &Request,
        now: Instant,
        waits: Waits,
    ) -> Result<Self, Unsupported> {
        let mut bytes = Cursor::new();
        bytes.push(&codec.encode_request(request)?);
        Ok(Self {
            request: *request,
            bytes,
            sent_at: now,
            decoder: codec.reply_decoder(),
            timeout_at: now.plus_micros(waits.timeout),
            quiet_until: now.plus_micros(waits.quiet),
        })
    }

    pub(super) const fn request(&self) -> &Request {
        &self.request
    }

    pub(super) const fn is_sent(&self) -> bool {
        self.bytes.is_all_polled()
    }

    pub(super) const fn timeout_at(&self) -> Instant {
        self.timeout_at
    }

    pub(super) fn poll_bytes(&mut self, out: &mut [u8], waits: Waits) -> usize {
        let len = self.bytes.poll(out);
        if len > 0 && self.is_sent() {
            self.decoder.expect(&self.request);
            self.timeout_at = self.sent_at.plus_micros(waits.timeout);
        }
        len
    }

    pub(super) fn handle_bytes(
        &mut self,
        now: Instant,
        input: &mut &[u8],
        waits: Waits,
    ) -> Option<Outcome> {
        let has_text = !input.trim_ascii().is_empty();
        // A reply that other bytes follow was misread, or was not meant for this request.
        let last = self.decoder.feed(input).reduce(Result::and);
        // Line ends are no part of a reply, and must not put off the deadline for ever.
        if has_text {
            self.quiet_until = now.plus_micros(waits.quiet);
        }
        last.map(outcome)
    }

    pub(super) fn deadline(&self) -> Instant {
        if self.ends_in_silence() { self.quiet_until } else { self.timeout_at }
    }

    pub(super) fn handle_timeout(&mut self, now: Instant, waits: Waits) -> Option<Outcome> {
        if !self.is_sent() {
            (self.sent_at, self.quiet_until) = (now, now.plus_micros(waits.quiet));
        }
        if now < self.deadline() {
            None
        } else if self.ends_in_silence() {
            Some(self.decoder.finish().map_or(Ok(None), outcome))
        } else {
            Some(Err(ConfigError::Timeout { request: self.request }))
        }
    }

    fn ends_in_silence(&self) -> bool {
        self.is_sent() && !self.request.is_answered() || self.decoder.may_be_complete()
    }
}

fn outcome(decoded: Result<Reply, ParseError>) -> Outcome {
    decoded.map(Some).map_err(ConfigError::BadReply)
}
