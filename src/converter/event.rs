//! What happens on a link, one by one and in sum.

use std::fmt;
use std::time::SystemTime;

use super::Error;
use crate::{AnyFrame, CanPort, FdFrame, Frame, Status, Timestamp, UartSettings};

/// Something that has happened on a link. [`recv_event`](super::Converter::recv_event) gives these
/// in order, and all but received and sent frames also go to the `log` crate.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Event {
    /// A frame has come from the bus.
    #[non_exhaustive]
    Frame {
        /// The frame that the converter has received.
        frame: Frame,
        /// When this computer read it, which may be long before the program asks for it.
        time: SystemTime,
        /// When the converter received it, if the connection has `timestamps=on` or the model sends
        /// records. It wraps at 32 bits on every model.
        timestamp: Option<Timestamp>,
        /// The CAN port that received it.
        port: CanPort,
    },
    /// Frames are missing at this place, because the handle's queue was full.
    #[non_exhaustive]
    Dropped {
        /// The number of frames that are missing.
        frames: u64,
    },
    /// Frames may be missing at this place, because a Modbus read got no good reply.
    #[non_exhaustive]
    MaybeLost {
        /// The most that can be missing.
        frames: u64,
        /// What came instead of the reply.
        cause: Error,
    },
    /// The converter has newly set an overflow flag, so it has lost frames and cannot say how many.
    /// The flag stays until [`Change::Clear`](super::Change::Clear) or a reboot, and hides any
    /// further overflow until then.
    Overflow(Status),
    /// Lines or records could not be read, and each may have been a frame. Under steady noise, one event
    /// sums up several seconds. A Modbus read that the converter has refused counts as one.
    #[non_exhaustive]
    BadLines {
        /// The number of bad lines.
        count: u64,
        /// What was wrong with one of them.
        cause: Error,
    },
    /// The converter has refused something that was sent. A converter that speaks in lines does so
    /// only if its error replies are on.
    #[non_exhaustive]
    Refused {
        /// The frame, if it can have been no other.
        frame: Option<Frame>,
        /// What the converter answered.
        cause: Error,
    },
    /// Frames that `send` had accepted have not reached the bus, or may not have. None of them is
    /// sent again.
    #[non_exhaustive]
    Unsent {
        /// How many were never written.
        frames: u64,
        /// How many were written and are in doubt: nothing shows that the converter got them, or
        /// its status shows that it may have dropped them.
        unconfirmed: u64,
        /// What has put them in doubt, or kept them from being written.
        cause: Error,
    },
    /// The converter's [error state](Status::error_state) has changed, as to bus-off and back.
    BusState(Status),
    /// The converter is rebooting for a change of settings. It misses the frames on its bus
    /// meanwhile, and its timestamps start again.
    Rebooting,
    /// The converter has changed to these UART settings, and the port is out of the link's reach.
    /// Set up the serial device server, or the port that the program has opened, to match.
    ChangeUart(UartSettings),
    /// The link is lost, for this reason. Frames are missed until it is up again.
    Down(Error),
    /// The link works again, which takes `reconnect=on`. This comes before the frames that follow
    /// the outage, so a program can answer the first of them.
    Up,
    /// The link has handed a frame to the port. Only a handle that has asked with
    /// [`set_report_sent`](super::Converter::set_report_sent) gets this.
    #[non_exhaustive]
    Sent {
        /// The frame, which any handle of the link may have sent.
        frame: AnyFrame,
        /// When the link wrote it.
        time: SystemTime,
        /// The CAN port that it is for.
        port: CanPort,
    },
    /// A CAN FD frame has come from the bus. The fields are those of [`Frame`](Self::Frame).
    #[non_exhaustive]
    FdFrame {
        /// The frame that the converter has received.
        frame: FdFrame,
        /// When this computer read it.
        time: SystemTime,
        /// When the converter received it.
        timestamp: Option<Timestamp>,
        /// The CAN port that received it.
        port: CanPort,
    },
}

impl Event {
    /// Returns the frame, if this event is a classic one that has come from the bus.
    #[must_use]
    pub const fn frame(&self) -> Option<Frame> {
        if let Self::Frame { frame, .. } = self { Some(*frame) } else { None }
    }

    /// Returns the frame, if this event is a classic or an FD frame that has come from the bus.
    #[must_use]
    pub const fn any_frame(&self) -> Option<AnyFrame> {
        match self {
            Self::Frame { frame, .. } => Some(AnyFrame::Classic(*frame)),
            Self::FdFrame { frame, .. } => Some(AnyFrame::Fd(*frame)),
            _ => None,
        }
    }
}

/// Shows a count and its noun.
pub(super) struct Many(pub u64, pub &'static str);

impl fmt::Display for Many {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}{}", self.0, self.1, if self.0 == 1 { "" } else { "s" })
    }
}

impl fmt::Display for Event {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let many = |frames: &u64| Many(*frames, "frame");
        match self {
            Self::Frame { frame, .. } => frame.fmt(f),
            Self::FdFrame { frame, .. } => frame.fmt(f),
            Self::Dropped { frames } => {
                write!(f, "{} dropped, because the program did not receive in time", many(frames))
            }
            Self::MaybeLost { frames, cause } => {
                write!(f, "up to {} from the bus may be lost: {cause}", many(frames))
            }
            Self::Overflow(status) => write!(f, "the converter has lost frames: {status}"),
            Self::BadLines { count: 1, cause } => write!(f, "bad line: {cause}"),
            Self::BadLines { count, cause } => write!(f, "{count} bad lines, among them: {cause}"),
            Self::Refused { cause, .. } => cause.fmt(f),
            Self::Unsent { frames, unconfirmed: 0, cause } => {
                write!(f, "{} not sent: {cause}", many(frames))
            }
            Self::Unsent { frames: 0, unconfirmed, cause } => {
                write!(f, "{} may not have reached the bus: {cause}", many(unconfirmed))
            }
            Self::Unsent { frames, unconfirmed, cause } => write!(
                f,
                "{} not sent, and {unconfirmed} more may not have reached the bus: {cause}",
                many(frames)
            ),
            Self::Sent { frame, .. } => write!(f, "sent {frame}"),
            Self::BusState(status) => write!(f, "the converter reports: {status}"),
            Self::Rebooting => f.write_str("the converter is rebooting"),
            Self::ChangeUart(uart) => write!(f, "the serial port must now be set to {uart}"),
            Self::Down(cause) => write!(f, "the link is down: {cause}"),
            Self::Up => f.write_str("the link is up again"),
        }
    }
}

/// What has happened on a link since it was opened, whether or not anyone has received the
/// [`Event`]s. The counts `received`, `unread`, `dropped` and `passed_over` are this handle's. The
/// others are the same for every handle, and are the sum of both CAN ports.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Counts {
    /// Frames that have come from the bus of this handle, or from both if it hears both, before any filter.
    /// Those beyond the receive limit are not counted.
    pub received: u64,
    /// Frames that wait in this handle's queue. They are gone when its last clone is dropped.
    pub unread: u64,
    /// Frames that this handle's queue had no room for.
    pub dropped: u64,
    /// The most frames that Modbus reads without a good reply can have lost.
    pub maybe_lost: u64,
    /// Times that the converter has newly set an overflow flag.
    pub overflows: u64,
    /// Lines that could not be read.
    pub bad_lines: u64,
    /// Frames that the link has taken from the queue to write, with those that are `unconfirmed` or `refused`.
    pub sent: u64,
    /// Frames that `send` had accepted, and that were never written.
    pub unsent: u64,
    /// Frames among those sent that a fault has put in doubt, so that they may not have reached the bus.
    pub unconfirmed: u64,
    /// Frames among those sent that the converter has refused.
    pub refused: u64,
    /// Changes of the converter's error state.
    pub bus_state_changes: u64,
    /// Times that the link was lost.
    pub outages: u64,
    /// CAN FD frames that this handle has lost to a call that gives only classic frames.
    pub passed_over: u64,
}

impl Counts {
    pub(super) const fn add(&mut self, event: &Event) {
        match event {
            Event::MaybeLost { frames, .. } => self.maybe_lost += *frames,
            Event::Overflow(_) => self.overflows += 1,
            Event::BadLines { count, .. } => self.bad_lines += *count,
            Event::BusState(_) => self.bus_state_changes += 1,
            Event::Down(_) => self.outages += 1,
            _ => {}
        }
    }
}
