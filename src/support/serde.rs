//! Serde forms that people can type.

use core::fmt;

use serde::{Deserializer, de};

/// Reads a value from a string and, if there is a `from_integer`, from a number too.
///
/// Numbers are taken only from human-readable formats: the others cannot tell which comes.
pub(crate) struct Typed<T, E> {
    pub expecting: &'static str,
    pub from_text: fn(&str) -> Result<T, E>,
    pub from_integer: Option<fn(u32) -> Option<T>>,
}

impl<T, E: fmt::Display> Typed<T, E> {
    pub(crate) fn deserialize<'de, D: Deserializer<'de>>(self, from: D) -> Result<T, D::Error> {
        if self.from_integer.is_some() && from.is_human_readable() {
            from.deserialize_any(self)
        } else {
            from.deserialize_str(self)
        }
    }
}

impl<T, E: fmt::Display> de::Visitor<'_> for Typed<T, E> {
    type Value = T;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.expecting)
    }

    fn visit_str<F: de::Error>(self, text: &str) -> Result<T, F> {
        (self.from_text)(text).map_err(F::custom)
    }

    fn visit_u64<F: de::Error>(self, number: u64) -> Result<T, F> {
        let value = u32::try_from(number).ok().and_then(|number| self.from_integer?(number));
        value.ok_or_else(|| F::invalid_value(de::Unexpected::Unsigned(number), &self))
    }

    fn visit_i64<F: de::Error>(self, number: i64) -> Result<T, F> {
        match u64::try_from(number) {
            Ok(number) => self.visit_u64(number),
            Err(_) => Err(F::invalid_value(de::Unexpected::Signed(number), &self)),
        }
    }
}

/// Stores a type as its `Display` text and reads it with its `FromStr`, or from an integer.
macro_rules! serde_as_text {
    ($type:ty, $expecting:literal) => {
        $crate::support::serde::serde_as_text!($type, $expecting, None);
    };
    ($type:ty, $expecting:literal, $from_integer:expr) => {
        impl ::serde::Serialize for $type {
            fn serialize<S: ::serde::Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
                to.collect_str(self)
            }
        }

        impl<'de> ::serde::Deserialize<'de> for $type {
            fn deserialize<D: ::serde::Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
                $crate::support::serde::Typed {
                    expecting: $expecting,
                    from_text: str::parse::<Self>,
                    from_integer: $from_integer,
                }
                .deserialize(from)
            }
        }
    };
}
pub(crate) use serde_as_text;

/// The first key of the settings that can gain keys. A binary format has no names, so this is
/// what will let a later release tell today's layout from one with more keys.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, Hash, serde::Serialize, serde::Deserialize,
)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[serde(into = "u8", try_from = "u8")]
pub(crate) struct FormatVersion;

impl From<FormatVersion> for u8 {
    fn from(_: FormatVersion) -> Self {
        1
    }
}

impl TryFrom<u8> for FormatVersion {
    type Error = &'static str;

    fn try_from(version: u8) -> Result<Self, Self::Error> {
        (version == u8::from(Self))
            .then_some(Self)
            .ok_or("version: this release reads only version 1")
    }
}
