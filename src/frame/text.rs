//! Frames in the syntax of `cansend`.

use core::{fmt, str::FromStr};

use super::{Frame, FrameError};
use crate::id::{IdFormat, PackedId};
use crate::support::hex;

/// SocketCAN marks an error frame with this bit of the identifier.
const ERROR_FRAME: u32 = 0x2000_0000;

/// Why text is not a classic CAN frame in the syntax of `cansend`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, thiserror::Error)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum ParseFrameError {
    /// There is no `#`.
    #[error("expected a frame such as 123#1122, but there is no '#'")]
    NoSeparator,
    /// The identifier has neither 3 nor 8 digits.
    #[error("expected an ID of 3 hex digits (standard) or 8 (extended), found {digits}")]
    #[non_exhaustive]
    IdLength {
        /// How many it has.
        digits: usize,
    },
    /// A character that does not belong where it stands.
    #[error("expected a hex digit, found {found:?}")]
    #[non_exhaustive]
    BadDigit {
        /// The character.
        found: char,
    },
    /// A data byte has only one digit.
    #[error("each data byte takes two hex digits, but one has a single digit")]
    HalfByte,
    /// `R` is followed by more than one digit, or `_` by anything but 9 to F after a length of 8.
    #[error("expected R and at most one digit, and _9 to _F only after a length of 8")]
    BadDlc,
    /// A CAN FD frame, marked by `##`.
    #[error("this is a CAN FD frame; the converters carry only classic CAN")]
    CanFd,
    /// A CAN XL frame, marked by two more fields.
    #[error("this is a CAN XL frame; the converters carry only classic CAN")]
    CanXl,
    /// A SocketCAN error frame: a driver's report that was never on the bus.
    #[error("this is an error frame, a report from a CAN driver that cannot be sent")]
    ErrorFrame,
    /// The identifier or the length is out of range.
    #[error(transparent)]
    Range(#[from] FrameError),
}

/// Reads `123#1122`, `123#11.22`, `12345678#`, `123#R` and `123#R6`, in either letter case.
///
/// A raw DLC of 9 to 15 (`123#1122334455667788_C`) means 8 bytes on a classic bus, and reads as 8.
impl FromStr for Frame {
    type Err = ParseFrameError;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let (id, payload) = text.trim().split_once(['#']).ok_or(ParseFrameError::NoSeparator)?;
        if payload.starts_with('#') {
            return Err(ParseFrameError::CanFd);
        }
        if payload.contains(':') && payload.contains('#') {
            return Err(ParseFrameError::CanXl);
        }
        let id = parse_id(id)?;
        let (payload, raw_dlc) =
            payload.split_once(['_']).map_or((payload, None), |(p, d)| (p, Some(d)));
        let frame = match payload.strip_prefix(['R', 'r']) {
            Some("") => Self::new_remote(id.unpack(), 0)?,
            Some(dlc) => Self::new_remote(id.unpack(), parse_dlc(dlc)?.into())?,
            None => parse_data(id, payload)?,
        };
        match raw_dlc.map(parse_dlc).transpose()? {
            Some(raw_dlc) if raw_dlc <= 8 || frame.dlc() != 8 => Err(ParseFrameError::BadDlc),
            _ => Ok(frame),
        }
    }
}

fn parse_digit(found: char) -> Result<u8, ParseFrameError> {
    u8::try_from(found).ok().and_then(hex::value).ok_or(ParseFrameError::BadDigit { found })
}

fn parse_dlc(text: &str) -> Result<u8, ParseFrameError> {
    parse_digit(text.parse().map_err(|_| ParseFrameError::BadDlc)?)
}

fn parse_id(text: &str) -> Result<PackedId, ParseFrameError> {
    let id =
        text.chars().try_fold(0, |id: u32, c| parse_digit(c).map(|d| id << 4 | u32::from(d)))?;
    let format = match text.len() {
        3 => IdFormat::Standard,
        8 if id & !IdFormat::Extended.max_id() == ERROR_FRAME => {
            return Err(ParseFrameError::ErrorFrame);
        }
        8 => IdFormat::Extended,
        digits => return Err(ParseFrameError::IdLength { digits }),
    };
    Ok(PackedId::new(format, id).ok_or(FrameError::IdTooLarge { id, format })?)
}

fn parse_data(id: PackedId, text: &str) -> Result<Frame, ParseFrameError> {
    let (mut data, mut len) = ([0; 8], 0);
    for group in text.split(['.']) {
        let mut digits = group.chars().map(parse_digit);
        while let Some(high) = digits.next() {
            let byte = high? << 4 | digits.next().ok_or(ParseFrameError::HalfByte)??;
            if let Some(slot) = data.get_mut(len) {
                *slot = byte;
            }
            len += 1;
        }
    }
    Ok(Frame::with_data(id, data.get(..len).ok_or(FrameError::TooLong { len })?)?)
}

/// Writes what `candump` logs: `123#1122`, `123#R8`, and `123#R` for a remote DLC of 0.
impl fmt::Display for Frame {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}#", self.id)?;
        match (self.remote, self.dlc) {
            (true, 0) => f.write_str("R"),
            (true, dlc) => write!(f, "R{dlc}"),
            (false, _) => self.data().iter().try_for_each(|byte| write!(f, "{byte:02X}")),
        }
    }
}

impl fmt::Debug for Frame {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Frame({self})")
    }
}

#[cfg(feature = "defmt")]
impl defmt::Format for Frame {
    fn format(&self, f: defmt::Formatter<'_>) {
        if self.remote {
            defmt::write!(f, "{}#R{=u8}", self.id, self.dlc);
        } else {
            defmt::write!(f, "{}#{=[u8]:02X}", self.id, self.data());
        }
    }
}

#[cfg(feature = "serde")]
crate::support::serde::serde_as_text!(Frame, "a CAN frame such as \"123#1122\"");
