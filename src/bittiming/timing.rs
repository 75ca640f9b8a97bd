//! One bit, in time quanta.

use core::{fmt, time::Duration};

use crate::Bitrate;

/// How a CAN controller divides one bit into time quanta.
///
/// A bit has one quantum to synchronise on, then the segment TSEG1, the sample point, and the
/// segment TSEG2. The lengths here are the true ones, whereas the registers store each less one.
///
/// ```
/// use core::time::Duration;
/// use icpdas_can::bittiming::Sja1000Registers;
///
/// let timing = Sja1000Registers::new(0x03, 0x1C).timing();
/// assert_eq!((timing.bits_per_second(), timing.sample_point_per_mille()), (125_000, 875));
/// assert_eq!((timing.quanta(), timing.tseg1(), timing.tseg2()), (16, 13, 2));
/// assert_eq!(timing.oscillator_tolerance_ppm(Duration::from_nanos(800)), 3125);
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct BitTiming {
    pub(super) clock_hz: u32,
    /// The fixed division of the clock before the prescaler.
    pub(super) cycles_per_step: u8,
    pub(super) prescaler: u8,
    /// The part of `tseg1` that the registers set aside for propagation; 0 if they set none.
    pub(super) propagation: u8,
    pub(super) tseg1: u8,
    pub(super) tseg2: u8,
    pub(super) sjw: u8,
    pub(super) triple_sampling: bool,
}

/// Divides by a number that is never zero, without leaving a panic for the case that it is.
pub(super) const fn quotient(dividend: u64, divisor: u64) -> u64 {
    match dividend.checked_div(divisor) {
        Some(quotient) => quotient,
        None => 0,
    }
}

const fn rounded(dividend: u64, divisor: u64) -> u64 {
    quotient(dividend + divisor / 2, divisor)
}

impl BitTiming {
    /// Returns the bit rate, rounded to whole bit/s. Some registers give more than the 1 Mbit/s
    /// that CAN allows.
    #[must_use]
    pub const fn bits_per_second(self) -> u32 {
        rounded(self.clock_hz as u64, self.cycles_per_bit()) as u32
    }

    /// Returns how much faster the exact rate is than `nominal`, rounded to whole parts per
    /// million.
    #[must_use]
    pub const fn error_ppm(self, nominal: Bitrate) -> i64 {
        let ideal_hz = self.ideal_clock_hz(nominal);
        let size = rounded(self.clock_error_hz(nominal) * 1_000_000, ideal_hz);
        #[allow(clippy::cast_possible_wrap, reason = "32 bits times a million")]
        let size = size as i64;
        if ideal_hz > self.clock_hz as u64 { -size } else { size }
    }

    /// Returns how far into the bit it is sampled, in thousandths and rounded down: 875 is 87.5 %.
    #[must_use]
    pub const fn sample_point_per_mille(self) -> u16 {
        quotient(1000 * (1 + self.tseg1 as u64), self.quanta() as u64) as u16
    }

    /// Returns the number of time quanta in a bit.
    #[must_use]
    pub const fn quanta(self) -> u8 {
        1 + self.tseg1 + self.tseg2
    }

    /// Returns the length of a time quantum, rounded to whole nanoseconds.
    #[must_use]
    pub const fn quantum(self) -> Duration {
        Duration::from_nanos(rounded(
            self.cycles_per_quantum() * 1_000_000_000,
            self.clock_hz as u64,
        ))
    }

    /// Returns the baud rate prescaler (BRP), which is from 1 to 64.
    #[must_use]
    pub const fn prescaler(self) -> u8 {
        self.prescaler
    }

    /// Returns TSEG1 in quanta, which is the propagation segment and the first phase segment
    /// together.
    #[must_use]
    pub const fn tseg1(self) -> u8 {
        self.tseg1
    }

    /// Returns the propagation segment (PRS) in quanta, which is part of TSEG1. It is `None` on an
    /// SJA1000, which does not divide TSEG1.
    #[must_use]
    pub const fn propagation_segment(self) -> Option<u8> {
        if self.propagation == 0 { None } else { Some(self.propagation) }
    }

    /// Returns TSEG2 in quanta, which is the phase segment that follows the sample point.
    #[must_use]
    pub const fn tseg2(self) -> u8 {
        self.tseg2
    }

    /// Returns the synchronisation jump width (SJW), which is from 1 to 4 quanta.
    #[must_use]
    pub const fn sjw(self) -> u8 {
        self.sjw
    }

    /// Returns whether each bit is sampled three times instead of once.
    #[must_use]
    pub const fn triple_sampling(self) -> bool {
        self.triple_sampling
    }

    /// Returns how far the oscillator of every node may be off, in parts per million and rounded
    /// down.
    ///
    /// With N quanta a bit, this is the lesser of SJW / (20 N) and
    /// min(PS1, PS2) / (2 (13 N − PS2)). PS2 is TSEG2. PS1 is what remains of TSEG1 after
    /// `propagation_delay` in whole quanta, or after the propagation segment if that is longer.
    /// The delay is the round trip between the furthest nodes, transceivers included. If it leaves
    /// no PS1, the tolerance is 0.
    #[must_use]
    pub fn oscillator_tolerance_ppm(self, propagation_delay: Duration) -> u32 {
        let delay_ns = u64::try_from(propagation_delay.as_nanos()).unwrap_or(u64::MAX);
        // Both in billionths of a clock cycle.
        let delay = delay_ns.saturating_mul(self.clock_hz.into());
        let quantum = self.cycles_per_quantum() * 1_000_000_000;
        let delay_quanta = quotient(delay.saturating_add(quantum - 1), quantum);
        let phase1 =
            u64::from(self.tseg1).saturating_sub(delay_quanta.max(self.propagation.into()));
        let (quanta, phase2) = (u64::from(self.quanta()), u64::from(self.tseg2));
        let by_jump = quotient(1_000_000 * u64::from(self.sjw), 20 * quanta);
        let by_phase = quotient(1_000_000 * phase1.min(phase2), 2 * (13 * quanta - phase2));
        by_jump.min(by_phase) as u32
    }

    /// Whether the bit has at least the 8 quanta and the TSEG2 of 2 that CAN asks for.
    pub(super) const fn is_usual(self) -> bool {
        self.quanta() >= 8 && self.tseg2 >= 2
    }

    const fn cycles_per_quantum(self) -> u64 {
        self.cycles_per_step as u64 * self.prescaler as u64
    }

    pub(super) const fn cycles_per_bit(self) -> u64 {
        self.cycles_per_quantum() * self.quanta() as u64
    }

    /// The clock frequency with which the rate would be exactly `nominal`.
    pub(super) const fn ideal_clock_hz(self, nominal: Bitrate) -> u64 {
        self.cycles_per_bit() * nominal.bits_per_second() as u64
    }

    pub(super) const fn clock_error_hz(self, nominal: Bitrate) -> u64 {
        self.ideal_clock_hz(nominal).abs_diff(self.clock_hz as u64)
    }
}

/// Writes the timing in the form
/// `125000 bit/s, sample point 87.5 %, 16 quanta (1+13+2), BRP 4, SJW 1`.
impl fmt::Display for BitTiming {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (rate, point) = (self.bits_per_second(), self.sample_point_per_mille());
        write!(f, "{rate} bit/s, sample point {}.{} %, ", point / 10, point % 10)?;
        write!(f, "{} quanta (1+", self.quanta())?;
        if let Some(propagation) = self.propagation_segment() {
            write!(f, "{propagation}+")?;
        }
        let rest = self.tseg1.saturating_sub(self.propagation);
        write!(f, "{rest}+{}), BRP {}, SJW {}", self.tseg2, self.prescaler, self.sjw)?;
        f.write_str(if self.triple_sampling { ", three samples" } else { "" })
    }
}
