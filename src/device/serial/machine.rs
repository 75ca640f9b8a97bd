//! What a mode has to do for the device.

use core::fmt::Debug;

use super::board::Board;
use super::common::Common;
#[cfg(feature = "serde")]
use super::stored::StoredMode;
use crate::device::Reception;
use crate::support::queue::Queue;
use crate::{FifoFlags, Frame, IdFormat, Instant, Timestamp, Unsupported};

#[cfg(not(feature = "serde"))]
pub(crate) trait StoredMode {}

#[cfg(not(feature = "serde"))]
impl<M> StoredMode for M {}

/// The settings of a mode.
pub(crate) trait Mode: Clone + Debug + StoredMode {
    type Machine<const FIFO: usize>: Machine<Self>;

    /// Checks that the model and its firmware have the mode with these settings.
    fn check(&self, common: &Common) -> Result<(), Unsupported>;

    fn kind(&self) -> Kind;

    /// The ID format, for the modes that depend on it.
    fn id_format(&self) -> Option<IdFormat> {
        None
    }
}

/// The modes, by the names that stored settings have for them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(feature = "serde", serde(rename_all = "kebab-case"))]
pub(crate) enum Kind {
    Normal,
    ListenOnly,
    Pair,
    UartSwitch,
    ModbusSlave,
    ModbusMaster,
}

/// The state of a running mode. Its settings `M` are lent to it, so that no table is held twice.
///
/// The time is the board's. The device calls `handle_timeout` before it hands over any input.
pub(crate) trait Machine<M>: Clone + Debug {
    fn new(mode: &M, board: &Board) -> Self;

    /// Becomes as new, in place: a second FIFO might not fit on the stack. A mode in which nothing
    /// causes a reboot has no need to.
    fn reset(&mut self, _mode: &M, _board: &Board) {}

    fn handle_bytes(&mut self, mode: &M, board: &mut Board, bytes: &mut &[u8]);

    fn handle_frame(&mut self, mode: &M, board: &mut Board, frame: &Frame) -> Reception;

    fn handle_timeout(&mut self, mode: &M, board: &mut Board);

    fn deadline(&self, mode: &M, board: &Board) -> Option<Instant>;

    /// Bytes for the UART beyond those that wait on the board, which has none at this point.
    fn poll_bytes(&mut self, _mode: &M, _board: &mut Board, _out: &mut [u8]) -> usize {
        0
    }

    /// Hands the board the frames that it had no room for so far.
    fn offer_frames(&mut self, _mode: &M, _board: &mut Board) {}
}

/// Frames from the bus that wait for the host.
pub(super) type Fifo<const FIFO: usize> = Queue<(Frame, Timestamp), FIFO>;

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
