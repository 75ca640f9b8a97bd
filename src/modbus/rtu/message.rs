//! What requests and replies share: their bytes.

use core::fmt;

use super::{MAX_FRAME, crc};
use crate::modbus::registers::words;
use crate::support::buffer::{Buffer, impl_encoded};

/// The bytes of one RTU frame, CRC included. `Display` shows them in hex.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Encoded(Buffer<MAX_FRAME>);

impl_encoded!(Encoded);

/// A valid frame without its CRC.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(super) struct Body(Buffer<MAX_FRAME>);

impl Body {
    #[inline]
    pub(super) fn new(start: &[u8]) -> Self {
        let mut bytes = [0; MAX_FRAME];
        for (slot, &byte) in bytes.iter_mut().zip(start) {
            *slot = byte;
        }
        Self(Buffer::from_array(bytes, start.len()))
    }

    pub(super) fn push_bytes(&mut self, bytes: &[u8]) {
        self.0.extend(bytes);
    }

    pub(super) fn push_words(&mut self, words: &[u16]) {
        for word in words {
            self.0.extend(&word.to_be_bytes());
        }
    }

    /// Eight to a byte, the first in the lowest place.
    pub(super) fn push_bits(&mut self, bits: &[bool]) {
        for eight in bits.chunks(8) {
            self.0.push(eight.iter().rfold(0, |byte, &bit| byte * 2 + u8::from(bit)));
        }
    }

    #[inline]
    pub(super) fn byte(&self, at: usize) -> u8 {
        self.0.get(at).copied().unwrap_or_default()
    }

    #[inline]
    pub(super) fn after(&self, skipped: usize) -> &[u8] {
        self.0.get(skipped..).unwrap_or_default()
    }

    /// The address, and the quantity or single value.
    pub(super) fn target(&self) -> [u16; 2] {
        let mut fields = words(self.after(2));
        [fields.next().unwrap_or_default(), fields.next().unwrap_or_default()]
    }

    pub(super) fn encode(&self) -> Encoded {
        let mut frame = self.0;
        frame.extend(&crc::of(&self.0).to_le_bytes());
        Encoded(frame)
    }
}

/// The bits of `bytes`, lowest first.
pub(super) fn bits(bytes: &[u8]) -> impl Iterator<Item = bool> {
    bytes.iter().flat_map(|byte| (0..8).map(move |place| byte >> place & 1 == 1))
}

fn write_hex(bytes: &[u8], f: &mut fmt::Formatter<'_>) -> fmt::Result {
    for (index, byte) in bytes.iter().enumerate() {
        write!(f, "{}{byte:02X}", if index == 0 { "" } else { " " })?;
    }
    Ok(())
}

impl fmt::Display for Encoded {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write_hex(self, f)
    }
}

impl fmt::Debug for Encoded {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write_hex(self, f)
    }
}

impl fmt::Debug for Body {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write_hex(&self.0, f)
    }
}

#[cfg(feature = "serde")]
mod stored {
    use super::{Buffer, MAX_FRAME};
    use crate::modbus::{ParseError, Reply, Request};
    use crate::support::{hex, serde::Typed};

    #[derive(Debug, thiserror::Error)]
    enum Invalid {
        #[error("expected hex bytes with spaces between them, as in \"01 84 03 03 01\"")]
        Hex,
        #[error(transparent)]
        Frame(#[from] ParseError),
    }

    /// One byte more than a frame has is kept, so that the parser sees the excess.
    fn from_hex(text: &str) -> Result<Buffer<{ MAX_FRAME + 1 }>, Invalid> {
        let mut bytes = Buffer::new();
        for digits in text.split_ascii_whitespace() {
            let byte = hex::number(digits.as_bytes()).filter(|_| digits.len() == 2);
            bytes.push(byte.ok_or(Invalid::Hex)? as u8);
        }
        Ok(bytes)
    }

    macro_rules! serde_as_hex {
        ($($type:ty),*) => {$(
            impl serde::Serialize for $type {
                fn serialize<S: serde::Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
                    to.collect_str(&self.encode())
                }
            }

            impl<'de> serde::Deserialize<'de> for $type {
                fn deserialize<D: serde::Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
                    Typed::<Self, Invalid> {
                        expecting: "an RTU frame in hex, with its CRC",
                        from_text: |text| Ok(Self::parse(&from_hex(text)?)?),
                        from_integer: None,
                    }
                    .deserialize(from)
                }
            }
        )*};
    }
    serde_as_hex!(Request, Reply);
}
