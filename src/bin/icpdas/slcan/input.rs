//! The one queue between a client and the converter.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use icpdas_can::emulator::serve::Stream;

use super::adapter::Adapter;
use super::wire::{self, Command};
use crate::conn::delay::DelayFlags;
use crate::process::note;

/// Reads that come within this time count as one, which bounds their number.
const RESOLUTION: Duration = Duration::from_millis(1);

/// What a client has sent, and the adapter has yet to carry out.
pub struct Input {
    unread: VecDeque<u8>,
    /// When each run of those bytes came, and its length.
    arrivals: VecDeque<(Instant, usize)>,
    lines: wire::LineSplitter,
    delay: DelayFlags,
}

impl Input {
    pub fn new(delay: DelayFlags) -> Self {
        let (unread, arrivals, lines) = Default::default();
        Self { unread, arrivals, lines, delay }
    }

    pub fn is_empty(&self) -> bool {
        self.unread.is_empty()
    }

    /// Reads until `limit` bytes wait, or the client has no more.
    pub fn read(&mut self, client: &mut Stream, limit: usize) {
        while self.unread.len() < limit && client.receive(|bytes| self.push(std::mem::take(bytes)))
        {
            client.read();
        }
    }

    fn push(&mut self, bytes: &[u8]) {
        self.unread.extend(bytes);
        match self.arrivals.back_mut() {
            Some((arrival, len)) if arrival.elapsed() < RESOLUTION => *len += bytes.len(),
            _ => self.arrivals.push_back((Instant::now(), bytes.len())),
        }
    }

    fn pop(&mut self) -> Option<(u8, Instant)> {
        let (arrival, len) = self.arrivals.front_mut()?;
        let arrival = *arrival;
        *len -= 1;
        if *len == 0 {
            self.arrivals.pop_front();
        }
        Some((self.unread.pop_front()?, arrival))
    }

    /// Carries out the next line, if a whole one waits, and returns its answer.
    pub fn obey_next(&mut self, adapter: &mut Adapter<'_>) -> Option<String> {
        loop {
            let (byte, arrival) = self.pop()?;
            let Some(line) = self.lines.push(byte) else { continue };
            return Some(match wire::parse(&line) {
                Command::Send(frame) if !self.delay.admits(&frame, arrival) => adapter.drop_frame(),
                _ => adapter.answer(&line),
            });
        }
    }

    /// Carries out the rest, for a client that can be given no more answers.
    pub fn finish(&mut self, adapter: &mut Adapter<'_>) {
        while self.obey_next(adapter).is_some() {}
        if !std::mem::take(&mut self.lines).is_idle() {
            note!(
                "warning: a client was cut off in the middle of a line. One that closes without \
                 reading its answers loses what it has not sent yet"
            );
        }
    }
}
