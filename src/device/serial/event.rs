//! What a serial device tells its caller.

use core::{fmt, mem};

use crate::device::RebootCause;
use crate::support::queue::Queue;
use crate::{Bitrate, UartSettings, ascii, modbus, pair};

/// What a [`SerialDevice`](super::SerialDevice) asks of its caller, or has to report.
///
/// Requests wait until they are polled, and a later one replaces an earlier one of its kind. Losses
/// add up. Reports of bad input wait in a queue of four, and [`Missed`](Self::Missed) counts the
/// rest. So a caller that never polls holds nothing up.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum SerialEvent {
    /// Store [`settings`](super::SerialDevice::settings), for the next power-on.
    Save,
    /// The device has rebooted. It has forgotten what it had received and what was not saved, and
    /// hears nothing for its [`reboot_time`](super::SerialSettings::reboot_time).
    Reboot(RebootCause),
    /// Let the UART finish the bytes that were polled so far, and then set it up like this.
    ConfigureUart(UartSettings),
    /// Let the CAN controller finish the frames that were polled so far, if it can, and then
    /// restart it like this. It should pass every frame on, since the device does the filtering.
    #[non_exhaustive]
    ConfigureCan {
        /// The bit rate, fixed or user-defined.
        bitrate: Bitrate,
        /// Whether it must never drive the bus, not even to acknowledge.
        listen_only: bool,
    },
    /// This many bytes from the UART were dropped. They came during a reboot, came together with the
    /// device's own echo, or were a reply that Modbus master mode was not waiting for.
    BytesDropped(u32),
    /// This number of frames for the bus was dropped: for want of room, by a restart of the
    /// controller, or in listen-only mode.
    FramesDropped(u32),
    /// A line was refused, or timed out.
    BadLine(ascii::ParseError),
    /// A message from the UART made no frames, in pair or UART switch mode.
    BadMessage(pair::SendError),
    /// A frame from the bus made no bytes, in pair or UART switch mode.
    BadFrame(pair::ReceiveError),
    /// Bytes from the UART were no Modbus message, or no valid one. The device's own echo is not
    /// reported.
    BadModbus(modbus::ParseError),
    /// A request failed in Modbus master mode.
    #[non_exhaustive]
    RequestFailed {
        /// The slave that was asked.
        unit: u8,
        /// What it was asked for.
        function: modbus::Function,
        /// What went wrong.
        fault: modbus::MasterFault,
    },
    /// Some reports of bad input were dropped because their queue was full.
    #[non_exhaustive]
    Missed {
        /// The number of reports that were dropped.
        count: u32,
    },
    /// More Modbus messages were bad. After eight reports of
    /// [`BadModbus`](Self::BadModbus), the rest are counted and given once a second, until a second
    /// passes without one.
    #[non_exhaustive]
    MoreBadModbus {
        /// The number of bad messages that were not reported one by one.
        count: u32,
    },
}

impl fmt::Display for SerialEvent {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Save => f.write_str("save the settings"),
            Self::Reboot(cause) => write!(f, "rebooting {cause}"),
            Self::ConfigureUart(uart) => write!(f, "set the UART to {uart}"),
            Self::ConfigureCan { bitrate, listen_only } => {
                let mode = if *listen_only { ", listen-only" } else { "" };
                write!(f, "set the CAN controller to {bitrate}{mode}")
            }
            Self::BytesDropped(count) => write!(f, "bytes dropped, not read: {count}"),
            Self::FramesDropped(count) => write!(f, "frames dropped, not sent: {count}"),
            Self::BadLine(error) => write!(f, "bad line: {error}"),
            Self::BadMessage(error) => write!(f, "bad message: {error}"),
            Self::BadFrame(error) => write!(f, "bad frame: {error}"),
            Self::BadModbus(error) => write!(f, "bad Modbus message: {error}"),
            Self::RequestFailed { unit, function, fault } => {
                write!(f, "{function} to unit {unit} failed: {fault}")
            }
            Self::Missed { count } => write!(f, "reports missed: {count}"),
            Self::MoreBadModbus { count } => write!(f, "more bad Modbus messages: {count}"),
        }
    }
}

/// The events that wait, but for the two that hang on the order of other output.
#[derive(Clone, Debug)]
pub(super) struct Events {
    pub save: bool,
    pub reboot: Option<RebootCause>,
    bytes_dropped: u32,
    frames_dropped: u32,
    missed: u32,
    reports: Queue<SerialEvent, 4>,
}

fn add(counter: &mut u32, count: usize) {
    *counter = counter.saturating_add(u32::try_from(count).unwrap_or(u32::MAX));
}

fn take(counter: &mut u32) -> Option<u32> {
    Some(mem::take(counter)).filter(|&count| count > 0)
}

impl Events {
    pub(super) const fn new() -> Self {
        Self {
            save: false,
            reboot: None,
            bytes_dropped: 0,
            frames_dropped: 0,
            missed: 0,
            reports: Queue::new(),
        }
    }

    pub(super) fn drop_bytes(&mut self, count: usize) {
        add(&mut self.bytes_dropped, count);
    }

    pub(super) fn drop_frames(&mut self, count: usize) {
        add(&mut self.frames_dropped, count);
    }

    pub(super) fn report(&mut self, event: SerialEvent) {
        if self.reports.push(event).is_err() {
            add(&mut self.missed, 1);
        }
    }

    pub(super) const fn is_full(&self) -> bool {
        self.reports.room() == 0
    }

    pub(super) fn pop(&mut self) -> Option<SerialEvent> {
        (self.reports.pop())
            .or_else(|| take(&mut self.missed).map(|count| SerialEvent::Missed { count }))
            .or_else(|| mem::take(&mut self.save).then_some(SerialEvent::Save))
            .or_else(|| self.reboot.take().map(SerialEvent::Reboot))
            .or_else(|| take(&mut self.bytes_dropped).map(SerialEvent::BytesDropped))
            .or_else(|| take(&mut self.frames_dropped).map(SerialEvent::FramesDropped))
    }
}
