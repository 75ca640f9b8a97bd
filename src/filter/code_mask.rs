//! The filter of the I-7530 family, the I-7565 and the tM models.

/// An acceptance code and mask in which a mask bit of 1 means "must match".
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

    /// The filter with this code and mask, as `P3` carries them.
    #[must_use]
    pub const fn new(code: u32, mask: u32) -> Self {
        Self { code, mask }
    }

    /// The acceptance code.
    #[must_use]
    pub const fn code(self) -> u32 {
        self.code
    }

    /// The acceptance mask.
    #[must_use]
    pub const fn mask(self) -> u32 {
        self.mask
    }
}
