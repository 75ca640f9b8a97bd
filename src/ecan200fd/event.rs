//! What the device reports about errors on a bus.

use core::fmt;

use crate::{ErrorState, Model, Status};

// Assumed: the bits above the activity, and the counters, lie as in the Bosch M_CAN's registers,
// whose layout the documented bits have.
const PASSIVE: u32 = 1 << 5;
const WARNING: u32 = 1 << 6;
const BUS_OFF: u32 = 1 << 7;

/// A report of the state of a CAN port, which comes in a record in place of a frame.
///
/// | data bytes | bits | meaning | fact |
/// |---|---|---|---|
/// | 0 to 3, the status | 0 to 2 | the [last error](LastError) | documented |
/// | | 3 and 4 | the [activity](Activity) | documented |
/// | | 5, 6 and 7 | error passive, error warning and bus-off | assumed |
/// | 4 to 7, the counters | 0 to 7 | transmit errors | assumed |
/// | | 8 to 14 | receive errors | assumed |
///
/// Both words are assumed to be big-endian. [`registers`](Self::registers) gives them whole.
///
/// ```
/// use icpdas_can::ecan200fd::ErrorEvent;
///
/// assert_eq!(
///     ErrorEvent::new(0x7B, 0x0580).to_string(),
///     "error passive, TX errors 128, RX errors 5, transmitting, last error: acknowledgement",
/// );
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct ErrorEvent {
    status: u32,
    counters: u32,
}

/// The kind of the last error that a CAN controller saw on its bus.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum LastError {
    /// There was no error.
    None,
    /// More than five equal bits came in a row.
    Stuff,
    /// A fixed part of a frame was wrong.
    Form,
    /// No node acknowledged a frame.
    Acknowledgement,
    /// The controller sent a 1 and read a 0.
    Bit1,
    /// The controller sent a 0 and read a 1.
    Bit0,
    /// A frame's CRC was wrong.
    Crc,
    /// Nothing has happened on the bus since the status was last read.
    NoEvent,
}

/// What a CAN controller is doing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Activity {
    /// The controller is waiting to join the bus.
    Synchronising,
    /// The controller is neither sending nor receiving.
    Idle,
    /// The controller is receiving a frame.
    Receiving,
    /// The controller is sending a frame.
    Transmitting,
}

impl ErrorEvent {
    /// Makes the event with this status word and this word of error counters.
    #[must_use]
    pub const fn new(status: u32, counters: u32) -> Self {
        Self { status, counters }
    }

    /// The event of an idle controller in `state`, with these transmit and receive errors.
    pub(crate) const fn of_state(state: ErrorState, (tx_errors, rx_errors): (u8, u8)) -> Self {
        const IDLE_WITH_NO_EVENT: u32 = 0x0F;
        let bits = match state {
            ErrorState::Active => 0,
            ErrorState::Warning => WARNING,
            ErrorState::Passive => WARNING | PASSIVE,
            ErrorState::BusOff => WARNING | PASSIVE | BUS_OFF,
        };
        let rx_errors = if rx_errors > 0x7F { 0x7F } else { rx_errors };
        Self::new(bits | IDLE_WITH_NO_EVENT, (rx_errors as u32) << 8 | tx_errors as u32)
    }

    /// Returns the status word and the word of error counters, with all their bits.
    #[must_use]
    pub const fn registers(self) -> (u32, u32) {
        (self.status, self.counters)
    }

    /// Returns the kind of the last error on the bus.
    #[must_use]
    pub const fn last_error(self) -> LastError {
        match self.status & 7 {
            0 => LastError::None,
            1 => LastError::Stuff,
            2 => LastError::Form,
            3 => LastError::Acknowledgement,
            4 => LastError::Bit1,
            5 => LastError::Bit0,
            6 => LastError::Crc,
            _ => LastError::NoEvent,
        }
    }

    /// Returns what the controller was doing.
    #[must_use]
    pub const fn activity(self) -> Activity {
        match self.status >> 3 & 3 {
            0 => Activity::Synchronising,
            1 => Activity::Idle,
            2 => Activity::Receiving,
            _ => Activity::Transmitting,
        }
    }

    /// Returns the worst state whose status bit is set.
    #[must_use]
    pub const fn error_state(self) -> ErrorState {
        if self.status & BUS_OFF != 0 {
            ErrorState::BusOff
        } else if self.status & PASSIVE != 0 {
            ErrorState::Passive
        } else if self.status & WARNING != 0 {
            ErrorState::Warning
        } else {
            ErrorState::Active
        }
    }

    /// Returns the controller's transmit error counter.
    #[must_use]
    pub const fn tx_errors(self) -> u8 {
        self.counters as u8
    }

    /// Returns the controller's receive error counter, 0 to 127.
    #[must_use]
    pub const fn rx_errors(self) -> u8 {
        (self.counters >> 8 & 0x7F) as u8
    }

    /// Returns the state and the counters in the form that all models share.
    ///
    /// ```
    /// use icpdas_can::ecan200fd::ErrorEvent;
    ///
    /// let status = ErrorEvent::new(0xEB, 0x05FF).to_status();
    /// assert!(status.is_bus_off() && status.rx_errors() == 5);
    /// ```
    #[must_use]
    pub const fn to_status(self) -> Status {
        Status::from_bitrate_code(Model::Ecan200Fd, 0)
            .with_registers(self.status as u8, 0)
            .with_error_counters(self.tx_errors(), self.rx_errors())
    }
}

impl fmt::Display for ErrorEvent {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (state, tx, rx) = (self.error_state(), self.tx_errors(), self.rx_errors());
        write!(f, "{state}, TX errors {tx}, RX errors {rx}, ")?;
        write!(f, "{}, last error: {}", self.activity(), self.last_error())
    }
}

impl fmt::Display for LastError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::None => "none",
            Self::Stuff => "stuff",
            Self::Form => "form",
            Self::Acknowledgement => "acknowledgement",
            Self::Bit1 => "bit 1",
            Self::Bit0 => "bit 0",
            Self::Crc => "CRC",
            Self::NoEvent => "no event",
        })
    }
}

impl fmt::Display for Activity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Synchronising => "synchronising",
            Self::Idle => "idle",
            Self::Receiving => "receiving",
            Self::Transmitting => "transmitting",
        })
    }
}
