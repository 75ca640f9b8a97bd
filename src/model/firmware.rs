//! Firmware versions.

use core::{fmt, str::FromStr};

use crate::support::text::decimal;

/// A converter's firmware version, such as 1.02 or 2.10.
///
/// ```
/// use icpdas_can::Firmware;
///
/// assert_eq!("v1.02".parse(), Ok(Firmware::new(1, 2)));
/// assert_eq!("2.1".parse(), Ok(Firmware::new(2, 10)));
/// assert!(Firmware::new(2, 10) < Firmware::new(3, 0));
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Firmware {
    major: u8,
    minor: u8,
}

impl Firmware {
    /// Makes the version `major.minor`, with `minor` in hundredths: 1.02 is `new(1, 2)`.
    #[must_use]
    pub const fn new(major: u8, minor: u8) -> Self {
        Self { major, minor }
    }

    /// Returns the number before the point, which is 2 in version 2.10.
    #[must_use]
    pub const fn major(self) -> u8 {
        self.major
    }

    /// Returns the hundredths after the point, which are 10 in version 2.10.
    #[must_use]
    pub const fn minor(self) -> u8 {
        self.minor
    }

    pub(super) const fn is_before(self, other: Self) -> bool {
        u16::from_be_bytes([self.major, self.minor])
            < u16::from_be_bytes([other.major, other.minor])
    }
}

impl fmt::Display for Firmware {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}.{:02}", self.major, self.minor)
    }
}

/// Text that is no [`Firmware`] version.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, thiserror::Error)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[error("expected a firmware version such as 3.00 or v1.02")]
#[non_exhaustive]
pub struct ParseFirmwareError;

impl FromStr for Firmware {
    type Err = ParseFirmwareError;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let text = text.trim();
        let text = text.strip_prefix(['v', 'V']).unwrap_or(text);
        let (major, minor) = text.split_once(['.']).unwrap_or((text, "00"));
        let scale = if minor.len() == 1 { 10 } else { 1 };
        let byte =
            |text| decimal(text).and_then(|n| u8::try_from(n).ok()).ok_or(ParseFirmwareError);
        Ok(Self::new(byte(major)?, byte(minor)? * scale))
    }
}

#[cfg(feature = "serde")]
crate::support::serde::serde_as_text!(Firmware, "a firmware version in quotes, such as \"3.00\"");
