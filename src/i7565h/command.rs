//! What a host sends.

use core::fmt;

use super::any::starts_list;
use super::error::exactly;
use super::{CR, EncodeError, Encoded, LONGEST, OpenSettings, ParseError, Record, Variant};
use crate::CanPort::{self, Can1, Can2};
use crate::Frame;
use crate::support::buffer::Buffer;

const FRAME: u8 = b'0';
const FRAME_LEN: usize = 1 + Record::LEN;
const CYCLIC: u8 = b'G';
const LAST_CYCLIC: u8 = b'K';
const CYCLIC_LEN: usize = 1 + Record::LEN + 4 + 4 + 1;
const OPEN_H1: u8 = b'8';
const OPEN_H2: u8 = b'9';

/// The commands that are one character and CR.
const SHORT: [(u8, Command); 11] = [
    (b'1', Command::ClearFilter(Can1)),
    (b'2', Command::ClearFilter(Can2)),
    (b'3', Command::ReadFilter(Can1)),
    (b'4', Command::ReadFilter(Can2)),
    (b'5', Command::ClearOverflow(Can1)),
    (b'6', Command::ClearOverflow(Can2)),
    (b'7', Command::Reset),
    (b'C', Command::ReadInfo),
    (b'D', Command::ReadStatus(Can1)),
    (b'E', Command::ReadStatus(Can2)),
    (b'S', Command::ReadTiming),
];

/// The four cyclic timers beside the one that [`Command::SendCyclically`] uses.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Timer {
    /// The command `H`.
    Second,
    /// The command `I`.
    Third,
    /// The command `J`.
    Fourth,
    /// The command `K`.
    Fifth,
}

const TIMERS: [Timer; 4] = [Timer::Second, Timer::Third, Timer::Fourth, Timer::Fifth];

/// What a host sends to an I-7565-H1 or I-7565-H2, except a filter list, which takes an
/// [`AnyCommand`](super::AnyCommand).
///
/// ```
/// use icpdas_can::CanPort;
/// use icpdas_can::i7565h::{Command, Variant};
///
/// let request = Command::Frame { port: CanPort::Can1, frame: "12345678#R2".parse()? };
/// assert_eq!(Command::parse(b"0\x78\x56\x34\x72\0\0\0\x20\0\0\0\0\0\0\0\0\0\0\0\0")?, request);
///
/// let status = Command::ReadStatus(CanPort::Can2);
/// assert_eq!(status.encode(Variant::H2)?, b"E\r");
/// assert!(status.encode(Variant::H1).is_err());
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Command {
    /// Sends a frame.
    Frame {
        /// The port that sends it.
        port: CanPort,
        /// The frame to send.
        frame: Frame,
    },
    /// Has the device send a frame again and again.
    SendCyclically {
        /// The port that sends it.
        port: CanPort,
        /// The frame to send.
        frame: Frame,
        /// The time from one frame to the next, in milliseconds.
        period_ms: u32,
        /// How many frames to send; 0 means until a [`Reset`](Self::Reset).
        count: u32,
    },
    /// Opens the CAN ports.
    Open(OpenSettings),
    /// Clears a port's acceptance filter.
    ClearFilter(CanPort),
    /// Turns off a port's overflow light.
    ClearOverflow(CanPort),
    /// Asks for a port's [`Status`](super::Status).
    ReadStatus(CanPort),
    /// Resets the device, which also ends cyclic sending.
    Reset,
    /// Asks for a port's filter, which comes as an [`AnyReply`](super::AnyReply).
    ReadFilter(CanPort),
    /// Asks for the [`ModuleInfo`](super::ModuleInfo).
    ReadInfo,
    /// Asks for the [`Timing`](super::Timing) of both ports.
    ReadTiming,
    /// Does what [`SendCyclically`](Self::SendCyclically) does, with another of the five timers.
    SendOnTimer {
        /// The timer to use.
        timer: Timer,
        /// The port that sends it.
        port: CanPort,
        /// The frame to send.
        frame: Frame,
        /// The time from one frame to the next, in milliseconds.
        period_ms: u32,
        /// How many frames to send; 0 means until a [`Reset`](Self::Reset).
        count: u32,
    },
}

impl Command {
    /// Reads exactly one command, for either converter. One that is only text may lack its CR.
    ///
    /// # Errors
    ///
    /// Fails if the command is unknown, malformed or has a filter list, or if its record cannot be
    /// valid.
    pub fn parse(bytes: &[u8]) -> Result<Self, ParseError> {
        match *bytes {
            [] => Err(ParseError::Truncated { len: 0 }),
            [FRAME, ..] => {
                let [_, record @ ..] = exactly::<FRAME_LEN>(bytes)?;
                let record = Record::parse(&record)?;
                Ok(Self::Frame { port: record.port(), frame: record.frame() })
            }
            [CYCLIC..=LAST_CYCLIC, ..] => Self::parse_cyclic(exactly(bytes)?),
            [first, ref rest @ ..] => {
                Self::parse_text(first, rest.strip_suffix(&[CR]).unwrap_or(rest))
            }
        }
    }

    fn parse_cyclic(bytes: [u8; CYCLIC_LEN]) -> Result<Self, ParseError> {
        let [first, record @ .., p0, p1, p2, p3, c0, c1, c2, c3, last] = bytes;
        let record = Record::parse(&record)?;
        if last != CR {
            return Err(ParseError::StrayByte { found: last });
        }
        let [period_ms, count] = [[p0, p1, p2, p3], [c0, c1, c2, c3]].map(u32::from_le_bytes);
        let (port, frame) = (record.port(), record.frame());
        Ok(match TIMERS.get(usize::from(first.wrapping_sub(CYCLIC + 1))) {
            Some(&timer) => Self::SendOnTimer { timer, port, frame, period_ms, count },
            None => Self::SendCyclically { port, frame, period_ms, count },
        })
    }

    fn parse_text(first: u8, rest: &[u8]) -> Result<Self, ParseError> {
        if let Some(&found) = [first].iter().chain(rest).find(|byte| !is_text(**byte)) {
            return Err(ParseError::StrayByte { found });
        }
        let command = match first {
            OPEN_H1 => OpenSettings::parse(Variant::H1, rest).map(Self::Open),
            OPEN_H2 => OpenSettings::parse(Variant::H2, rest).map(Self::Open),
            b'1' | b'2' if starts_list(rest) => return Err(ParseError::NeedsList),
            _ => {
                SHORT.iter().find(|short| short.0 == first && rest.is_empty()).map(|short| short.1)
            }
        };
        command.ok_or(ParseError::Command { first })
    }

    /// Whether `len` bytes from `first` to `last` are a whole command, or all that need be read of a
    /// bad one.
    pub(super) const fn is_complete(first: u8, len: usize, last: u8) -> bool {
        match first {
            FRAME => len >= FRAME_LEN,
            CYCLIC..=LAST_CYCLIC => len >= CYCLIC_LEN,
            _ => !is_text(last),
        }
    }

    /// Writes the command for the converter `variant`.
    ///
    /// # Errors
    ///
    /// Fails if the command is for port 2 of an I-7565-H1, or opens the other variant.
    pub fn encode(&self, variant: Variant) -> Result<Encoded, EncodeError> {
        self.check(variant)?;
        let mut bytes = Buffer::new();
        match *self {
            Self::Frame { port, frame } => {
                bytes.push(FRAME);
                bytes.extend(&Record::new(port, frame).to_bytes());
                return Ok(Encoded(bytes));
            }
            Self::SendCyclically { port, frame, period_ms, count }
            | Self::SendOnTimer { port, frame, period_ms, count, .. } => {
                bytes.push(CYCLIC + self.timer_index());
                bytes.extend(&Record::new(port, frame).to_bytes());
                bytes.extend([period_ms.to_le_bytes(), count.to_le_bytes()].as_flattened());
            }
            Self::Open(settings) => {
                let first = if variant == Variant::H1 { OPEN_H1 } else { OPEN_H2 };
                for (before, number) in
                    [first, b'_', b'_', b'_'].into_iter().zip(settings.numbers())
                {
                    bytes.push(before);
                    push_decimal(&mut bytes, number);
                }
            }
            _ => {
                SHORT.iter().filter(|short| short.1 == *self).for_each(|short| bytes.push(short.0));
            }
        }
        bytes.push(CR);
        Ok(Encoded(bytes))
    }

    /// Which of the five timers a cyclic command is for, from 0.
    pub(crate) const fn timer_index(&self) -> u8 {
        if let Self::SendOnTimer { timer, .. } = self { *timer as u8 + 1 } else { 0 }
    }

    pub(crate) fn check(&self, variant: Variant) -> Result<(), EncodeError> {
        match *self {
            Self::Open(settings) if settings.variant() != variant => {
                Err(EncodeError::WrongVariant { settings: settings.variant(), converter: variant })
            }
            Self::Frame { port: Can2, .. }
            | Self::SendCyclically { port: Can2, .. }
            | Self::SendOnTimer { port: Can2, .. }
            | Self::ReadFilter(Can2)
            | Self::ClearFilter(Can2)
            | Self::ClearOverflow(Can2)
            | Self::ReadStatus(Can2)
                if variant == Variant::H1 =>
            {
                Err(EncodeError::NoSecondPort)
            }
            _ => Ok(()),
        }
    }
}

const fn is_text(byte: u8) -> bool {
    matches!(byte, b' '..=b'~')
}

fn push_decimal(bytes: &mut Buffer<LONGEST>, number: u32) {
    if number >= 10 {
        push_decimal(bytes, number / 10);
    }
    bytes.push(b'0' + (number % 10) as u8);
}

impl fmt::Display for Command {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Frame { port, frame } => write!(f, "send {frame} on {port}"),
            Self::SendCyclically { port, frame, period_ms, count }
            | Self::SendOnTimer { port, frame, period_ms, count, .. } => {
                if self.timer_index() > 0 {
                    write!(f, "timer {}: ", self.timer_index() + 1)?;
                }
                write!(f, "send {frame} on {port} every {period_ms} ms, ")?;
                if *count == 0 { f.write_str("until reset") } else { write!(f, "{count} times") }
            }
            Self::Open(settings) => write!(f, "open an {settings}"),
            Self::ClearFilter(port) => write!(f, "clear the filter of {port}"),
            Self::ClearOverflow(port) => write!(f, "clear the overflow light of {port}"),
            Self::ReadStatus(port) => write!(f, "read the status of {port}"),
            Self::Reset => f.write_str("reset"),
            Self::ReadFilter(port) => write!(f, "read the filter of {port}"),
            Self::ReadInfo => f.write_str("read the module information"),
            Self::ReadTiming => f.write_str("read the bit timing"),
        }
    }
}
