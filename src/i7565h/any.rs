//! Commands and replies with room for a filter list.

use core::fmt;

use super::filter::LONGEST_LIST;
use super::{CR, Command, EncodeError, FilterList, LONGEST, ParseError, Reply, Variant};
use crate::CanPort;
use crate::support::buffer::{Buffer, impl_encoded};

/// The most bytes of a command or reply with a filter list. A command takes at most 2,002.
pub(super) const LONGEST_WITH_LIST: usize = LONGEST + LONGEST_LIST;

/// Any command: a [`Command`], or the one that carries a filter list and so takes about 900 bytes.
///
/// ```
/// use icpdas_can::i7565h::{AnyCommand, Command};
///
/// assert_eq!(AnyCommand::parse(b"7\r")?, Command::Reset.into());
/// let command = AnyCommand::parse(b"20000_0000_0001_0000_12345678_\r")?;
/// assert_eq!(command.to_string(), "set the filter of port 2 to 12345678");
/// # Ok::<(), icpdas_can::i7565h::ParseError>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
#[expect(
    clippy::large_enum_variant,
    reason = "there is no allocator, and `Command` is the small type"
)]
pub enum AnyCommand {
    /// A command without a list.
    Short(Command),
    /// Sets a port's filter until the next reset. An empty list is written as
    /// [`Command::ClearFilter`].
    SetFilter {
        /// The port whose filter it is.
        port: CanPort,
        /// What the port is to let through.
        filter: FilterList,
    },
}

impl AnyCommand {
    /// Reads exactly one command, for either converter. One that is only text may lack its CR.
    ///
    /// # Errors
    ///
    /// Fails if the command is unknown or malformed, or its record cannot be valid.
    pub fn parse(bytes: &[u8]) -> Result<Self, ParseError> {
        match (Command::parse(bytes), bytes) {
            (Err(ParseError::NeedsList), &[first, ref list @ ..]) => {
                match (CanPort::new(first.wrapping_sub(b'0')), FilterList::parse(list)) {
                    (Some(port), Some((filter, [] | [CR]))) => Ok(Self::SetFilter { port, filter }),
                    _ => Err(ParseError::Command { first }),
                }
            }
            (command, _) => command.map(Self::Short),
        }
    }

    /// Writes the command for the converter `variant`.
    ///
    /// # Errors
    ///
    /// Fails as [`Command::encode`] does, or if the list is too long for a port of that converter.
    pub fn encode(&self, variant: Variant) -> Result<AnyEncoded, EncodeError> {
        let mut bytes = Buffer::new();
        match self {
            Self::Short(command) => bytes.extend(&command.encode(variant)?),
            Self::SetFilter { port, filter } => {
                Command::ClearFilter(*port).check(variant)?;
                filter.check(variant)?;
                bytes.push(b'0' + port.number());
                filter.write(&mut bytes);
                bytes.push(CR);
            }
        }
        Ok(AnyEncoded(bytes))
    }
}

/// Any reply: a [`Reply`], or the one that carries a filter list and so takes about 900 bytes.
///
/// ```
/// use icpdas_can::i7565h::{AnyReply, FilterList};
///
/// let reply = AnyReply::parse(b"!GFL:0002_0000_0000_0000_01220124_\r")?;
/// assert_eq!(reply.to_string(), "filter: 122, 124");
/// assert_eq!(AnyReply::parse(b"!GFL:\r")?, AnyReply::Filter(FilterList::ACCEPT_ALL));
/// # Ok::<(), icpdas_can::i7565h::ParseError>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
#[expect(
    clippy::large_enum_variant,
    reason = "there is no allocator, and `Reply` is the small type"
)]
pub enum AnyReply {
    /// A reply without a list.
    Short(Reply),
    /// The answer to [`Command::ReadFilter`].
    Filter(FilterList),
}

impl AnyReply {
    /// Reads one reply, with or without its CR.
    ///
    /// # Errors
    ///
    /// Fails if the bytes are none of the replies that are known.
    pub fn parse(bytes: &[u8]) -> Result<Self, ParseError> {
        match Reply::parse(bytes) {
            Err(ParseError::NeedsList) => match list_in_reply(bytes) {
                Some([]) => Ok(Self::Filter(FilterList::ACCEPT_ALL)),
                list => {
                    let (filter, _) = list.and_then(FilterList::parse).ok_or(ParseError::Reply)?;
                    Ok(Self::Filter(filter))
                }
            },
            reply => reply.map(Self::Short),
        }
    }

    /// Writes the reply with its CR.
    #[must_use]
    pub fn encode(&self) -> AnyEncoded {
        let mut bytes = Buffer::new();
        match self {
            Self::Short(reply) => bytes.extend(&reply.encode()),
            Self::Filter(filter) => {
                // Assumed: the label, of which only the length is known.
                bytes.extend(b"!GFL:");
                filter.write(&mut bytes);
                bytes.push(CR);
            }
        }
        AnyEncoded(bytes)
    }
}

/// The list in a reply that looks like a filter's, which is empty if there is no filter.
pub(super) fn list_in_reply(bytes: &[u8]) -> Option<&[u8]> {
    match bytes.strip_suffix(&[CR]).unwrap_or(bytes) {
        // The vendor's libraries take six characters for no filter, which may or may not count the CR.
        [b'!', b'G', _, _, _] | [b'!', b'G', _, _, _, _] => Some(&[]),
        [b'!', text @ ..] => {
            Reply::fields(text).map(|(_, fields)| fields).find(|fields| starts_list(fields))
        }
        _ => None,
    }
}

/// Whether `text` begins with the first two counts of a list.
pub(super) const fn starts_list(text: &[u8]) -> bool {
    matches!(text, [b'0', _, _, _, b'_', b'0', _, _, _, b'_', ..])
}

impl From<Command> for AnyCommand {
    fn from(command: Command) -> Self {
        Self::Short(command)
    }
}

impl From<Reply> for AnyReply {
    fn from(reply: Reply) -> Self {
        Self::Short(reply)
    }
}

impl fmt::Display for AnyCommand {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Short(command) => command.fmt(f),
            Self::SetFilter { port, filter } => write!(f, "set the filter of {port} to {filter}"),
        }
    }
}

impl fmt::Display for AnyReply {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Short(reply) => reply.fmt(f),
            Self::Filter(filter) => write!(f, "filter: {filter}"),
        }
    }
}

/// An encoded [`AnyCommand`] or [`AnyReply`], ready to be written. It derefs to `[u8]`, and takes
/// about 2 KB.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct AnyEncoded(Buffer<LONGEST_WITH_LIST>);

impl AnyEncoded {
    /// The success with which a device model answers a reset. Only its `SRST` is known.
    pub(crate) fn reset_reply() -> Self {
        Self(Buffer::truncating(b">SRST\r"))
    }
}

impl_encoded!(AnyEncoded);
