//! What a converter reports about itself.

mod flags;

use core::fmt;

use crate::model::StatusLayout;
use crate::{BitrateSetting, Model, Unsupported};
pub use flags::{
    FifoFlags, I7530AMrFlags, I7530Flags, I7540DErrorFlags, Sja1000Flags, StatusFlags,
};

/// The bit for bus-off, the same in every family.
const BUS_OFF: u8 = I7530Flags::BUS_OFF.bits();
/// The bit for "passive" or "warning", by family.
const ERROR: u8 = I7530Flags::ERROR_PASSIVE.bits();
/// The ECAN-200-FD has a bit for "passive" beside that for "warning".
const ECAN_PASSIVE: u8 = 1 << 5;
/// The customary warning limit of a CAN error counter, and the SJA1000's default.
const WARNING_LIMIT: u8 = 96;
pub(crate) const PASSIVE_LIMIT: u8 = 128;

/// How far a CAN controller has withdrawn from the bus, from best to worst.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(feature = "serde", serde(rename_all = "kebab-case"))]
#[non_exhaustive]
pub enum ErrorState {
    /// Both error counters are below 96.
    #[default]
    Active,
    /// A counter has reached 96.
    Warning,
    /// A counter has reached 128, and the controller no longer signals errors to others.
    Passive,
    /// The controller neither sends nor receives.
    BusOff,
}

impl fmt::Display for ErrorState {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Active => "error active",
            Self::Warning => "error warning",
            Self::Passive => "error passive",
            Self::BusOff => "bus-off",
        })
    }
}

/// A converter's bit rate, error counters and flags.
///
/// The methods give one view for all models; [`flags`](Self::flags) gives each family's own bits.
/// `Display` names every fault flag that is set. In that text a plain "overflow" is the CAN FIFO's.
///
/// ```
/// use icpdas_can::{Bitrate, ErrorState, Model, Status};
///
/// let status = Status::new(Model::I7530, Bitrate::K250)?.with_error_counters(130, 0);
/// assert_eq!(status.error_state(), ErrorState::Passive);
/// assert_eq!(status.to_string(), "bit rate 250k, error passive, TX errors 130, RX errors 0");
///
/// // Bit 0 of the last digit is an overflow on one model and something else on another.
/// assert!(status.with_registers(0x00, 0x1).has_overflow());
/// let ethernet = Status::new(Model::I7540D, Bitrate::K250)?;
/// assert!(!ethernet.with_registers(0x00, 0x1).has_overflow());
/// # Ok::<(), icpdas_can::Unsupported>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(feature = "serde", serde(into = "stored::Status", try_from = "stored::Status"))]
pub struct Status {
    model: Model,
    bitrate_code: u8,
    controller: u8,
    tx_errors: u8,
    rx_errors: u8,
    faults: u8,
}

impl Status {
    /// Makes the status of a healthy `model` at `bitrate`, with no flag set.
    ///
    /// # Errors
    ///
    /// Fails if the model has no code for the bit rate.
    pub fn new(model: Model, bitrate: impl Into<BitrateSetting>) -> Result<Self, Unsupported> {
        let setting = bitrate.into();
        let code = (0..16).find(|&code| model.bitrate_of_status(code) == setting);
        let code = code.map_or_else(|| model.reported_bitrate_code(setting), Ok)?;
        Ok(Self::from_bitrate_code(model, code))
    }

    /// Only the low four bits of the code count.
    pub(crate) const fn from_bitrate_code(model: Model, code: u8) -> Self {
        Self {
            model,
            bitrate_code: code & 0xF,
            controller: 0,
            tx_errors: 0,
            rx_errors: 0,
            faults: 0,
        }
    }

    /// Sets the transmit and receive error counters.
    #[must_use]
    pub const fn with_error_counters(self, tx_errors: u8, rx_errors: u8) -> Self {
        Self { tx_errors, rx_errors, ..self }
    }

    /// Sets the controller's status byte and the digit of fault flags, as the model sends them.
    /// Only the low four bits of `faults` count.
    #[must_use]
    pub const fn with_registers(self, controller: u8, faults: u8) -> Self {
        Self { controller, faults: faults & 0xF, ..self }
    }

    /// Sets the flags that the model shows in `state`. The counters stay as they are.
    #[must_use]
    pub(crate) fn with_error_state(self, state: ErrorState) -> Self {
        let bus_off = if state == ErrorState::BusOff { BUS_OFF } else { 0 };
        let error = if state >= self.state_of_error_bit() { ERROR } else { 0 };
        Self { controller: self.controller & !(BUS_OFF | ERROR) | bus_off | error, ..self }
    }

    /// Returns the model that reported this status.
    #[must_use]
    pub const fn model(self) -> Model {
        self.model
    }

    /// Returns the bit rate in force. An I-7565-H1 or H2 calls a rate without a code user-defined,
    /// and an ECAN-200-FD's is always unknown.
    #[must_use]
    pub fn bitrate(self) -> BitrateSetting {
        self.model.bitrate_of_status(self.bitrate_code)
    }

    pub(crate) const fn bitrate_code(self) -> u8 {
        self.bitrate_code
    }

    /// Returns the controller's transmit error counter.
    #[must_use]
    pub const fn tx_errors(self) -> u8 {
        self.tx_errors
    }

    /// Returns the controller's receive error counter.
    #[must_use]
    pub const fn rx_errors(self) -> u8 {
        self.rx_errors
    }

    /// Returns the controller's status byte and the digit of fault flags, as the model sends them.
    #[must_use]
    pub const fn registers(self) -> (u8, u8) {
        (self.controller, self.faults)
    }

    /// Returns the [`registers`](Self::registers) with the model's names for their bits.
    #[must_use]
    pub const fn flags(self) -> StatusFlags {
        let fifo = FifoFlags::from_bits_retain(self.faults);
        match self.model.family().status {
            StatusLayout::I7530 | StatusLayout::Tm => {
                StatusFlags::I7530(I7530Flags::from_bits_retain(self.controller), fifo)
            }
            StatusLayout::I7530AMr => {
                StatusFlags::I7530AMr(I7530AMrFlags::from_bits_retain(self.controller), fifo)
            }
            StatusLayout::I7540D => StatusFlags::I7540D(
                Sja1000Flags::from_bits_retain(self.controller),
                I7540DErrorFlags::from_bits_retain(self.faults),
            ),
            StatusLayout::Records if matches!(self.model, Model::Ecan200Fd) => {
                StatusFlags::Ecan200Fd { controller: self.controller }
            }
            StatusLayout::Records => StatusFlags::I7565H {
                controller: Sja1000Flags::from_bits_retain(self.controller),
                module_state: self.faults,
            },
        }
    }

    /// Returns whether the controller has left the bus. A reboot brings it back.
    #[must_use]
    pub const fn is_bus_off(self) -> bool {
        self.controller & BUS_OFF != 0
    }

    /// Returns the worse of what the flags and the error counters say.
    #[must_use]
    pub fn error_state(self) -> ErrorState {
        let by_counters = match self.tx_errors.max(self.rx_errors) {
            PASSIVE_LIMIT.. => ErrorState::Passive,
            WARNING_LIMIT.. => ErrorState::Warning,
            _ => ErrorState::Active,
        };
        if self.is_bus_off() {
            ErrorState::BusOff
        } else if self.model == Model::Ecan200Fd && self.controller & ECAN_PASSIVE != 0 {
            ErrorState::Passive
        } else if self.controller & ERROR != 0 {
            by_counters.max(self.state_of_error_bit())
        } else {
            by_counters
        }
    }

    const fn state_of_error_bit(self) -> ErrorState {
        match self.model.family().status {
            StatusLayout::I7530 | StatusLayout::Tm => ErrorState::Passive,
            _ => ErrorState::Warning,
        }
    }

    /// Returns whether data was lost because a FIFO or the controller's buffer was full.
    #[must_use]
    pub fn has_overflow(self) -> bool {
        self.has_overrun()
            || match self.flags() {
                StatusFlags::I7530(_, fifo) | StatusFlags::I7530AMr(_, fifo) => {
                    fifo.intersects(FifoFlags::all())
                }
                StatusFlags::I7540D(_, errors) => errors.contains(I7540DErrorFlags::CAN_OVERFLOW),
                StatusFlags::I7565H { .. } | StatusFlags::Ecan200Fd { .. } => false,
            }
    }

    /// Returns whether a serial model has lost data from its host, which came faster than the bus
    /// took it.
    #[must_use]
    pub const fn has_uart_overflow(self) -> bool {
        use StatusFlags::{I7530, I7530AMr};
        matches!(self.flags(), I7530(_, fifo) | I7530AMr(_, fifo) if fifo.contains(FifoFlags::UART_OVERFLOW))
    }

    fn has_overrun(self) -> bool {
        match self.flags() {
            StatusFlags::I7530(..) if self.model.family().status == StatusLayout::Tm => false,
            StatusFlags::I7530(controller, _) => controller.contains(I7530Flags::OVERRUN),
            StatusFlags::I7530AMr(controller, _) => controller.contains(I7530AMrFlags::OVERRUN),
            StatusFlags::I7540D(controller, _) | StatusFlags::I7565H { controller, .. } => {
                controller.contains(Sja1000Flags::OVERRUN)
            }
            StatusFlags::Ecan200Fd { .. } => false,
        }
    }
}

impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.model != Model::Ecan200Fd {
            write!(f, "bit rate {}, ", self.bitrate())?;
        }
        write!(
            f,
            "{}, TX errors {}, RX errors {}",
            self.error_state(),
            self.tx_errors,
            self.rx_errors
        )?;
        // A worse state hides the one that this flag stands for.
        if self.controller & ERROR != 0 && self.error_state() != self.state_of_error_bit() {
            write!(f, ", {} flag", self.state_of_error_bit())?;
        }
        if self.has_overrun() {
            f.write_str(", overflow (controller overrun)")?;
        }
        match self.flags() {
            StatusFlags::I7530(controller, fifo) => {
                name_faults(f, fifo, FifoFlags::FAULTS)?;
                name_faults(f, controller, I7530Flags::BUS_FAULTS)
            }
            StatusFlags::I7530AMr(_, fifo) => name_faults(f, fifo, FifoFlags::FAULTS),
            StatusFlags::I7540D(_, errors) => name_faults(f, errors, I7540DErrorFlags::FAULTS),
            StatusFlags::I7565H { module_state: 0, .. } | StatusFlags::Ecan200Fd { .. } => Ok(()),
            StatusFlags::I7565H { module_state, .. } => {
                write!(f, ", module state {module_state:X}")
            }
        }
    }
}

fn name_faults<F: bitflags::Flags + Copy>(
    f: &mut fmt::Formatter<'_>,
    flags: F,
    names: &[(F, &str)],
) -> fmt::Result {
    let mut set = names.iter().filter(|(flag, _)| flags.contains(*flag));
    set.try_for_each(|(_, name)| write!(f, ", {name}"))
}

#[cfg(feature = "serde")]
mod stored {
    use crate::{BitrateSetting, Model, Unsupported};

    #[derive(serde::Serialize, serde::Deserialize)]
    #[serde(deny_unknown_fields)]
    pub(super) struct Status {
        model: Model,
        bitrate: BitrateSetting,
        controller: u8,
        tx_errors: u8,
        rx_errors: u8,
        faults: u8,
    }

    #[derive(Debug, thiserror::Error)]
    pub(super) enum Invalid {
        #[error("bitrate: {0}")]
        Bitrate(Unsupported),
        #[error("faults: {0} is out of range, 0 to 15")]
        Faults(u8),
    }

    impl From<super::Status> for Status {
        fn from(status: super::Status) -> Self {
            let super::Status { model, controller, tx_errors, rx_errors, faults, .. } = status;
            Self { model, bitrate: status.bitrate(), controller, tx_errors, rx_errors, faults }
        }
    }

    impl TryFrom<Status> for super::Status {
        type Error = Invalid;

        fn try_from(stored: Status) -> Result<Self, Invalid> {
            if stored.faults > 0xF {
                return Err(Invalid::Faults(stored.faults));
            }
            Ok(Self::new(stored.model, stored.bitrate)
                .map_err(Invalid::Bitrate)?
                .with_registers(stored.controller, stored.faults)
                .with_error_counters(stored.tx_errors, stored.rx_errors))
        }
    }
}
