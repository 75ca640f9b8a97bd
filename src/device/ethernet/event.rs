//! What the device tells its caller.

use core::{fmt, mem};

use super::{EthernetConnection, EthernetPairLink};
use crate::ascii::{self, config};
use crate::support::queue::Queue;

/// Why an [`EthernetDevice`](super::EthernetDevice) reboots.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum EthernetRebootCause {
    /// A client sent `99RA`.
    Command,
    /// Its clients sent nothing for too long.
    Idle,
}

/// Something that the caller of an [`EthernetDevice`](super::EthernetDevice) has to act on, or may
/// want to log.
///
/// The first four ask for action. They are never dropped and come first, in the order below; one
/// that repeats before it is polled comes once. Of the others 16 are kept, and the rest counted.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum EthernetEvent {
    /// The EEPROM was written: store [`settings`](super::EthernetDevice::settings). Those of the
    /// CAN and serial ports are assumed to apply at once.
    Persist,
    /// `99CRA`: restart the CAN controller.
    RestartCan,
    /// Both FIFOs are emptied and every connection is dropped. Close each socket whose handle is
    /// no longer [connected](super::EthernetDevice::is_connected).
    Reboot(EthernetRebootCause),
    /// The device has started, for the first time or after a reboot, and takes connections.
    #[non_exhaustive]
    Ready {
        /// The pair link to provide until the next reboot.
        pair_link: Option<EthernetPairLink>,
    },
    /// A connection was too slow to take frames from the bus, and the overflow flag is set.
    #[non_exhaustive]
    FramesLost {
        /// Whose frames they were.
        connection: EthernetConnection,
        /// How many, since the last such event for it.
        frames: u32,
    },
    /// A line on the data port or the pair link was no frame.
    #[non_exhaustive]
    BadLine {
        /// Where it came from.
        connection: EthernetConnection,
        /// What was wrong.
        error: ascii::ParseError,
    },
    /// A request was answered with `ERROR`.
    #[non_exhaustive]
    BadRequest {
        /// Where it came from.
        connection: EthernetConnection,
        /// What was wrong.
        error: config::ParseError,
    },
    /// Bytes were dropped unread: their connection is closed, or is an ordinary client of the data
    /// port while a pair link is on.
    #[non_exhaustive]
    Ignored {
        /// Where they came from.
        connection: EthernetConnection,
        /// How many.
        bytes: usize,
    },
    /// So many events were not polled in time. None of them asked for action.
    EventsLost(u32),
}

impl fmt::Display for EthernetEvent {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Persist => f.write_str("settings saved"),
            Self::RestartCan => f.write_str("CAN controller restarted"),
            Self::Reboot(EthernetRebootCause::Command) => f.write_str("rebooting on command"),
            Self::Reboot(EthernetRebootCause::Idle) => {
                f.write_str("rebooting, because the clients have been silent for too long")
            }
            Self::Ready { pair_link: None } => f.write_str("ready"),
            Self::Ready { pair_link: Some(_) } => f.write_str("ready, with a pair link"),
            Self::FramesLost { connection, frames } => {
                write!(f, "{connection} reads too slowly; frames lost: {frames}")
            }
            Self::BadLine { connection, error } => write!(f, "{connection}: bad line: {error}"),
            Self::BadRequest { connection, error } => {
                write!(f, "{connection}: bad request: {error}")
            }
            Self::Ignored { connection, bytes } => {
                write!(f, "{connection} is closed, or is not the pair link; bytes ignored: {bytes}")
            }
            Self::EventsLost(count) => write!(f, "events lost: {count}"),
        }
    }
}

/// The events that wait to be polled. Those that ask for action are flags, which cannot overflow.
#[derive(Clone, Debug)]
pub(super) struct Events {
    pub persist: bool,
    pub restart_can: bool,
    pub reboot: Option<EthernetRebootCause>,
    pub ready: bool,
    reports: Queue<EthernetEvent, 16>,
    lost: u32,
}

impl Events {
    pub(super) const fn at_power_on() -> Self {
        Self {
            persist: false,
            restart_can: false,
            reboot: None,
            ready: true,
            reports: Queue::new(),
            lost: 0,
        }
    }

    pub(super) fn report(&mut self, event: EthernetEvent) {
        if self.reports.push(event).is_err() {
            self.lost = self.lost.saturating_add(1);
        }
    }

    pub(super) fn pop(&mut self, pair_link: Option<EthernetPairLink>) -> Option<EthernetEvent> {
        if mem::take(&mut self.persist) {
            Some(EthernetEvent::Persist)
        } else if mem::take(&mut self.restart_can) {
            Some(EthernetEvent::RestartCan)
        } else if let Some(cause) = self.reboot.take() {
            Some(EthernetEvent::Reboot(cause))
        } else if mem::take(&mut self.ready) {
            Some(EthernetEvent::Ready { pair_link })
        } else if self.reports.is_empty() && self.lost > 0 {
            Some(EthernetEvent::EventsLost(mem::take(&mut self.lost)))
        } else {
            self.reports.pop()
        }
    }
}
