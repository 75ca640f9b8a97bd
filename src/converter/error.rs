//! Errors that say what to do.

use std::string::ToString;
use std::sync::Arc;
use std::{fmt, io};

use crate::filter::IdRangeError;
use crate::{FrameError, ParseBitrateError, ParseFrameError, ParseUartError, Unsupported};

/// The result of a call in this module.
pub type Result<T, E = Error> = core::result::Result<T, E>;

/// Why a call has failed. The text names the cause and what to do about it, and
/// [`kind`](Self::kind) is for a program to match on.
///
/// ```
/// use icpdas_can::converter::{Converter, ErrorKind};
///
/// let error = Converter::open("I-7530@/dev/ttyUSB0,buad=9600").unwrap_err();
/// assert_eq!(error.kind(), ErrorKind::InvalidInput);
/// assert!(error.to_string().contains("there is no key \"buad\""));
/// ```
#[derive(Clone, PartialEq, Eq, thiserror::Error)]
#[error("{text}")]
pub struct Error {
    kind: ErrorKind,
    text: Arc<str>,
}

/// The kinds of [`Error`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ErrorKind {
    /// A connection or a frame is mistyped, or its parts contradict each other.
    InvalidInput,
    /// The model, its firmware or the keys of the connection do not allow the call. Nothing was
    /// sent.
    Unsupported,
    /// There is no such serial port. The text names those that there are.
    NoSuchPort,
    /// The user may not open the serial port. On Unix, the text names the group that may.
    PermissionDenied,
    /// Another program has the serial port, or another converter in this program has.
    PortInUse,
    /// The host cannot be found, does not respond, or refuses the TCP connection.
    Unreachable,
    /// The port is open, but the converter does not answer.
    NoAnswer,
    /// The converter's checksum setting is not that of the connection.
    WrongChecksum,
    /// Bytes come that mean nothing in the protocol. The likely cause is a wrong baud rate, and
    /// the next likely is a converter in another mode.
    WrongBaudRate,
    /// An I-7540D's configuration port was given as its data port.
    WrongPort,
    /// The port was unplugged or closed by the other end, or the link is being opened again.
    Disconnected,
    /// This program has closed the link.
    Closed,
    /// The queue of frames to send has no room at the moment.
    QueueFull,
    /// The converter has taken no frame for as long as the connection's timeout.
    Stalled,
    /// The converter is there, but has not done what was asked.
    Refused,
    /// Frames that `send` had accepted have not reached the bus, or may not have.
    NotSent,
    /// A line or a reply was damaged on its way.
    Damaged,
    /// The operating system has reported a failure that is none of the others.
    Other,
    /// A serial device server speaks telnet or RFC 2217, and has to be set to raw mode.
    WrongServerMode,
}

impl ErrorKind {
    pub(crate) fn because(self, text: impl fmt::Display) -> Error {
        Error { kind: self, text: text.to_string().into() }
    }
}

impl Error {
    /// Returns the kind of the error.
    #[must_use]
    pub const fn kind(&self) -> ErrorKind {
        self.kind
    }
}

/// Reads as a sentence, because this is what a `main` that returns the error prints.
impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} ({:?})", self.text, self.kind)
    }
}

impl From<Unsupported> for Error {
    fn from(cause: Unsupported) -> Self {
        ErrorKind::Unsupported.because(cause)
    }
}

/// So that `?` works on what a program builds its frames, filters and rates from.
macro_rules! from_invalid_input {
    ($($cause:ty),*) => {$(
        impl From<$cause> for Error {
            fn from(cause: $cause) -> Self {
                ErrorKind::InvalidInput.because(cause)
            }
        }
    )*};
}
from_invalid_input!(FrameError, ParseFrameError, IdRangeError, ParseBitrateError, ParseUartError);

impl From<io::Error> for Error {
    fn from(cause: io::Error) -> Self {
        cause.downcast().unwrap_or_else(|cause| ErrorKind::Other.because(cause))
    }
}

impl From<Error> for io::Error {
    fn from(error: Error) -> Self {
        use ErrorKind as Kind;
        let kind = match error.kind {
            Kind::InvalidInput | Kind::WrongPort | Kind::WrongServerMode => {
                io::ErrorKind::InvalidInput
            }
            Kind::Unsupported => io::ErrorKind::Unsupported,
            Kind::NoSuchPort => io::ErrorKind::NotFound,
            Kind::PermissionDenied => io::ErrorKind::PermissionDenied,
            Kind::PortInUse => io::ErrorKind::ResourceBusy,
            Kind::Unreachable => io::ErrorKind::ConnectionRefused,
            Kind::NoAnswer | Kind::Stalled => io::ErrorKind::TimedOut,
            Kind::WrongChecksum | Kind::WrongBaudRate | Kind::Damaged => io::ErrorKind::InvalidData,
            Kind::Disconnected | Kind::Closed => io::ErrorKind::NotConnected,
            Kind::QueueFull => io::ErrorKind::WouldBlock,
            Kind::Refused | Kind::NotSent | Kind::Other => io::ErrorKind::Other,
        };
        Self::new(kind, error)
    }
}

impl embedded_can::Error for Error {
    fn kind(&self) -> embedded_can::ErrorKind {
        embedded_can::ErrorKind::Other
    }
}
