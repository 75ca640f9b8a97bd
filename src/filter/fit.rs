//! From wanted identifiers to a filter, and what else that lets through.

use super::pattern::Pattern;
use super::{IdRange, IdRangeError, ToIdRange};
use crate::IdFormat;

/// A filter that passes all that was asked for, and an exact account of what else it passes.
///
/// An identifier counts as passing if any frame with it passes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Fit<F> {
    pub(super) filter: F,
    pub(super) wanted_ids: u32,
    pub(super) extra_ids: u32,
    pub(super) other_format_ids: u32,
    pub(super) drops_conditions: bool,
}

impl<F: Copy> Fit<F> {
    /// Returns the filter that was found.
    #[must_use]
    pub const fn filter(&self) -> F {
        self.filter
    }

    /// Returns how many different identifiers were asked for.
    #[must_use]
    pub const fn wanted_ids(&self) -> u32 {
        self.wanted_ids
    }

    /// Returns how many unwanted identifiers of the wanted format pass.
    #[must_use]
    pub const fn extra_ids(&self) -> u32 {
        self.extra_ids
    }

    /// Returns how many identifiers of the other format pass. No converter's mask compares the
    /// format.
    #[must_use]
    pub const fn other_format_ids(&self) -> u32 {
        self.other_format_ids
    }

    /// Returns whether a conversion lost a condition on the RTR bit or the data, which this kind of
    /// filter cannot express.
    #[must_use]
    pub const fn drops_conditions(&self) -> bool {
        self.drops_conditions
    }

    /// Returns whether the filter passes only the frames that were asked for, among those of the
    /// wanted format.
    #[must_use]
    pub const fn is_exact(&self) -> bool {
        self.extra_ids == 0 && !self.drops_conditions
    }
}

/// Why no filter can be fitted or converted.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, thiserror::Error)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum FitError {
    /// No identifier is wanted, or the filter to convert passes none of this format.
    #[error("there is no {format} ID to pass, and a filter needs at least one")]
    #[non_exhaustive]
    NoIds {
        /// The ID format that was asked for.
        format: IdFormat,
    },
    /// A wanted entry is not a range of identifiers.
    #[error("wanted entry at index {index}: {cause}")]
    #[non_exhaustive]
    Range {
        /// The entry's place among those wanted, counted from 0.
        index: usize,
        /// What is wrong with the entry.
        cause: IdRangeError,
    },
    /// A wanted entry has the other format. Only an [`IdList`](super::IdList) takes both.
    #[error("wanted entry at index {index}: expected {format} IDs, found {range}")]
    #[non_exhaustive]
    OtherFormat {
        /// The entry's place among those wanted, counted from 0.
        index: usize,
        /// The entry that has the other format.
        range: IdRange,
        /// The ID format that was asked for.
        format: IdFormat,
    },
    /// The list is too short even for one range of each wanted format.
    #[error("the list needs an entry for each wanted ID format, but is limited to {limit}")]
    #[non_exhaustive]
    TooFewEntries {
        /// The number of entries that was allowed.
        limit: usize,
    },
    /// The SocketCAN filter has `CAN_INV_FILTER` set.
    #[error("an inverted SocketCAN filter cannot be converted; fit the wanted IDs instead")]
    Inverted,
}

/// A kind of filter that is one code and one mask.
pub(super) trait Masked: Copy {
    /// The filter for the pattern's identifiers, with what it can express of the conditions.
    fn from_pattern(pattern: Pattern) -> Self;

    /// What passes in `format`, if anything does.
    fn pattern(self, format: IdFormat) -> Option<Pattern>;

    fn passing_ids(self, format: IdFormat) -> u32 {
        self.pattern(format).map_or(0, Pattern::id_count)
    }

    /// The filter for `pattern`, of whose identifiers `wanted_ids` were asked for.
    fn account(pattern: Pattern, wanted_ids: u32) -> Fit<Self> {
        let filter = Self::from_pattern(pattern);
        let remote = filter.pattern(pattern.format).and_then(|kept| kept.remote);
        let other_format = match pattern.format {
            IdFormat::Standard => IdFormat::Extended,
            IdFormat::Extended => IdFormat::Standard,
        };
        Fit {
            filter,
            wanted_ids,
            extra_ids: pattern.id_count().saturating_sub(wanted_ids),
            other_format_ids: filter.passing_ids(other_format),
            drops_conditions: pattern.compares_data || remote != pattern.remote,
        }
    }

    /// Fixes every bit in which all of `ranges` agree, which no other filter can better.
    fn around(
        format: IdFormat,
        ranges: impl Iterator<Item = IdRange> + Clone,
    ) -> Result<Fit<Self>, FitError> {
        let pattern = ranges.clone().map(Pattern::around).reduce(Pattern::join);
        Ok(Self::account(pattern.ok_or(FitError::NoIds { format })?, id_count(disjoint(ranges))))
    }

    fn around_wanted(format: IdFormat, wanted: &[impl ToIdRange]) -> Result<Fit<Self>, FitError> {
        let ranges = checked(format, wanted)?;
        match ranges.clone().enumerate().find(|(_, range)| range.id_format() != format) {
            Some((index, range)) => Err(FitError::OtherFormat { index, range, format }),
            None => Self::around(format, ranges),
        }
    }
}

/// The ranges that `wanted` names, once every entry has proved to be one.
pub(super) fn checked(
    format: IdFormat,
    wanted: &[impl ToIdRange],
) -> Result<impl Iterator<Item = IdRange> + Clone, FitError> {
    for (index, entry) in wanted.iter().enumerate() {
        entry.to_id_range(format).map_err(|cause| FitError::Range { index, cause })?;
    }
    Ok(wanted.iter().filter_map(move |entry| entry.to_id_range(format).ok()))
}

/// Yields the identifiers of `ranges` in ascending order, each once. Neighbours may touch.
///
/// With nowhere to sort, this makes one pass over `ranges` for each range that it yields.
pub(crate) fn disjoint(
    ranges: impl Iterator<Item = IdRange> + Clone,
) -> impl Iterator<Item = IdRange> {
    let mut from = (IdFormat::Standard, 0);
    core::iter::from_fn(move || {
        let unseen = ranges.clone().filter(|range| (range.id_format(), range.last()) >= from);
        let clipped = unseen.map(|range| {
            let (format, first) = from.max((range.id_format(), range.first()));
            IdRange::between(format, first, range.last())
        });
        let next = clipped.min()?;
        from = (next.id_format(), next.last().saturating_add(1));
        Some(next)
    })
}

pub(super) fn id_count(disjoint: impl Iterator<Item = IdRange>) -> u32 {
    disjoint.map(IdRange::id_count).fold(0, u32::saturating_add)
}
