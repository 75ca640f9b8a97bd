//! Choosing the mode, when the program is built or when it runs.

use super::board::Board;
use super::common::Common;
use super::lines::Lines;
use super::machine::{Kind, Machine, Mode};
use super::master::Master;
use super::slave::Slave;
use super::transparent::Transparent;
use super::{ListenOnlyMode, NormalMode, SlaveSettings};
use crate::device::Reception;
use crate::modbus::MasterTable;
use crate::pair::{PairSettings, SwitchSettings};
use crate::{Frame, IdFormat, Instant, Unsupported};

/// The settings of a mode that a [`SerialDevice`](super::SerialDevice) can be in. No command
/// changes the mode.
///
/// | type | mode | models |
/// |---|---|---|
/// | [`NormalMode`] | normal | all |
/// | [`ListenOnlyMode`] | listen-only | tM |
/// | [`PairSettings`] | pair connection | all |
/// | [`SwitchSettings`] | UART switch | I-7530A-MR from firmware 2.10 |
/// | [`SlaveSettings`] | Modbus slave | I-7530A-MR |
/// | [`MasterTable`] | Modbus master | I-7530A-MR from firmware 2.00 |
/// | [`AnyMode`] | any of these, chosen at run time | |
///
/// In master mode it is assumed that the device sends its enabled reads in turn, with only the
/// Modbus standard's silence between a reply and the next request; that writes go before reads, in
/// the order of their frames; and that the reply timeout leaves out the time that the request and
/// the reply take on the wire. After a failure it waits where a late reply could be taken for
/// another's: until the timeout after a wrong unit, and one more timeout if two reads look alike.
#[expect(private_bounds, reason = "the trait is sealed")]
pub trait SerialMode: Mode {}

/// A mode that is chosen at run time. A device of this type links the code of all modes, and has
/// the RAM for the largest.
///
/// ```
/// use icpdas_can::Model;
/// use icpdas_can::device::{AnyMode, SerialDevice, SerialSettings, SlaveSettings};
///
/// let mode = AnyMode::ModbusSlave(SlaveSettings::new());
/// let device: SerialDevice = SerialDevice::new(SerialSettings::in_mode(Model::I7530AMr, mode)?);
/// # Ok::<(), icpdas_can::device::SerialSettingsError>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
#[expect(clippy::large_enum_variant, reason = "there is no heap to put the tables on")]
pub enum AnyMode {
    /// As [`NormalMode`].
    #[default]
    Normal,
    /// As [`ListenOnlyMode`].
    ListenOnly,
    /// Pair connection.
    Pair(PairSettings),
    /// UART switch.
    UartSwitch(SwitchSettings),
    /// Modbus slave.
    ModbusSlave(SlaveSettings),
    /// Modbus master.
    ModbusMaster(MasterTable),
}

/// Evaluates `$body` with the settings that an [`AnyMode`] holds.
macro_rules! with_settings {
    ($any:expr, |$mode:ident| $body:expr) => {
        match ($any, &NormalMode, &ListenOnlyMode) {
            (AnyMode::Normal, $mode, _) => $body,
            (AnyMode::ListenOnly, _, $mode) => $body,
            (AnyMode::Pair($mode), ..) => $body,
            (AnyMode::UartSwitch($mode), ..) => $body,
            (AnyMode::ModbusSlave($mode), ..) => $body,
            (AnyMode::ModbusMaster($mode), ..) => $body,
        }
    };
}

impl SerialMode for AnyMode {}

impl Mode for AnyMode {
    type Machine<const FIFO: usize> = AnyMachine<FIFO>;

    fn check(&self, common: &Common) -> Result<(), Unsupported> {
        with_settings!(self, |mode| Mode::check(mode, common))
    }

    fn kind(&self) -> Kind {
        with_settings!(self, |mode| mode.kind())
    }

    fn id_format(&self) -> Option<IdFormat> {
        with_settings!(self, |mode| Mode::id_format(mode))
    }
}

#[derive(Clone, Debug)]
#[allow(clippy::large_enum_variant, reason = "there is no heap to put a FIFO on")]
pub(crate) enum AnyMachine<const FIFO: usize> {
    Lines(Lines<FIFO>),
    Transparent(Transparent<FIFO>),
    Slave(Slave<FIFO>),
    Master(Master<FIFO>),
}

/// Passes a call on to the machine, with the settings of its own mode. Two modes that share a
/// machine differ only when it is made, so one type stands for both and its code is linked once.
macro_rules! dispatch {
    ($machine:expr, $any:expr, $method:ident($($argument:expr),*), $otherwise:expr) => {
        match ($machine, $any) {
            (AnyMachine::Lines(machine), _) => machine.$method(&NormalMode, $($argument),*),
            (AnyMachine::Transparent(machine), _) => {
                machine.$method(&const { PairSettings::new(IdFormat::Standard) }, $($argument),*)
            }
            (AnyMachine::Slave(machine), AnyMode::ModbusSlave(mode)) => {
                machine.$method(mode, $($argument),*)
            }
            (AnyMachine::Master(machine), AnyMode::ModbusMaster(mode)) => {
                machine.$method(mode, $($argument),*)
            }
            // The mode never changes, so this only stands in for a panic.
            _ => $otherwise,
        }
    };
}

impl<const FIFO: usize> Machine<AnyMode> for AnyMachine<FIFO> {
    fn new(mode: &AnyMode, board: &Board) -> Self {
        match mode {
            AnyMode::Normal | AnyMode::ListenOnly => Self::Lines(Machine::new(&NormalMode, board)),
            AnyMode::Pair(mode) => Self::Transparent(Machine::new(mode, board)),
            AnyMode::UartSwitch(mode) => Self::Transparent(Machine::new(mode, board)),
            AnyMode::ModbusSlave(mode) => Self::Slave(Machine::new(mode, board)),
            AnyMode::ModbusMaster(mode) => Self::Master(Machine::new(mode, board)),
        }
    }

    fn reset(&mut self, mode: &AnyMode, board: &Board) {
        dispatch!(self, mode, reset(board), ());
    }

    fn handle_bytes(&mut self, mode: &AnyMode, board: &mut Board, bytes: &mut &[u8]) {
        dispatch!(self, mode, handle_bytes(board, bytes), ());
    }

    fn handle_frame(&mut self, mode: &AnyMode, board: &mut Board, frame: &Frame) -> Reception {
        dispatch!(self, mode, handle_frame(board, frame), Reception::Offline)
    }

    fn handle_timeout(&mut self, mode: &AnyMode, board: &mut Board) {
        dispatch!(self, mode, handle_timeout(board), ());
    }

    fn deadline(&self, mode: &AnyMode, board: &Board) -> Option<Instant> {
        dispatch!(self, mode, deadline(board), None)
    }

    fn poll_bytes(&mut self, mode: &AnyMode, board: &mut Board, out: &mut [u8]) -> usize {
        dispatch!(self, mode, poll_bytes(board, out), 0)
    }

    fn offer_frames(&mut self, mode: &AnyMode, board: &mut Board) {
        dispatch!(self, mode, offer_frames(board), ());
    }
}
