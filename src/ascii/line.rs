//! One encoded line.

use core::fmt;

use crate::Frame;
use crate::support::buffer::{Buffer, impl_encoded};

pub(super) const CR: u8 = b'\r';

/// The bit that turns the letter of a remote frame into that of a data frame.
pub(super) const LOWER_CASE: u8 = 0x20;

/// The longest line that is read, without its CR: an extended frame of eight bytes (26), a space
/// and a timestamp (9), and a checksum (2).
pub(super) const LONGEST: usize = 37;

/// The text of a line without its CR.
pub(super) type Text = Buffer<LONGEST>;

/// An encoded line with its CR, ready to be written. It derefs to `[u8]`.
///
/// `Display` shows it without the CR.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Line(pub(super) Text);

impl Line {
    /// The most bytes that a line for a classic frame or a command takes, CR included.
    // The encoder writes no space before a timestamp, which leaves room for the CR.
    pub const MAX_LEN: usize = LONGEST;
}

impl_encoded!(Line);

impl fmt::Display for Line {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.strip_suffix(&[CR]).unwrap_or(self).escape_ascii().fmt(f)
    }
}

/// The low byte of the sum of the characters.
pub(super) fn checksum(text: &[u8]) -> u8 {
    text.iter().fold(0, |sum, &byte| sum.wrapping_add(byte))
}

/// The letter that the line for `frame` starts with.
#[inline]
pub(super) fn header(frame: &Frame) -> u8 {
    let letter = if frame.is_extended() { b'e' } else { b't' };
    letter - LOWER_CASE * u8::from(frame.is_remote())
}
