//! The settings of pair connection.

use core::time::Duration;

use super::EndCharacters;
use super::framing::{IdField, Rules, Sealed, impl_shared_settings};
use crate::id::PackedId;
use crate::{Feature, Firmware, Id, IdFormat, Model, Unsupported};

/// The settings of pair connection.
///
/// Whether a model has them is checked when a [`Sender`](super::Sender), a
/// [`Receiver`](super::Receiver) or a device is given them.
///
/// ```
/// use icpdas_can::pair::{EndCharacters, PairSettings, Sender};
/// use icpdas_can::{IdFormat, Model};
///
/// let settings = PairSettings::new(IdFormat::Standard).with_end(EndCharacters::One(0x03));
/// assert!(Sender::new(Model::Tm7530, settings).is_ok());
/// assert!(Sender::new(Model::I7530, settings).is_err());
/// ```
///
/// The serde form, with the factory values:
///
/// ```toml
/// id_format = "standard"    # if left out, the width of fixed_id
/// fixed_id = "001"          # or: leading_id = true
/// response_with_id = false
/// end = "none"
/// uart_timeout_us = 3000
/// can_timeout_us = 500
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(
    feature = "serde",
    serde(into = "super::stored::Pair", try_from = "super::stored::Pair")
)]
pub struct PairSettings(pub(super) Rules);

impl PairSettings {
    /// Makes the assumed factory settings for IDs of this width: fixed ID 1, no response ID, no end
    /// characters, and timeouts of 3000 µs on the UART and 500 µs on the bus.
    #[must_use]
    pub const fn new(id_format: IdFormat) -> Self {
        Self(Rules::factory(id_format, IdField::Hex))
    }

    /// Sends every message under `id`, whose width becomes the ID format.
    #[must_use]
    pub fn with_fixed_id(self, id: impl Into<Id>) -> Self {
        let id = PackedId::pack(id.into());
        Self(Rules { id_format: id.format(), fixed_id: Some(id), ..self.0 })
    }

    /// Has each message start with its own ID, in 3 or 8 hex digits.
    #[must_use]
    pub const fn with_leading_id(self) -> Self {
        Self(Rules { fixed_id: None, ..self.0 })
    }

    /// Sets the end characters.
    #[must_use]
    pub const fn with_end(self, end: EndCharacters) -> Self {
        Self(Rules { end, ..self.0 })
    }

    /// Returns what ends a message.
    #[must_use]
    pub const fn end(self) -> EndCharacters {
        self.0.end
    }
}

impl_shared_settings!(PairSettings);

impl Sealed for PairSettings {
    fn check(&self, model: Model, firmware: Firmware) -> Result<(), Unsupported> {
        model.require(Feature::Pair, firmware)?;
        if self.0.end.are_custom() {
            model.require(Feature::CustomEndCharacters, firmware)?;
        }
        let timeouts = |Self(rules)| (rules.uart_timeout_us, rules.can_timeout_us);
        if timeouts(*self) != timeouts(Self::default()) {
            model.require(Feature::PairTimeouts, firmware)?;
        }
        Ok(())
    }

    fn rules(&self) -> Rules {
        self.0
    }
}
