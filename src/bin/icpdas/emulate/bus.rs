//! Stdin and stdout as a CAN bus.
//!
//! Neither blocks the main loop, or two emulators with their buses piped together could each wait
//! for the other.

use std::collections::VecDeque;
use std::sync::mpsc::{self, Receiver};
use std::{io, iter, thread};

use icpdas_can::Frame;

use crate::common::{candump, link::Outlet, note};

/// The most frames for one turn of the main loop. Every I-7540D client has room for as many.
const BATCH: usize = 256;

pub struct Bus {
    stdin: Receiver<Frame>,
    batch: VecDeque<Frame>,
    stdout: Outlet,
    received: u64,
    sent: usize,
}

impl Bus {
    pub fn open() -> Self {
        let (main, (sender, stdin)) = (thread::current(), mpsc::sync_channel(4 * BATCH));
        thread::spawn(move || {
            let outcome = candump::for_each_frame(io::stdin(), &mut io::sink(), |_, entry| {
                sender.send(entry.frame)?;
                main.unpark();
                Ok(())
            });
            if let Err(cause) = outcome {
                note!("stdin: {cause}");
            }
        });
        Self {
            stdin,
            batch: VecDeque::new(),
            stdout: Outlet::new(io::stdout()),
            received: 0,
            sent: 0,
        }
    }

    /// Takes in the frames for this turn. It comes before new clients are accepted, so that none
    /// misses a frame that was written after it connected.
    ///
    /// Fails once stdout has.
    pub fn begin_turn(&mut self) -> io::Result<()> {
        self.batch.extend(self.stdin.try_iter().take(BATCH - self.batch.len()));
        let failed = |kind| Err(io::Error::new(kind, format!("cannot write to stdout: {kind}")));
        self.stdout.failure().map_or(Ok(()), failed)
    }

    pub fn receive(&mut self) -> Option<Frame> {
        self.batch.pop_front().inspect(|_| self.received += 1)
    }

    pub fn has_room(&self) -> bool {
        self.stdout.has_room()
    }

    /// If there is room, sends all that `poll` gives. Returns whether it gave any.
    pub fn send(&mut self, poll: impl FnMut() -> Option<Frame>) -> bool {
        let frames = iter::from_fn(poll).take(if self.has_room() { usize::MAX } else { 0 });
        let frames = frames.inspect(|_| self.sent += 1);
        let lines: String = frames.map(|frame| frame.to_string() + "\n").collect();
        self.stdout.push(lines.as_bytes());
        !lines.is_empty()
    }

    /// Writes what waits for stdout, and says what was carried.
    pub fn close(self, lost: u64) {
        self.stdout.drain();
        note!("frames: {} to the bus, {} from it, {lost} lost", self.sent, self.received);
    }
}
