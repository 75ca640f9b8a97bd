//! The filter of the I-7530 family, the I-7565 and the tM models.

use core::fmt;

use super::fit::Masked;
use super::pattern::Pattern;
use super::{Fit, FitError, ToIdRange};
use crate::id::PackedId;
use crate::{Frame, Id, IdFormat};

/// An acceptance code and mask in which a mask bit of 1 means "must match".
///
/// Assumed: both are plain, right-aligned identifiers, and a frame of either format is compared by
/// the value of its identifier. So mask `7FF` looks at the low 11 bits of an extended one.
///
/// ```
/// use icpdas_can::filter::CodeMask;
///
/// let filter = CodeMask::new(0x100, 0x7C0);
/// assert!(filter.accepts(&"13F#".parse()?));
/// assert!(!filter.accepts(&"140#".parse()?));
/// assert_eq!(filter.to_string(), "code 00000100 mask 000007C0");
/// # Ok::<(), icpdas_can::ParseFrameError>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(feature = "serde", serde(deny_unknown_fields))]
pub struct CodeMask {
    code: u32,
    mask: u32,
}

impl CodeMask {
    /// The factory setting, which passes every frame.
    pub const ACCEPT_ALL: Self = Self::new(0, 0);

    /// Makes the filter with this code and mask, as `P3` carries them.
    #[must_use]
    pub const fn new(code: u32, mask: u32) -> Self {
        Self { code, mask }
    }

    /// Makes a filter that passes `id` and no other identifier of its format.
    #[must_use]
    pub fn only(id: impl Into<Id>) -> Self {
        let id = PackedId::pack(id.into());
        Self::new(id.raw(), id.format().max_id())
    }

    /// Finds the tightest filter that passes all of `wanted`. The entries may overlap, and come in
    /// any order.
    ///
    /// ```
    /// use icpdas_can::{IdFormat, filter::CodeMask};
    ///
    /// let fit = CodeMask::fit(IdFormat::Standard, &[0x100..=0x12F])?;
    /// assert_eq!((fit.filter(), fit.extra_ids()), (CodeMask::new(0x100, 0x7C0), 16));
    /// # Ok::<(), icpdas_can::filter::FitError>(())
    /// ```
    ///
    /// # Errors
    ///
    /// Fails if nothing is wanted, or an entry is not a range of identifiers of `format`.
    pub fn fit(format: IdFormat, wanted: &[impl ToIdRange]) -> Result<Fit<Self>, FitError> {
        Self::around_wanted(format, wanted)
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
        (frame.raw_id() ^ self.code) & self.mask == 0
    }
}

impl Masked for CodeMask {
    fn from_pattern(pattern: Pattern) -> Self {
        Self::new(pattern.id, pattern.fixed)
    }

    fn pattern(self, format: IdFormat) -> Option<Pattern> {
        Pattern::by_value(format, self.code, self.mask)
    }
}

impl fmt::Display for CodeMask {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "code {:08X} mask {:08X}", self.code, self.mask)
    }
}
