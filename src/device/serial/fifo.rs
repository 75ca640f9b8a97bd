//! The frames from the bus that wait for the UART's side.

use super::board::Board;
use crate::device::Reception;
use crate::support::queue::Queue;
use crate::{FifoFlags, Frame, Timestamp};

/// Up to `FIFO` frames from the bus, each with the time when it came.
///
/// It is most of a device, and must not be copied on the stack when one is built. The compiler
/// clears the queue in place only if no padding lies just before it, so the order is fixed.
#[derive(Clone, Debug)]
#[repr(C)]
pub(super) struct Fifo<const FIFO: usize> {
    limit: usize,
    queue: Queue<(Frame, Timestamp), FIFO>,
}

impl<const FIFO: usize> Fifo<FIFO> {
    /// An empty FIFO that takes no more than `limit` frames, the model's own number.
    pub(super) fn new(limit: Option<usize>) -> Self {
        let queue = const { Queue::with_filler((Frame::ZERO, Timestamp::from_ticks(0))) };
        Self { limit: limit.unwrap_or(FIFO), queue }
    }

    /// Queues a frame, or sets the overflow flag. Assumed: a full FIFO drops the newest.
    pub(super) fn push(&mut self, board: &mut Board, frame: &Frame) -> Reception {
        if self.len() < self.limit && self.queue.push((*frame, board.timestamp())).is_ok() {
            Reception::Accepted
        } else {
            board.overflows |= FifoFlags::CAN_OVERFLOW;
            Reception::Overflow
        }
    }

    pub(super) fn oldest(&self) -> Option<&(Frame, Timestamp)> {
        self.queue.iter().next()
    }

    pub(super) fn pop(&mut self) -> Option<(Frame, Timestamp)> {
        self.queue.pop()
    }

    pub(super) const fn len(&self) -> usize {
        self.queue.len()
    }

    pub(super) const fn is_empty(&self) -> bool {
        self.queue.is_empty()
    }

    pub(super) fn clear(&mut self) {
        self.queue.clear();
    }
}
