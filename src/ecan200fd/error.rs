//! Why bytes are no packet or no record.

use crate::{CanPort, FrameError};

/// Why bytes are not a packet or a record of the ECAN-200-FD.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, thiserror::Error)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum ParseError {
    /// The four bytes where a packet should start are no header.
    #[error(
        "expected a packet header (55, port 01 or 02, and a length of 80 to 1440 in steps of 80), \
         found {:08X}",
        u32::from_be_bytes(*found)
    )]
    #[non_exhaustive]
    Header {
        /// The four bytes that were found in place of a header.
        found: [u8; 4],
    },
    /// The bytes end inside a packet.
    #[error("the input ends inside a packet, at least {missing} bytes early")]
    #[non_exhaustive]
    Truncated {
        /// How many bytes are missing. If the header is cut, the packet is taken to be the shortest.
        missing: usize,
    },
    /// More bytes follow the one packet that was to be read.
    #[error("{extra} bytes follow the packet")]
    #[non_exhaustive]
    Trailing {
        /// How many bytes follow.
        extra: usize,
    },
    /// A record's ID is too large for its format, or a classic frame's length code is above 8.
    #[error("a record for {port} holds no frame: {cause}")]
    #[non_exhaustive]
    Frame {
        /// The port of its packet.
        port: CanPort,
        /// What is wrong with it.
        cause: FrameError,
    },
    /// An FD record's length code is above 15, or an error event's is not 8.
    #[error(
        "a record for {port} has the length code {code}; an FD frame's is 0 to 15, and an error \
         event's is 8"
    )]
    #[non_exhaustive]
    LengthCode {
        /// The port of its packet.
        port: CanPort,
        /// The code that was found.
        code: u16,
    },
    /// A record is marked as both FD and remote.
    #[error("a record for {port} is marked as FD and remote, but a CAN FD frame cannot be remote")]
    #[non_exhaustive]
    FdRemote {
        /// The port of its packet.
        port: CanPort,
    },
}
