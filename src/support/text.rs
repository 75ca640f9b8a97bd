//! Reading and writing text for people.

use core::fmt;

/// A decimal number of digits alone: no sign, no spaces.
pub(crate) fn decimal(text: &str) -> Option<u32> {
    if text.is_empty() {
        return None;
    }
    text.chars().try_fold(0u32, |number, c| number.checked_mul(10)?.checked_add(c.to_digit(10)?))
}

/// Shows items with commas between them.
pub(crate) struct Listed<I>(pub I);

impl<I: Iterator<Item: fmt::Display> + Clone> fmt::Display for Listed<I> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (index, item) in self.0.clone().enumerate() {
            write!(f, "{}{item}", if index == 0 { "" } else { ", " })?;
        }
        Ok(())
    }
}

pub(crate) const fn on_off(switch: bool) -> &'static str {
    if switch { "on" } else { "off" }
}
