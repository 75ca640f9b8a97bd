//! Why a device reboots.

use core::fmt;

/// Why a device reboots.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum RebootCause {
    /// A command asked for it, or saved a setting that needs it.
    Command,
    /// The I-7540D's clients sent nothing for too long.
    Idle,
    /// The FIFO overflowed in pair mode.
    PairOverflow,
}

impl fmt::Display for RebootCause {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Command => "on command",
            Self::Idle => "because the clients have been silent for too long",
            Self::PairOverflow => "after an overflow in pair mode",
        })
    }
}
