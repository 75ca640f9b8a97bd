//! What every filter with a mask comes down to, for the frames of one format.

use super::IdRange;
use crate::IdFormat;

/// The identifiers that have given values in some bits, and perhaps conditions beyond them.
#[derive(Clone, Copy, Debug)]
pub(super) struct Pattern {
    pub format: IdFormat,
    /// Zero wherever `fixed` is.
    pub id: u32,
    /// The bits that must match, all within the format's width.
    pub fixed: u32,
    /// What the RTR bit must be.
    pub remote: Option<bool>,
    pub compares_data: bool,
}

impl Pattern {
    pub(super) const fn new(format: IdFormat, id: u32, fixed: u32) -> Self {
        let fixed = fixed & format.max_id();
        Self { format, id: id & fixed, fixed, remote: None, compares_data: false }
    }

    /// The identifiers whose value matches; `None` if that takes a bit which `format` lacks.
    pub(super) const fn by_value(format: IdFormat, id: u32, fixed: u32) -> Option<Self> {
        if id & fixed > format.max_id() { None } else { Some(Self::new(format, id, fixed)) }
    }

    /// The tightest pattern around `range`: its ends' common high bits.
    pub(super) fn around(range: IdRange) -> Self {
        let varying = u32::MAX.checked_shr((range.first() ^ range.last()).leading_zeros());
        Self::new(range.id_format(), range.first(), !varying.unwrap_or(0))
    }

    /// The tightest pattern around the identifiers of both.
    pub(super) const fn join(self, other: Self) -> Self {
        Self::new(self.format, self.id, self.fixed & other.fixed & !(self.id ^ other.id))
    }

    pub(super) const fn free(self) -> u32 {
        !self.fixed & self.format.max_id()
    }

    pub(super) const fn id_count(self) -> u32 {
        1u32.wrapping_shl(self.free().count_ones())
    }

    /// Ascending ranges that cover the identifiers, with the `gaps` widest gaps among those between
    /// them, in no more than about `2 * gaps` steps.
    ///
    /// The gap where the count carries into a free bit equals the fixed bits below that bit, read
    /// as a number. So the widest gaps belong to the highest free bits, and the others can be
    /// left unvisited.
    pub(super) fn cover(self, gaps: usize) -> impl Iterator<Item = IdRange> {
        let (mut counted, mut spanned) = (self.free(), 0);
        while counted.count_ones() > usize::BITS - gaps.leading_zeros() {
            let lowest = counted & counted.wrapping_neg();
            (counted, spanned) = (counted - lowest, spanned + lowest);
        }
        // Counts upwards in the `counted` bits alone.
        let next =
            move |&bits: &u32| (bits != counted).then(|| bits.wrapping_sub(counted) & counted);
        core::iter::successors(Some(0), next).map(move |bits| {
            let first = self.id + bits;
            IdRange::between(self.format, first, first + spanned)
        })
    }
}
