//! Which line a `?n` can be about.

use crate::ascii::Command;

/// Lines that the converter may yet refuse. A `?n` names no line, so it can be matched only while
/// there is just one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Unconfirmed {
    None,
    One(Command),
    Several,
}

impl Unconfirmed {
    pub(super) const fn and(self, command: Command) -> Self {
        match self {
            Self::None => Self::One(command),
            Self::One(_) | Self::Several => Self::Several,
        }
    }

    /// The line that a `?n` refuses, if it can be no other.
    pub(super) const fn blame(&mut self) -> Option<Command> {
        let Self::One(command) = *self else { return None };
        *self = Self::None;
        Some(command)
    }
}
