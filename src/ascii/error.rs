//! Why a line could not be read or written.

use core::fmt;

use super::line::{LONGEST, Text};
use super::{Codec, Command, Message};
use crate::{DeviceError, Unsupported};

/// Why a [`Message`] makes no line.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, thiserror::Error)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum EncodeError {
    /// The model cannot send it.
    #[error(transparent)]
    Unsupported(#[from] Unsupported),
    /// Timestamps are on, and the frame has none.
    #[error("timestamps are on, but the frame has none")]
    NoTimestamp,
}

/// A part of a line.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Field {
    /// A frame's identifier.
    Id,
    /// A frame's data length code.
    Dlc,
    /// A frame's data.
    Data,
    /// A frame's timestamp.
    Timestamp,
    /// The checksum of the line.
    Checksum,
    /// The eight digits after `!`.
    Status,
    /// The digit after `?`.
    ErrorCode,
    /// The speed and character format in `P0` and `P2`.
    Uart,
    /// The digit of `P0` and `P2` that turns checksums on.
    ChecksumSetting,
    /// The digit of `P0` and `P2` that turns error replies and timestamps on.
    ReplySetting,
    /// A bit rate or its code.
    Bitrate,
    /// The "CAN specification" in `P3`.
    IdFormat,
    /// The acceptance code or mask in `P3`.
    Filter,
}

impl fmt::Display for Field {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Id => "ID",
            Self::Dlc => "DLC",
            Self::Data => "data",
            Self::Timestamp => "timestamp",
            Self::Checksum => "checksum",
            Self::Status => "status",
            Self::ErrorCode => "error code",
            Self::Uart => "UART settings",
            Self::ChecksumSetting => "checksum setting",
            Self::ReplySetting => "reply setting",
            Self::Bitrate => "bit rate",
            Self::IdFormat => "CAN specification",
            Self::Filter => "filter",
        })
    }
}

/// The first thing that is wrong with a line.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, thiserror::Error)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum ParseErrorKind {
    /// The line is none of those in the manuals. A flooded tM-7565 has been observed to send
    /// `!DFAB`.
    #[error("unknown line")]
    UnknownLine,
    /// The line is a command of another model or of a newer firmware.
    #[error(transparent)]
    UnsupportedCommand(Unsupported),
    /// A character is no hex digit.
    #[error("expected a hex digit of the {field}, found '{}'", found.escape_ascii())]
    #[non_exhaustive]
    BadDigit {
        /// The field in which the character stands.
        field: Field,
        /// The character that was found.
        found: u8,
    },
    /// The line ends too early.
    #[error("expected a hex digit of the {field}, found the end of the line")]
    #[non_exhaustive]
    Truncated {
        /// The field that is incomplete.
        field: Field,
    },
    /// The line goes on after its last field.
    #[error("expected the end of the line, found a surplus of {len}")]
    #[non_exhaustive]
    Surplus {
        /// How many characters too many it has.
        len: u8,
    },
    /// The identifier has more bits than its frame format.
    #[error("ID {id:X} is too large: standard IDs end at 7FF, extended ones at 1FFFFFFF")]
    #[non_exhaustive]
    IdTooLarge {
        /// The value of the identifier.
        id: u32,
    },
    /// The DLC is 9 to F.
    #[error("expected a DLC of 0 to 8, found {dlc:X}")]
    #[non_exhaustive]
    DlcTooLarge {
        /// The value of the DLC.
        dlc: u8,
    },
    /// A setting has a code that means nothing on this model and firmware.
    #[error("this model has no {field} with the code {code:X}")]
    #[non_exhaustive]
    BadCode {
        /// The setting that the code is for.
        field: Field,
        /// The code that was found.
        code: u32,
    },
    /// The checksum is not the sum of the line.
    #[error("expected checksum {expected:02X}, found {found:02X}")]
    #[non_exhaustive]
    BadChecksum {
        /// The sum of the characters before it.
        expected: u8,
        /// What the line ends in.
        found: u8,
    },
    /// The line is longer than any valid one. Only its start is kept.
    #[error("no line is longer than {LONGEST} characters")]
    TooLong,
    /// The line is the first after joining a running stream, and may be the tail of another.
    #[error("partial line, the reader joined in the middle of it")]
    Partial,
    /// The stream ended or went silent before the CR.
    #[error("the line was left without its CR")]
    Unterminated,
}

/// Who wrote a line.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(super) enum Sender {
    Device,
    Host,
}

/// One bad line: its text, what is wrong with it, and where.
///
/// A bad line is never searched for a frame. `E` is both a header and a hex digit, and one flipped
/// bit turns `4` into `t`, so a search would invent frames.
///
/// ```
/// use icpdas_can::{Model, ascii::Codec};
///
/// let error = Codec::new(Model::I7530).parse_message(b"t00121122FD\r").unwrap_err();
/// assert_eq!(
///     error.to_string(),
///     "expected the end of the line, found a surplus of 2 (\"t00121122FD\", column 10); \
///      the line ends in a valid checksum, but checksums are off",
/// );
/// assert!(error.likely_codec().is_some_and(|codec| codec.checksum()));
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct ParseError {
    pub(super) kind: ParseErrorKind,
    pub(super) text: Text,
    pub(super) position: u8,
    pub(super) codec: Codec,
    pub(super) sender: Sender,
}

impl ParseError {
    /// Refuses whatever line is read for a model that has none.
    #[inline]
    pub(super) fn unless_lines(codec: Codec) -> Result<(), Self> {
        codec.model().require_lines().map_err(|cause| {
            let kind = ParseErrorKind::UnsupportedCommand(cause);
            Self { kind, text: Text::new(), position: 0, codec, sender: Sender::Device }
        })
    }

    /// Returns what is wrong with the line.
    #[must_use]
    pub const fn kind(&self) -> ParseErrorKind {
        self.kind
    }

    /// Returns the line without its end; of one that is too long, the first 37 bytes.
    #[must_use]
    pub fn line(&self) -> &[u8] {
        &self.text
    }

    /// Returns where in [`line`](Self::line) the fault starts, counted from 0.
    #[must_use]
    pub const fn position(&self) -> usize {
        self.position as usize
    }

    /// Returns the codec under whose checksum and timestamp settings the line would be valid, if
    /// any.
    #[must_use]
    pub fn likely_codec(&self) -> Option<Codec> {
        use ParseErrorKind::{Partial, TooLong, Unterminated};
        match (self.kind, self.sender) {
            (Partial | TooLong | Unterminated, _) => None,
            (_, Sender::Device) => self.codec.detect_for::<Message>(&self.text),
            (_, Sender::Host) => self.codec.detect_for::<Command>(&self.text),
        }
        .filter(|likely| *likely != self.codec)
    }

    /// Returns the `?n` that the model would answer this line with.
    ///
    /// The manuals give one example for each code, and the rest is assumed: a fault for which a
    /// model has no code of its own gets `?2`.
    ///
    /// ```
    /// # use icpdas_can::{Model, ascii::Codec};
    /// let digit = |model| {
    ///     Codec::new(model).parse_command(b"t001512345\r").unwrap_err().refusal().code(model)
    /// };
    /// assert_eq!(digit(Model::I7530), Ok(2));
    /// assert_eq!(digit(Model::I7540D), Ok(4));
    /// ```
    #[must_use]
    pub fn refusal(&self) -> DeviceError {
        use ParseErrorKind as Kind;
        let closest = match self.kind {
            Kind::UnknownLine | Kind::UnsupportedCommand(_) => DeviceError::BadHeader,
            Kind::BadChecksum { .. }
            | Kind::BadDigit { field: Field::Checksum, .. }
            | Kind::Truncated { field: Field::Checksum } => DeviceError::BadChecksum,
            Kind::IdTooLarge { .. } | Kind::BadDigit { field: Field::Id, .. } => DeviceError::BadId,
            Kind::DlcTooLarge { .. }
            | Kind::BadDigit { field: Field::Dlc, .. }
            | Kind::Truncated { field: Field::Data }
            | Kind::Surplus { .. } => DeviceError::BadDataLength,
            Kind::Unterminated => DeviceError::Timeout,
            _ => DeviceError::BadLength,
        };
        if closest.code(self.codec.model()).is_ok() { closest } else { DeviceError::BadLength }
    }
}

impl fmt::Display for ParseError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (text, column) = (self.text.escape_ascii(), self.position() + 1);
        write!(f, "{} (\"{text}\", column {column})", self.kind)?;
        let Some(likely) = self.likely_codec() else { return Ok(()) };
        f.write_str(match (self.codec.timestamps(), likely.timestamps()) {
            (false, true) => "; the surplus looks like a timestamp, but timestamps are off",
            (true, false) => "; the line has no timestamp, but timestamps are on",
            _ => "",
        })?;
        f.write_str(match (self.codec.checksum(), likely.checksum()) {
            (false, true) => "; the line ends in a valid checksum, but checksums are off",
            (true, false) => "; the line has no checksum, but checksums are on",
            _ => "",
        })
    }
}

impl core::error::Error for ParseError {}
