//! What a mode has to do for the device.

use core::fmt::Debug;

use super::base_settings::BaseSettings;
use super::board::Board;
#[cfg(feature = "serde")]
use super::stored_mode::StoredMode;
use crate::device::Reception;
use crate::{Frame, IdFormat, Instant, Model, UartSettings, Unsupported};

/// The settings of a mode that a [`SerialDevice`](crate::device::SerialDevice) can be in. No command
/// changes the mode.
///
/// | type | mode | models |
/// |---|---|---|
/// | [`NormalMode`](crate::device::NormalMode) | normal | all |
/// | [`ListenOnlyMode`](crate::device::ListenOnlyMode) | listen-only | tM |
/// | [`PairSettings`](crate::pair::PairSettings) | pair connection | all |
/// | [`SwitchSettings`](crate::pair::SwitchSettings) | UART switch | I-7530A-MR from firmware 2.10 |
/// | [`SlaveSettings`](crate::device::SlaveSettings) | Modbus slave | I-7530A-MR |
/// | [`MasterTable`](crate::modbus::MasterTable) | Modbus master | I-7530A-MR from firmware 2.00 |
/// | [`AnyMode`](crate::device::AnyMode) | any of these, chosen at run time | |
///
/// In master mode it is assumed that the device sends its enabled reads in turn, with only the
/// Modbus standard's silence between a reply and the next request; that writes go before reads, in
/// the order of their frames; and that the reply timeout leaves out the time that the request and
/// the reply take on the wire. After a failure it waits where a late reply could be taken for
/// another's: until the timeout after a wrong unit, and one more timeout if two commands have the
/// same unit and function.
///
/// Neither Modbus mode takes its own echo for a message, and neither needs a setting for that. The
/// slave replies once the standard's gap of 3.5 characters has followed a request, so its reply
/// comes from [`handle_timeout`](crate::device::SerialDevice::handle_timeout).
#[expect(private_bounds, reason = "the trait is sealed")]
pub trait SerialMode: Mode + StoredMode {}

/// Without serde, nothing is asked of a mode about storing it.
#[cfg(not(feature = "serde"))]
trait StoredMode {}

#[cfg(not(feature = "serde"))]
impl<M> StoredMode for M {}

/// The settings of a mode: what they ask of the device, and which machine runs on them.
pub(crate) trait Mode: Clone + Debug {
    /// Whether anything in the mode causes a reboot. If not, the code for one is not linked.
    const REBOOTS: bool = true;

    /// The mode's state, with a FIFO of `FIFO` frames.
    type Machine<const FIFO: usize>: Machine<Self> + Clone + Debug;

    /// The state at power-on.
    fn start<const FIFO: usize>(&self, base: &BaseSettings) -> Self::Machine<FIFO>;

    /// Checks that the model and its firmware have the mode with these settings.
    fn check(&self, base: &BaseSettings) -> Result<(), Unsupported>;

    /// What the mode asks of the rest of the device.
    fn needs(&self) -> Needs {
        Needs::NONE
    }
}

/// What a mode asks of the rest of the device.
pub(crate) struct Needs {
    /// The ID format, for the modes that depend on it.
    pub id_format: Option<IdFormat>,
    /// Whether the device must never drive the bus.
    pub listen_only: bool,
    /// Checks a limit that the mode puts on the UART, beyond the model's own.
    pub check_uart: fn(Model, UartSettings) -> Result<(), Unsupported>,
}

impl Needs {
    pub(super) const NONE: Self =
        Self { id_format: None, listen_only: false, check_uart: |_, _| Ok(()) };
}

/// The state of a running mode. Its settings `M` are lent to it, so that no table is held twice.
///
/// The time is the board's. The device calls `handle_timeout` before it hands over any input.
pub(crate) trait Machine<M> {
    /// Becomes as new, in place: a second FIFO might not fit on the stack. A mode in which nothing
    /// causes a reboot has no need to.
    fn reset(&mut self, _mode: &M, _board: &Board) {}

    /// Takes bytes from the UART, and leaves in the slice those that it has no room for.
    fn handle_bytes(&mut self, mode: &M, board: &mut Board, bytes: &mut &[u8]);

    /// Takes a frame that has passed the acceptance filter.
    fn handle_frame(&mut self, mode: &M, board: &mut Board, frame: &Frame) -> Reception;

    /// Does what is due by now.
    fn handle_timeout(&mut self, mode: &M, board: &mut Board);

    /// When something is next due.
    fn deadline(&self, mode: &M, board: &Board) -> Option<Instant>;

    /// Bytes for the UART beyond those that wait on the board, which has none at this point.
    fn poll_bytes(&mut self, _mode: &M, _board: &mut Board, _out: &mut [u8]) -> usize {
        0
    }

    /// Hands the board the frames that it had no room for so far.
    fn offer_frames(&mut self, _mode: &M, _board: &mut Board) {}
}
