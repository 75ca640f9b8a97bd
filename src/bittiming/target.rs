//! What the solver is asked for.

use crate::Bitrate;

/// A bit rate, and what else is wanted of its timing.
///
/// It starts as a sample point of 87.5 %, an SJW of 1, one sample, and a rate within 1 %.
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

/// A number that no [`Target`] can have.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, thiserror::Error)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum TargetError {
    /// The sample point is out of range.
    #[error("expected a sample point of 100 to 999 per mille (875 is 87.5 %), found {per_mille}")]
    #[non_exhaustive]
    SamplePoint {
        /// The value given.
        per_mille: u16,
    },
    /// The synchronisation jump width is out of range.
    #[error("expected an SJW of 1 to 4 quanta, found {sjw}")]
    #[non_exhaustive]
    Sjw {
        /// The value given.
        sjw: u8,
    },
}

impl Target {
    /// `bitrate` with the usual wishes.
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

    /// The same with another sample point to come near.
    ///
    /// # Errors
    ///
    /// Outside 100 to 999, which also catches a percentage.
    pub const fn with_sample_point_per_mille(self, per_mille: u16) -> Result<Self, TargetError> {
        match per_mille {
            100..=999 => Ok(Self { sample_point_per_mille: per_mille, ..self }),
            _ => Err(TargetError::SamplePoint { per_mille }),
        }
    }

    /// The same with another synchronisation jump width. Neither phase segment will be shorter.
    ///
    /// # Errors
    ///
    /// Outside 1 to 4.
    pub const fn with_sjw(self, sjw: u8) -> Result<Self, TargetError> {
        match sjw {
            1..=4 => Ok(Self { sjw, ..self }),
            _ => Err(TargetError::Sjw { sjw }),
        }
    }

    /// The same with another limit to the rate error, which may be met exactly. 10,000 is 1 %.
    #[must_use]
    pub const fn with_max_error_ppm(self, max_error_ppm: u32) -> Self {
        Self { max_error_ppm, ..self }
    }

    /// The same with three samples a bit, or one.
    #[must_use]
    pub const fn with_triple_sampling(self, triple_sampling: bool) -> Self {
        Self { triple_sampling, ..self }
    }

    /// The same, allowing or not a TSEG2 of 1 and bits of fewer than 8 quanta.
    ///
    /// An SJA1000's registers can hold these, though CAN asks for more. The I-7530's controller
    /// is never given them.
    #[must_use]
    pub const fn with_short_bits(self, short_bits: bool) -> Self {
        Self { short_bits, ..self }
    }

    /// The bit rate.
    #[must_use]
    pub const fn bitrate(self) -> Bitrate {
        self.bitrate
    }

    /// The sample point to come near.
    #[must_use]
    pub const fn sample_point_per_mille(self) -> u16 {
        self.sample_point_per_mille
    }

    /// The synchronisation jump width in quanta.
    #[must_use]
    pub const fn sjw(self) -> u8 {
        self.sjw
    }

    /// The limit to the rate error.
    #[must_use]
    pub const fn max_error_ppm(self) -> u32 {
        self.max_error_ppm
    }

    /// Whether the bus is to be sampled three times a bit.
    #[must_use]
    pub const fn triple_sampling(self) -> bool {
        self.triple_sampling
    }

    /// Whether a TSEG2 of 1 and bits of fewer than 8 quanta are allowed.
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
