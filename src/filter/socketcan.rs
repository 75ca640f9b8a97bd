//! The filter of Linux.

use core::fmt;

use super::fit::Masked;
use super::pattern::Pattern;
use crate::{Frame, IdFormat};

const CAN_EFF_FLAG: u32 = 0x8000_0000;
const CAN_RTR_FLAG: u32 = 0x4000_0000;
/// In the ID. In the mask the same bit is `CAN_ERR_FLAG`.
const CAN_INV_FILTER: u32 = 0x2000_0000;
const CAN_ERR_FLAG: u32 = 0x2000_0000;

/// SocketCAN's `struct can_filter`: an ID and a mask in which 1 means "must match", with the
/// extended and RTR flags in bits 31 and 30.
///
/// `Display` gives the filter as `candump` takes it after the name of an interface:
///
/// | filter | text |
/// |---|---|
/// | standard frames | `123:C00007FF` |
/// | extended frames | `92345678:DFFFFFFF` |
/// | standard remote frames | `040000123:C00007FF`, since eight digits would mean an extended ID |
/// | inverted | `123~000007FF` |
/// | error reports alone | `0~0,#00000040` |
///
/// ```
/// use icpdas_can::IdFormat;
/// use icpdas_can::filter::{CodeMask, SocketCanFilter};
///
/// // Standard data frames from 100 to 13F. An I-7530 cannot keep the remote ones out.
/// let fit = SocketCanFilter::new(0x100, 0xC000_07C0).to_code_mask(IdFormat::Standard)?;
/// assert_eq!(fit.filter(), CodeMask::new(0x100, 0x7C0));
/// assert!(fit.drops_conditions() && !fit.is_exact());
/// # Ok::<(), icpdas_can::filter::FitError>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(feature = "serde", serde(deny_unknown_fields))]
pub struct SocketCanFilter {
    can_id: u32,
    can_mask: u32,
}

impl SocketCanFilter {
    /// Makes the filter from the two fields of a `struct can_filter`, flags included.
    #[must_use]
    pub const fn new(can_id: u32, can_mask: u32) -> Self {
        Self { can_id, can_mask }
    }

    /// Returns the ID, with its flags.
    #[must_use]
    pub const fn can_id(self) -> u32 {
        self.can_id
    }

    /// Returns the mask, with its flags.
    #[must_use]
    pub const fn can_mask(self) -> u32 {
        self.can_mask
    }

    /// Returns whether Linux lets `frame` through. A mask with `CAN_ERR_FLAG` is for error reports
    /// alone.
    #[must_use]
    pub fn accepts(&self, frame: &Frame) -> bool {
        let matches = self.pattern(frame.id_format()).is_some_and(|pattern| {
            frame.raw_id() & pattern.fixed == pattern.id
                && pattern.remote.is_none_or(|remote| remote == frame.is_remote())
        });
        !self.is_for_errors() && matches != self.is_inverted()
    }

    pub(super) const fn is_inverted(self) -> bool {
        self.can_id & CAN_INV_FILTER != 0
    }

    const fn is_for_errors(self) -> bool {
        self.can_mask & CAN_ERR_FLAG != 0
    }

    /// Whether the mask compares `flag`, and if so what it must be.
    fn required(self, flag: u32) -> Option<bool> {
        (self.can_mask & flag != 0).then_some(self.can_id & flag != 0)
    }
}

impl Masked for SocketCanFilter {
    fn from_pattern(pattern: Pattern) -> Self {
        let flag = |flag, set| if set { flag } else { 0 };
        let extended = flag(CAN_EFF_FLAG, pattern.format == IdFormat::Extended);
        Self::new(
            pattern.id + extended + flag(CAN_RTR_FLAG, pattern.remote == Some(true)),
            pattern.fixed + CAN_EFF_FLAG + flag(CAN_RTR_FLAG, pattern.remote.is_some()),
        )
    }

    /// Leaves inversion to the caller.
    fn pattern(self, format: IdFormat) -> Option<Pattern> {
        let id = self.can_id & IdFormat::Extended.max_id();
        let ids =
            match self.required(CAN_EFF_FLAG) {
                _ if self.is_for_errors() => None,
                None => Pattern::by_value(format, id, self.can_mask),
                // Linux cuts the mask of a filter for standard frames down to their 11 bits.
                Some(extended) => (extended == (format == IdFormat::Extended))
                    .then_some(Pattern::new(format, id, self.can_mask)),
            };
        Some(Pattern { remote: self.required(CAN_RTR_FLAG), ..ids? })
    }
}

impl fmt::Display for SocketCanFilter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.is_for_errors() {
            // `candump` drops the error flag from a mask, and passes all frames if given no filter.
            return write!(f, "0~0,#{:08X}", self.can_mask & IdFormat::Extended.max_id());
        }
        let id = self.can_id & !CAN_INV_FILTER;
        // `candump` sets the extended flag in any ID of exactly eight digits.
        let padding = if (0x1000_0000..CAN_EFF_FLAG).contains(&id) { "0" } else { "" };
        let separator = if self.is_inverted() { '~' } else { ':' };
        write!(f, "{padding}{id:03X}{separator}{:08X}", self.can_mask)
    }
}
