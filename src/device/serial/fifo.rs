//! The frames from the bus that wait for the UART's side.

use super::board::Board;
use crate::device::Reception;
use crate::support::queue::Queue;
use crate::{FifoFlags, Frame, Timestamp};

/// Frames from the bus, each with the time when it came.
pub(super) type Fifo<const FIFO: usize> = Queue<(Frame, Timestamp), FIFO>;

impl<const FIFO: usize> Fifo<FIFO> {
    /// An empty FIFO that is never copied on the stack.
    pub(super) const EMPTY: Self = Self::with_filler((Frame::ZERO, Timestamp::from_ticks(0)));
}

/// Queues a frame, unless `limit` are there. Assumed: a full FIFO drops the newest.
pub(super) fn enqueue<const FIFO: usize>(
    fifo: &mut Fifo<FIFO>,
    limit: usize,
    board: &mut Board,
    frame: &Frame,
) -> Reception {
    if fifo.len() < limit && fifo.push((*frame, board.timestamp())).is_ok() {
        Reception::Accepted
    } else {
        board.overflows |= FifoFlags::CAN_OVERFLOW;
        Reception::Overflow
    }
}
