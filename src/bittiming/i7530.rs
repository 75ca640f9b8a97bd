//! The controller of the I-7530 series and the I-7565.

use core::fmt;

/// The clock of an I-7530's controller. It is stored as the number that the vendor's tool takes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub enum ClockMode {
    /// Mode 0: 10 MHz.
    X1,
    /// Mode 1: 20 MHz.
    X2,
}

impl ClockMode {
    /// Mode 0 or 1; `None` for any other number.
    #[must_use]
    pub const fn new(number: u8) -> Option<Self> {
        match number {
            0 => Some(Self::X1),
            1 => Some(Self::X2),
            _ => None,
        }
    }

    /// What to type into the vendor's tool: 0 or 1.
    #[must_use]
    pub const fn number(self) -> u8 {
        self as u8
    }
}

#[cfg(feature = "serde")]
impl serde::Serialize for ClockMode {
    fn serialize<S: serde::Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        to.serialize_u8(self.number())
    }
}

#[cfg(feature = "serde")]
impl<'de> serde::Deserialize<'de> for ClockMode {
    fn deserialize<D: serde::Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        use serde::de::{Error, Unexpected};
        let number = u8::deserialize(from)?;
        Self::new(number).ok_or_else(|| {
            Error::invalid_value(Unexpected::Unsigned(number.into()), &"clock mode 0 or 1")
        })
    }
}

/// The user-defined bit rate of the I-7530 series and the I-7565: a clock mode and three registers.
///
/// No command carries these; they are typed into the vendor's tool. `Display` gives them in its
/// order, as in `1 30 04 7E`.
///
/// | register | fields, each stored less one |
/// |---|---|
/// | Bit Timing 1 | BRP in bits 6 to 1 |
/// | Bit Timing 2 | SJW in bits 6 and 5, PRS in bits 3 to 1 |
/// | Bit Timing 3 | PHS2 in bits 6 to 4, PHS1 in bits 3 to 1; bit 0 asks for three samples |
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(feature = "serde", serde(deny_unknown_fields))]
pub struct I7530Registers {
    clock_mode: ClockMode,
    bt1: u8,
    bt2: u8,
    bt3: u8,
}

impl I7530Registers {
    /// These values. Bits that belong to no field are kept, and assumed to have no effect.
    #[must_use]
    pub const fn new(clock_mode: ClockMode, bt1: u8, bt2: u8, bt3: u8) -> Self {
        Self { clock_mode, bt1, bt2, bt3 }
    }

    /// The clock mode.
    #[must_use]
    pub const fn clock_mode(self) -> ClockMode {
        self.clock_mode
    }

    /// Bit Timing 1.
    #[must_use]
    pub const fn bt1(self) -> u8 {
        self.bt1
    }

    /// Bit Timing 2.
    #[must_use]
    pub const fn bt2(self) -> u8 {
        self.bt2
    }

    /// Bit Timing 3.
    #[must_use]
    pub const fn bt3(self) -> u8 {
        self.bt3
    }
}

impl fmt::Display for I7530Registers {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { clock_mode, bt1, bt2, bt3 } = self;
        write!(f, "{} {bt1:02X} {bt2:02X} {bt3:02X}", clock_mode.number())
    }
}
