//! The fate of a frame from the bus.

use core::fmt;

/// What a device did with a frame from the bus. A bus cannot be made to wait, so a device takes
/// or drops each frame at once.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Reception {
    /// The device has taken the frame.
    Accepted,
    /// The acceptance filter or the mode's settings exclude it.
    Filtered,
    /// The device had no room. The frame is lost, and the device has reacted as the hardware does.
    Overflow,
    /// The device is rebooting or bus-off, or has nobody to pass it to.
    Offline,
}

impl fmt::Display for Reception {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Accepted => "accepted",
            Self::Filtered => "filtered out",
            Self::Overflow => "lost to an overflow",
            Self::Offline => "not heard",
        })
    }
}
