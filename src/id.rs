//! CAN identifiers and their two widths.

use core::{fmt, str::FromStr};

use embedded_can::{ExtendedId, Id, StandardId};

use crate::support::hex;

/// The width of a CAN identifier. The manuals call it the "CAN specification".
///
/// As a converter's setting, it is assumed to pick the ID width of pair mode and of the filter that
/// the vendor's utility asks for, and to block no frame. Set [`Extended`](Self::Extended) on a bus
/// with 29-bit IDs all the same.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(feature = "serde", serde(rename_all = "kebab-case"))]
#[doc(alias = "specification")]
pub enum IdFormat {
    /// The identifier has 11 bits, as in CAN 2.0A.
    #[cfg_attr(feature = "serde", serde(alias = "2.0A"))]
    Standard,
    /// The identifier has 29 bits, as in CAN 2.0B.
    #[cfg_attr(feature = "serde", serde(alias = "2.0B"))]
    Extended,
}

impl IdFormat {
    /// Returns whether `id` is standard or extended.
    #[must_use]
    pub fn of(id: Id) -> Self {
        PackedId::pack(id).format()
    }

    /// Makes an identifier of this format with the value `raw`, or returns `None` if that is too
    /// large.
    ///
    /// ```
    /// use icpdas_can::IdFormat;
    ///
    /// assert!(IdFormat::Standard.id(0x7FF).is_some());
    /// assert!(IdFormat::Standard.id(0x800).is_none());
    /// ```
    #[must_use]
    pub const fn id(self, raw: u32) -> Option<Id> {
        match PackedId::new(self, raw) {
            Some(id) => Some(id.unpack()),
            None => None,
        }
    }

    /// Returns the largest identifier of this format, which is `0x7FF` or `0x1FFF_FFFF`.
    #[must_use]
    #[inline]
    pub const fn max_id(self) -> u32 {
        match self {
            Self::Standard => 0x7FF,
            Self::Extended => 0x1FFF_FFFF,
        }
    }

    /// How many hex digits an identifier is written with.
    #[inline]
    pub(crate) const fn hex_digits(self) -> u32 {
        match self {
            Self::Standard => 3,
            Self::Extended => 8,
        }
    }

    /// The digit for this setting: documented for the I-7540D, assumed for `P3`.
    pub(crate) const fn code(self) -> u8 {
        self as u8
    }

    pub(crate) const fn from_code(code: u8) -> Option<Self> {
        match code {
            0 => Some(Self::Standard),
            1 => Some(Self::Extended),
            _ => None,
        }
    }
}

impl fmt::Display for IdFormat {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Standard => "11-bit (2.0A)",
            Self::Extended => "29-bit (2.0B)",
        })
    }
}

/// An [`Id`] in one word, with the `Display`, serde and defmt forms that `Id` lacks.
///
/// Its text is hex: three digits for a standard ID, eight for an extended one.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct PackedId(u32);

impl PackedId {
    const EXTENDED: u32 = 1 << 31;

    #[inline]
    pub(crate) const fn new(format: IdFormat, raw: u32) -> Option<Self> {
        if raw > format.max_id() { None } else { Some(Self(raw | (format as u32) << 31)) }
    }

    pub(crate) fn pack(id: Id) -> Self {
        match id {
            Id::Standard(id) => Self(id.as_raw().into()),
            Id::Extended(id) => Self(id.as_raw() | Self::EXTENDED),
        }
    }

    #[inline]
    pub(crate) const fn unpack(self) -> Id {
        match (self.format(), StandardId::new(self.raw() as u16), ExtendedId::new(self.raw())) {
            (IdFormat::Standard, Some(id), _) => Id::Standard(id),
            (_, _, Some(id)) => Id::Extended(id),
            // Every constructor checks the range, so this only stands in for a panic.
            (_, _, None) => Id::Extended(ExtendedId::MAX),
        }
    }

    #[inline]
    pub(crate) const fn raw(self) -> u32 {
        self.0 & !Self::EXTENDED
    }

    #[inline]
    pub(crate) const fn format(self) -> IdFormat {
        if self.0 & Self::EXTENDED == 0 { IdFormat::Standard } else { IdFormat::Extended }
    }
}

impl fmt::Display for PackedId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:01$X}", self.raw(), self.format().hex_digits() as usize)
    }
}

impl fmt::Debug for PackedId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

#[cfg(feature = "defmt")]
impl defmt::Format for PackedId {
    #[allow(clippy::match_same_arms, reason = "the arms differ in their interned strings")]
    fn format(&self, f: defmt::Formatter<'_>) {
        match Self::format(*self) {
            IdFormat::Standard => defmt::write!(f, "{=u32:03X}", self.raw()),
            IdFormat::Extended => defmt::write!(f, "{=u32:08X}", self.raw()),
        }
    }
}

impl FromStr for PackedId {
    type Err = &'static str;

    /// Reads an ID in hex. It is extended if it has eight digits, or has more than three and needs
    /// more than 11 bits.
    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let text = text.trim();
        let digits = text.strip_prefix("0x").or(text.strip_prefix("0X")).unwrap_or(text);
        let raw = hex::number(digits.as_bytes()).ok_or("a CAN ID is 1 to 8 hex digits")?;
        let format = match digits.len() {
            ..=3 => IdFormat::Standard,
            4..=7 if raw <= IdFormat::Standard.max_id() => {
                return Err("write a standard CAN ID with 3 hex digits, an extended one with 8");
            }
            _ => IdFormat::Extended,
        };
        Self::new(format, raw)
            .ok_or("a standard CAN ID (3 digits) ends at 7FF, an extended one (8) at 1FFFFFFF")
    }
}

#[cfg(feature = "serde")]
crate::support::serde::serde_as_text!(
    PackedId,
    "a CAN ID such as \"123\" (standard) or \"00000123\" (extended), up to 1FFFFFFF",
    Some(|raw| Self::new(IdFormat::Standard, raw).or(Self::new(IdFormat::Extended, raw)))
);
