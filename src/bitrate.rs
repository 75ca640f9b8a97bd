//! CAN bit rates.

use core::{fmt, num::NonZeroU32, str::FromStr};

use crate::support::text::decimal;

/// A CAN bit rate, 1 to 1,000,000 bit/s.
///
/// ```
/// use icpdas_can::Bitrate;
///
/// assert_eq!("125k".parse(), Ok(Bitrate::K125));
/// assert_eq!("83.333k".parse::<Bitrate>()?.bits_per_second(), 83_333);
/// assert_eq!(Bitrate::M1.to_string(), "1M");
/// # Ok::<(), icpdas_can::ParseBitrateError>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Bitrate(NonZeroU32);

impl Bitrate {
    /// 10 kbit/s.
    pub const K10: Self = Self::constant(10_000);
    /// 20 kbit/s.
    pub const K20: Self = Self::constant(20_000);
    /// 50 kbit/s.
    pub const K50: Self = Self::constant(50_000);
    /// 83,333 bit/s, which the manuals call 83.3k.
    pub const K83_3: Self = Self::constant(83_333);
    /// 100 kbit/s.
    pub const K100: Self = Self::constant(100_000);
    /// 125 kbit/s.
    pub const K125: Self = Self::constant(125_000);
    /// 250 kbit/s.
    pub const K250: Self = Self::constant(250_000);
    /// 500 kbit/s.
    pub const K500: Self = Self::constant(500_000);
    /// 800 kbit/s.
    pub const K800: Self = Self::constant(800_000);
    /// 1 Mbit/s.
    pub const M1: Self = Self::constant(1_000_000);

    pub(crate) const fn constant(bits_per_second: u32) -> Self {
        Self(NonZeroU32::MIN.saturating_add(bits_per_second - 1))
    }

    /// Makes a bit rate, or returns `None` unless it is from 1 to 1,000,000 bit/s.
    #[must_use]
    pub const fn new(bits_per_second: u32) -> Option<Self> {
        match NonZeroU32::new(bits_per_second) {
            Some(rate) if bits_per_second <= 1_000_000 => Some(Self(rate)),
            _ => None,
        }
    }

    /// Returns the rate in bit/s.
    #[must_use]
    pub const fn bits_per_second(self) -> u32 {
        self.0.get()
    }
}

impl fmt::Display for Bitrate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.bits_per_second() {
            1_000_000 => f.write_str("1M"),
            rate @ ..1000 => write!(f, "{rate}"),
            rate if rate % 1000 == 0 => write!(f, "{}k", rate / 1000),
            rate if rate % 100 == 0 => write!(f, "{}.{}k", rate / 1000, rate % 1000 / 100),
            rate if rate % 10 == 0 => write!(f, "{}.{:02}k", rate / 1000, rate % 1000 / 10),
            rate => write!(f, "{}.{:03}k", rate / 1000, rate % 1000),
        }
    }
}

/// Why text is not a [`Bitrate`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, thiserror::Error)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum ParseBitrateError {
    /// The text is not a number with an optional `k` or `M`.
    #[error("expected a bit rate such as 125000, 125k, 83.333k or 1M")]
    Syntax,
    /// The rate is not a whole number of bit/s.
    #[error("a bit rate is a whole number of bit/s; is a k missing, as in 83.333k?")]
    Fraction,
    /// The rate is zero, or above 1 Mbit/s.
    #[error("a classic CAN bit rate is 1 bit/s to 1M")]
    Range,
}

/// Reads `125000`, `125k`, `83.333k` and `1M`, in either letter case, with or without a unit
/// (`bps`, `bit/s`).
impl FromStr for Bitrate {
    type Err = ParseBitrateError;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        use ParseBitrateError::{Fraction, Range, Syntax};
        let text = text.trim();
        let suffix = text.trim_start_matches(|c: char| c.is_ascii_digit() || c == '.');
        let number = text.strip_suffix(suffix).ok_or(Syntax)?;
        let suffix = suffix.trim_start();
        let (mut place, unit) =
            match (suffix.strip_prefix(['k', 'K']), suffix.strip_prefix(['m', 'M'])) {
                (Some(unit), _) => (1_000, unit),
                (_, Some(unit)) => (1_000_000, unit),
                _ => (1, suffix),
            };
        let (whole, fraction) = number.split_once(['.']).unwrap_or((number, ""));
        let known_unit = ["", "bps", "bit/s"].iter().any(|known| unit.eq_ignore_ascii_case(known));
        if whole.is_empty() || fraction.contains('.') || !known_unit {
            return Err(Syntax);
        }
        let mut rate = decimal(whole).ok_or(Range)?.saturating_mul(place);
        for digit in fraction.trim_end_matches('0').bytes() {
            place /= 10;
            if place == 0 {
                return Err(Fraction);
            }
            rate = rate.saturating_add(u32::from(digit - b'0') * place);
        }
        Self::new(rate).ok_or(Range)
    }
}

/// The bit rate that a converter is set to, which is what its bit-rate code stands for.
///
/// The codes differ between models, and [`Model::bitrates`](crate::Model::bitrates) lists the
/// fixed rates of each. The text form is a rate, `user-defined`, or `code N` in hex.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum BitrateSetting {
    /// One of the model's fixed rates.
    Fixed(Bitrate),
    /// The rate or timing registers that the user has stored in the converter.
    UserDefined,
    /// A code that the model's manual does not list. It can be reported, but not set.
    Unknown(u8),
}

impl From<Bitrate> for BitrateSetting {
    fn from(rate: Bitrate) -> Self {
        Self::Fixed(rate)
    }
}

impl fmt::Display for BitrateSetting {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Fixed(rate) => rate.fmt(f),
            Self::UserDefined => f.write_str("user-defined"),
            Self::Unknown(code) => write!(f, "code {code:X}"),
        }
    }
}

impl FromStr for BitrateSetting {
    type Err = ParseBitrateError;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let text = text.trim();
        if text.eq_ignore_ascii_case("user-defined") {
            return Ok(Self::UserDefined);
        }
        match text.strip_prefix("code ") {
            Some(code) => {
                u8::from_str_radix(code, 16).map(Self::Unknown).or(Err(ParseBitrateError::Syntax))
            }
            None => text.parse().map(Self::Fixed),
        }
    }
}

#[cfg(feature = "serde")]
crate::support::serde::serde_as_text!(
    Bitrate,
    "a bit rate up to 1M, such as \"125k\" or 125000",
    Some(Self::new)
);

#[cfg(feature = "serde")]
crate::support::serde::serde_as_text!(
    BitrateSetting,
    "a bit rate up to 1M, such as \"125k\" or 125000, or \"user-defined\"",
    Some(|rate| Bitrate::new(rate).map(Self::Fixed))
);
