//! What a line session tells its caller.

use core::fmt;

use crate::ascii::{Codec, Command, Message, ParseError};
use crate::{DeviceError, Frame, Status, Timestamp, UartSettings, Unsupported};

/// What has happened on a [`LineSession`](super::LineSession).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum LineEvent {
    /// A frame from the bus.
    #[non_exhaustive]
    Frame {
        /// The frame that the converter has received.
        frame: Frame,
        /// When the converter received it, if timestamps are on.
        timestamp: Option<Timestamp>,
    },
    /// The answer to [`Command::ReadStatus`].
    Status(Status),
    /// A request has failed.
    Failed(LineError),
    /// A reply that belongs to no request for certain: a status that came late or unasked, or a
    /// `?n` that no recent line, or more than one, could have caused.
    Unmatched(Message),
    /// A line that could not be read. It may have been a frame. Under steady noise,
    /// [`BadLines`](Self::BadLines) takes over after the first eight.
    BadLine(ParseError),
    /// The converter now uses these UART settings: give them to your own port.
    ChangeUart(UartSettings),
    /// The converter is rebooting, and misses the frames on its bus meanwhile.
    Rebooting,
    /// A reboot or a change of serial settings is over, and requests are taken again.
    Ready,
    /// A summary of bad lines that were not reported one by one. It comes at most once a second,
    /// until a second has passed without a bad line.
    #[non_exhaustive]
    BadLines {
        /// The number of bad lines.
        count: u32,
        /// The first of the bad lines.
        first: ParseError,
    },
    /// A summary of `?n` replies that were not reported one by one as
    /// [`Unmatched`](Self::Unmatched), which only the first eight of a run are. It comes once a
    /// second, and before a [`Status`](Self::Status).
    #[non_exhaustive]
    Refusals {
        /// The number of refusals.
        count: u32,
        /// The first of the refusals.
        first: DeviceError,
    },
    /// The session cannot know whether the converter has the session's settings or these others.
    ///
    /// It comes only once the session has sent a change of format: when the fate of that change is
    /// open, or later when the converter stops making sense, as it does when a power cut undoes a
    /// `P2`. Ask for the status. If none comes, start a new session with the other settings.
    #[non_exhaustive]
    SettingsUnknown {
        /// The checksum and timestamp settings that the converter may have instead.
        other_codec: Codec,
        /// The UART settings that the converter may have instead.
        other_uart: UartSettings,
    },
}

impl fmt::Display for LineEvent {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Frame { frame, timestamp } => Message::Frame { frame, timestamp }.fmt(f),
            Self::Status(status) => Message::Status(status).fmt(f),
            Self::Failed(error) => error.fmt(f),
            Self::Unmatched(message) => write!(f, "to no request for certain, {message}"),
            Self::BadLine(error) => write!(f, "bad line: {error}"),
            Self::ChangeUart(uart) => write!(f, "change the port to {uart}"),
            Self::Rebooting => f.write_str("the converter is rebooting"),
            Self::Ready => f.write_str("the converter is ready"),
            Self::BadLines { count, first } => {
                write!(f, "more bad lines: {count}; the first: {first}")
            }
            Self::Refusals { count, first } => {
                write!(f, "more refused lines: {count}; the first: {first}")
            }
            Self::SettingsUnknown { other_codec, other_uart } => {
                let switch = |is_on| if is_on { "on" } else { "off" };
                write!(
                    f,
                    "the converter's settings are not known; it may be at {other_uart} with \
                     checksums {} and timestamps {}",
                    switch(other_codec.checksum()),
                    switch(other_codec.timestamps()),
                )
            }
        }
    }
}

/// How a request on a [`LineSession`](super::LineSession) has failed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, thiserror::Error)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum LineError {
    /// The converter answered `?n`, and no other recent line can have caused that.
    #[error("the converter refused \"{command}\": {error}")]
    #[non_exhaustive]
    Refused {
        /// The command that was sent.
        command: Command,
        /// The converter's answer to it.
        error: DeviceError,
    },
    /// No status came in time. The session now [needs a reset](super::LineSession::needs_reset).
    #[error(
        "no status came from the converter; check the cable, the baud rate, the checksum \
         setting, and that it is in normal mode"
    )]
    Timeout,
    /// The converter's lines have gone on in the old format, so the session keeps that too.
    #[error(
        "the converter seems to have ignored \"{command}\": its lines have not changed; its \
         firmware may lack the command"
    )]
    #[non_exhaustive]
    Ignored {
        /// The command that was sent.
        command: Command,
    },
}

/// Why a [`LineSession`](super::LineSession) does not take a request. Nothing was queued.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, thiserror::Error)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum LineRequestError {
    /// The model or its firmware cannot do it.
    #[error(transparent)]
    Unsupported(#[from] Unsupported),
    /// The queue has no room for the line. Poll its bytes and, if the adapter echoes, pass on what
    /// is read. Then try again.
    #[error("the queue of bytes for the converter is full")]
    Full,
    /// The request must wait for a status, a reboot or a change of settings that is under way.
    #[error("the session is waiting for a status, a reboot or a change of settings")]
    Busy,
    /// An earlier status may still come, and could not be told from the answer to this request.
    #[error("an earlier status request was not answered; reset the link and the session")]
    NeedsReset,
}
