//! How a driver's call can fail.

use embedded_io::ErrorKind;

use crate::ascii::ParseError;
use crate::{DeviceError, Unsupported};

/// Why a call on a [`Driver`](super::Driver) or an async driver has failed. None of these leaves
/// the driver in a bad state.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, thiserror::Error)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum DriverError<E> {
    /// The port failed or timed out.
    #[error("the port failed: {0}")]
    Port(E),
    /// The port has reached its end: the other side has closed it.
    #[error("the connection to the converter is closed")]
    Closed,
    /// A line could not be read. It may have been a frame.
    #[error(transparent)]
    BadLine(ParseError),
    /// The converter has refused an earlier line.
    #[error("the converter reports: {0}")]
    Device(DeviceError),
    /// The model or its firmware lacks the command.
    #[error(transparent)]
    Unsupported(Unsupported),
    /// The port has taken no bytes, which is how a write times out on Windows.
    #[error("the port has taken no bytes in time")]
    WriteTimeout,
}

impl<E: embedded_io::Error> DriverError<E> {
    /// Returns whether the port has only timed out, as a read does on a quiet bus. A write that has
    /// taken no bytes counts as timed out.
    #[must_use]
    pub fn is_timeout(&self) -> bool {
        match self {
            Self::Port(cause) => matches!(cause.kind(), ErrorKind::TimedOut | ErrorKind::WriteZero),
            other => matches!(other, Self::WriteTimeout),
        }
    }

    /// Returns whether to go on reading: true for a timeout, a bad line and a `?n`.
    #[must_use]
    pub fn is_transient(&self) -> bool {
        self.is_timeout() || matches!(self, Self::BadLine(_) | Self::Device(_))
    }
}

impl<E: core::fmt::Debug> embedded_can::Error for DriverError<E> {
    fn kind(&self) -> embedded_can::ErrorKind {
        // The other kinds are faults on the bus, which no line reports.
        embedded_can::ErrorKind::Other
    }
}

/// How many bytes a read or a write has moved; `None` if it was interrupted and is to be repeated.
pub(super) fn moved<E: embedded_io::Error>(result: Result<usize, E>) -> Result<Option<usize>, E> {
    match result {
        Err(error) if error.kind() == ErrorKind::Interrupted => Ok(None),
        other => other.map(Some),
    }
}
