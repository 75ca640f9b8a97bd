//! The settings of a serial port.

use core::{fmt, num::NonZeroU32, str::FromStr};

use crate::support::text::decimal;

/// The number of data bits in a character on a serial line.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum DataBits {
    /// Five data bits, which are too few for ASCII lines.
    Five,
    /// Six data bits, which are too few for ASCII lines.
    Six,
    /// Seven data bits, which are enough for ASCII lines but too few for Modbus RTU.
    Seven,
    /// Eight data bits, which suit every protocol.
    Eight,
}

impl DataBits {
    /// Returns the number of data bits, from 5 to 8.
    #[must_use]
    pub const fn count(self) -> u8 {
        self as u8 + 5
    }
}

/// The parity of a character on a serial line.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Parity {
    /// A character has no parity bit.
    None,
    /// The parity bit makes the number of ones odd.
    Odd,
    /// The parity bit makes the number of ones even.
    Even,
}

/// The number of stop bits that end a character on a serial line.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum StopBits {
    /// A character ends with one stop bit.
    One,
    /// A character ends with two stop bits.
    Two,
}

impl StopBits {
    /// Returns the number of stop bits, which is 1 or 2.
    #[must_use]
    pub const fn count(self) -> u8 {
        self as u8 + 1
    }
}

/// The speed and character format of a serial port.
///
/// Whether a model supports these settings is checked only when they are encoded for it.
///
/// ```
/// use icpdas_can::{Model, Parity, UartSettings};
///
/// assert_eq!(Model::I7565.factory_uart().to_string(), "921600 8N1");
///
/// let uart: UartSettings = "9600 7E2".parse()?;
/// assert_eq!((uart.baud(), uart.parity(), uart.bits_per_character()), (9600, Parity::Even, 11));
/// # Ok::<(), icpdas_can::ParseUartError>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct UartSettings {
    baud: NonZeroU32,
    data_bits: DataBits,
    parity: Parity,
    stop_bits: StopBits,
}

impl UartSettings {
    /// Makes settings of `baud` bit/s with 8 data bits, no parity and one stop bit, or returns
    /// `None` if `baud` is zero.
    #[must_use]
    pub const fn new(baud: u32) -> Option<Self> {
        match NonZeroU32::new(baud) {
            Some(baud) => Some(Self::at(baud)),
            None => None,
        }
    }

    pub(crate) const fn at(baud: NonZeroU32) -> Self {
        Self { baud, data_bits: DataBits::Eight, parity: Parity::None, stop_bits: StopBits::One }
    }

    /// Sets the number of data bits in a character.
    #[must_use]
    pub const fn with_data_bits(self, data_bits: DataBits) -> Self {
        Self { data_bits, ..self }
    }

    /// Sets the parity of each character.
    #[must_use]
    pub const fn with_parity(self, parity: Parity) -> Self {
        Self { parity, ..self }
    }

    /// Sets the number of stop bits that end a character.
    #[must_use]
    pub const fn with_stop_bits(self, stop_bits: StopBits) -> Self {
        Self { stop_bits, ..self }
    }

    /// Returns the speed of the port in bit/s.
    #[must_use]
    pub const fn baud(self) -> u32 {
        self.baud.get()
    }

    /// Returns the number of data bits in a character.
    #[must_use]
    pub const fn data_bits(self) -> DataBits {
        self.data_bits
    }

    /// Returns the parity of each character.
    #[must_use]
    pub const fn parity(self) -> Parity {
        self.parity
    }

    /// Returns the number of stop bits that end a character.
    #[must_use]
    pub const fn stop_bits(self) -> StopBits {
        self.stop_bits
    }

    /// Returns how many bits one character takes on the wire, with its start, parity and stop bits.
    #[must_use]
    pub const fn bits_per_character(self) -> u8 {
        let parity = !matches!(self.parity, Parity::None);
        1 + self.data_bits.count() + parity as u8 + self.stop_bits.count()
    }

    /// The time of one character on the wire, rounded up.
    pub(crate) fn character_micros(self) -> u32 {
        self.half_characters_micros(2)
    }

    /// The time of a few half characters, rounded up.
    pub(crate) fn half_characters_micros(self, count: u32) -> u32 {
        (count * u32::from(self.bits_per_character()) * 500_000 - 1) / self.baud + 1
    }
}

impl fmt::Display for UartSettings {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let parity = match self.parity {
            Parity::None => 'N',
            Parity::Odd => 'O',
            Parity::Even => 'E',
        };
        write!(f, "{} {}{parity}{}", self.baud, self.data_bits.count(), self.stop_bits.count())
    }
}

/// Why text is not [`UartSettings`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, thiserror::Error)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum ParseUartError {
    /// The text does not start with a speed above zero.
    #[error("expected a baud rate above zero, as in \"115200\" or \"115200 8N1\"")]
    Baud,
    /// The text after the speed is not a character format such as `8N1`.
    #[error(
        "expected data bits (5 to 8), parity (N, O, E) and stop bits (1, 2), as in \"9600 8N1\""
    )]
    Format,
}

/// Reads `115200 8N1`, `9600,7,e,2` or `9600-8-N-1`. A speed alone means 8N1.
impl FromStr for UartSettings {
    type Err = ParseUartError;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        const SEPARATORS: [char; 5] = [' ', ',', '-', '/', ':'];
        let text = text.trim();
        let (baud, format) = text.split_once(SEPARATORS).unwrap_or((text, "8N1"));
        let settings = decimal(baud).and_then(Self::new).ok_or(ParseUartError::Baud)?;
        let mut format = format.chars().filter(|c| !SEPARATORS.contains(c));
        let data_bits = match format.next() {
            Some('5') => DataBits::Five,
            Some('6') => DataBits::Six,
            Some('7') => DataBits::Seven,
            Some('8') => DataBits::Eight,
            _ => return Err(ParseUartError::Format),
        };
        let parity = match format.next() {
            Some('N' | 'n') => Parity::None,
            Some('O' | 'o') => Parity::Odd,
            Some('E' | 'e') => Parity::Even,
            _ => return Err(ParseUartError::Format),
        };
        let stop_bits = match (format.next(), format.next()) {
            (Some('1'), None) => StopBits::One,
            (Some('2'), None) => StopBits::Two,
            _ => return Err(ParseUartError::Format),
        };
        Ok(Self { data_bits, parity, stop_bits, ..settings })
    }
}

#[cfg(feature = "serde")]
crate::support::serde::serde_as_text!(
    UartSettings,
    "UART settings such as \"115200 8N1\"",
    Some(Self::new)
);
