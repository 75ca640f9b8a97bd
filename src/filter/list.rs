//! The filter of the I-7530A-MR.

use core::fmt;

use super::fit::{checked, disjoint, id_count};
use super::{Fit, FitError, IdRange, ToIdRange};
use crate::support::text::Listed;
use crate::{Frame, IdFormat};

/// A list of up to `N` identifiers and ranges, each standard or extended, that pass.
///
/// An empty list stands for "Enable CAN Filter" left unchecked, and is assumed to pass every frame.
/// No command carries the list; it is typed into the vendor's tool. The manual states no limit to
/// its length, so the default of 64 entries is assumed.
///
/// It is stored as a sequence of [`IdRange`]s: `["004-015", "0000007F", 0x123]`.
///
/// ```
/// use icpdas_can::filter::IdList;
///
/// let list: IdList = IdList::new(&["004-015".parse()?, "0000007F".parse()?])?;
/// assert!(list.accepts(&"0000007F#".parse()?));
/// assert!(!list.accepts(&"07F#".parse()?));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct IdList<const N: usize = 64> {
    /// [`UNUSED`] past `len`, so that the derived equality holds.
    entries: [IdRange; N],
    len: usize,
}

const UNUSED: IdRange = IdRange::between(IdFormat::Standard, 0, 0);

/// An [`IdList`] has no room for another entry.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, thiserror::Error)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[error("no room for {entry}: the filter list holds {capacity} entries")]
#[non_exhaustive]
pub struct IdListFull {
    /// The first entry that did not fit.
    pub entry: IdRange,
    /// The entries that the list holds.
    pub capacity: usize,
}

impl IdList {
    /// Finds the shortest list that passes exactly `wanted`, sorted and merged. If that takes more
    /// than 64 entries, it finds the 64 that let the fewest other identifiers through.
    ///
    /// ```
    /// use icpdas_can::{IdFormat, filter::IdList};
    ///
    /// let fit = IdList::fit(IdFormat::Standard, &[0x181, 0x080, 0x182, 0x701, 0x183])?;
    /// assert_eq!(fit.filter().to_string(), "080, 181-183, 701");
    /// # Ok::<(), icpdas_can::filter::FitError>(())
    /// ```
    ///
    /// # Errors
    ///
    /// Fails if nothing is wanted, or an entry is not a range of identifiers.
    pub fn fit(format: IdFormat, wanted: &[impl ToIdRange]) -> Result<Fit<Self>, FitError> {
        Self::fit_within(usize::MAX, format, wanted)
    }
}

impl<const N: usize> IdList<N> {
    /// The factory setting: the filter is off, and every frame passes.
    pub const ACCEPT_ALL: Self = Self { entries: [UNUSED; N], len: 0 };

    /// Makes a list of these entries, without sorting or merging them.
    ///
    /// # Errors
    ///
    /// Fails if there are more than `N` entries.
    pub fn new(entries: &[IdRange]) -> Result<Self, IdListFull> {
        let mut list = Self::ACCEPT_ALL;
        entries.iter().try_for_each(|&entry| list.push(entry))?;
        Ok(list)
    }

    /// Adds an entry at the end.
    ///
    /// # Errors
    ///
    /// Fails if the list already has `N` entries.
    pub fn push(&mut self, entry: IdRange) -> Result<(), IdListFull> {
        *self.entries.get_mut(self.len).ok_or(IdListFull { entry, capacity: N })? = entry;
        self.len += 1;
        Ok(())
    }

    /// Finds the list that passes all of `wanted` and the fewest other identifiers. It has at most
    /// `limit` entries, and never more than `N`.
    ///
    /// Bare numbers are read as identifiers of `format`. [`IdRange`]s of both formats can be mixed.
    ///
    /// ```
    /// use icpdas_can::{IdFormat, filter::IdList};
    ///
    /// let fit = IdList::<8>::fit_within(2, IdFormat::Standard, &[0x100, 0x104, 0x700])?;
    /// assert_eq!((fit.filter().to_string().as_str(), fit.extra_ids()), ("100-104, 700", 3));
    /// # Ok::<(), icpdas_can::filter::FitError>(())
    /// ```
    ///
    /// # Errors
    ///
    /// Fails if nothing is wanted, an entry is not a range of identifiers, or there are fewer
    /// entries than wanted formats.
    pub fn fit_within(
        limit: usize,
        format: IdFormat,
        wanted: &[impl ToIdRange],
    ) -> Result<Fit<Self>, FitError> {
        if wanted.is_empty() {
            return Err(FitError::NoIds { format });
        }
        let ranges = checked(format, wanted)?;
        Self::around(limit.min(N), disjoint(ranges.clone()), id_count(disjoint(ranges)))
    }

    /// Covers ascending, disjoint `ranges` and leaves the widest gaps open. A gap that is the
    /// narrowest of too many can never be among the widest, so one pass is enough.
    pub(super) fn around(
        limit: usize,
        ranges: impl Iterator<Item = IdRange>,
        wanted_ids: u32,
    ) -> Result<Fit<Self>, FitError> {
        let mut filter = Self::ACCEPT_ALL;
        for range in ranges {
            let entries = filter.entries();
            let followers = entries.iter().skip(1).chain([&range]);
            let gaps = entries.iter().zip(followers).enumerate();
            let narrowest =
                gaps.filter_map(|(at, (low, high))| Some((gap(*low, *high)?, at))).min();
            match narrowest {
                Some((width, at)) if width == 0 || filter.len == limit => filter.bridge(at, range),
                _ if filter.len < limit && filter.push(range).is_ok() => {}
                _ => return Err(FitError::TooFewEntries { limit }),
            }
        }
        let extra_ids = id_count(filter.entries().iter().copied()).saturating_sub(wanted_ids);
        Ok(Fit { filter, wanted_ids, extra_ids, other_format_ids: 0, drops_conditions: false })
    }

    /// Appends `range`, and makes room by joining the entry `at` with the one after it.
    fn bridge(&mut self, at: usize, range: IdRange) {
        if let Some([low, later @ ..]) = self.entries.get_mut(at..self.len) {
            let high = later.iter_mut().rfold(range, |next, entry| core::mem::replace(entry, next));
            *low = IdRange::between(low.id_format(), low.first(), high.last());
        }
    }

    /// Returns the entries, in order.
    #[must_use]
    pub fn entries(&self) -> &[IdRange] {
        self.entries.get(..self.len).unwrap_or_default()
    }

    /// Returns whether the converter lets `frame` through.
    #[must_use]
    pub fn accepts(&self, frame: &Frame) -> bool {
        self.passing().any(|range| range.contains(frame.id()))
    }

    /// The ranges that pass, which for an empty list are all.
    pub(super) fn passing(&self) -> impl Iterator<Item = IdRange> + Clone {
        const ALL: &[IdRange] = &[
            IdRange::between(IdFormat::Standard, 0, u32::MAX),
            IdRange::between(IdFormat::Extended, 0, u32::MAX),
        ];
        let ranges = if self.len == 0 { ALL } else { self.entries() };
        ranges.iter().copied()
    }
}

/// How many identifiers lie between two ranges; `None` if no entry can span both.
fn gap(low: IdRange, high: IdRange) -> Option<u32> {
    let width = high.first().saturating_sub(low.last()).saturating_sub(1);
    (low.id_format() == high.id_format()).then_some(width)
}

impl<const N: usize> Default for IdList<N> {
    fn default() -> Self {
        Self::ACCEPT_ALL
    }
}

/// Writes the entries with commas between them, or `all IDs` for an empty list.
impl<const N: usize> fmt::Display for IdList<N> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.entries() {
            [] => f.write_str("all IDs"),
            entries => Listed(entries.iter()).fmt(f),
        }
    }
}

impl<const N: usize> fmt::Debug for IdList<N> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.entries()).finish()
    }
}

#[cfg(feature = "defmt")]
impl<const N: usize> defmt::Format for IdList<N> {
    fn format(&self, f: defmt::Formatter<'_>) {
        defmt::write!(f, "{=[?]}", self.entries());
    }
}

#[cfg(feature = "serde")]
mod stored {
    use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

    use super::{IdList, fmt};

    impl<const N: usize> Serialize for IdList<N> {
        fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
            self.entries().serialize(to)
        }
    }

    impl<'de, const N: usize> Deserialize<'de> for IdList<N> {
        fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
            from.deserialize_seq(Entries)
        }
    }

    struct Entries<const N: usize>;

    impl<'de, const N: usize> de::Visitor<'de> for Entries<N> {
        type Value = IdList<N>;

        fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
            write!(f, "a list of up to {N} CAN IDs and ranges, such as [\"123\", \"200-2FF\"]")
        }

        fn visit_seq<A: de::SeqAccess<'de>>(self, mut entries: A) -> Result<IdList<N>, A::Error> {
            let mut list = IdList::ACCEPT_ALL;
            while let Some(entry) = entries.next_element()? {
                list.push(entry).map_err(de::Error::custom)?;
            }
            Ok(list)
        }
    }
}
