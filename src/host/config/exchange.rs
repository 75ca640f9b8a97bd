//! One request and the wait for its reply.

use super::ConfigError;
use crate::ascii::config::{Codec, Encoded, ParseError, Reply, ReplyDecoder, Request};
use crate::{Instant, Unsupported};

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
    bytes: Encoded,
    sent: usize,
    decoder: ReplyDecoder,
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
        Ok(Self {
            request: *request,
            bytes: codec.encode_request(request)?,
            sent: 0,
            decoder: codec.reply_decoder(),
            timeout_at: now.plus_micros(waits.timeout),
            quiet_until: now.plus_micros(waits.quiet),
        })
    }

    pub(super) const fn request(&self) -> &Request {
        &self.request
    }

    pub(super) fn is_sent(&self) -> bool {
        self.sent == self.bytes.len()
    }

    pub(super) fn poll_bytes(&mut self, out: &mut [u8]) -> usize {
        let unsent = self.bytes.get(self.sent..).unwrap_or_default();
        let len = out.iter_mut().zip(unsent).map(|(slot, &byte)| *slot = byte).count();
        self.sent += len;
        if len > 0 && self.is_sent() {
            self.decoder.expect(&self.request);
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
            self.quiet_until = now.plus_micros(waits.quiet);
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
