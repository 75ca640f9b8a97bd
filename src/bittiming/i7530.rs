//! The controller of the I-7530 series and the I-7565.

use core::fmt;

use super::solver::{self, Controller, Preference};
use super::{BitTiming, Solution, Target, Unreachable};

/// The clock of mode 1. Mode 0 is treated as this clock divided by two.
const CLOCK_HZ: u32 = 20_000_000;

/// The CAN controller of the I-7530 series and the I-7565, whose timing can be set from firmware
/// 3.00. The tM models have another.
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
    /// Finds the [best](super#which-solution-is-best) registers for a [`Bitrate`](crate::Bitrate)
    /// or a [`Target`].
    ///
    /// # Errors
    ///
    /// Fails if no registers give a rate that is near enough. The error names the nearest rate.
    pub fn solve(self, target: impl Into<Target>) -> Result<Solution<I7530Registers>, Unreachable> {
        solver::best(self, target.into(), Preference::SamplePoint)
    }

    /// Lists all valid registers whose rate is near enough to the target's, best first.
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
    /// Clock mode 0, in which the controller runs at 10 MHz.
    X1,
    /// Clock mode 1, in which the controller runs at 20 MHz.
    X2,
}

impl ClockMode {
    /// Returns the clock mode with this number, or `None` unless it is 0 or 1.
    #[must_use]
    pub const fn new(number: u8) -> Option<Self> {
        match number {
            0 => Some(Self::X1),
            1 => Some(Self::X2),
            _ => None,
        }
    }

    /// Returns the number to type into the vendor's tool, which is 0 or 1.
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
    /// Makes a setting from a clock mode and the three registers. Bits that belong to no field are
    /// kept, and are assumed to have no effect.
    #[must_use]
    pub const fn new(clock_mode: ClockMode, bt1: u8, bt2: u8, bt3: u8) -> Self {
        Self { clock_mode, bt1, bt2, bt3 }
    }

    /// Returns the clock mode that goes with the registers.
    #[must_use]
    pub const fn clock_mode(self) -> ClockMode {
        self.clock_mode
    }

    /// Returns the register Bit Timing 1, which holds the prescaler.
    #[must_use]
    pub const fn bt1(self) -> u8 {
        self.bt1
    }

    /// Returns the register Bit Timing 2, which holds the jump width and the propagation segment.
    #[must_use]
    pub const fn bt2(self) -> u8 {
        self.bt2
    }

    /// Returns the register Bit Timing 3, which holds the two phase segments.
    #[must_use]
    pub const fn bt3(self) -> u8 {
        self.bt3
    }

    /// Works out the bit rate, sample point and segments that these registers give.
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
