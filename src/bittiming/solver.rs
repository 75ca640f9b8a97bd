//! The search for registers, whatever the controller.

use core::cmp::Reverse;

use super::timing::quotient;
use super::{BitTiming, Target};
use crate::Bitrate;

/// Registers that meet a [`Target`], together with the timing that they give.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Solution<R> {
    registers: R,
    timing: BitTiming,
    nominal: Bitrate,
}

impl<R: Copy> Solution<R> {
    /// Returns the registers to write to the controller.
    #[must_use]
    pub const fn registers(&self) -> R {
        self.registers
    }

    /// Returns the timing that the registers give.
    #[must_use]
    pub const fn timing(&self) -> BitTiming {
        self.timing
    }

    /// Returns how much faster the rate is than the target's, in parts per million. It is negative
    /// for a slower rate.
    #[must_use]
    pub const fn error_ppm(&self) -> i64 {
        self.timing.error_ppm(self.nominal)
    }
}

/// No registers give a rate near enough to the target.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, thiserror::Error)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[error(
    "no bit timing comes within {max_error_ppm} ppm of {} bit/s; the nearest rate is \
     {nearest_bits_per_second} bit/s",
    bitrate.bits_per_second()
)]
#[non_exhaustive]
pub struct Unreachable {
    /// The bit rate that was asked for.
    pub bitrate: Bitrate,
    /// The largest rate error that was allowed, in parts per million.
    pub max_error_ppm: u32,
    /// The nearest rate that the controller can give, rounded to whole bit/s.
    pub nearest_bits_per_second: u32,
}

/// What sets a controller apart. All have a prescaler of 1 to 64, a TSEG1 of 1 to 16 and a TSEG2
/// of 1 to 8.
pub(super) trait Controller: Copy {
    type Registers: Copy;

    /// Lists the controller's clock frequency with each fixed division that can come before the
    /// prescaler.
    fn clocks(self) -> impl Iterator<Item = (u32, u8)>;

    /// Lists every valid way to set `bit`, whose TSEG1 is not yet split into its two segments.
    fn settings(bit: BitTiming) -> impl Iterator<Item = (Self::Registers, BitTiming)>;
}

/// What decides between timings with the same rate error.
#[derive(Clone, Copy)]
pub(super) enum Preference {
    SamplePoint,
    ShortTseg2,
}

pub(super) fn best<C: Controller>(
    controller: C,
    target: Target,
    preference: Preference,
) -> Result<Solution<C::Registers>, Unreachable> {
    let order = |solution: &Solution<_>| rank(solution.timing, target, preference);
    let within = |bit| is_near_enough(bit, target);
    candidates(controller, target, within).min_by_key(order).ok_or_else(|| {
        let nearest = candidates(controller, target, |_| true).min_by_key(order);
        Unreachable {
            bitrate: target.bitrate(),
            max_error_ppm: target.max_error_ppm(),
            nearest_bits_per_second: nearest.map_or(0, |nearest| nearest.timing.bits_per_second()),
        }
    })
}

/// Lists the solutions, best first. There is no memory to sort in, so each step searches anew for
/// the best one that ranks after the last.
pub(super) fn ranked<C: Controller>(
    controller: C,
    target: Target,
) -> impl Iterator<Item = Solution<C::Registers>> {
    let order =
        move |solution: &Solution<_>| Some(rank(solution.timing, target, Preference::SamplePoint));
    let mut last = None;
    core::iter::from_fn(move || {
        let all = candidates(controller, target, |bit| is_near_enough(bit, target));
        let next = all.filter(|solution| order(solution) > last).min_by_key(order)?;
        last = order(&next);
        Some(next)
    })
}

/// Lists all valid settings whose rate `keep` accepts. It is asked before a bit is cut into
/// segments.
fn candidates<C: Controller>(
    controller: C,
    target: Target,
    keep: impl Fn(BitTiming) -> bool,
) -> impl Iterator<Item = Solution<C::Registers>> {
    let uncut = controller.clocks().flat_map(move |(clock_hz, cycles_per_step)| {
        (1..=64).flat_map(move |prescaler| {
            (2..=24).map(move |segments| BitTiming {
                clock_hz,
                cycles_per_step,
                prescaler,
                propagation: 0,
                tseg1: segments,
                tseg2: 0,
                sjw: target.sjw(),
                triple_sampling: target.triple_sampling(),
            })
        })
    });
    let cut = uncut.filter(move |&bit| keep(bit)).flat_map(|bit| {
        (bit.sjw..=8).map(move |tseg2| BitTiming {
            tseg1: bit.tseg1.saturating_sub(tseg2),
            tseg2,
            ..bit
        })
    });
    cut.filter(move |bit| {
        (bit.sjw..=16).contains(&bit.tseg1) && (bit.is_usual() || target.short_bits())
    })
    .flat_map(C::settings)
    .map(move |(registers, timing)| Solution { registers, timing, nominal: target.bitrate() })
}

fn is_near_enough(bit: BitTiming, target: Target) -> bool {
    let allowed =
        bit.ideal_clock_hz(target.bitrate()).saturating_mul(target.max_error_ppm().into());
    bit.clock_error_hz(target.bitrate()) * 1_000_000 <= allowed
}

/// Ranks a timing. Lower is better, and no two settings of a controller rank the same.
fn rank(bit: BitTiming, target: Target, preference: Preference) -> impl Ord + Copy + use<> {
    // Fractions with denominators up to d differ by 1/d² or more, so these scales keep both order
    // and equality: a bit has at most 3200 cycles and 25 quanta.
    let rate_error = quotient(bit.clock_error_hz(target.bitrate()) << 24, bit.cycles_per_bit());
    let quanta = u64::from(bit.quanta());
    let shortfall = match preference {
        Preference::SamplePoint => {
            let wanted = u64::from(target.sample_point_per_mille()) * quanta;
            quotient(wanted.abs_diff(1000 * (1 + u64::from(bit.tseg1))) << 10, quanta)
        }
        Preference::ShortTseg2 => bit.tseg2.into(),
    };
    let segments = (Reverse(bit.quanta()), bit.tseg1);
    (rate_error, shortfall, segments, bit.cycles_per_step, bit.prescaler, Reverse(bit.propagation))
}
