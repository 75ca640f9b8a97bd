//! The settings of the I-7530A-MR's UART switch mode.

use core::time::Duration;

use super::IdFieldError;
use super::framing::{IdField, Rules, Sealed, impl_shared_settings};
use crate::id::PackedId;
use crate::{Feature, Firmware, Id, IdFormat, Model, Unsupported};

/// Which way data passes in UART switch mode.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(feature = "serde", serde(rename_all = "kebab-case"))]
#[non_exhaustive]
pub enum Direction {
    /// Data passes both ways.
    #[default]
    Both,
    /// From the UART to the bus only.
    UartToCan,
    /// From the bus to the UART only.
    CanToUart,
}

/// The settings of UART switch mode, in which binary messages hold their own CAN ID.
///
/// ```
/// use icpdas_can::pair::{Sender, SwitchSettings};
/// use icpdas_can::{IdFormat, Instant, Model};
///
/// let settings = SwitchSettings::new(IdFormat::Standard).with_id_field(1, 2)?;
/// let mut sender = Sender::new(Model::I7530AMr, settings)?;
/// sender.handle_bytes(Instant::ZERO, &mut &[0xAA, 0x01, 0x23, 0xBB][..]);
///
/// assert_eq!(sender.deadline(), Some(Instant::from_micros(3000)));
/// sender.handle_timeout(Instant::from_micros(3000));
/// assert_eq!(sender.poll_frame(), Some(Ok("123#AABB".parse()?)));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// The serde form, with the factory values:
///
/// ```toml
/// id_format = "standard"    # if left out, the width of fixed_id
/// fixed_id = "001"          # only with id_length = 0
/// id_offset = 0
/// id_length = 0
/// direction = "both"        # or "uart-to-can", "can-to-uart"
/// response_with_id = false
/// uart_timeout_us = 3000
/// can_timeout_us = 500
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(feature = "serde", serde(into = "super::stored::Switch"))]
#[cfg_attr(feature = "serde", serde(try_from = "super::stored::Switch"))]
pub struct SwitchSettings(pub(super) Rules);

const NO_ID_FIELD: IdField = IdField::Binary { offset: 0, length: 0 };

pub(super) const fn max_id_length(format: IdFormat) -> u8 {
    match format {
        IdFormat::Standard => 2,
        IdFormat::Extended => 4,
    }
}

impl SwitchSettings {
    /// Makes the assumed factory settings for IDs of this width: fixed ID 1, both directions, no
    /// response ID, and timeouts of 3000 µs on the UART and 500 µs on the bus.
    #[must_use]
    pub const fn new(id_format: IdFormat) -> Self {
        Self(Rules::factory(id_format, NO_ID_FIELD))
    }

    /// Takes no ID from the messages, and sends them all under `id`, whose width becomes the ID
    /// format.
    #[must_use]
    pub fn with_fixed_id(self, id: impl Into<Id>) -> Self {
        let id = PackedId::pack(id.into());
        Self(Rules { id_format: id.format(), fixed_id: Some(id), id_field: NO_ID_FIELD, ..self.0 })
    }

    /// Takes the ID from `length` bytes at `offset` of each message, high byte first. A
    /// length of 0 means the fixed ID, or the factory one if there was none.
    ///
    /// # Errors
    ///
    /// Fails if the offset is above 7, or the length above 2 (11-bit IDs) or 4 (29-bit IDs).
    pub const fn with_id_field(self, offset: u8, length: u8) -> Result<Self, IdFieldError> {
        let format = self.0.id_format;
        if offset > 7 {
            return Err(IdFieldError::Offset { offset });
        }
        if length > max_id_length(format) {
            return Err(IdFieldError::Length { length, format });
        }
        let fixed_id = match (length, self.0.fixed_id) {
            (0, None) => Self::new(format).0.fixed_id,
            (0, id) => id,
            _ => None,
        };
        Ok(Self(Rules { fixed_id, id_field: IdField::Binary { offset, length }, ..self.0 }))
    }

    /// Sets the direction in which data passes.
    #[must_use]
    pub const fn with_direction(self, direction: Direction) -> Self {
        Self(Rules { direction, ..self.0 })
    }

    /// Returns where in a message its ID starts.
    #[must_use]
    pub const fn id_offset(self) -> u8 {
        self.0.id_span().0 as u8
    }

    /// Returns how many bytes of a message are its ID.
    #[must_use]
    pub const fn id_length(self) -> u8 {
        self.0.id_span().1 as u8
    }

    /// Returns which way data passes.
    #[must_use]
    pub const fn direction(self) -> Direction {
        self.0.direction
    }
}

impl_shared_settings!(SwitchSettings);

impl Sealed for SwitchSettings {
    fn check(&self, model: Model, firmware: Firmware) -> Result<(), Unsupported> {
        model.require(Feature::UartSwitch, firmware)
    }

    fn rules(&self) -> Rules {
        self.0
    }
}
