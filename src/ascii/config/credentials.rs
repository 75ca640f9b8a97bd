//! The ID and password of the module's web page.

use core::{fmt, str::FromStr};

use crate::support::buffer::Buffer;

/// The most characters in an ID or a password.
pub(super) const MAX_LEN: usize = 30;

/// What stands for the password wherever it would be shown.
pub(super) const HIDDEN: &str = "<hidden>";

/// Why text cannot be a [`WebId`] or a [`WebPassword`]. It holds none of the text.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, thiserror::Error)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum CredentialError {
    /// The text has more than 30 characters.
    #[error("a web ID or password has at most {MAX_LEN} characters, not {len}")]
    #[non_exhaustive]
    TooLong {
        /// The number of characters in the text.
        len: usize,
    },
    /// The text has a character that is not printable ASCII, which runs from the space to `~`.
    #[error("a web ID or password is printable ASCII, and the character at offset {offset} is not")]
    #[non_exhaustive]
    NotPrintable {
        /// The number of characters before the bad one.
        offset: usize,
    },
}

/// Up to [`MAX_LEN`] printable ASCII characters.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Text(Buffer<MAX_LEN>);

impl Text {
    pub(super) fn new(text: &[u8]) -> Result<Self, CredentialError> {
        match text.iter().position(|byte| !matches!(byte, b' '..=b'~')) {
            Some(offset) => Err(CredentialError::NotPrintable { offset }),
            None if text.len() > MAX_LEN => Err(CredentialError::TooLong { len: text.len() }),
            None => Ok(Self(Buffer::truncating(text))),
        }
    }

    const fn constant<const N: usize>(text: &[u8; N]) -> Self {
        let mut bytes = [0; MAX_LEN];
        if let Some(start) = bytes.first_chunk_mut() {
            *start = *text;
        }
        Self(Buffer::from_array(bytes, N))
    }

    pub(super) fn as_bytes(&self) -> &[u8] {
        &self.0
    }

    fn as_str(&self) -> &str {
        core::str::from_utf8(&self.0).unwrap_or_default()
    }
}

/// The user name of the module's web page: at most 30 printable ASCII characters. An empty name,
/// like an empty password, is assumed to be allowed.
///
/// ```
/// use icpdas_can::ascii::config::WebId;
///
/// assert_eq!(WebId::FACTORY.as_str(), "7540D");
/// assert_eq!(WebId::new("007")?.as_str(), "007");
/// assert!(WebId::new("Zoë").is_err());
/// # Ok::<(), icpdas_can::ascii::config::CredentialError>(())
/// ```
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct WebId(pub(super) Text);

impl WebId {
    /// The ID that a module is shipped with.
    pub const FACTORY: Self = Self(Text::constant(b"7540D"));

    /// Makes a web ID from `text`, without trimming it or changing its case.
    ///
    /// # Errors
    ///
    /// Fails if the text has more than 30 characters, or one that is not printable ASCII.
    pub fn new(text: &str) -> Result<Self, CredentialError> {
        Text::new(text.as_bytes()).map(Self)
    }

    /// Returns the web ID as text.
    #[must_use]
    pub fn as_str(&self) -> &str {
        self.0.as_str()
    }
}

impl FromStr for WebId {
    type Err = CredentialError;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        Self::new(text)
    }
}

impl fmt::Display for WebId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.as_str())
    }
}

impl fmt::Debug for WebId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("WebId").field(&self.as_str()).finish()
    }
}

#[cfg(feature = "defmt")]
impl defmt::Format for WebId {
    fn format(&self, f: defmt::Formatter<'_>) {
        defmt::write!(f, "WebId({=str})", self.as_str());
    }
}

#[cfg(feature = "serde")]
crate::support::serde::serde_as_text!(WebId, "a web ID in quotes");

/// The password of the module's web page: at most 30 printable ASCII characters.
///
/// No `Debug`, `Display`, defmt output or error of this crate shows it. It is in clear text on the
/// wire, in [`expose`](Self::expose) and in the serde form, which has to store it. A parser of
/// files may quote the line of an error, whatever is on it.
///
/// ```
/// use icpdas_can::ascii::config::WebPassword;
///
/// let password = WebPassword::new("12345")?;
/// assert_eq!(format!("{password} {password:?}"), "<hidden> WebPassword(<hidden>)");
/// assert_eq!(password.expose(), "12345");
/// # Ok::<(), icpdas_can::ascii::config::CredentialError>(())
/// ```
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct WebPassword(pub(super) Text);

impl WebPassword {
    /// The password that a module is shipped with, which its manual prints.
    pub const FACTORY: Self = Self(Text::constant(b"icpdas7540D"));

    /// Makes a password from `text`, without trimming it or changing its case.
    ///
    /// # Errors
    ///
    /// Fails if the text has more than 30 characters, or one that is not printable ASCII.
    pub fn new(text: &str) -> Result<Self, CredentialError> {
        Text::new(text.as_bytes()).map(Self)
    }

    /// Returns the password as clear text.
    #[must_use]
    pub fn expose(&self) -> &str {
        self.0.as_str()
    }
}

impl FromStr for WebPassword {
    type Err = CredentialError;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        Self::new(text)
    }
}

impl fmt::Display for WebPassword {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(HIDDEN)
    }
}

impl fmt::Debug for WebPassword {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "WebPassword({HIDDEN})")
    }
}

#[cfg(feature = "defmt")]
impl defmt::Format for WebPassword {
    fn format(&self, f: defmt::Formatter<'_>) {
        defmt::write!(f, "WebPassword({=str})", HIDDEN);
    }
}

#[cfg(feature = "serde")]
mod stored {
    use core::fmt;

    use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

    use super::WebPassword;

    impl Serialize for WebPassword {
        fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
            to.serialize_str(self.expose())
        }
    }

    impl<'de> Deserialize<'de> for WebPassword {
        fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
            // A format that is asked for a string and finds a number quotes it in its own error.
            if from.is_human_readable() {
                from.deserialize_any(Discreet)
            } else {
                from.deserialize_str(Discreet)
            }
        }
    }

    /// Refuses a password that lacks its quotes without repeating it, as serde's defaults would.
    struct Discreet;

    macro_rules! refuse {
        ($($visit:ident($type:ty)),*) => {$(
            fn $visit<E: de::Error>(self, _: $type) -> Result<WebPassword, E> {
                Err(E::invalid_type(de::Unexpected::Other("a value without quotes"), &self))
            }
        )*};
    }

    impl de::Visitor<'_> for Discreet {
        type Value = WebPassword;

        fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
            f.write_str("a web password in quotes")
        }

        fn visit_str<E: de::Error>(self, text: &str) -> Result<WebPassword, E> {
            WebPassword::new(text).map_err(E::custom)
        }

        refuse!(visit_bool(bool), visit_f64(f64));
        refuse!(visit_i64(i64), visit_i128(i128), visit_u64(u64), visit_u128(u128));
    }
}
