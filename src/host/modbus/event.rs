//! What a Modbus session reports.

use core::fmt;

use crate::modbus::{
    Block, BlockError, Command, Exception, ParseError, Record, RegisterError, ReplyError,
    StatusBlock,
};
use crate::{Frame, UartSettings, Unsupported};

/// Something that a [`ModbusSession`](super::ModbusSession) asks of the converter.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum ModbusOperation {
    /// The session reads received frames from the FIFO.
    Receive,
    /// The session sends this frame.
    Send(Frame),
    /// The session reads the status.
    Status,
    /// Reading the specific slots that [`Block::records`] names.
    Slots(Block),
    /// The session gives this configuration command.
    Command(Command),
}

impl fmt::Display for ModbusOperation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Receive => f.write_str("reading the FIFO"),
            Self::Send(frame) => write!(f, "sending {frame}"),
            Self::Status => f.write_str("reading the status"),
            Self::Slots(block) => write!(f, "reading slots {:?}", block.records()),
            Self::Command(command) => write!(f, "the command to {command}"),
        }
    }
}

/// What a [`ModbusSession`](super::ModbusSession) reports.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum ModbusEvent {
    /// The status that was asked for.
    Status(StatusBlock),
    /// One of the slots that were asked for.
    #[non_exhaustive]
    Slot {
        /// The number of the slot, counted from 0.
        index: usize,
        /// The newest frame with its ID, if there has been one.
        record: Option<Record>,
    },
    /// The converter has taken a command. If it [reboots](Command::reboots), the session waits and
    /// reports [`LinkUp`](Self::LinkUp) when it is back.
    Confirmed(Command),
    /// The converter is changing to these settings. Change the port now.
    ChangeUart(UartSettings),
    /// An operation has failed, and is not tried again.
    #[non_exhaustive]
    Failed {
        /// The operation that failed.
        operation: ModbusOperation,
        /// Why the operation failed.
        error: ModbusError,
    },
    /// A FIFO read got no good reply, and the converter may have removed frames for it. If the
    /// reply was only late, its frames are still delivered, in their place in the order.
    #[non_exhaustive]
    FramesPossiblyLost {
        /// How many records were asked for.
        at_most: usize,
        /// What came instead of a good reply.
        cause: ModbusError,
    },
    /// Bytes that made no frame were skipped. An adapter's echo is reported in this way once, and
    /// is ignored from then on. Steady noise is [summed up](Self::Suppressed).
    Noise(ParseError),
    /// A good reply answers nothing that is being asked, most likely because it is late. Many
    /// of them are [summed up](Self::Suppressed).
    #[non_exhaustive]
    Unmatched {
        /// The unit that the message names.
        unit: u8,
        /// The message's function code, without the exception bit.
        function: u8,
    },
    /// Three probes in a row went unanswered, or the
    /// [link timeout](super::ModbusSession::with_link_timeout) has passed. The session goes on
    /// probing, and fails all else.
    ///
    /// If the port can hold a reply up for longer than a dozen timeouts, flush or reopen it and
    /// [`reset`](super::ModbusSession::reset) the session. Such a reply cannot be told from a fresh
    /// one.
    LinkDown,
    /// The converter answers again, after [`LinkDown`](Self::LinkDown) or a reboot command.
    LinkUp,
    /// Events were dropped because 16 were waiting. Polling after every call prevents that.
    #[non_exhaustive]
    Missed {
        /// The number of events that were dropped.
        count: u32,
    },
    /// Stray input that had no report of its own has been counted.
    ///
    /// [`Noise`](Self::Noise) and [`Unmatched`](Self::Unmatched) are each reported at most once for
    /// a request, and three times until 10 s pass without one. The rest is counted. This event
    /// comes every 10 s while that goes on, and 0.7 s after it has stopped.
    #[non_exhaustive]
    Suppressed {
        /// How many runs of bytes made no frame.
        noise: u32,
        /// How many replies answered nothing.
        unmatched: u32,
    },
    /// A frame from the FIFO, with the converter's timestamp. Only
    /// [`receive`](super::ModbusSession::receive) gives frames as events.
    Record(Record),
}

impl fmt::Display for ModbusEvent {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Status(block) => write!(f, "{}, {} unread", block.status(), block.unread()),
            Self::Slot { index, record: Some(record) } => {
                write!(f, "slot {index}: {}", record.frame())
            }
            Self::Slot { index, record: None } => write!(f, "slot {index}: empty"),
            Self::Confirmed(command) => write!(f, "the converter will {command}"),
            Self::ChangeUart(uart) => write!(f, "change the port to {uart}"),
            Self::Failed { operation, error } => write!(f, "{operation} failed: {error}"),
            Self::FramesPossiblyLost { at_most, cause } => {
                write!(f, "up to {at_most} received frames may be lost: {cause}")
            }
            Self::Noise(error) => write!(f, "noise on the line: {error}"),
            Self::Unmatched { unit, function } => {
                write!(f, "a late or stray reply of unit {unit}, function {function:02}")
            }
            Self::LinkDown => f.write_str(
                "the converter does not answer; check its unit, its UART settings and that it is \
                 in Modbus slave mode, and reset the link",
            ),
            Self::LinkUp => f.write_str("the converter answers again"),
            Self::Missed { count } => write!(f, "{count} events were not collected in time"),
            Self::Record(record) => record.frame().fmt(f),
            Self::Suppressed { noise, unmatched } => {
                write!(f, "more on the line: {noise} runs of noise, {unmatched} stray replies")
            }
        }
    }
}

/// Why a [`ModbusOperation`] failed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, thiserror::Error)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum ModbusError {
    /// No reply came in time.
    #[error("no reply came in time")]
    Timeout,
    /// Only damaged bytes came.
    #[error("the reply was damaged: {0}")]
    Damaged(ParseError),
    /// Only the reply to something else came.
    #[error("the wrong reply came: {0}")]
    Mismatch(ReplyError),
    /// The converter answered with an exception.
    #[error("the converter answered with {0}")]
    Refused(Exception),
    /// The converter could not get its last frame onto the bus.
    #[error(
        "the converter was busy {attempts} times; check the bit rate and that another node is on the bus"
    )]
    #[non_exhaustive]
    Busy {
        /// How often the frame was offered.
        attempts: u16,
    },
    /// The reply was intact, but a record or the status in it was not valid.
    #[error(transparent)]
    Registers(RegisterError),
    /// The request was never made.
    #[error("the link is down")]
    LinkDown,
    /// A reply with records came that no read was waiting for. The reply before it may have been
    /// meant for a program that had the port earlier.
    #[error("a reply came that no read was waiting for")]
    OutOfStep,
}

impl ModbusError {
    /// Returns whether the converter may have acted all the same, so that to repeat a frame or a
    /// command could do it twice.
    #[must_use]
    pub const fn may_have_acted(&self) -> bool {
        !matches!(self, Self::Refused(_) | Self::Busy { .. } | Self::LinkDown)
    }
}

/// Why a [`ModbusSession`](super::ModbusSession) does not take an operation.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, thiserror::Error)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum ModbusRequestError {
    /// The session's queue is full. Try again when an operation has ended.
    #[error("the session's queue is full")]
    Full,
    /// The converter would refuse to read those slots.
    #[error(transparent)]
    Slots(#[from] BlockError),
    /// The converter has no code for a setting.
    #[error(transparent)]
    Unsupported(#[from] Unsupported),
    /// With these settings the converter could no longer be reached.
    #[error("Modbus RTU needs 8 data bits, so {0} would cut the link")]
    DataBits(UartSettings),
}
