//! Units, functions and exceptions.

use core::{fmt, num::NonZeroU8};

/// The address of one slave, 1 to 247. The manual calls it "Device ID" and "Node ID".
///
/// Frames carry a plain `u8`, since 0 (broadcast) and the reserved values can appear on a line.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct UnitId(NonZeroU8);

impl UnitId {
    /// Unit 1, the factory setting.
    pub const FACTORY: Self = Self(NonZeroU8::MIN);

    /// Makes the unit with this address, or returns `None` unless it is from 1 to 247.
    #[must_use]
    pub const fn new(unit: u8) -> Option<Self> {
        match NonZeroU8::new(unit) {
            Some(address) if unit <= 247 => Some(Self(address)),
            _ => None,
        }
    }

    /// Returns the unit's address as a number.
    #[must_use]
    pub const fn get(self) -> u8 {
        self.0.get()
    }
}

impl Default for UnitId {
    fn default() -> Self {
        Self::FACTORY
    }
}

impl From<UnitId> for u8 {
    fn from(unit: UnitId) -> Self {
        unit.get()
    }
}

impl fmt::Display for UnitId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// A Modbus function that the I-7530A-MR serves or uses. Serde stores its code.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Function {
    /// Function 01 reads coils, which are bits that can also be written.
    ReadCoils = 1,
    /// Function 02 reads discrete inputs, which are read-only bits.
    ReadDiscreteInputs = 2,
    /// Function 03 reads holding registers.
    ReadHoldingRegisters = 3,
    /// Function 04 reads input registers.
    ReadInputRegisters = 4,
    /// Function 05 writes one coil.
    WriteSingleCoil = 5,
    /// Function 06 writes one holding register.
    WriteSingleRegister = 6,
    /// Function 15 (`0x0F`) writes several coils.
    WriteMultipleCoils = 15,
    /// Function 16 (`0x10`) writes several holding registers.
    WriteMultipleRegisters = 16,
}

impl Function {
    /// Returns the function with this code, if it is one of the eight.
    #[must_use]
    #[inline]
    pub const fn from_code(code: u8) -> Option<Self> {
        Some(match code {
            1 => Self::ReadCoils,
            2 => Self::ReadDiscreteInputs,
            3 => Self::ReadHoldingRegisters,
            4 => Self::ReadInputRegisters,
            5 => Self::WriteSingleCoil,
            6 => Self::WriteSingleRegister,
            15 => Self::WriteMultipleCoils,
            16 => Self::WriteMultipleRegisters,
            _ => return None,
        })
    }

    /// Returns the function's code on the wire.
    #[must_use]
    pub const fn code(self) -> u8 {
        self as u8
    }

    /// Returns whether the function reads rather than writes.
    #[must_use]
    #[inline]
    pub const fn is_read(self) -> bool {
        self.code() <= 4
    }

    /// Returns the most bits or registers that one request may name.
    #[must_use]
    #[inline]
    pub const fn max_quantity(self) -> u16 {
        match self {
            Self::ReadCoils | Self::ReadDiscreteInputs => 2000,
            Self::ReadHoldingRegisters | Self::ReadInputRegisters => 125,
            Self::WriteSingleCoil | Self::WriteSingleRegister => 1,
            Self::WriteMultipleCoils => 1968,
            Self::WriteMultipleRegisters => 123,
        }
    }

    pub(super) const fn is_single_write(self) -> bool {
        matches!(self, Self::WriteSingleCoil | Self::WriteSingleRegister)
    }

    #[inline]
    pub(super) const fn is_for_bits(self) -> bool {
        matches!(self.code(), 1 | 2 | 5 | 15)
    }

    /// The bytes that so many bits or registers fill.
    #[inline]
    pub(super) const fn data_len(self, quantity: u16) -> usize {
        let quantity = quantity as usize;
        if self.is_for_bits() { quantity.div_ceil(8) } else { quantity.saturating_mul(2) }
    }
}

impl fmt::Display for Function {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::ReadCoils => "function 01 (read coils)",
            Self::ReadDiscreteInputs => "function 02 (read discrete inputs)",
            Self::ReadHoldingRegisters => "function 03 (read holding registers)",
            Self::ReadInputRegisters => "function 04 (read input registers)",
            Self::WriteSingleCoil => "function 05 (write single coil)",
            Self::WriteSingleRegister => "function 06 (write single register)",
            Self::WriteMultipleCoils => "function 15 (write multiple coils)",
            Self::WriteMultipleRegisters => "function 16 (write multiple registers)",
        })
    }
}

/// Stores a checked type as the byte that it has on the wire.
#[cfg(feature = "serde")]
macro_rules! serde_as_byte {
    ($type:ty, $to_byte:path, $from_byte:path, $expecting:literal) => {
        impl serde::Serialize for $type {
            fn serialize<S: serde::Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
                to.serialize_u8($to_byte(*self))
            }
        }

        impl<'de> serde::Deserialize<'de> for $type {
            fn deserialize<D: serde::Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
                let byte = u8::deserialize(from)?;
                let found = serde::de::Unexpected::Unsigned(byte.into());
                $from_byte(byte).ok_or_else(|| serde::de::Error::invalid_value(found, &$expecting))
            }
        }
    };
}
#[cfg(feature = "serde")]
serde_as_byte!(UnitId, Self::get, Self::new, "a Modbus unit, 1 to 247");
#[cfg(feature = "serde")]
serde_as_byte!(Function, Self::code, Self::from_code, "a Modbus function: 1 to 6, 15 or 16");

/// Why a slave refused a request. The I-7530A-MR uses the four constants; any code is kept.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(transparent))]
pub struct Exception(u8);

impl Exception {
    /// 1: the slave lacks the function.
    pub const ILLEGAL_FUNCTION: Self = Self(1);
    /// 2: the slave lacks the address.
    pub const ILLEGAL_DATA_ADDRESS: Self = Self(2);
    /// 3: a bad quantity, byte count or value. For a FIFO read it means that the FIFO is empty.
    pub const ILLEGAL_DATA_VALUE: Self = Self(3);
    /// 6: the last frame is still waiting for the bus. Send this one again later.
    pub const BUSY: Self = Self(6);

    /// Makes the exception with this code.
    #[must_use]
    pub const fn from_code(code: u8) -> Self {
        Self(code)
    }

    /// Returns the exception's code on the wire.
    #[must_use]
    pub const fn code(self) -> u8 {
        self.0
    }
}

impl fmt::Display for Exception {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let meaning = match self.0 {
            1 => "illegal function",
            2 => "illegal data address",
            3 => "illegal data value",
            4 => "device failure",
            6 => "device busy",
            code => return write!(f, "exception {code}"),
        };
        write!(f, "exception {} ({meaning})", self.0)
    }
}

impl core::error::Error for Exception {}
