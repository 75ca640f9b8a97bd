//! What the solver is asked for.

use crate::Bitrate;

/// What the solver is to find: a bit rate, with wishes for its sample point and other timing.
///
/// A new target asks for a sample point of 87.5 %, a synchronisation jump width (SJW) of 1, one
/// sample a bit, and a rate within 1 %.
///
/// ```
/// use icpdas_can::Bitrate;
/// use icpdas_can::bittiming::{Sja1000, Target};
///
/// let target = Target::new(Bitrate::K250).with_sample_point_per_mille(750)?.with_sjw(4)?;
/// assert_eq!(Sja1000::I7540D.solve(target)?.registers().to_string(), "C1 3A");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Target {
    bitrate: Bitrate,
    max_error_ppm: u32,
    sample_point_per_mille: u16,
    sjw: u8,
    triple_sampling: bool,
    short_bits: bool,
}

/// The error for a value that a [`Target`] cannot have.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, thiserror::Error)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum TargetError {
    /// The sample point is out of range.
    #[error("expected a sample point of 100 to 999 per mille (875 is 87.5 %), found {per_mille}")]
    #[non_exhaustive]
    SamplePoint {
        /// The sample point that was given, in thousandths of a bit.
        per_mille: u16,
    },
    /// The synchronisation jump width is out of range.
    #[error("expected an SJW of 1 to 4 quanta, found {sjw}")]
    #[non_exhaustive]
    Sjw {
        /// The jump width that was given, in quanta.
        sjw: u8,
    },
}

impl Target {
    /// Makes a target for `bitrate`, with a sample point of 87.5 % and a rate error of at most 1 %.
    #[must_use]
    pub const fn new(bitrate: Bitrate) -> Self {
        Self {
            bitrate,
            max_error_ppm: 10_000,
            sample_point_per_mille: 875,
            sjw: 1,
            triple_sampling: false,
            short_bits: false,
        }
    }

    /// Sets the sample point to aim for, in thousandths of a bit: 875 is 87.5 %.
    ///
    /// # Errors
    ///
    /// Fails outside 100 to 999, which also catches a percentage given by mistake.
    pub const fn with_sample_point_per_mille(self, per_mille: u16) -> Result<Self, TargetError> {
        match per_mille {
            100..=999 => Ok(Self { sample_point_per_mille: per_mille, ..self }),
            _ => Err(TargetError::SamplePoint { per_mille }),
        }
    }

    /// Sets the synchronisation jump width in quanta. Neither phase segment of a solution will be
    /// shorter than it.
    ///
    /// # Errors
    ///
    /// Fails unless `sjw` is from 1 to 4.
    pub const fn with_sjw(self, sjw: u8) -> Result<Self, TargetError> {
        match sjw {
            1..=4 => Ok(Self { sjw, ..self }),
            _ => Err(TargetError::Sjw { sjw }),
        }
    }

    /// Sets the largest rate error that a solution may have, in parts per million: 10,000 is 1 %.
    /// An error of exactly this size is allowed.
    #[must_use]
    pub const fn with_max_error_ppm(self, max_error_ppm: u32) -> Self {
        Self { max_error_ppm, ..self }
    }

    /// Chooses whether the controller samples each bit three times or once.
    #[must_use]
    pub const fn with_triple_sampling(self, triple_sampling: bool) -> Self {
        Self { triple_sampling, ..self }
    }

    /// Chooses whether a solution may have a TSEG2 of 1, or fewer than 8 quanta in a bit.
    ///
    /// An SJA1000's registers can hold these, though CAN asks for more. The I-7530's controller
    /// is never given them.
    #[must_use]
    pub const fn with_short_bits(self, short_bits: bool) -> Self {
        Self { short_bits, ..self }
    }

    /// Returns the bit rate that is wanted.
    #[must_use]
    pub const fn bitrate(self) -> Bitrate {
        self.bitrate
    }

    /// Returns the sample point to aim for, in thousandths of a bit.
    #[must_use]
    pub const fn sample_point_per_mille(self) -> u16 {
        self.sample_point_per_mille
    }

    /// Returns the synchronisation jump width in quanta.
    #[must_use]
    pub const fn sjw(self) -> u8 {
        self.sjw
    }

    /// Returns the largest rate error that a solution may have, in parts per million.
    #[must_use]
    pub const fn max_error_ppm(self) -> u32 {
        self.max_error_ppm
    }

    /// Returns whether each bit is to be sampled three times.
    #[must_use]
    pub const fn triple_sampling(self) -> bool {
        self.triple_sampling
    }

    /// Returns whether a solution may have a TSEG2 of 1, or fewer than 8 quanta in a bit.
    #[must_use]
    pub const fn short_bits(self) -> bool {
        self.short_bits
    }
}

impl From<Bitrate> for Target {
    fn from(bitrate: Bitrate) -> Self {
        Self::new(bitrate)
    }
}
