//! Why bytes are no request or reply.

use core::fmt;

use super::{CredentialError, PairAddressError};
use crate::Unsupported;

/// Why bytes are not a [`Request`](super::Request), or not the [`Reply`](super::Reply) to one.
///
/// A module answers every such request with `ERROR`. Offsets count from the start of the message.
///
/// ```
/// use icpdas_can::{Model, ascii::config::Codec};
///
/// let error = Codec::new(Model::I7540D)?.parse_request(b"99$P1B04031G").unwrap_err();
/// assert_eq!(error.to_string(), "expected a hex digit at offset 11, found 'G'");
/// # Ok::<(), icpdas_can::Unsupported>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, thiserror::Error)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum ParseError {
    /// The message has a byte that is not allowed in its place.
    #[error("expected {expected} at offset {offset}{}", Found(*found))]
    #[non_exhaustive]
    Unexpected {
        /// The offset of the byte from the start of the message.
        offset: usize,
        /// A description of what is allowed in that place.
        expected: &'static str,
        /// The byte that was found, or `None` if it may be part of a password.
        found: Option<u8>,
    },
    /// The message stops before its end.
    #[error("the message is cut short at offset {len}")]
    #[non_exhaustive]
    Truncated {
        /// The number of bytes that came.
        len: usize,
    },
    /// The codes of a serial port's settings are not in the manual's tables.
    #[error(
        "serial settings {digits:05X} are not a baud code (00 to 0B), data bits (0, 1), \
         stop bits (0, 1) and parity (0 to 2)"
    )]
    #[non_exhaustive]
    UartCodes {
        /// The five hex digits `BBDSP` as a number.
        digits: u32,
    },
    /// Bytes came while no reply was due.
    #[error("expected silence, found bytes that answer no request: {len}")]
    #[non_exhaustive]
    Unsolicited {
        /// The number of bytes that came.
        len: usize,
    },
    /// The web ID or password is not allowed.
    #[error(transparent)]
    Credential(#[from] CredentialError),
    /// The pair address is not allowed.
    #[error(transparent)]
    PairAddress(#[from] PairAddressError),
    /// The request is well formed, but the model or its firmware cannot do it.
    #[error(transparent)]
    Unsupported(#[from] Unsupported),
}

struct Found(Option<u8>);

impl fmt::Display for Found {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.map_or(Ok(()), |byte| write!(f, ", found '{}'", byte.escape_ascii()))
    }
}
