//! What the device tells its caller.

use core::{fmt, mem};

use super::{EthernetConnection, EthernetPairLink, EthernetSettings};
use crate::BitrateSetting;
use crate::ascii::{self, config};
use crate::bittiming::Sja1000Registers;
use crate::device::RebootCause;
use crate::support::queue::Queue;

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
    Save,
    /// Both FIFOs are emptied and every connection is dropped. Close each socket whose handle is
    /// no longer [connected](super::EthernetDevice::is_connected).
    Reboot(RebootCause),
    /// Restart the CAN controller like this: at each start, for `99CRA`, and when either value has
    /// changed. It should pass every frame on, since the device does the filtering.
    #[non_exhaustive]
    ConfigureCan {
        /// The bit rate to set the CAN controller to.
        bitrate: BitrateSetting,
        /// What the bit rate is, if it is user-defined.
        timing: Sja1000Registers,
    },
    /// The device has started, for the first time or after a reboot, and takes connections.
    #[non_exhaustive]
    Ready {
        /// The pair link to provide until the next reboot.
        pair_link: Option<EthernetPairLink>,
    },
    /// A connection was too slow to take frames from the bus, and the overflow flag is set.
    #[non_exhaustive]
    FramesLost {
        /// The connection that the frames were for.
        connection: EthernetConnection,
        /// How many, since the last such event for it.
        frames: u32,
    },
    /// This number of frames for the bus was dropped by `99C`, `99CRA` or a reboot.
    FramesDropped(u32),
    /// A line on the data port or the pair link was no frame.
    #[non_exhaustive]
    BadLine {
        /// The connection that the line came from.
        connection: EthernetConnection,
        /// What was wrong with the line.
        error: ascii::ParseError,
    },
    /// A request was answered with `ERROR`, or came to the wrong port.
    #[non_exhaustive]
    BadRequest {
        /// The connection that the request came from.
        connection: EthernetConnection,
        /// What was wrong with the request.
        error: config::ParseError,
    },
    /// Bytes were dropped unread: their connection is closed, or is an ordinary client of the data
    /// port while a pair link is on.
    #[non_exhaustive]
    Ignored {
        /// The connection that the bytes came from.
        connection: EthernetConnection,
        /// The number of bytes.
        bytes: usize,
    },
    /// Some reports were dropped because their queue was full. None of them asked for action.
    #[non_exhaustive]
    Missed {
        /// The number of reports that were dropped.
        count: u32,
    },
}

impl fmt::Display for EthernetEvent {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Save => f.write_str("save the settings"),
            Self::ConfigureCan { bitrate: BitrateSetting::UserDefined, timing } => {
                write!(f, "set the CAN controller to timing {timing}")
            }
            Self::ConfigureCan { bitrate, .. } => write!(f, "set the CAN controller to {bitrate}"),
            Self::Reboot(cause) => write!(f, "rebooting {cause}"),
            Self::Ready { pair_link: None } => f.write_str("ready"),
            Self::Ready { pair_link: Some(_) } => f.write_str("ready, with a pair link"),
            Self::FramesLost { connection, frames } => {
                write!(f, "{connection} reads too slowly; frames lost: {frames}")
            }
            Self::FramesDropped(count) => write!(f, "frames dropped, not sent: {count}"),
            Self::BadLine { connection, error } => write!(f, "{connection}: bad line: {error}"),
            Self::BadRequest { connection, error } => {
                write!(f, "{connection}: bad request: {error}")
            }
            Self::Ignored { connection, bytes } => {
                write!(f, "{connection} is closed, or is not the pair link; bytes ignored: {bytes}")
            }
            Self::Missed { count } => write!(f, "reports missed: {count}"),
        }
    }
}

/// The events that wait to be polled. Those that ask for action are flags, which cannot overflow.
#[derive(Clone, Debug)]
pub(super) struct Events {
    pub save: bool,
    pub configure_can: bool,
    pub reboot: Option<RebootCause>,
    pub ready: bool,
    reports: Queue<EthernetEvent, 16>,
    lost: u32,
}

impl Events {
    pub(super) const fn at_power_on() -> Self {
        Self {
            save: false,
            configure_can: true,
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

    pub(super) fn pop(
        &mut self,
        settings: &EthernetSettings,
        pair_link: Option<EthernetPairLink>,
    ) -> Option<EthernetEvent> {
        if mem::take(&mut self.save) {
            Some(EthernetEvent::Save)
        } else if let Some(cause) = self.reboot.take() {
            Some(EthernetEvent::Reboot(cause))
        } else if mem::take(&mut self.configure_can) {
            let (bitrate, timing) = (settings.can().bitrate(), settings.timing());
            Some(EthernetEvent::ConfigureCan { bitrate, timing })
        } else if mem::take(&mut self.ready) {
            Some(EthernetEvent::Ready { pair_link })
        } else if self.reports.is_empty() && self.lost > 0 {
            Some(EthernetEvent::Missed { count: mem::take(&mut self.lost) })
        } else {
            self.reports.pop()
        }
    }
}
