//! The SJA1000, which is the I-7540D's controller.

use core::{fmt, num::NonZeroU32};

use super::solver::{self, Controller, Preference};
use super::{BitTiming, Solution, Target, Unreachable};
use crate::Bitrate;

/// An SJA1000 CAN controller with a crystal of a given frequency.
///
/// Linux and python-can call half the crystal's frequency the clock: 8 MHz for the I-7540D.
///
/// ```
/// use icpdas_can::Bitrate;
/// use icpdas_can::bittiming::Sja1000;
///
/// assert_eq!(Sja1000::I7540D.solve(Bitrate::K125)?.registers().to_string(), "03 1C");
///
/// let faster = Sja1000::new(24_000_000).unwrap();
/// assert_eq!(faster.solve(Bitrate::K125)?.registers().to_string(), "05 1C");
/// # Ok::<(), icpdas_can::bittiming::Unreachable>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Sja1000 {
    crystal_hz: NonZeroU32,
}

impl Sja1000 {
    /// The controller of the I-7540D, whose crystal runs at 16 MHz.
    pub const I7540D: Self = Self { crystal_hz: NonZeroU32::new(16_000_000).unwrap() };

    /// Makes a controller with a crystal of `crystal_hz`, or returns `None` if that is zero.
    #[must_use]
    pub const fn new(crystal_hz: u32) -> Option<Self> {
        match NonZeroU32::new(crystal_hz) {
            Some(crystal_hz) => Some(Self { crystal_hz }),
            None => None,
        }
    }

    /// Returns the frequency of the controller's crystal in hertz.
    #[must_use]
    pub const fn crystal_hz(self) -> u32 {
        self.crystal_hz.get()
    }

    /// Works out the bit rate, sample point and segments that `registers` give with this crystal.
    #[must_use]
    pub const fn timing(self, registers: Sja1000Registers) -> BitTiming {
        let Sja1000Registers { btr0, btr1 } = registers;
        BitTiming {
            clock_hz: self.crystal_hz(),
            cycles_per_step: 2,
            prescaler: (btr0 & 0x3F) + 1,
            propagation: 0,
            tseg1: (btr1 & 0xF) + 1,
            tseg2: (btr1 >> 4 & 7) + 1,
            sjw: (btr0 >> 6) + 1,
            triple_sampling: btr1 >> 7 == 1,
        }
    }

    /// Finds the [best](super#which-solution-is-best) registers for a [`Bitrate`] or a [`Target`].
    ///
    /// # Errors
    ///
    /// Fails if no registers give a rate that is near enough. The error names the nearest rate.
    pub fn solve(
        self,
        target: impl Into<Target>,
    ) -> Result<Solution<Sja1000Registers>, Unreachable> {
        solver::best(self, target.into(), Preference::SamplePoint)
    }

    /// Lists all valid registers whose rate is near enough to the target's, best first.
    pub fn solutions(
        self,
        target: impl Into<Target>,
    ) -> impl Iterator<Item = Solution<Sja1000Registers>> {
        solver::ranked(self, target.into())
    }

    /// Finds the registers for an SJA1000 that shares a bus with an I-7530A-MR at the user-defined
    /// `bitrate`.
    ///
    /// Of the timings with the least rate error, this follows the rule in chapter 9 of that model's
    /// manual: one sample, the least SJW, the least TSEG2 and then the most TSEG1. As in the
    /// manual's own table, TSEG2 is at least 2.
    ///
    /// ```
    /// use icpdas_can::{Bitrate, bittiming::Sja1000};
    ///
    /// let peer = Sja1000::I7540D.solve_for_i7530a_mr_peer(Bitrate::K83_3)?;
    /// assert_eq!(peer.registers().to_string(), "05 1C");
    /// # Ok::<(), icpdas_can::bittiming::Unreachable>(())
    /// ```
    ///
    /// # Errors
    ///
    /// Fails if no registers give a rate within 1 %. The error names the nearest rate.
    pub fn solve_for_i7530a_mr_peer(
        self,
        bitrate: Bitrate,
    ) -> Result<Solution<Sja1000Registers>, Unreachable> {
        solver::best(self, bitrate.into(), Preference::ShortTseg2)
    }
}

/// The default is the controller of the I-7540D.
impl Default for Sja1000 {
    fn default() -> Self {
        Self::I7540D
    }
}

impl Controller for Sja1000 {
    type Registers = Sja1000Registers;

    fn clocks(self) -> impl Iterator<Item = (u32, u8)> {
        [(self.crystal_hz(), 2)].into_iter()
    }

    fn settings(bit: BitTiming) -> impl Iterator<Item = (Sja1000Registers, BitTiming)> {
        let less_one = |field: u8| field.wrapping_sub(1);
        let btr0 = less_one(bit.sjw) << 6 | less_one(bit.prescaler);
        let btr1 =
            u8::from(bit.triple_sampling) << 7 | less_one(bit.tseg2) << 4 | less_one(bit.tseg1);
        [(Sja1000Registers::new(btr0, btr1), bit)].into_iter()
    }
}

/// The bus timing registers of an SJA1000. `Display` gives them in hex, as in `03 1C`.
///
/// | register | fields, each stored less one |
/// |---|---|
/// | BTR0 | SJW in bits 7 and 6, BRP in bits 5 to 0 |
/// | BTR1 | TSEG2 in bits 6 to 4, TSEG1 in bits 3 to 0; bit 7 asks for three samples |
///
/// The default is the I-7540D's factory setting, `00 00`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(feature = "serde", serde(deny_unknown_fields))]
pub struct Sja1000Registers {
    btr0: u8,
    btr1: u8,
}

impl Sja1000Registers {
    /// Makes the registers from their two bytes. Every value has a meaning, though not every one
    /// works on a bus.
    #[must_use]
    pub const fn new(btr0: u8, btr1: u8) -> Self {
        Self { btr0, btr1 }
    }

    /// Returns bus timing register 0, which holds the jump width and the prescaler.
    #[must_use]
    pub const fn btr0(self) -> u8 {
        self.btr0
    }

    /// Returns bus timing register 1, which holds the two segments and the number of samples.
    #[must_use]
    pub const fn btr1(self) -> u8 {
        self.btr1
    }

    /// Works out the timing that these registers give on an I-7540D. For another crystal, use
    /// [`Sja1000::timing`].
    #[must_use]
    pub const fn timing(self) -> BitTiming {
        Sja1000::I7540D.timing(self)
    }
}

impl fmt::Display for Sja1000Registers {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:02X} {:02X}", self.btr0, self.btr1)
    }
}
