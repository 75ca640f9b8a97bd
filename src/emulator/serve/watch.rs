//! Waits for any of several sockets and ptys.

use std::thread;
use std::time::Duration;
use std::vec::Vec;

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::fd::AsFd;

/// Windows rounds every wait but a sleep up to its tick.
const TICK: Duration = Duration::from_millis(if cfg!(windows) { 16 } else { 0 });
const NAP: Duration = Duration::from_micros(500);

/// What a loop is waiting for.
#[derive(Default)]
pub struct Watch<'a>(Vec<PollFd<'a>>);

impl<'a> Watch<'a> {
    pub(crate) fn add(&mut self, source: &'a impl AsFd, to_read: bool, to_write: bool) {
        let mut flags = PollFlags::empty();
        flags.set(PollFlags::IN, to_read);
        flags.set(PollFlags::OUT, to_write);
        // A hang-up is reported whatever the flags, and would end every wait at once.
        if !flags.is_empty() {
            self.0.push(PollFd::new(source, flags));
        }
    }

    /// Returns when something is ready or after `limit`, and perhaps sooner.
    pub(super) fn wait(mut self, limit: Duration) {
        let coarse = limit.saturating_sub(TICK);
        let ready = poll(&mut self.0, Timespec::try_from(coarse).ok().as_ref());
        if ready.is_err() || ready == Ok(0) && coarse.is_zero() {
            thread::sleep(limit.min(NAP));
        }
    }
}
