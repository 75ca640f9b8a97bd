//! The SJA1000, which is the I-7540D's controller.

use core::fmt;

/// The bus timing registers of an SJA1000. `Display` gives them in hex, as in `03 1C`.
///
/// | register | bit 7 | 6 | 5 | 4 | 3 to 0 |
/// |---|---|---|---|---|---|
/// | BTR0 | SJW | SJW | BRP | BRP | BRP |
/// | BTR1 | three samples | TSEG2 | TSEG2 | TSEG2 | TSEG1 |
///
/// Each number is stored less one. The default is the I-7540D's factory setting, `00 00`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(feature = "serde", serde(deny_unknown_fields))]
pub struct Sja1000Registers {
    btr0: u8,
    btr1: u8,
}

impl Sja1000Registers {
    /// These two bytes. Every value has a meaning, though not every one works on a bus.
    #[must_use]
    pub const fn new(btr0: u8, btr1: u8) -> Self {
        Self { btr0, btr1 }
    }

    /// Bus timing register 0.
    #[must_use]
    pub const fn btr0(self) -> u8 {
        self.btr0
    }

    /// Bus timing register 1.
    #[must_use]
    pub const fn btr1(self) -> u8 {
        self.btr1
    }
}

impl fmt::Display for Sja1000Registers {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:02X} {:02X}", self.btr0, self.btr1)
    }
}
