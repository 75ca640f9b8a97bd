//! From one kind of filter to another.

use super::fit::{Masked, disjoint};
use super::pattern::Pattern;
use super::{CodeMask, Fit, FitError, IdList, IdRange, Sja1000Filter, SocketCanFilter};
use crate::IdFormat;

fn passing(filter: impl Masked, format: IdFormat) -> Result<Pattern, FitError> {
    filter.pattern(format).ok_or(FitError::NoIds { format })
}

fn to_masked<F: Masked>(pattern: Pattern) -> Fit<F> {
    F::account(pattern, pattern.id_count())
}

fn to_list<const N: usize>(pattern: Pattern) -> Result<Fit<IdList<N>>, FitError> {
    let fit = IdList::around(N, pattern.cover(N), pattern.id_count())?;
    Ok(Fit { drops_conditions: pattern.remote.is_some() || pattern.compares_data, ..fit })
}

impl CodeMask {
    /// Converts to the I-7540D's filter that passes the same frames of `format`. The result is
    /// always exact.
    ///
    /// # Errors
    ///
    /// Fails if no identifier of `format` passes.
    pub fn to_sja1000(self, format: IdFormat) -> Result<Fit<Sja1000Filter>, FitError> {
        passing(self, format).map(to_masked)
    }

    /// Converts to the SocketCAN filter that passes the same frames of `format`. The result is
    /// always exact.
    ///
    /// # Errors
    ///
    /// Fails if no identifier of `format` passes.
    pub fn to_socketcan(self, format: IdFormat) -> Result<Fit<SocketCanFilter>, FitError> {
        passing(self, format).map(to_masked)
    }

    /// Converts to the tightest list of `N` entries that passes the same frames of `format`.
    ///
    /// # Errors
    ///
    /// Fails if no identifier of `format` passes, or `N` is 0.
    pub fn to_id_list<const N: usize>(self, format: IdFormat) -> Result<Fit<IdList<N>>, FitError> {
        to_list(passing(self, format)?)
    }
}

impl Sja1000Filter {
    /// Converts to the I-7530's filter for the same identifiers of `format`. Conditions on the RTR
    /// bit or the data are dropped.
    #[must_use]
    pub fn to_code_mask(self, format: IdFormat) -> Fit<CodeMask> {
        to_masked(self.passing(format))
    }

    /// Converts to the SocketCAN filter for the same frames of `format`. Conditions on the data are
    /// dropped.
    #[must_use]
    pub fn to_socketcan(self, format: IdFormat) -> Fit<SocketCanFilter> {
        to_masked(self.passing(format))
    }

    /// Converts to the tightest list of `N` entries that passes the same identifiers of `format`.
    ///
    /// # Errors
    ///
    /// Fails if `N` is 0.
    pub fn to_id_list<const N: usize>(self, format: IdFormat) -> Result<Fit<IdList<N>>, FitError> {
        to_list(self.passing(format))
    }
}

impl SocketCanFilter {
    /// Converts to the I-7530's filter for the same identifiers of `format`. A condition on the RTR
    /// bit is dropped.
    ///
    /// # Errors
    ///
    /// Fails if the filter is inverted, or no identifier of `format` passes.
    pub fn to_code_mask(self, format: IdFormat) -> Result<Fit<CodeMask>, FitError> {
        self.convertible(format).map(to_masked)
    }

    /// Converts to the I-7540D's filter that passes the same frames of `format`. The result is
    /// always exact.
    ///
    /// # Errors
    ///
    /// Fails if the filter is inverted, or no identifier of `format` passes.
    pub fn to_sja1000(self, format: IdFormat) -> Result<Fit<Sja1000Filter>, FitError> {
        self.convertible(format).map(to_masked)
    }

    /// Converts to the tightest list of `N` entries that passes the same identifiers of `format`.
    ///
    /// # Errors
    ///
    /// Fails if the filter is inverted, no identifier of `format` passes, or `N` is 0.
    pub fn to_id_list<const N: usize>(self, format: IdFormat) -> Result<Fit<IdList<N>>, FitError> {
        to_list(self.convertible(format)?)
    }

    fn convertible(self, format: IdFormat) -> Result<Pattern, FitError> {
        if self.is_inverted() { Err(FitError::Inverted) } else { passing(self, format) }
    }
}

impl<const N: usize> IdList<N> {
    /// Converts to the tightest filter for an I-7530 that passes the list's identifiers of
    /// `format`.
    ///
    /// # Errors
    ///
    /// Fails if no identifier of `format` passes.
    pub fn to_code_mask(&self, format: IdFormat) -> Result<Fit<CodeMask>, FitError> {
        self.masked(format)
    }

    /// Converts to the tightest filter for an I-7540D that passes the list's identifiers of
    /// `format`.
    ///
    /// # Errors
    ///
    /// Fails if no identifier of `format` passes.
    pub fn to_sja1000(&self, format: IdFormat) -> Result<Fit<Sja1000Filter>, FitError> {
        self.masked(format)
    }

    /// Converts to SocketCAN filters that together pass exactly the same frames. No frame passes
    /// more than one of them.
    ///
    /// ```
    /// use icpdas_can::{IdFormat, filter::IdList};
    ///
    /// let list = IdList::fit(IdFormat::Standard, &[0x100..=0x12F])?.filter();
    /// let filters: Vec<_> = list.to_socketcan().map(|filter| filter.to_string()).collect();
    /// assert_eq!(filters, ["100:800007E0", "120:800007F0"]);
    /// # Ok::<(), icpdas_can::filter::FitError>(())
    /// ```
    pub fn to_socketcan(&self) -> impl Iterator<Item = SocketCanFilter> {
        disjoint(self.passing()).flat_map(aligned_blocks).map(SocketCanFilter::from_pattern)
    }

    fn masked<F: Masked>(&self, format: IdFormat) -> Result<Fit<F>, FitError> {
        F::around(format, self.passing().filter(move |range| range.id_format() == format))
    }
}

/// Cuts a range into the fewest blocks that are a power of two long and start at a multiple of it.
fn aligned_blocks(range: IdRange) -> impl Iterator<Item = Pattern> {
    let mut rest = Some(range);
    core::iter::from_fn(move || {
        let range = rest?;
        let (format, first) = (range.id_format(), range.first());
        let free_bits = first.trailing_zeros().min(range.id_count().checked_ilog2()?);
        let block = Pattern::new(format, first, u32::MAX << free_bits);
        rest = IdRange::new(format, first + block.id_count(), range.last()).ok();
        Some(block)
    })
}
