//! Why bytes cannot be read, or a value cannot be written.

use super::Variant;
use crate::FrameError;

const LOST_PLACE: &str = "most likely the stream has lost its place";

/// Why bytes are not a record, a command or a reply of the I-7565-H1 or I-7565-H2.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, thiserror::Error)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum ParseError {
    /// A record has a DLC above 8, or a standard ID above 7FF.
    #[error("a record cannot be valid ({cause}); {LOST_PLACE}")]
    #[non_exhaustive]
    Record {
        /// What is wrong with its frame.
        cause: FrameError,
    },
    /// A byte stands where a command can have only printable text or its CR.
    #[error("byte {found:02X} cannot stand there in a command; {LOST_PLACE}")]
    #[non_exhaustive]
    StrayByte {
        /// The byte that was found.
        found: u8,
    },
    /// No CR has come within the bytes that a command or reply may take: 64, and 2,000 more where
    /// a filter list can follow.
    #[error("no CR has come where a command or reply must end; {LOST_PLACE}")]
    Endless,
    /// The text is none of the commands that are known.
    #[error("the command that begins with '{}' is unknown or malformed", first.escape_ascii())]
    #[non_exhaustive]
    Command {
        /// The first byte of the message.
        first: u8,
    },
    /// The text is none of the replies that are known.
    #[error("expected a reply: >S, ? and a hex digit, or ! and a status, filter, timing or name")]
    Reply,
    /// The bytes end inside a record or a command, or before the CR of a reply.
    #[error("the input ends inside a record, command or reply, after {len} of its bytes")]
    #[non_exhaustive]
    Truncated {
        /// How many bytes of it there are.
        len: usize,
    },
    /// More bytes follow the one record or command that was to be read.
    #[error("{extra} bytes follow the record")]
    #[non_exhaustive]
    Trailing {
        /// How many bytes follow.
        extra: usize,
    },
    /// The command or reply has a filter list, or is as long as one. It costs only itself.
    #[error("a command or reply with a filter list is read as an AnyCommand or AnyReply")]
    NeedsList,
}

impl ParseError {
    /// Whether it is unknown where the next item starts.
    pub(super) const fn loses_place(self) -> bool {
        matches!(self, Self::Record { .. } | Self::StrayByte { .. } | Self::Endless)
    }
}

/// Why a value cannot be written for the I-7565-H1 or I-7565-H2.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, thiserror::Error)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum EncodeError {
    /// The command is for port 2, and the converter is an I-7565-H1.
    #[error("the I-7565-H1 has no CAN port 2")]
    NoSecondPort,
    /// The settings open the other of the two converters.
    #[error("these settings open an {settings}, not an {converter}")]
    #[non_exhaustive]
    WrongVariant {
        /// The converter that the settings are for.
        settings: Variant,
        /// The converter that they were to be sent to.
        converter: Variant,
    },
    /// A time does not fit in a record.
    #[error("a time of {ticks} ticks does not fit in the 60 bits of a record")]
    #[non_exhaustive]
    TimeTooLarge {
        /// The time that was given, in ticks.
        ticks: u64,
    },
    /// A filter list has more entries than a port takes.
    #[error("the filter list takes {words} words, but a CAN port has room for {room}")]
    #[non_exhaustive]
    FilterTooLong {
        /// The words that the list takes: see [`FilterList`](super::FilterList).
        words: usize,
        /// The words that the port has.
        room: usize,
    },
}

/// Takes `bytes` as an item of exactly `N` bytes.
pub(super) fn exactly<const N: usize>(bytes: &[u8]) -> Result<[u8; N], ParseError> {
    match bytes.split_first_chunk() {
        Some((&item, [])) => Ok(item),
        Some((_, rest)) => Err(ParseError::Trailing { extra: rest.len() }),
        None => Err(ParseError::Truncated { len: bytes.len() }),
    }
}
