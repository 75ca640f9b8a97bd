//! One request and its reply, and the silence around them.

use super::{ModbusError, ModbusEvent};
use crate::modbus::{ParseError, Reply, ReplyDecoder, ReplyError, Request, frame_gap_micros};
use crate::support::buffer::Buffer;
use crate::{Instant, UartSettings};

/// A write of one transmit record.
const LONGEST_REQUEST: usize = 23;
const LONGEST_FRAME: usize = 256;

/// The serial line: what has come from it, and when it may be used.
#[derive(Clone, Debug)]
pub(super) struct Line {
    pub decoder: ReplyDecoder,
    pub uart: UartSettings,
    /// In microseconds, besides the time that the bytes take.
    pub reply_timeout: u64,
    /// When the present burst of bytes began, and when a frame gap will have followed it.
    burst: (Instant, Instant),
}

impl Line {
    pub(super) const fn new(uart: UartSettings, reply_timeout: u64) -> Self {
        let burst = (Instant::ZERO, Instant::ZERO);
        Self { decoder: ReplyDecoder::new(), uart, reply_timeout, burst }
    }

    pub(super) fn note_bytes(&mut self, now: Instant) {
        let (began, quiet) = self.burst;
        let began = if now >= quiet { now } else { began };
        self.burst = (began, now.plus_micros(frame_gap_micros(self.uart).into()));
    }

    /// When a frame gap will have followed bytes that the decoder has not yet made anything of.
    pub(super) fn stalls_at(&self) -> Option<Instant> {
        let (_, quiet) = self.burst;
        (!self.decoder.is_idle()).then_some(quiet)
    }

    /// After a frame gap. A line that never falls silent is used all the same, so that requests
    /// fail instead of waiting for ever.
    pub(super) fn free_at(&self) -> Instant {
        let (began, quiet) = self.burst;
        quiet.min(self.patience(began, LONGEST_FRAME))
    }

    fn patience(&self, from: Instant, characters: usize) -> Instant {
        let on_the_wire = self.uart.character_micros().saturating_mul(characters as u32);
        let gap = frame_gap_micros(self.uart);
        from.plus_micros(on_the_wire.saturating_add(gap).into()).plus_micros(self.reply_timeout)
    }

    pub(super) fn begin(&self, now: Instant, request: &Request) -> Exchange {
        let bytes = Buffer::truncating(&request.encode());
        Exchange {
            deadline: self.patience(now, bytes.len() + request.reply_len()),
            look_ahead_at: None,
            request: *request,
            bytes,
            taken: 0,
            instead: ModbusError::Timeout,
            after_damage: false,
        }
    }
}

#[derive(Clone, Debug)]
pub(super) struct Exchange {
    pub deadline: Instant,
    /// When to ask [`is_held_up_in`](Self::is_held_up_in).
    pub look_ahead_at: Option<Instant>,
    request: Request,
    bytes: Buffer<LONGEST_REQUEST>,
    taken: usize,
    /// What to report if no answer comes.
    pub instead: ModbusError,
    after_damage: bool,
}

impl Exchange {
    pub(super) fn poll_bytes(&mut self, out: &mut [u8]) -> usize {
        let rest = self.bytes.get(self.taken..).unwrap_or_default();
        for (slot, &byte) in out.iter_mut().zip(rest) {
            *slot = byte;
        }
        let count = rest.len().min(out.len());
        self.taken += count;
        count
    }

    pub(super) fn note_damage(&mut self, error: ParseError) {
        // A driver that turns on can make a stray byte, and some adapters echo the request.
        let is_harmless =
            matches!(error, ParseError::Truncated { len: ..3, .. } | ParseError::Invalid { .. });
        if !is_harmless && !self.after_damage {
            self.after_damage = true;
            self.instead = ModbusError::Damaged(error);
        }
    }

    /// Whether the answer has come, behind noise that looks like the start of a longer frame.
    ///
    /// It is tried on a copy, since the silence may only be a serial driver pausing within a frame.
    pub(super) fn is_held_up_in(&self, decoder: &ReplyDecoder) -> bool {
        let mut exchange = self.clone();
        decoder.clone().finish().any(|item| match item {
            Ok(reply) => exchange.is_answered_by(&reply),
            Err(error) => {
                exchange.note_damage(error);
                false
            }
        })
    }

    /// Whether `reply` is the answer, be it an exception.
    pub(super) fn is_answered_by(&mut self, reply: &Reply) -> bool {
        if self.taken < self.bytes.len() {
            return false;
        }
        match self.request.check_reply(reply) {
            Ok(()) => true,
            // Five bytes of CAN data in a damaged reply can spell "empty", which would hide a loss.
            Err(ReplyError::Exception(_)) => !self.after_damage,
            Err(mismatch) => {
                if !self.after_damage {
                    self.instead = ModbusError::Mismatch(mismatch);
                }
                false
            }
        }
    }
}

/// Lets through one report of each kind of stray input for each request.
#[derive(Clone, Debug, Default)]
pub(super) struct Strays {
    noise: bool,
    unmatched: bool,
}

impl Strays {
    pub(super) fn noise(&mut self, error: ParseError) -> Option<ModbusEvent> {
        (!core::mem::replace(&mut self.noise, true)).then_some(ModbusEvent::Noise(error))
    }

    pub(super) fn unmatched(&mut self, reply: &Reply) -> Option<ModbusEvent> {
        let event = ModbusEvent::Unmatched { unit: reply.unit(), function: reply.function_code() };
        (!core::mem::replace(&mut self.unmatched, true)).then_some(event)
    }
}
