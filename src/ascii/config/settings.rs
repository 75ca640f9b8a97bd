//! The settings of the CAN port, and the names of the serial ports.

use core::fmt;

use crate::filter::Sja1000Filter;
use crate::support::text::on_off;
use crate::{BitrateSetting, IdFormat, Model};

/// One of the I-7540D's two serial ports. TCP ports 10001 and 10002 are observed to carry their
/// bytes unchanged.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(feature = "serde", serde(rename_all = "kebab-case"))]
#[non_exhaustive]
pub enum ComPort {
    /// COM1, which is the RS-232 port.
    #[doc(alias = "RS-232")]
    Com1,
    /// COM2, which is the RS-485 port.
    #[doc(alias = "RS-485")]
    Com2,
}

impl ComPort {
    /// How the reply with this port's settings starts.
    pub(super) const fn reply_header(self) -> &'static str {
        match self {
            Self::Com1 => "061",
            Self::Com2 => "062",
        }
    }
}

impl fmt::Display for ComPort {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Com1 => "COM1 (RS-232)",
            Self::Com2 => "COM2 (RS-485)",
        })
    }
}

/// The settings of an I-7540D's CAN port. `99#P1` reads them and `99$P1` saves them, all at once.
///
/// Whether the model has the bit rate is checked when the settings are encoded for it. For a rate
/// that it lacks, save timing registers and select [`BitrateSetting::UserDefined`].
///
/// ```
/// use icpdas_can::ascii::config::CanSettings;
/// use icpdas_can::{Bitrate, Model};
///
/// let can = CanSettings::new(Model::I7540D).with_bitrate(Bitrate::K250);
/// assert_eq!(
///     can.to_string(),
///     "29-bit (2.0B), bit rate 250k, code 00000000, mask FFFFFFFF, \
///      error replies off, timestamps off",
/// );
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(feature = "serde", serde(default, deny_unknown_fields))]
pub struct CanSettings {
    pub(super) id_format: IdFormat,
    pub(super) bitrate: BitrateSetting,
    pub(super) filter: Sja1000Filter,
    pub(super) error_replies: bool,
    pub(super) timestamps: bool,
}

impl CanSettings {
    /// Makes the factory settings of `model`.
    #[must_use]
    pub const fn new(model: Model) -> Self {
        Self {
            id_format: model.factory_id_format(),
            bitrate: BitrateSetting::Fixed(model.factory_bitrate()),
            filter: Sja1000Filter::ACCEPT_ALL,
            error_replies: false,
            timestamps: false,
        }
    }

    /// Sets the ID width, which the manual calls the "CAN specification".
    #[must_use]
    pub const fn with_id_format(self, id_format: IdFormat) -> Self {
        Self { id_format, ..self }
    }

    /// Sets the CAN bit rate, or selects the user-defined one.
    #[must_use]
    pub fn with_bitrate(self, bitrate: impl Into<BitrateSetting>) -> Self {
        Self { bitrate: bitrate.into(), ..self }
    }

    /// Sets the acceptance filter, which decides the frames that the module passes on from the bus.
    #[must_use]
    pub const fn with_filter(self, filter: Sja1000Filter) -> Self {
        Self { filter, ..self }
    }

    /// Chooses whether the module answers a bad line on its data port with `?n`.
    #[must_use]
    pub const fn with_error_replies(self, error_replies: bool) -> Self {
        Self { error_replies, ..self }
    }

    /// Chooses whether the module adds a timestamp to each frame that it receives.
    #[must_use]
    pub const fn with_timestamps(self, timestamps: bool) -> Self {
        Self { timestamps, ..self }
    }

    /// Returns the ID width, which the manual calls the "CAN specification".
    #[must_use]
    pub const fn id_format(self) -> IdFormat {
        self.id_format
    }

    /// Returns the CAN bit rate that is selected.
    #[must_use]
    pub const fn bitrate(self) -> BitrateSetting {
        self.bitrate
    }

    /// Returns the acceptance filter for frames from the bus.
    #[must_use]
    pub const fn filter(self) -> Sja1000Filter {
        self.filter
    }

    /// Returns whether the module answers a bad line on its data port with `?n`.
    #[must_use]
    pub const fn error_replies(self) -> bool {
        self.error_replies
    }

    /// Returns whether the module adds a timestamp to each frame that it receives.
    #[must_use]
    pub const fn timestamps(self) -> bool {
        self.timestamps
    }
}

/// The default is the factory settings of the I-7540D.
impl Default for CanSettings {
    fn default() -> Self {
        Self::new(Model::I7540D)
    }
}

impl fmt::Display for CanSettings {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}, bit rate {}, ", self.id_format, self.bitrate)?;
        write!(f, "code {:08X}, mask {:08X}, ", self.filter.code(), self.filter.mask())?;
        write!(f, "error replies {}, ", on_off(self.error_replies))?;
        write!(f, "timestamps {}", on_off(self.timestamps))
    }
}
