//! The serde forms of master mode. An entry is read unchecked first, so that its list can name it.

use core::{fmt, num::NonZeroU32};

use serde::de::{self, DeserializeOwned};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::list::{Entry, List};
use super::table::{DEFAULT_TIMEOUT_MS, INTERVAL_KEY, TIMEOUT_KEY};
use super::{EntryError, ReadCommand, ResponseFrame, TableError, WriteCommand};
use crate::id::PackedId;
use crate::modbus::rtu::EXCEPTION_BIT;
use crate::modbus::{Function, UnitId};

trait Stored: Entry + Serialize {
    type Form: Serialize + DeserializeOwned;

    fn to_form(&self) -> Self::Form;
    fn from_form(form: Self::Form) -> Result<Self, EntryError>;
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a read command")]
struct Read {
    unit: UnitId,
    function: Function,
    address: u16,
    quantity: u16,
    #[serde(default = "enabled")]
    enabled: bool,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a response frame")]
struct Response {
    id: PackedId,
    offset: usize,
    len: usize,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a write command")]
struct Write {
    id: PackedId,
    unit: UnitId,
    function: Function,
    address: u16,
    #[serde(default = "one")]
    quantity: u16,
}

const fn enabled() -> bool {
    true
}

const fn one() -> u16 {
    1
}

impl Stored for ReadCommand {
    type Form = Read;

    fn to_form(&self) -> Read {
        Read {
            unit: self.unit(),
            function: self.function(),
            address: self.address(),
            quantity: self.quantity(),
            enabled: self.is_enabled(),
        }
    }

    fn from_form(form: Read) -> Result<Self, EntryError> {
        let read = Self::new(form.unit, form.function, form.address, form.quantity)?;
        Ok(read.with_enabled(form.enabled))
    }
}

impl Stored for ResponseFrame {
    type Form = Response;

    fn to_form(&self) -> Response {
        let range = self.range();
        Response { id: PackedId::pack(self.id()), offset: range.start, len: range.len() }
    }

    fn from_form(form: Response) -> Result<Self, EntryError> {
        Self::new(form.id.unpack(), form.offset, form.len)
    }
}

impl Stored for WriteCommand {
    type Form = Write;

    fn to_form(&self) -> Write {
        Write {
            id: PackedId::pack(self.id()),
            unit: self.unit(),
            function: self.function(),
            address: self.address(),
            quantity: self.quantity(),
        }
    }

    fn from_form(form: Write) -> Result<Self, EntryError> {
        Self::new(form.id.unpack(), form.unit, form.function, form.address, form.quantity)
    }
}

macro_rules! serde_by_form {
    ($($entry:ty),*) => {$(
        impl Serialize for $entry {
            fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
                self.to_form().serialize(to)
            }
        }

        impl<'de> Deserialize<'de> for $entry {
            fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
                Self::from_form(Deserialize::deserialize(from)?).map_err(de::Error::custom)
            }
        }
    )*};
}
serde_by_form!(ReadCommand, ResponseFrame, WriteCommand);

impl<T: Stored, const N: usize> Serialize for List<T, N> {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        to.collect_seq(self.iter())
    }
}

impl<'de, T: Stored, const N: usize> Deserialize<'de> for List<T, N> {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        from.deserialize_seq(Self::empty())
    }
}

impl<'de, T: Stored, const N: usize> de::Visitor<'de> for List<T, N> {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "a list of up to {N} {}", T::LIST)
    }

    fn visit_seq<A: de::SeqAccess<'de>>(mut self, mut forms: A) -> Result<Self, A::Error> {
        while let Some(form) = forms.next_element()? {
            self.push(T::from_form(form)).map_err(de::Error::custom)?;
        }
        Ok(self)
    }
}

fn above_zero<E: de::Error>(millis: u32, key: &'static str) -> Result<NonZeroU32, E> {
    NonZeroU32::new(millis).ok_or_else(|| E::custom(TableError::Time { key }))
}

pub(super) const fn default_timeout() -> NonZeroU32 {
    DEFAULT_TIMEOUT_MS
}

pub(super) fn timeout<'de, D: Deserializer<'de>>(from: D) -> Result<NonZeroU32, D::Error> {
    above_zero(u32::deserialize(from)?, TIMEOUT_KEY)
}

pub(super) fn interval<'de, D: Deserializer<'de>>(from: D) -> Result<Option<NonZeroU32>, D::Error> {
    Option::deserialize(from)?.map(|millis| above_zero(millis, INTERVAL_KEY)).transpose()
}

fn byte_if<'de, D: Deserializer<'de>>(
    from: D,
    is_valid: fn(&u8) -> bool,
    expected: &str,
) -> Result<u8, D::Error> {
    let byte = u8::deserialize(from)?;
    let found = de::Unexpected::Unsigned(byte.into());
    Some(byte).filter(is_valid).ok_or_else(|| de::Error::invalid_value(found, &expected))
}

pub(super) fn function_code<'de, D: Deserializer<'de>>(from: D) -> Result<u8, D::Error> {
    byte_if(from, |&code| code < EXCEPTION_BIT, "a function code, 0 to 127")
}

pub(super) fn unlisted_fault<'de, D: Deserializer<'de>>(from: D) -> Result<u8, D::Error> {
    byte_if(from, |code| !matches!(code, 1..=3), "a fault code other than the listed 1 to 3")
}
