//! Frames in the syntax of `cansend`.

use core::{fmt, str::FromStr};

use super::{AnyFrame, FdFrame, Frame, FrameError, checked_id};
use crate::id::{IdFormat, PackedId};
use crate::support::hex;

/// SocketCAN marks an error frame with this bit of the identifier.
const ERROR_FRAME: u32 = 0x2000_0000;
/// The bits of the digit after `##`.
const BITRATE_SWITCH: u8 = 1;
const ERROR_PASSIVE: u8 = 2;

/// Why text is not a frame of the wanted kind in the syntax of `cansend`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, thiserror::Error)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum ParseFrameError {
    /// The text has no `#` after the identifier.
    #[error("expected a frame such as 123#1122, but there is no '#'")]
    NoSeparator,
    /// The identifier has neither 3 nor 8 digits.
    #[error("expected an ID of 3 hex digits (standard) or 8 (extended), found {digits}")]
    #[non_exhaustive]
    IdLength {
        /// The number of digits that were found.
        digits: usize,
    },
    /// A character that does not belong where it stands.
    #[error("expected a hex digit, found {found:?}")]
    #[non_exhaustive]
    BadDigit {
        /// The character that was found.
        found: char,
    },
    /// A data byte has only one digit.
    #[error("each data byte takes two hex digits, but one has a single digit")]
    HalfByte,
    /// `R` is followed by more than one digit, or `_` by anything but 9 to F after a length of 8.
    #[error("expected R and at most one digit, and _9 to _F only after a length of 8")]
    BadDlc,
    /// A CAN FD frame, marked by `##`, where only a classic one will do.
    #[error("{}", FrameError::CanFd)]
    CanFd,
    /// A CAN XL frame, marked by two more fields.
    #[error("this is a CAN XL frame, which no converter carries")]
    CanXl,
    /// A SocketCAN error frame: a driver's report that was never on the bus.
    #[error("{}", FrameError::ErrorFrame)]
    ErrorFrame,
    /// The identifier or the length is out of range.
    #[error(transparent)]
    Range(#[from] FrameError),
    /// A classic frame, with a single `#`, where only a CAN FD frame will do.
    #[error("{}, which is written as in 123##1AABB", FrameError::Classic)]
    Classic,
    /// The digit of flags after `##` is missing.
    #[error(
        "expected one digit of flags after ## (1 bit-rate switch, 2 ESI) and then whole bytes, as \
         in 123##1AABB"
    )]
    FdFlags,
    /// An `R` follows `##`, but CAN FD has no remote frames.
    #[error("a CAN FD frame cannot be remote")]
    FdRemote,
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
            None => {
                let (data, len) = parse_data::<8>(payload)?;
                Self::with_data(id, data.get(..len).ok_or(FrameError::TooLong { len })?)?
            }
        };
        match raw_dlc.map(parse_dlc).transpose()? {
            Some(raw_dlc) if raw_dlc <= 8 || frame.dlc() != 8 => Err(ParseFrameError::BadDlc),
            _ => Ok(frame),
        }
    }
}

/// Reads `123##1112233` and `12345678##0.11.22`, in either letter case.
///
/// In the digit after `##`, 1 is the bit-rate switch and 2 is ESI. Its other bits are ignored:
/// Linux sets 4 on every FD frame. Unlike `cansend`, this pads no data.
impl FromStr for FdFrame {
    type Err = ParseFrameError;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        match text.parse()? {
            AnyFrame::Fd(frame) => Ok(frame),
            AnyFrame::Classic(_) => Err(ParseFrameError::Classic),
        }
    }
}

/// Reads a CAN FD frame if the ID is followed by `##`, and a classic frame otherwise.
impl FromStr for AnyFrame {
    type Err = ParseFrameError;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let (id, payload) = text.trim().split_once(['#']).ok_or(ParseFrameError::NoSeparator)?;
        match payload.strip_prefix(['#']) {
            Some(payload) => parse_fd(parse_id(id)?, payload).map(Self::Fd),
            None => text.parse().map(Self::Classic),
        }
    }
}

fn parse_fd(id: PackedId, payload: &str) -> Result<FdFrame, ParseFrameError> {
    if payload.contains(['R', 'r']) {
        return Err(ParseFrameError::FdRemote);
    }
    let mut rest = payload.chars();
    let flags = parse_digit(rest.next().ok_or(ParseFrameError::FdFlags)?)?;
    let (data, len) = parse_data::<{ FdFrame::MAX_LEN }>(rest.as_str()).map_err(|error| {
        if error == ParseFrameError::HalfByte { ParseFrameError::FdFlags } else { error }
    })?;
    Ok(FdFrame::with_data(id, data.get(..len).ok_or(FrameError::FdLength { len })?)?
        .with_bitrate_switch(flags & BITRATE_SWITCH != 0)
        .with_esi(flags & ERROR_PASSIVE != 0))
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
    Ok(checked_id(format, id)?)
}

/// The first `N` bytes, and how many there are in all.
fn parse_data<const N: usize>(text: &str) -> Result<([u8; N], usize), ParseFrameError> {
    let (mut data, mut len) = ([0; N], 0);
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
    Ok((data, len))
}

fn write_data(f: &mut fmt::Formatter<'_>, data: &[u8]) -> fmt::Result {
    data.iter().try_for_each(|byte| write!(f, "{byte:02X}"))
}

/// Writes what `candump` logs: `123#1122`, `123#R8`, and `123#R` for a remote DLC of 0.
impl fmt::Display for Frame {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}#", self.id)?;
        match (self.remote, self.dlc) {
            (true, 0) => f.write_str("R"),
            (true, dlc) => write!(f, "R{dlc}"),
            (false, _) => write_data(f, self.data()),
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

impl FdFrame {
    fn flags_digit(&self) -> u8 {
        u8::from(self.bitrate_switch()) * BITRATE_SWITCH + u8::from(self.esi()) * ERROR_PASSIVE
    }
}

/// Writes what `candump` logs: `123##1112233`.
impl fmt::Display for FdFrame {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}##{}", self.packed_id(), self.flags_digit())?;
        write_data(f, self.data())
    }
}

impl fmt::Debug for FdFrame {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "FdFrame({self})")
    }
}

#[cfg(feature = "defmt")]
impl defmt::Format for FdFrame {
    fn format(&self, f: defmt::Formatter<'_>) {
        defmt::write!(f, "{}##{=u8}{=[u8]:02X}", self.packed_id(), self.flags_digit(), self.data());
    }
}

impl fmt::Display for AnyFrame {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Classic(frame) => frame.fmt(f),
            Self::Fd(frame) => frame.fmt(f),
        }
    }
}

#[cfg(feature = "serde")]
crate::support::serde::serde_as_text!(FdFrame, "a CAN FD frame such as \"123##1112233\"");
#[cfg(feature = "serde")]
crate::support::serde::serde_as_text!(AnyFrame, "a frame such as \"123#1122\" or \"123##1112233\"");
#[cfg(feature = "serde")]
crate::support::serde::serde_as_text!(Frame, "a CAN frame such as \"123#1122\"");
