//! Runs of identifiers.

use core::ops::{Range, RangeInclusive};
use core::{fmt, str::FromStr};

use crate::id::PackedId;
use crate::{ExtendedId, Id, IdFormat, StandardId};

/// One or more consecutive identifiers of one format, both ends included.
///
/// Its text is an ID, or two with a hyphen between them, in hex: three digits for standard IDs and
/// eight for extended ones. If either end is extended, the range is.
///
/// ```
/// use icpdas_can::{IdFormat, filter::IdRange};
///
/// let range = IdRange::new(IdFormat::Standard, 0x04, 0x15)?;
/// assert_eq!((range.to_string().as_str(), range.id_count()), ("004-015", 18));
/// assert_eq!("0000007F".parse::<IdRange>()?.id_format(), IdFormat::Extended);
/// # Ok::<(), icpdas_can::filter::IdRangeError>(())
/// ```
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct IdRange {
    format: IdFormat,
    first: u32,
    last: u32,
}

/// Why numbers or text make no [`IdRange`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, thiserror::Error)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum IdRangeError {
    /// An identifier has more bits than its format.
    #[error("ID {id:X} is too large: {format} IDs end at {:X}", format.max_id())]
    #[non_exhaustive]
    IdTooLarge {
        /// The identifier that was given.
        id: u32,
        /// The format that it was to have.
        format: IdFormat,
    },
    /// The range ends before it starts.
    #[error("the range {first:X}-{last:X} runs backwards; put the lower ID first")]
    #[non_exhaustive]
    Backwards {
        /// The identifier at which the range starts.
        first: u32,
        /// The identifier at which the range ends.
        last: u32,
    },
    /// A range such as `5..5` holds no identifier.
    #[error("the range holds no ID")]
    Empty,
    /// The text is not an ID or a range.
    #[error(
        "expected a hex ID or range such as 123 or 100-13F: 3 digits up to 7FF for standard IDs, \
         8 digits up to 1FFFFFFF for extended ones"
    )]
    Syntax,
}

impl IdRange {
    /// Makes the range of identifiers from `first` to `last`, both included.
    ///
    /// # Errors
    ///
    /// Fails if `last` is below `first`, or too large for `format`.
    pub const fn new(format: IdFormat, first: u32, last: u32) -> Result<Self, IdRangeError> {
        if last < first {
            Err(IdRangeError::Backwards { first, last })
        } else if last > format.max_id() {
            Err(IdRangeError::IdTooLarge { id: last, format })
        } else {
            Ok(Self { format, first, last })
        }
    }

    /// Drops bits that `format` lacks. The caller keeps the ends in order.
    pub(super) const fn between(format: IdFormat, first: u32, last: u32) -> Self {
        Self { format, first: first & format.max_id(), last: last & format.max_id() }
    }

    /// Returns whether the range's identifiers are standard or extended.
    #[must_use]
    pub const fn id_format(self) -> IdFormat {
        self.format
    }

    /// Returns the value of the range's lowest identifier.
    #[must_use]
    pub const fn first(self) -> u32 {
        self.first
    }

    /// Returns the value of the range's highest identifier.
    #[must_use]
    pub const fn last(self) -> u32 {
        self.last
    }

    /// Returns how many identifiers the range holds.
    #[must_use]
    pub const fn id_count(self) -> u32 {
        self.last.abs_diff(self.first).saturating_add(1)
    }

    /// Returns whether `id` has the range's format and lies within it.
    #[must_use]
    pub fn contains(self, id: impl Into<Id>) -> bool {
        let id = PackedId::pack(id.into());
        id.format() == self.format && (self.first..=self.last).contains(&id.raw())
    }

    fn only(id: PackedId) -> Self {
        Self::between(id.format(), id.raw(), id.raw())
    }
}

impl From<Id> for IdRange {
    fn from(id: Id) -> Self {
        Self::only(PackedId::pack(id))
    }
}

impl fmt::Display for IdRange {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let digits = self.format.hex_digits() as usize;
        write!(f, "{:0digits$X}", self.first)?;
        if self.last != self.first {
            write!(f, "-{:0digits$X}", self.last)?;
        }
        Ok(())
    }
}

impl fmt::Debug for IdRange {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

#[cfg(feature = "defmt")]
impl defmt::Format for IdRange {
    fn format(&self, f: defmt::Formatter<'_>) {
        defmt::write!(f, "{=u32:X}-{=u32:X} ({})", self.first, self.last, self.format);
    }
}

/// Reads an ID or a range in hex. It accepts either letter case, `0x` prefixes, and the form
/// `4 ~ 15` of the vendor's tool.
impl FromStr for IdRange {
    type Err = IdRangeError;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let (first, last) = text.split_once(['-', '~']).unwrap_or((text, text));
        let id = |text: &str| text.parse::<PackedId>().or(Err(IdRangeError::Syntax));
        let (first, last) = (id(first)?, id(last)?);
        Self::new(first.format().max(last.format()), first.raw(), last.raw())
    }
}

#[cfg(feature = "serde")]
crate::support::serde::serde_as_text!(
    IdRange,
    "a CAN ID or range such as \"123\", \"100-13F\" or \"00000100-0000013F\" (extended)",
    Some(|raw| {
        let id = |format| PackedId::new(format, raw);
        id(IdFormat::Standard).or(id(IdFormat::Extended)).map(Self::only)
    })
);

/// What can name wanted identifiers: `0x123`, `0x100..=0x13F`, `0x100..0x140`, an [`Id`] or an
/// [`IdRange`]. No other type can implement this.
#[expect(private_bounds, reason = "the trait is sealed")]
pub trait ToIdRange: Sealed {
    /// Returns the identifiers that this value names. Bare numbers take `format`, and the other
    /// types keep their own.
    ///
    /// # Errors
    ///
    /// Fails if the range is empty or backwards, or an identifier is too large.
    fn to_id_range(&self, format: IdFormat) -> Result<IdRange, IdRangeError>;
}

trait Sealed {}

impl Sealed for u32 {}
impl Sealed for RangeInclusive<u32> {}
impl Sealed for Range<u32> {}
impl Sealed for IdRange {}

impl ToIdRange for u32 {
    fn to_id_range(&self, format: IdFormat) -> Result<IdRange, IdRangeError> {
        IdRange::new(format, *self, *self)
    }
}

impl ToIdRange for RangeInclusive<u32> {
    fn to_id_range(&self, format: IdFormat) -> Result<IdRange, IdRangeError> {
        IdRange::new(format, *self.start(), *self.end())
    }
}

impl ToIdRange for Range<u32> {
    fn to_id_range(&self, format: IdFormat) -> Result<IdRange, IdRangeError> {
        if self.is_empty() {
            return Err(IdRangeError::Empty);
        }
        IdRange::new(format, self.start, self.end - 1)
    }
}

impl ToIdRange for IdRange {
    fn to_id_range(&self, _: IdFormat) -> Result<IdRange, IdRangeError> {
        Ok(*self)
    }
}

macro_rules! single_ids {
    ($($type:ty),*) => {$(
        impl Sealed for $type {}

        impl ToIdRange for $type {
            fn to_id_range(&self, _: IdFormat) -> Result<IdRange, IdRangeError> {
                Ok(Id::from(*self).into())
            }
        }
    )*};
}
single_ids!(Id, StandardId, ExtendedId);
