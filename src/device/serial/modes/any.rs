//! The mode that is chosen at run time, which passes every call on to one of the others.

use super::lines::{LineMachine, ListenOnlyMode, NormalMode};
use super::master::Master;
use super::slave::Slave;
use super::slave_settings::SlaveSettings;
use super::transparent::Transparent;
use crate::device::Reception;
use crate::device::serial::base_settings::BaseSettings;
use crate::device::serial::board::Board;
use crate::device::serial::mode::{Machine, Mode, Needs, SerialMode};
use crate::modbus::MasterTable;
use crate::pair::{PairSettings, SwitchSettings};
use crate::{Frame, Instant, Unsupported};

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
    /// Normal mode, which [`NormalMode`] describes.
    #[default]
    Normal,
    /// Listen-only mode, which [`ListenOnlyMode`] describes.
    ListenOnly,
    /// Pair connection, which carries a serial line over CAN.
    Pair(PairSettings),
    /// UART switch mode, in which some bytes of each message choose its CAN ID.
    UartSwitch(SwitchSettings),
    /// Modbus slave mode, in which a host polls for frames.
    ModbusSlave(SlaveSettings),
    /// Modbus master mode, in which the converter polls other Modbus devices.
    ModbusMaster(MasterTable),
}

impl AnyMode {
    const fn slave_settings(&self) -> Option<&SlaveSettings> {
        if let Self::ModbusSlave(settings) = self { Some(settings) } else { None }
    }

    const fn master_table(&self) -> Option<&MasterTable> {
        if let Self::ModbusMaster(table) = self { Some(table) } else { None }
    }
}

impl SerialMode for AnyMode {}

impl Mode for AnyMode {
    type Machine<const FIFO: usize> = AnyMachine<FIFO>;

    fn start<const FIFO: usize>(&self, base: &BaseSettings) -> AnyMachine<FIFO> {
        match self {
            Self::Normal => AnyMachine::Lines(NormalMode.start(base)),
            Self::ListenOnly => AnyMachine::Lines(ListenOnlyMode.start(base)),
            Self::Pair(mode) => AnyMachine::Transparent(mode.start(base)),
            Self::UartSwitch(mode) => AnyMachine::Transparent(mode.start(base)),
            Self::ModbusSlave(mode) => AnyMachine::Slave(WithSettings {
                machine: mode.start(base),
                find: Self::slave_settings,
            }),
            Self::ModbusMaster(mode) => AnyMachine::Master(WithSettings {
                machine: mode.start(base),
                find: Self::master_table,
            }),
        }
    }

    fn check(&self, base: &BaseSettings) -> Result<(), Unsupported> {
        match self {
            Self::Normal => NormalMode.check(base),
            Self::ListenOnly => ListenOnlyMode.check(base),
            Self::Pair(mode) => mode.check(base),
            Self::UartSwitch(mode) => mode.check(base),
            Self::ModbusSlave(mode) => mode.check(base),
            Self::ModbusMaster(mode) => mode.check(base),
        }
    }

    fn needs(&self) -> Needs {
        match self {
            Self::Normal => NormalMode.needs(),
            Self::ListenOnly => ListenOnlyMode.needs(),
            Self::Pair(mode) => mode.needs(),
            Self::UartSwitch(mode) => mode.needs(),
            Self::ModbusSlave(mode) => mode.needs(),
            Self::ModbusMaster(mode) => mode.needs(),
        }
    }
}

#[derive(Clone, Debug)]
#[allow(clippy::large_enum_variant, reason = "there is no heap to put a FIFO on")]
pub(crate) enum AnyMachine<const FIFO: usize> {
    Lines(LineMachine<FIFO>),
    Transparent(Transparent<FIFO>),
    Slave(WithSettings<Slave<FIFO>, SlaveSettings>),
    Master(WithSettings<Master<FIFO>, MasterTable>),
}

impl<const FIFO: usize> AnyMachine<FIFO> {
    fn running(&self) -> &dyn Machine<AnyMode> {
        match self {
            Self::Lines(machine) => machine,
            Self::Transparent(machine) => machine,
            Self::Slave(machine) => machine,
            Self::Master(machine) => machine,
        }
    }

    fn running_mut(&mut self) -> &mut dyn Machine<AnyMode> {
        match self {
            Self::Lines(machine) => machine,
            Self::Transparent(machine) => machine,
            Self::Slave(machine) => machine,
            Self::Master(machine) => machine,
        }
    }
}

impl<const FIFO: usize> Machine<AnyMode> for AnyMachine<FIFO> {
    fn reset(&mut self, mode: &AnyMode, board: &Board) {
        self.running_mut().reset(mode, board);
    }

    fn handle_bytes(&mut self, mode: &AnyMode, board: &mut Board, bytes: &mut &[u8]) {
        self.running_mut().handle_bytes(mode, board, bytes);
    }

    fn handle_frame(&mut self, mode: &AnyMode, board: &mut Board, frame: &Frame) -> Reception {
        self.running_mut().handle_frame(mode, board, frame)
    }

    fn handle_timeout(&mut self, mode: &AnyMode, board: &mut Board) {
        self.running_mut().handle_timeout(mode, board);
    }

    fn deadline(&self, mode: &AnyMode, board: &Board) -> Option<Instant> {
        self.running().deadline(mode, board)
    }

    fn poll_bytes(&mut self, mode: &AnyMode, board: &mut Board, out: &mut [u8]) -> usize {
        self.running_mut().poll_bytes(mode, board, out)
    }

    fn offer_frames(&mut self, mode: &AnyMode, board: &mut Board) {
        self.running_mut().offer_frames(mode, board);
    }
}

/// A machine that reads its settings `S` as it runs, and the way to find them in an [`AnyMode`].
/// A device's mode never changes, so they are always found.
#[derive(Clone, Debug)]
pub(crate) struct WithSettings<T, S> {
    machine: T,
    find: fn(&AnyMode) -> Option<&S>,
}

impl<T: Machine<S>, S> Machine<AnyMode> for WithSettings<T, S> {
    fn reset(&mut self, mode: &AnyMode, board: &Board) {
        if let Some(settings) = (self.find)(mode) {
            self.machine.reset(settings, board);
        }
    }

    fn handle_bytes(&mut self, mode: &AnyMode, board: &mut Board, bytes: &mut &[u8]) {
        if let Some(settings) = (self.find)(mode) {
            self.machine.handle_bytes(settings, board, bytes);
        }
    }

    fn handle_frame(&mut self, mode: &AnyMode, board: &mut Board, frame: &Frame) -> Reception {
        (self.find)(mode).map_or(Reception::Offline, |settings| {
            self.machine.handle_frame(settings, board, frame)
        })
    }

    fn handle_timeout(&mut self, mode: &AnyMode, board: &mut Board) {
        if let Some(settings) = (self.find)(mode) {
            self.machine.handle_timeout(settings, board);
        }
    }

    fn deadline(&self, mode: &AnyMode, board: &Board) -> Option<Instant> {
        self.machine.deadline((self.find)(mode)?, board)
    }

    fn poll_bytes(&mut self, mode: &AnyMode, board: &mut Board, out: &mut [u8]) -> usize {
        (self.find)(mode).map_or(0, |settings| self.machine.poll_bytes(settings, board, out))
    }

    fn offer_frames(&mut self, mode: &AnyMode, board: &mut Board) {
        if let Some(settings) = (self.find)(mode) {
            self.machine.offer_frames(settings, board);
        }
    }
}

#[cfg(feature = "serde")]
mod stored {
    use super::{AnyMode, MasterTable, SlaveSettings};
    use crate::IdFormat;
    use crate::device::serial::stored_mode::{Invalid, ModeKeys, ModeName, Reads, StoredMode};
    use crate::pair::stored::{Pair, Switch};

    impl StoredMode for AnyMode {
        type Tables = Reads<Pair, Switch, SlaveSettings, MasterTable>;

        fn name(&self) -> ModeName {
            match self {
                Self::Normal => ModeName::Normal,
                Self::ListenOnly => ModeName::ListenOnly,
                Self::Pair(_) => ModeName::Pair,
                Self::UartSwitch(_) => ModeName::UartSwitch,
                Self::ModbusSlave(_) => ModeName::ModbusSlave,
                Self::ModbusMaster(_) => ModeName::ModbusMaster,
            }
        }

        fn to_keys(&self) -> ModeKeys<Self::Tables> {
            let mut keys = ModeKeys::NONE;
            match self {
                Self::Normal | Self::ListenOnly => {}
                &Self::Pair(mode) => keys.pair = Some(mode.into()),
                &Self::UartSwitch(mode) => keys.uart_switch = Some(mode.into()),
                Self::ModbusSlave(mode) => keys.modbus_slave = Some(mode.clone()),
                Self::ModbusMaster(mode) => keys.modbus_master = Some(mode.clone()),
            }
            keys
        }

        fn from_keys(
            keys: ModeKeys<Self::Tables>,
            id_format: Option<IdFormat>,
        ) -> Result<Self, Invalid> {
            Ok(match keys.mode.unwrap_or(ModeName::Normal) {
                ModeName::Normal => Self::Normal,
                ModeName::ListenOnly => Self::ListenOnly,
                ModeName::Pair => {
                    Self::Pair(keys.pair.unwrap_or_default().into_settings(id_format)?)
                }
                ModeName::UartSwitch => {
                    Self::UartSwitch(keys.uart_switch.unwrap_or_default().into_settings(id_format)?)
                }
                ModeName::ModbusSlave => Self::ModbusSlave(keys.modbus_slave.unwrap_or_default()),
                ModeName::ModbusMaster => {
                    Self::ModbusMaster(keys.modbus_master.unwrap_or_default())
                }
            })
        }
    }
}
