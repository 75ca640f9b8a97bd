//! The controller of the I-7530 series and the I-7565.

use core::fmt;

use super::solver::{self, Controller, Preference};
use super::{BitTiming, Solution, Target, Unreachable};

/// Twice the clock of mode 0, which so counts as a further division by two.
const CLOCK_HZ: u32 = 20_000_000;

/// The controller of the I-7530 series and the I-7565 from firmware 3.00, but not of the tM models.
///
/// It is described in Appendix C of their user manual, which gives 8 to 25 quanta a bit. Assumed,
/// from Atmel's controllers with the same registers: 2 ≤ PHS2 ≤ PHS1. The manual keeps clock mode 0
/// for rates below 12k, but mode 1 ends at 12.5k, so the solver takes mode 0 wherever it fits better.
///
/// ```
/// use icpdas_can::bittiming::{I7530, Target};
///
/// let target = Target::new("40k".parse()?).with_sample_point_per_mille(600)?;
/// assert_eq!(I7530.solve(target)?.registers().to_string(), "1 30 04 7E");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct I7530;

impl I7530 {
    /// The [best](super#which-solution-is-best) registers for a [`Bitrate`](crate::Bitrate) or a
    /// [`Target`].
    ///
    /// # Errors
    ///
    /// If no rate is near enough, with the nearest.
    pub fn solve(self, target: impl Into<Target>) -> Result<Solution<I7530Registers>, Unreachable> {
        solver::best(self, target.into(), Preference::SamplePoint)
    }

    /// All valid registers that are near enough to the target's rate, best first.
    pub fn solutions(
        self,
        target: impl Into<Target>,
    ) -> impl Iterator<Item = Solution<I7530Registers>> {
        solver::ranked(self, target.into())
    }
}

impl Controller for I7530 {
    type Registers = I7530Registers;

    fn clocks(self) -> impl Iterator<Item = (u32, u8)> {
        [ClockMode::X2, ClockMode::X1].into_iter().map(|mode| (CLOCK_HZ, mode.divider()))
    }

    fn settings(bit: BitTiming) -> impl Iterator<Item = (I7530Registers, BitTiming)> {
        let mode = if bit.cycles_per_step == 1 { ClockMode::X2 } else { ClockMode::X1 };
        let field = |value: u8, shift: u8| value.wrapping_sub(1) << shift;
        (bit.tseg2..=8).filter_map(move |phase1| {
            let propagation = bit.tseg1.checked_sub(phase1).filter(|prs| (1..=8).contains(prs))?;
            let registers = I7530Registers::new(
                mode,
                field(bit.prescaler, 1),
                field(bit.sjw, 5) | field(propagation, 1),
                field(bit.tseg2, 4) | field(phase1, 1) | u8::from(bit.triple_sampling),
            );
            bit.is_usual().then_some((registers, registers.timing()))
        })
    }
}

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

    const fn divider(self) -> u8 {
        match self {
            Self::X1 => 2,
            Self::X2 => 1,
        }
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

    /// What they mean.
    #[must_use]
    pub const fn timing(self) -> BitTiming {
        let propagation = (self.bt2 >> 1 & 7) + 1;
        BitTiming {
            clock_hz: CLOCK_HZ,
            cycles_per_step: self.clock_mode.divider(),
            prescaler: (self.bt1 >> 1 & 0x3F) + 1,
            propagation,
            tseg1: propagation + (self.bt3 >> 1 & 7) + 1,
            tseg2: (self.bt3 >> 4 & 7) + 1,
            sjw: (self.bt2 >> 5 & 3) + 1,
            triple_sampling: self.bt3 & 1 == 1,
        }
    }
}

impl fmt::Display for I7530Registers {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { clock_mode, bt1, bt2, bt3 } = self;
        write!(f, "{} {bt1:02X} {bt2:02X} {bt3:02X}", clock_mode.number())
    }
}
