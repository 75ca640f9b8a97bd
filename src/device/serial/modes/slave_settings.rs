//! The settings of Modbus slave mode.

use core::fmt;

use crate::id::PackedId;
use crate::modbus::{RegisterMap, UnitId};
use crate::{Frame, Id};

/// The settings of the I-7530A-MR's Modbus slave mode: its unit, and the IDs whose newest frame has
/// a slot of its own and stays out of the FIFO.
///
/// ```
/// use icpdas_can::device::{SerialDevice, SerialSettings, SlaveSettings};
/// use icpdas_can::{Instant, Model, StandardId};
///
/// let mode = SlaveSettings::new().with_specific_id(StandardId::new(0x181).unwrap())?;
/// let mut device = SerialDevice::new(SerialSettings::in_mode(Model::I7530AMr, mode)?);
/// device.handle_frame(Instant::ZERO, &"181#AA".parse()?);
///
/// // The FIFO is still empty, which exception 3 says.
/// let read_one_record = [0x01, 0x04, 0x00, 0x00, 0x00, 0x09, 0x30, 0x0C];
/// device.handle_bytes(Instant::ZERO, &mut &read_one_record[..]);
///
/// // The reply follows the request after a gap of 3.5 characters.
/// device.handle_timeout(device.deadline().unwrap());
/// let mut uart = [0; 256];
/// let len = device.poll_bytes(&mut uart);
/// assert_eq!(uart[..len], [0x01, 0x84, 0x03, 0x03, 0x01]);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// The serde form:
///
/// ```toml
/// unit = 1
/// specific_ids = ["181", "18FEF100"]    # slots 0 and 1
/// ```
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(feature = "serde", serde(default, deny_unknown_fields))]
pub struct SlaveSettings {
    unit: UnitId,
    specific_ids: SpecificIds,
}

/// Why an ID cannot have a slot in [`SlaveSettings`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, thiserror::Error)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum SpecificIdError {
    /// All 100 slots are taken.
    #[error("specific_ids: there are only {} slots", RegisterMap::MAX_SLOTS)]
    Full,
    /// The ID has a slot already.
    #[error("specific_ids: slot {slot} repeats the ID of slot {first}, counted from 0")]
    #[non_exhaustive]
    Repeated {
        /// The slot that it was to have.
        slot: usize,
        /// The slot that it has.
        first: usize,
    },
}

impl SlaveSettings {
    /// Makes the factory settings: unit 1, and no specific IDs.
    #[must_use]
    pub const fn new() -> Self {
        Self { unit: UnitId::FACTORY, specific_ids: SpecificIds::NONE }
    }

    /// Sets the Modbus unit. Requests to any other get no reply and, by assumption, a
    /// broadcast has no effect either.
    #[must_use]
    pub const fn with_unit(self, unit: UnitId) -> Self {
        Self { unit, ..self }
    }

    /// Gives the next free slot to `id`. Firmware before 1.02 takes only ten.
    ///
    /// # Errors
    ///
    /// Fails if there is no free slot, or `id` already has one.
    pub fn with_specific_id(mut self, id: impl Into<Id>) -> Result<Self, SpecificIdError> {
        self.specific_ids.push(PackedId::pack(id.into()))?;
        Ok(self)
    }

    /// Returns the converter's Modbus address.
    #[must_use]
    pub const fn unit(&self) -> UnitId {
        self.unit
    }

    /// Returns the specific IDs, in the order of their slots.
    #[must_use]
    pub fn specific_ids(&self) -> impl ExactSizeIterator<Item = Id> {
        self.specific_ids.as_slice().iter().map(|id| id.unpack())
    }

    pub(super) fn slot_of(&self, frame: &Frame) -> Option<usize> {
        self.specific_ids.slot_of(frame.packed_id())
    }
}

#[derive(Clone, PartialEq, Eq, Hash)]
struct SpecificIds {
    /// Zero past `len`, so that the derived equality holds.
    ids: [PackedId; RegisterMap::MAX_SLOTS],
    len: usize,
}

impl SpecificIds {
    #[allow(clippy::unwrap_used, reason = "it is evaluated when the crate is built")]
    const NONE: Self = Self {
        ids: [PackedId::new(crate::IdFormat::Standard, 0).unwrap(); RegisterMap::MAX_SLOTS],
        len: 0,
    };

    fn as_slice(&self) -> &[PackedId] {
        self.ids.get(..self.len).unwrap_or_default()
    }

    fn slot_of(&self, id: PackedId) -> Option<usize> {
        self.as_slice().iter().position(|&listed| listed == id)
    }

    fn push(&mut self, id: PackedId) -> Result<(), SpecificIdError> {
        if let Some(first) = self.slot_of(id) {
            return Err(SpecificIdError::Repeated { slot: self.len, first });
        }
        *self.ids.get_mut(self.len).ok_or(SpecificIdError::Full)? = id;
        self.len += 1;
        Ok(())
    }
}

impl Default for SpecificIds {
    fn default() -> Self {
        Self::NONE
    }
}

impl fmt::Debug for SpecificIds {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.as_slice().fmt(f)
    }
}

#[cfg(feature = "defmt")]
impl defmt::Format for SpecificIds {
    fn format(&self, f: defmt::Formatter<'_>) {
        self.as_slice().format(f);
    }
}

#[cfg(feature = "serde")]
mod stored {
    use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

    use super::{SpecificIds, fmt};

    impl Serialize for SpecificIds {
        fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
            self.as_slice().serialize(to)
        }
    }

    impl<'de> Deserialize<'de> for SpecificIds {
        fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
            from.deserialize_seq(Self::NONE)
        }
    }

    impl<'de> de::Visitor<'de> for SpecificIds {
        type Value = Self;

        fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
            f.write_str("a list of CAN IDs, such as [\"181\", \"18FEF100\"]")
        }

        fn visit_seq<A: de::SeqAccess<'de>>(mut self, mut ids: A) -> Result<Self, A::Error> {
            while let Some(id) = ids.next_element()? {
                self.push(id).map_err(de::Error::custom)?;
            }
            Ok(self)
        }
    }
}
