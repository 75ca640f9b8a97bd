//! The requests that a Modbus slave may act on.

use core::mem;

use crate::Instant;
use crate::modbus::{ParseError, Request, RequestDecoder};

/// A decoder that knows about silence.
///
/// The eight data bytes in a damaged write can themselves be a valid request. So one that is found
/// in the wake of damage counts only if silence follows it, as it follows every real one.
#[derive(Clone, Debug, Default)]
pub(super) struct RequestLine {
    decoder: RequestDecoder,
    gap_ends: Option<Instant>,
    /// Whether there may be more to yield without further input.
    has_backlog: bool,
    is_silent: bool,
    follows_damage: bool,
    doubtful: Option<Request>,
}

impl RequestLine {
    pub(super) fn next(&mut self, bytes: &mut &[u8]) -> Option<Result<Request, ParseError>> {
        while let Some(item) = self.decoder.feed(bytes).next() {
            let is_damage = !matches!(item, Ok(_) | Err(ParseError::Invalid { .. }));
            self.doubtful = None;
            match (mem::replace(&mut self.follows_damage, is_damage), item) {
                (true, Ok(request)) => self.doubtful = Some(request),
                (_, item) => {
                    self.has_backlog = self.is_silent || !self.decoder.is_idle();
                    return Some(item);
                }
            }
        }
        self.has_backlog = false;
        if !mem::take(&mut self.is_silent) {
            return None;
        }
        self.follows_damage = false;
        self.doubtful.take().map(Ok)
    }

    /// Bytes have come, and the line will count as silent at `gap_ends`.
    pub(super) fn expect_silence(&mut self, gap_ends: Instant) {
        self.gap_ends = (!self.decoder.is_idle() || self.doubtful.is_some()).then_some(gap_ends);
    }

    pub(super) fn fall_silent(&mut self) {
        // What the decoder held back comes out as it is fed.
        _ = self.decoder.finish();
        (self.gap_ends, self.is_silent, self.has_backlog) = (None, true, true);
    }

    pub(super) const fn gap_ends(&self) -> Option<Instant> {
        self.gap_ends
    }

    pub(super) const fn has_backlog(&self) -> bool {
        self.has_backlog
    }
}
