//! The events that wait for a session's caller.

use crate::support::queue::Queue;

/// Holds up to `N` events, oldest first, and counts those that found no room.
#[derive(Clone, Debug)]
pub(super) struct Events<E: Copy, const N: usize> {
    queue: Queue<E, N>,
    missed: u32,
}

impl<E: Copy, const N: usize> Events<E, N> {
    pub(super) const fn new() -> Self {
        Self { queue: Queue::new(), missed: 0 }
    }

    #[inline]
    pub(super) const fn room(&self) -> usize {
        self.queue.room()
    }

    #[inline]
    pub(super) fn push(&mut self, event: E) {
        if self.queue.push(event).is_err() {
            self.missed = self.missed.saturating_add(1);
        }
    }

    #[inline]
    pub(super) fn pop(&mut self) -> Option<E> {
        self.queue.pop()
    }

    /// How many events have found no room since the last call, if any have.
    pub(super) fn take_missed(&mut self) -> Option<u32> {
        Some(core::mem::take(&mut self.missed)).filter(|&count| count > 0)
    }
}
