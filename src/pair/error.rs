//! Why a message, a frame or a setting is refused.

use crate::IdFormat;

/// Why a message from the UART makes no frames. All of that message is dropped, and no other.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, thiserror::Error)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum SendError {
    /// The message ends before its ID does.
    #[error("the message ends after {len} of the {needed} bytes that it takes to hold its CAN ID")]
    #[non_exhaustive]
    TooShort {
        /// The length of the message.
        len: usize,
        /// Where its ID would end.
        needed: usize,
    },
    /// A character of the leading ID is no hex digit.
    #[error("expected a hex digit of the CAN ID at offset {offset}, found '{}'", found.escape_ascii())]
    #[non_exhaustive]
    IdDigit {
        /// Where in the message, from 0.
        offset: usize,
        /// The byte that was found in place of a digit.
        found: u8,
    },
    /// The ID has more bits than the format in force.
    #[error("ID {id:X} is too large: {format} IDs end at {:X}", format.max_id())]
    #[non_exhaustive]
    IdTooLarge {
        /// The value in the message.
        id: u32,
        /// The ID format that is in force.
        format: IdFormat,
    },
    /// The [`Direction`](super::Direction) lets no data pass from the UART to the bus.
    #[error("a message came from the UART, but the direction is CAN to UART only")]
    Direction,
}

/// Why a frame makes no UART bytes. The receiver is as it was before the frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, thiserror::Error)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum ReceiveError {
    /// The FIFO is full. There is room again after `poll_bytes`.
    #[error("the FIFO is full of frames whose bytes have not been polled")]
    Overflow,
    /// The frame is a remote frame, or an empty one with no ID to pass on.
    #[error("the frame has no data to pass on")]
    NoData,
    /// The response has too few digits or bytes for the ID.
    #[error("ID {id:X} is too large for the response, whose IDs end at {max:X}")]
    #[non_exhaustive]
    IdTooLarge {
        /// The value of the frame's ID.
        id: u32,
        /// The largest ID that fits.
        max: u32,
    },
    /// The data ends before the place where the ID belongs.
    #[error("the ID belongs at offset {offset}, but the frame's data length is {len}")]
    #[non_exhaustive]
    TooShort {
        /// The frame's data length.
        len: usize,
        /// The ID offset in force.
        offset: usize,
    },
    /// The [`Direction`](super::Direction) lets no data pass from the bus to the UART.
    #[error("a frame came from the bus, but the direction is UART to CAN only")]
    Direction,
}

/// Why UART switch mode cannot have its ID in that place.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, thiserror::Error)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum IdFieldError {
    /// The offset is above 7.
    #[error("id_offset: {offset} is out of range, 0 to 7")]
    #[non_exhaustive]
    Offset {
        /// The offset that was given.
        offset: u8,
    },
    /// The length is above 2 for 11-bit IDs, or above 4 for 29-bit IDs.
    #[error(
        "id_length: {length} is out of range, 0 to {} for {format} IDs",
        super::switch::max_id_length(*format)
    )]
    #[non_exhaustive]
    Length {
        /// The length that was given.
        length: u8,
        /// The ID format that is in force.
        format: IdFormat,
    },
}
