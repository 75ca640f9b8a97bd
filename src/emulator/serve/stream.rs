//! A connection that never blocks, and holds a bounded amount in each direction.

use std::boxed::Box;
use std::io::{self, ErrorKind, Read, Write};
use std::net::{Shutdown, TcpStream};
use std::ops::Range;
use std::time::{Duration, Instant};
use std::vec;
use std::vec::Vec;

use super::Watch;

/// A reader that takes nothing for so long has stalled.
const STALL: Duration = Duration::from_secs(2);
/// With so many bytes waiting to be written, there is no room.
const BACKLOG: usize = 16 * 1024;
/// More than the lines of a full FIFO, so that one poll never ends in the middle of a line.
const BLOCK: usize = 64 * 1024;

/// A socket or a pty in non-blocking mode.
pub(crate) trait Channel: Read + Write + Send {
    fn watch<'a>(&'a self, watch: &mut Watch<'a>, to_read: bool, to_write: bool);

    fn hang_up(&self) {}
}

impl Channel for TcpStream {
    fn watch<'a>(&'a self, watch: &mut Watch<'a>, to_read: bool, to_write: bool) {
        watch.add(self, to_read, to_write);
    }

    fn hang_up(&self) {
        // On Windows, shutting the reading half as well would discard what has come.
        let _ = self.shutdown(if cfg!(windows) { Shutdown::Write } else { Shutdown::Both });
    }
}

fn is_transient(error: &io::Error) -> bool {
    matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted)
}

#[derive(Clone, Copy, PartialEq)]
enum Input {
    Open,
    /// What has come is still read, but no more is waited for.
    Dismissed,
    Ended,
}

pub struct Stream {
    channel: Box<dyn Channel>,
    input: Input,
    block: Vec<u8>,
    /// The part of `block` that has not been taken.
    unread: Range<usize>,
    is_mid_line: bool,
    /// It is gone once a write has failed, and all output is then discarded.
    unwritten: Option<Vec<u8>>,
    scratch: Vec<u8>,
    /// When the reader last took something, or had nothing to take.
    moved: Instant,
    /// Whether the latest [`send`](Self::send) found no room.
    owes_output: bool,
    is_kept_open: bool,
}

impl Stream {
    pub(crate) fn new(channel: impl Channel + 'static) -> Self {
        Self {
            channel: Box::new(channel),
            input: Input::Open,
            block: vec![0; BLOCK],
            unread: 0..0,
            is_mid_line: false,
            unwritten: Some(Vec::new()),
            scratch: vec![0; BLOCK],
            moved: Instant::now(),
            owes_output: false,
            is_kept_open: false,
        }
    }

    pub(crate) fn tcp(socket: TcpStream) -> io::Result<Self> {
        socket.set_nonblocking(true)?;
        socket.set_nodelay(true)?;
        Ok(Self::new(socket))
    }

    /// Writes what waits, and reads if all of the last read has been taken.
    pub fn exchange(&mut self) {
        self.write();
        self.read();
    }

    pub fn write(&mut self) {
        let Some(unwritten) = self.unwritten.as_mut().filter(|it| !it.is_empty()) else { return };
        match self.channel.write(unwritten) {
            Ok(len) => {
                unwritten.drain(..len);
                self.moved = Instant::now();
            }
            Err(error) if is_transient(&error) => {}
            Err(_) => self.unwritten = None,
        }
    }

    /// Reads if all of the last read has been taken.
    pub fn read(&mut self) {
        if self.wants_input() {
            match self.channel.read(&mut self.block) {
                Ok(len @ 1..) => self.unread = 0..len,
                Err(error) if is_transient(&error) && self.input == Input::Open => {}
                _ => self.input = Input::Ended,
            }
        }
    }

    fn wants_input(&self) -> bool {
        self.unread.is_empty() && self.input != Input::Ended
    }

    pub fn watch<'a>(&'a self, watch: &mut Watch<'a>) {
        self.channel.watch(watch, self.wants_input(), self.backlog() > 0);
    }

    /// Offers what has been read, if anything. What `take` leaves in the slice is offered again.
    /// Returns whether it took any.
    pub fn receive(&mut self, take: impl FnOnce(&mut &[u8])) -> bool {
        self.offer(self.unread.len(), take)
    }

    /// Offers only the rest of a line of which the start has been taken, if that is all there.
    pub(crate) fn finish_line(&mut self, take: impl FnOnce(&mut &[u8])) -> bool {
        let unread = self.block.get(self.unread.clone()).filter(|_| self.is_mid_line);
        let end = unread.and_then(|unread| unread.iter().position(|&byte| byte == b'\r'));
        end.is_some_and(|end| self.offer(end + 1, take))
    }

    fn offer(&mut self, len: usize, take: impl FnOnce(&mut &[u8])) -> bool {
        let start = self.unread.start;
        let Some(offered @ [_, ..]) = self.block.get(start..start + len) else { return false };
        let mut rest = offered;
        take(&mut rest);
        let Some(taken @ [.., last]) = offered.get(..len - rest.len()) else { return false };
        self.is_mid_line = *last != b'\r';
        self.unread.start += taken.len();
        true
    }

    /// If there is room, lets `fill` put bytes in a buffer and say how many. Returns whether any.
    pub(crate) fn send(&mut self, fill: impl FnOnce(&mut [u8]) -> usize) -> bool {
        self.owes_output = !self.has_room();
        let len = if self.owes_output { 0 } else { fill(&mut self.scratch) };
        let scratch = std::mem::take(&mut self.scratch);
        self.push(scratch.get(..len).unwrap_or_default());
        self.scratch = scratch;
        len > 0
    }

    /// Queues bytes. It is for the caller to keep to [`has_room`](Self::has_room).
    pub fn push(&mut self, bytes: &[u8]) {
        if let (Some(unwritten), [_, ..]) = (&mut self.unwritten, bytes) {
            if unwritten.is_empty() {
                self.moved = Instant::now();
            }
            unwritten.extend_from_slice(bytes);
        }
    }

    fn backlog(&self) -> usize {
        self.unwritten.as_ref().map_or(0, Vec::len)
    }

    pub fn has_room(&self) -> bool {
        self.backlog() < BACKLOG
    }

    /// Whether bytes wait for a reader that has not stalled.
    pub fn is_writing(&self) -> bool {
        self.backlog() > 0 && self.moved.elapsed() < STALL
    }

    /// Whether there is no room, but the reader is still reading and so is worth waiting for.
    pub fn is_catching_up(&self) -> bool {
        !self.has_room() && self.is_writing()
    }

    /// Keeps it from being finished while an answer is still to come, and can be written.
    pub fn keep_open(&mut self, answer_is_due: bool) {
        self.is_kept_open = answer_is_due && self.unwritten.is_some();
    }

    /// Hangs up, and returns whether the other end was still there. What it has sent is still read.
    pub(super) fn dismiss(&mut self) -> bool {
        let was_open = self.input == Input::Open;
        if self.unwritten.is_some() || was_open {
            self.write();
            self.channel.hang_up();
            (self.unwritten, self.is_kept_open) = (None, false);
        }
        if was_open {
            self.input = Input::Dismissed;
        }
        was_open
    }

    /// Whether it is finished, or has been dismissed and is to be read once more.
    pub(super) fn is_leaving(&self) -> bool {
        self.is_finished() || self.input == Input::Dismissed && self.unread.is_empty()
    }

    /// Whether the other end has closed, and all that it sent has been taken and answered.
    pub(crate) fn is_finished(&self) -> bool {
        self.input == Input::Ended && !self.owes_output && !self.is_kept_open && !self.is_writing()
    }
}

impl Drop for Stream {
    fn drop(&mut self) {
        self.write();
    }
}
