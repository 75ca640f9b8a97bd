//! The events that a bridge passes on beside frames, and the reasons why it refuses a frame.

use std::fmt::Display;

use icpdas_can::Status;
use icpdas_can::converter::{Change, Converter, Event};

use crate::process::{note, throttle};

#[derive(Clone, Copy, PartialEq)]
pub enum Trouble {
    /// The error state has changed.
    State(Status),
    /// Frames from the bus are lost, or may be.
    LostInput,
    /// Frames for the bus are lost, or may be.
    LostOutput,
}

impl Trouble {
    pub fn of(event: &Event) -> Option<Self> {
        Some(match *event {
            Event::BusState(status) => Self::State(status),
            Event::Overflow(status) if status.has_uart_overflow() => Self::LostOutput,
            Event::Overflow(_) | Event::Dropped { .. } | Event::MaybeLost { .. } => Self::LostInput,
            Event::Unsent { .. } | Event::Refused { .. } => Self::LostOutput,
            _ => return None,
        })
    }
}

/// Clears the overflow flags, so that the next overflow shows, on the models where that costs no
/// frames. An I-7540D would empty its FIFOs, and an I-7530A-MR would have to reboot.
pub fn clear_overflow(can: &Converter) {
    let connection = can.connection();
    let is_free = connection.check(Change::Clear).is_ok() && !super::is_ethernet(&connection);
    if is_free && can.last_status().is_some_and(Status::has_overflow) {
        if let Err(cause) = can.configure(Change::Clear) {
            note!("warning: the overflow flags are still set: {cause}");
        }
    }
}

/// Tells why a bridge refuses something, and sums up the refusals that have one cause.
pub fn refuse(what: impl Display, cause: impl Display) {
    let cause = cause.to_string();
    throttle::tell(&cause, format_args!("refused {what}: {cause}"));
}
