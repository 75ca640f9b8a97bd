//! The receive FIFO, which all clients share.

use core::fmt;

use crate::{Frame, Timestamp};

/// The last `N` frames from the bus. Each client only counts how many of them it has yet to hear,
/// so 24 clients take no more room than one, and none waits for another.
#[derive(Clone)]
pub(super) struct Fifo<const N: usize> {
    slots: [Option<(Frame, Timestamp)>; N],
    next: usize,
}

impl<const N: usize> Fifo<N> {
    pub(super) const fn new() -> Self {
        Self { slots: [None; N], next: 0 }
    }

    /// Takes the place of the oldest frame.
    pub(super) fn push(&mut self, frame: Frame, time: Timestamp) {
        if let Some(slot) = self.slots.get_mut(self.next) {
            *slot = Some((frame, time));
            self.next = if self.next + 1 == N { 0 } else { self.next + 1 };
        }
    }

    /// The oldest of the last `backlog` frames, of which there are at most `N`.
    pub(super) fn oldest_of(&self, backlog: usize) -> Option<&(Frame, Timestamp)> {
        let index = self.next.checked_sub(backlog).or((self.next + N).checked_sub(backlog))?;
        self.slots.get(index)?.as_ref().filter(|_| backlog > 0)
    }
}

impl<const N: usize> fmt::Debug for Fifo<N> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Fifo").finish_non_exhaustive()
    }
}
