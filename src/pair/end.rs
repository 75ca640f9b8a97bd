//! The characters that end a message.

/// What ends a message in pair connection. The characters travel with the message.
///
/// In TOML: `"none"`, `"cr"`, `"lf"`, `"cr-lf"`, `"lf-cr"`, `{ one = 3 }` or `{ two = [16, 3] }`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(feature = "serde", serde(rename_all = "kebab-case"))]
#[non_exhaustive]
pub enum EndCharacters {
    /// No character ends a message; only a silence does.
    #[default]
    None,
    /// A carriage return, `0D`, ends a message.
    Cr,
    /// A line feed, `0A`, ends a message.
    Lf,
    /// A carriage return and a line feed, `0D 0A`, end a message.
    CrLf,
    /// A line feed and a carriage return, `0A 0D`, end a message.
    LfCr,
    /// A byte of the user's choice, on tM models.
    One(u8),
    /// Two bytes of the user's choice, on tM models.
    Two(u8, u8),
}

impl EndCharacters {
    /// Whether `byte` ends a message in which it follows `previous`.
    pub(super) fn are_completed_by(self, previous: Option<u8>, byte: u8) -> bool {
        let (first, last) = match self {
            Self::None => return false,
            Self::Cr => (None, b'\r'),
            Self::Lf => (None, b'\n'),
            Self::CrLf => (Some(b'\r'), b'\n'),
            Self::LfCr => (Some(b'\n'), b'\r'),
            Self::One(last) => (None, last),
            Self::Two(first, last) => (Some(first), last),
        };
        byte == last && (first.is_none() || first == previous)
    }

    pub(super) const fn are_custom(self) -> bool {
        matches!(self, Self::One(_) | Self::Two(..))
    }
}
