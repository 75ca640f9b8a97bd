//! How requests end.

use crate::ascii::config::{PairAddressError, ParseError, Reply, Request};
use crate::bittiming::Unreachable;
use crate::{Bitrate, Status, Unsupported};

/// What a [`ConfigSession`](super::ConfigSession) reports. Each request and each change ends in
/// exactly one event, which is never a [`KeepAlive`](Self::KeepAlive).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum ConfigEvent {
    /// The reply to the request. `ERROR` comes as [`ConfigError::Refused`] instead.
    Reply(Reply),
    /// A request that gets no reply has gone out, and no `ERROR` came within the quiet time.
    Sent,
    /// `99RA` has gone out, and the module drops every connection. Connect again when it is back,
    /// and [`reset`](super::ConfigSession::reset) the session.
    Rebooting,
    /// The module holds all the settings of the change.
    #[non_exhaustive]
    Applied {
        /// How many commands wrote the EEPROM: 0 if nothing differed.
        writes: u8,
        /// Whether the change names settings of the pair link that wait for a reboot. They do if
        /// this session has written them, be it in an earlier try that failed.
        needs_reboot: bool,
        /// The bit rate that the module gives, if it cannot give exactly the one that was asked for.
        nearest_bitrate: Option<Bitrate>,
    },
    /// The status that the latest keep-alive has brought.
    KeepAlive(Status),
    /// The request, the change or the connection has failed. Part of a change may have been saved;
    /// applying it again writes only the rest.
    Failed(ConfigError),
}

impl core::fmt::Display for ConfigEvent {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        match self {
            Self::Reply(reply) => reply.fmt(f),
            Self::Sent => f.write_str("sent"),
            Self::Rebooting => f.write_str("the converter is rebooting"),
            Self::Applied { writes, needs_reboot, nearest_bitrate } => {
                let rest = if *needs_reboot { "; the pair link waits for a reboot" } else { "" };
                write!(f, "applied; EEPROM writes: {writes}{rest}")?;
                nearest_bitrate.map_or(Ok(()), |rate| write!(f, "; the nearest bit rate is {rate}"))
            }
            Self::KeepAlive(status) => write!(f, "status: {status}"),
            Self::Failed(error) => error.fmt(f),
        }
    }
}

/// Why a request, a change or the connection has failed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, thiserror::Error)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum ConfigError {
    /// The module answered `ERROR`.
    #[error("the module answered ERROR to \"{request}\": it lacks the command or refuses a value")]
    #[non_exhaustive]
    Refused {
        /// The request that the module refused.
        request: Request,
    },
    /// The module answered `OK`, but then reported other settings.
    #[error("the module answered OK to \"{request}\", but then reported other settings")]
    #[non_exhaustive]
    NotSaved {
        /// What it should have saved.
        request: Request,
    },
    /// A change would have to write back a value that the module reports but cannot be sent.
    #[error("the module's present settings cannot be written back: {0}")]
    Unsupported(Unsupported),
    /// No whole reply came in time. It may still come, and be taken for that of a later request.
    #[error("no whole reply to \"{request}\" came in time; reconnect before the next request")]
    #[non_exhaustive]
    Timeout {
        /// What went unanswered, and may or may not have been carried out.
        request: Request,
    },
    /// Bytes came that are not the reply that was due, and nothing marks where they end.
    #[error("bad reply: {0}; reconnect before the next request")]
    BadReply(ParseError),
    /// `ERROR` came, and may be the late answer to an earlier request that gets no other. That
    /// request was sent less than the timeout ago.
    #[error(
        "ERROR may answer \"{request}\" or the request before it; reconnect before the next request"
    )]
    #[non_exhaustive]
    Ambiguous {
        /// The latest request.
        request: Request,
    },
}

impl ConfigError {
    /// Returns whether replies can no longer be matched to requests. If so, close the connection,
    /// open another and [`reset`](super::ConfigSession::reset) the session.
    #[must_use]
    pub const fn needs_reset(&self) -> bool {
        matches!(self, Self::Timeout { .. } | Self::BadReply(_) | Self::Ambiguous { .. })
    }
}

/// Why a [`ConfigSession`](super::ConfigSession) does not start a request or a change. Nothing
/// has been sent.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, thiserror::Error)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum ConfigRequestError {
    /// The event that ends the one before has not been polled.
    #[error("one request at a time: poll the event that ends the one before")]
    Busy,
    /// The connection is of no more use, after a reboot or an error.
    #[error("replies can no longer be matched to requests: reconnect, and reset the session")]
    NeedsReset,
    /// The model or its firmware cannot do it.
    #[error(transparent)]
    Unsupported(#[from] Unsupported),
    /// No timing registers give the bit rate.
    #[error(transparent)]
    Bitrate(#[from] Unreachable),
    /// The pair address is not allowed for the pair link of the same change.
    #[error(transparent)]
    PairAddress(#[from] PairAddressError),
}
