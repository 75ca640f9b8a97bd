//! What the devices tell their caller.

use core::fmt;

use crate::i7565h::{self, PortSettings};
use crate::{CanPort, ecan200fd};

/// Something that the caller of an [`I7565HDevice`](super::I7565HDevice) or an
/// [`Ecan200FdDevice`](super::Ecan200FdDevice) has to act on, or may want to log.
///
/// None is ever dropped. One that repeats before it is polled comes once, with the sum of the counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum RecordEvent {
    /// An I-7565-H1 or H2 has been reset, and takes no command for a moment.
    Reboot,
    /// Restart a CAN controller of an I-7565-H1 or H2. It should pass every frame on, since the
    /// device does the filtering.
    #[non_exhaustive]
    ConfigureCan {
        /// The port whose controller it is.
        port: CanPort,
        /// How to set it up, or `None` to take it off the bus.
        settings: Option<PortSettings>,
    },
    /// Frames for the bus were dropped, because the port had no room, could not send, or was
    /// restarted.
    #[non_exhaustive]
    FramesDropped {
        /// The port that was to send them.
        port: CanPort,
        /// How many there were.
        count: u32,
    },
    /// An I-7565-H1 or H2 has got bytes that are no command.
    #[non_exhaustive]
    BadCommands {
        /// How many times.
        count: u32,
        /// What was wrong the last time.
        error: i7565h::ParseError,
    },
    /// An ECAN-200-FD has got bytes that are no packet or no record.
    #[non_exhaustive]
    BadPackets {
        /// How many times.
        count: u32,
        /// What was wrong the last time.
        error: ecan200fd::ParseError,
    },
}

impl fmt::Display for RecordEvent {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Reboot => f.write_str("rebooting on command"),
            Self::ConfigureCan { port, settings: Some(settings) } => {
                write!(f, "set the CAN controller of {port} to {settings}")
            }
            Self::ConfigureCan { port, settings: None } => write!(f, "turn {port} off"),
            Self::FramesDropped { port, count } => {
                write!(f, "{port}: frames dropped, not sent: {count}")
            }
            Self::BadCommands { count, error } => write!(f, "bad commands: {count}; {error}"),
            Self::BadPackets { count, error } => write!(f, "bad packets: {count}; {error}"),
        }
    }
}

/// Counts errors that have not been reported, and keeps the latest.
#[derive(Clone, Debug)]
pub(super) struct Errors<E>(pub Option<(u32, E)>);

impl<E> Errors<E> {
    pub(super) fn note(&mut self, error: E) {
        let earlier = self.0.as_ref().map_or(0, |(count, _)| *count);
        self.0 = Some((earlier.saturating_add(1), error));
    }
}
