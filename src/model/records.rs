//! The models that send binary records instead of lines.
//!
//! Their facts are kept out of the table of the others, which all firmware with a line codec links.

use core::time::Duration;

use super::table::ALWAYS;
use super::{Feature, Firmware, Model, Unsupported};
use crate::Bitrate;

/// Assumed: the tick of an I-7565-H1 or H2, which the vendor's common driver documents for these models.
pub(crate) const I7565H_TICK_MICROS: u64 = 100;

const fn kilobits(rate: u32) -> Bitrate {
    Bitrate::constant(1000 * rate)
}

/// The CAN bit rates of an I-7565-H1 or H2, by their code in a status.
const I7565H_BITRATES: [Bitrate; 15] = [
    kilobits(5),
    Bitrate::K10,
    Bitrate::K20,
    kilobits(40),
    Bitrate::K50,
    kilobits(80),
    Bitrate::K100,
    Bitrate::K125,
    kilobits(200),
    Bitrate::K250,
    kilobits(400),
    Bitrate::K500,
    kilobits(600),
    Bitrate::K800,
    Bitrate::M1,
];

impl Model {
    /// Whether the model has [`Feature::Lines`], without a search of its features.
    pub(crate) const fn has_lines(self) -> bool {
        !matches!(self, Self::I7565H1 | Self::I7565H2 | Self::Ecan200Fd)
    }

    pub(crate) const fn require_lines(self) -> Result<(), Unsupported> {
        if self.has_lines() {
            return Ok(());
        }
        Err(Unsupported::Feature { model: self, feature: Feature::Lines })
    }

    pub(super) const fn record_supports_since(self, feature: Feature) -> Option<Firmware> {
        match (self, feature) {
            (Self::I7565H1 | Self::I7565H2, Feature::ListenOnly)
            | (Self::I7565H2 | Self::Ecan200Fd, Feature::SecondCanPort)
            | (Self::Ecan200Fd, Feature::CanFd) => Some(ALWAYS),
            _ => None,
        }
    }

    pub(super) const fn record_bitrates(self) -> Option<&'static [Bitrate]> {
        match self {
            Self::I7565H1 | Self::I7565H2 => Some(&I7565H_BITRATES),
            _ => None,
        }
    }

    pub(super) const fn record_tick(self) -> Option<Duration> {
        match self {
            Self::I7565H1 | Self::I7565H2 => Some(Duration::from_micros(I7565H_TICK_MICROS)),
            Self::Ecan200Fd => Some(Duration::from_micros(1)),
            _ => None,
        }
    }
}
