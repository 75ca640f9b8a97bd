//! The filter of the I-7540D.

use core::fmt;

use super::fit::Masked;
use super::pattern::Pattern;
use super::{Fit, FitError, ToIdRange};
use crate::id::PackedId;
use crate::{Frame, Id, IdFormat};

/// An SJA1000's code and mask in single-filter mode, in which a mask bit of **0** means "must match".
///
/// The first of the four code bytes is the highest. What a bit is compared with depends on the frame:
///
/// | frame | bits, from 31 down |
/// |---|---|
/// | standard | 11 of ID, RTR, 4 unused, first data byte, second data byte |
/// | extended | 29 of ID, RTR, 2 unused |
///
/// The format itself is not compared, so a filter for standard identifiers passes some extended
/// ones, and the reverse. Assumed: a data byte that a frame lacks counts as matching.
///
/// ```
/// use icpdas_can::{IdFormat, StandardId, filter::Sja1000Filter};
///
/// // Data frames with ID 123 whose first byte is 40.
/// let filter = Sja1000Filter::only(StandardId::new(0x123).unwrap())
///     .data_frames_only(IdFormat::Standard)
///     .with_data([0x40, 0], [0xFF, 0]);
/// assert_eq!(filter.to_string(), "code 24604000 mask 000F00FF");
/// assert!(filter.accepts(&"123#4001".parse()?));
/// assert!(!filter.accepts(&"123#4101".parse()?));
/// # Ok::<(), icpdas_can::ParseFrameError>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(feature = "serde", serde(deny_unknown_fields))]
pub struct Sja1000Filter {
    code: u32,
    mask: u32,
}

/// Where a standard frame's first two bytes are compared.
const DATA_BITS: u32 = 0xFFFF;

const fn id_shift(format: IdFormat) -> u32 {
    format.max_id().leading_zeros()
}

const fn rtr_bit(format: IdFormat) -> u32 {
    1 << (id_shift(format) - 1)
}

impl Sja1000Filter {
    /// The factory setting, which passes every frame.
    pub const ACCEPT_ALL: Self = Self::new(0, u32::MAX);

    /// Makes the filter with this code and mask, as `99$P114` carries them.
    #[must_use]
    pub const fn new(code: u32, mask: u32) -> Self {
        Self { code, mask }
    }

    /// Makes a filter that passes `id` and no other identifier of its format.
    #[must_use]
    pub fn only(id: impl Into<Id>) -> Self {
        Self::matching(id, u32::MAX)
    }

    /// Makes a filter that passes the identifiers that equal `id` wherever `must_match` has a 1.
    #[must_use]
    pub fn matching(id: impl Into<Id>, must_match: u32) -> Self {
        let id = PackedId::pack(id.into());
        Self::from_pattern(Pattern::new(id.format(), id.raw(), must_match))
    }

    /// Finds the tightest filter that passes all of `wanted`. The entries may overlap, and come in
    /// any order.
    ///
    /// ```
    /// use icpdas_can::{IdFormat, filter::Sja1000Filter};
    ///
    /// let fit = Sja1000Filter::fit(IdFormat::Standard, &[0x100..=0x13F])?;
    /// assert_eq!(fit.filter(), Sja1000Filter::new(0x2000_0000, 0x07FF_FFFF));
    /// assert_eq!((fit.extra_ids(), fit.other_format_ids()), (0, 64 << 18));
    /// # Ok::<(), icpdas_can::filter::FitError>(())
    /// ```
    ///
    /// # Errors
    ///
    /// Fails if nothing is wanted, or an entry is not a range of identifiers of `format`.
    pub fn fit(format: IdFormat, wanted: &[impl ToIdRange]) -> Result<Fit<Self>, FitError> {
        Self::around_wanted(format, wanted)
    }

    /// Narrows the filter so that it keeps out the remote frames of `format`.
    #[must_use]
    pub const fn data_frames_only(self, format: IdFormat) -> Self {
        self.requiring(0, rtr_bit(format))
    }

    /// Narrows the filter so that it keeps out the data frames of `format`.
    #[must_use]
    pub const fn remote_frames_only(self, format: IdFormat) -> Self {
        self.requiring(u32::MAX, rtr_bit(format))
    }

    /// Makes the filter demand that a standard frame's first two bytes equal `data` wherever
    /// `must_match` has a 1.
    ///
    /// This is for filters of standard identifiers: extended frames have ID bits in that place.
    #[must_use]
    pub const fn with_data(self, data: [u8; 2], must_match: [u8; 2]) -> Self {
        Self::new(self.code & !DATA_BITS, self.mask | DATA_BITS)
            .requiring(u16::from_be_bytes(data) as u32, u16::from_be_bytes(must_match) as u32)
    }

    const fn requiring(self, value: u32, bits: u32) -> Self {
        Self::new((self.code & !bits) + (value & bits), self.mask & !bits)
    }

    /// Returns the acceptance code.
    #[must_use]
    pub const fn code(self) -> u32 {
        self.code
    }

    /// Returns the acceptance mask.
    #[must_use]
    pub const fn mask(self) -> u32 {
        self.mask
    }

    /// Returns whether the converter lets `frame` through.
    #[must_use]
    pub const fn accepts(&self, frame: &Frame) -> bool {
        let format = frame.id_format();
        let (data, data_bits) = match (format, frame.data()) {
            (IdFormat::Extended, _) | (_, []) => (0, 0),
            (_, &[first]) => (u16::from_be_bytes([first, 0]), 0xFF00),
            (_, &[first, second, ..]) => (u16::from_be_bytes([first, second]), DATA_BITS),
        };
        let rtr = if frame.is_remote() { rtr_bit(format) } else { 0 };
        let seen = (frame.raw_id() << id_shift(format)) + rtr + data as u32;
        let compared = (u32::MAX << id_shift(format)) + rtr_bit(format) + data_bits;
        (seen ^ self.code) & compared & !self.mask == 0
    }

    /// What passes in `format`, which is never nothing.
    pub(super) fn passing(self, format: IdFormat) -> Pattern {
        let (shift, rtr, fixed) = (id_shift(format), rtr_bit(format), !self.mask);
        let remote = (fixed & rtr != 0).then_some(self.code & rtr != 0);
        let sees_data = format == IdFormat::Standard && remote != Some(true);
        Pattern {
            remote,
            compares_data: sees_data && fixed & DATA_BITS != 0,
            ..Pattern::new(format, self.code >> shift, fixed >> shift)
        }
    }
}

impl Default for Sja1000Filter {
    fn default() -> Self {
        Self::ACCEPT_ALL
    }
}

impl Masked for Sja1000Filter {
    fn from_pattern(pattern: Pattern) -> Self {
        let shift = id_shift(pattern.format);
        let filter = Self::ACCEPT_ALL.requiring(pattern.id << shift, pattern.fixed << shift);
        match pattern.remote {
            None => filter,
            Some(false) => filter.data_frames_only(pattern.format),
            Some(true) => filter.remote_frames_only(pattern.format),
        }
    }

    fn pattern(self, format: IdFormat) -> Option<Pattern> {
        Some(self.passing(format))
    }
}

impl fmt::Display for Sja1000Filter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "code {:08X} mask {:08X}", self.code, self.mask)
    }
}
