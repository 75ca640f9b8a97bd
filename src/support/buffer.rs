//! Fixed-size byte buffers.

use core::{fmt, hash, ops::Deref};

use super::hex;

/// The caller's buffer cannot hold the encoded message. Nothing was written to it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, thiserror::Error)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[error("the message takes {needed} bytes, but the buffer has room for {available}")]
#[non_exhaustive]
pub struct BufferTooSmall {
    /// The length of the message in bytes.
    pub needed: usize,
    /// The room in the buffer in bytes.
    pub available: usize,
}

/// Copies all of `message` to the start of `out`, or nothing.
pub(crate) fn copy_whole(message: &[u8], out: &mut [u8]) -> Result<usize, BufferTooSmall> {
    let too_small = BufferTooSmall { needed: message.len(), available: out.len() };
    out.get_mut(..message.len()).ok_or(too_small)?.copy_from_slice(message);
    Ok(message.len())
}

/// Up to `N` bytes. Writes past the end are dropped, so each user sizes `N` for its longest
/// message or asks [`Buffer::room`] first.
#[derive(Clone, Copy)]
pub(crate) struct Buffer<const N: usize> {
    bytes: [u8; N],
    len: u16,
}

impl<const N: usize> Buffer<N> {
    pub(crate) const fn new() -> Self {
        Self::from_array([0; N], 0)
    }

    /// The first `len` of `bytes`.
    pub(crate) const fn from_array(bytes: [u8; N], len: usize) -> Self {
        const { assert!(N <= u16::MAX as usize) };
        Self { bytes, len: if len < N { len } else { N } as u16 }
    }

    /// As much of `bytes` as fits.
    pub(crate) fn truncating(bytes: &[u8]) -> Self {
        let mut buffer = Self::new();
        buffer.extend(bytes);
        buffer
    }

    pub(crate) const fn room(&self) -> usize {
        N.saturating_sub(self.len as usize)
    }

    pub(crate) fn push(&mut self, byte: u8) {
        if let Some(slot) = self.bytes.get_mut(usize::from(self.len)) {
            *slot = byte;
            self.len += 1;
        }
    }

    pub(crate) fn extend(&mut self, bytes: &[u8]) {
        for &byte in bytes {
            self.push(byte);
        }
    }

    /// Appends the low `digits` hex digits of `value`, at most eight, if all of them fit.
    pub(crate) fn push_hex(&mut self, mut value: u32, digits: u32) {
        let (start, end) = (usize::from(self.len), usize::from(self.len) + digits as usize);
        let Some(mut slots) = self.bytes.get_mut(start..end) else { return };
        self.len = end as u16;
        while let [before @ .., slot] = slots {
            *slot = hex::digit(value as u8);
            (slots, value) = (before, value >> 4);
        }
    }

    pub(crate) const fn clear(&mut self) {
        self.len = 0;
    }
}

impl<const N: usize> Default for Buffer<N> {
    fn default() -> Self {
        Self::new()
    }
}

impl<const N: usize> Deref for Buffer<N> {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        self.bytes.get(..usize::from(self.len)).unwrap_or_default()
    }
}

impl<const N: usize> PartialEq for Buffer<N> {
    fn eq(&self, other: &Self) -> bool {
        **self == **other
    }
}

impl<const N: usize> Eq for Buffer<N> {}

impl<const N: usize> hash::Hash for Buffer<N> {
    fn hash<H: hash::Hasher>(&self, state: &mut H) {
        (**self).hash(state);
    }
}

impl<const N: usize> fmt::Debug for Buffer<N> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "b\"{}\"", self.escape_ascii())
    }
}

#[cfg(feature = "defmt")]
impl<const N: usize> defmt::Format for Buffer<N> {
    fn format(&self, f: defmt::Formatter<'_>) {
        defmt::write!(f, "{=[u8]:a}", **self);
    }
}

/// Gives a public newtype of a [`Buffer`] what every encoded message has.
macro_rules! impl_encoded {
    ($name:ident) => {
        impl $name {
            /// Copies the message to the start of `out` and returns its length.
            ///
            /// # Errors
            ///
            /// Fails if `out` is too short. It is then unchanged.
            pub fn copy_to(&self, out: &mut [u8]) -> Result<usize, $crate::BufferTooSmall> {
                $crate::support::buffer::copy_whole(self, out)
            }
        }

        impl core::ops::Deref for $name {
            type Target = [u8];

            #[inline]
            fn deref(&self) -> &[u8] {
                &self.0
            }
        }

        impl AsRef<[u8]> for $name {
            #[inline]
            fn as_ref(&self) -> &[u8] {
                self
            }
        }

        impl PartialEq<[u8]> for $name {
            fn eq(&self, other: &[u8]) -> bool {
                **self == *other
            }
        }

        impl<const N: usize> PartialEq<[u8; N]> for $name {
            fn eq(&self, other: &[u8; N]) -> bool {
                **self == *other
            }
        }

        impl<const N: usize> PartialEq<&[u8; N]> for $name {
            fn eq(&self, other: &&[u8; N]) -> bool {
                **self == **other
            }
        }
    };
}
pub(crate) use impl_encoded;
