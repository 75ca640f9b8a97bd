//! The values of one read or write.

use core::{fmt, ops::Deref};

/// The register values of one request or reply. Derefs to `[u16]`.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Registers {
    /// Zero past `len`, so that the derived equality holds.
    values: [u16; 125],
    len: u8,
}

impl Registers {
    /// As many of `values` as one reply could carry.
    #[inline]
    pub(crate) fn collect(values: impl IntoIterator<Item = u16>) -> Self {
        let mut registers = Self { values: [0; 125], len: 0 };
        for (slot, value) in registers.values.iter_mut().zip(values) {
            *slot = value;
            registers.len += 1;
        }
        registers
    }

    #[inline]
    pub(super) fn from_be_bytes(bytes: &[u8]) -> Self {
        Self::collect(words(bytes))
    }
}

/// Pairs of bytes, high byte first.
#[inline]
pub(super) fn words(bytes: &[u8]) -> impl Iterator<Item = u16> {
    bytes.chunks_exact(2).map(|pair| pair.first_chunk().map_or(0, |&pair| u16::from_be_bytes(pair)))
}

/// A 32-bit value as two registers, high word first.
pub(super) const fn split(value: u32) -> [u16; 2] {
    [(value >> 16) as u16, value as u16]
}

#[inline]
pub(super) const fn join(high: u16, low: u16) -> u32 {
    high as u32 * 0x1_0000 + low as u32
}

impl Deref for Registers {
    type Target = [u16];

    #[inline]
    fn deref(&self) -> &[u16] {
        self.values.get(..usize::from(self.len)).unwrap_or_default()
    }
}

impl AsRef<[u16]> for Registers {
    fn as_ref(&self) -> &[u16] {
        self
    }
}

impl<const N: usize> PartialEq<[u16; N]> for Registers {
    fn eq(&self, other: &[u16; N]) -> bool {
        **self == *other
    }
}

impl fmt::Debug for Registers {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:04X?}", &**self)
    }
}

#[cfg(feature = "defmt")]
impl defmt::Format for Registers {
    fn format(&self, f: defmt::Formatter<'_>) {
        defmt::write!(f, "{=[?]:04X}", **self);
    }
}
