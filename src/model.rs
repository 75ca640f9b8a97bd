//! The converters, and what each can do.

mod codes;
mod feature;
mod firmware;
mod records;
mod table;
mod unsupported;

use core::{fmt, str::FromStr, time::Duration};

use crate::support::text::Listed;
use crate::{Bitrate, IdFormat, UartSettings};
pub(crate) use codes::UartCodes;
pub use feature::Feature;
pub use firmware::{Firmware, ParseFirmwareError};
pub(crate) use records::I7565H_TICK_MICROS;
pub(crate) use table::StatusLayout;
pub use unsupported::Unsupported;

/// A model of ICP DAS converter. Codecs need to know it, because the same bytes mean different
/// things on different models.
///
/// The I-7565-H1, I-7565-H2 and ECAN-200-FD send binary records and lack [`Feature::Lines`]. Their
/// UART, EEPROM, firmware and factory settings are not known or do not exist, so each method for
/// those says what it gives in their place.
///
/// `FromStr` takes the name in any letter case, with or without hyphens.
///
/// ```
/// use icpdas_can::{Bitrate, Feature, Firmware, Model};
///
/// let model: Model = "i7530ft".parse()?;
/// assert_eq!(model.to_string(), "I-7530-FT");
/// assert_eq!(model.bitrates().last(), Some(&Bitrate::K125));
/// assert_eq!(model.supports_since(Feature::SetCan), Some(Firmware::new(3, 0)));
/// # Ok::<(), icpdas_can::ParseModelError>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Model {
    /// The I-7530, with RS-232.
    I7530,
    /// The I-7530T, with RS-232.
    I7530T,
    /// The I-7530-FT, with RS-232, for fault-tolerant CAN up to 125k.
    I7530Ft,
    /// The I-7530A, with RS-232, RS-422 and RS-485.
    I7530A,
    /// The I-7565, with USB that the host sees as a serial port.
    I7565,
    /// The tM-7530, with RS-232.
    Tm7530,
    /// The tM-7530A, with RS-232, RS-422 and RS-485.
    Tm7530A,
    /// The tM-7565, with USB that the host sees as a serial port.
    Tm7565,
    /// The I-7530A-MR, with RS-232, RS-422 and RS-485, which also speaks Modbus RTU.
    I7530AMr,
    /// The I-7540D, with Ethernet.
    I7540D,
    /// The I-7565-H1, with USB that the host sees as a serial port.
    I7565H1,
    /// The I-7565-H2, which is an I-7565-H1 with two CAN ports.
    I7565H2,
    /// The ECAN-200-FD, with Ethernet and two CAN FD ports.
    Ecan200Fd,
}

/// How a converter is connected to its host.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Link {
    /// RS-232, RS-422 or RS-485.
    Serial,
    /// USB, which the host sees as a serial port.
    UsbSerial,
    /// TCP. An I-7540D has frames on one port and configuration on another.
    Ethernet,
}

/// Which kind of acceptance [`filter`](crate::filter) a converter has.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum FilterKind {
    /// A code and a mask in which 1 means "must match".
    CodeMask,
    /// The SJA1000's code and mask, in which 0 means "must match".
    Sja1000,
    /// A list of IDs and ranges.
    IdList,
}

impl Model {
    /// Every model with [`Feature::Lines`]; [`iter`](Self::iter) gives the others too. Later
    /// versions may list more.
    pub const ALL: &'static [Self] = &[
        Self::I7530,
        Self::I7530T,
        Self::I7530Ft,
        Self::I7530A,
        Self::I7565,
        Self::Tm7530,
        Self::Tm7530A,
        Self::Tm7565,
        Self::I7530AMr,
        Self::I7540D,
    ];

    /// Returns every model, those of [`ALL`](Self::ALL) first.
    ///
    /// ```
    /// use icpdas_can::{Feature, Model};
    ///
    /// let with_two_ports = Model::iter().filter(|model| model.supports(Feature::SecondCanPort));
    /// assert!(with_two_ports.eq([Model::I7565H2, Model::Ecan200Fd]));
    /// ```
    pub fn iter() -> impl Iterator<Item = Self> + Clone {
        Self::ALL.iter().chain(&[Self::I7565H1, Self::I7565H2, Self::Ecan200Fd]).copied()
    }

    /// Returns the name as the vendor prints it.
    #[must_use]
    pub const fn name(self) -> &'static str {
        // Not in the table, so that firmware which prints no name links none.
        match self {
            Self::I7530 => "I-7530",
            Self::I7530T => "I-7530T",
            Self::I7530Ft => "I-7530-FT",
            Self::I7530A => "I-7530A",
            Self::I7565 => "I-7565",
            Self::Tm7530 => "tM-7530",
            Self::Tm7530A => "tM-7530A",
            Self::Tm7565 => "tM-7565",
            Self::I7530AMr => "I-7530A-MR",
            Self::I7540D => "I-7540D",
            Self::I7565H1 => "I-7565-H1",
            Self::I7565H2 => "I-7565-H2",
            Self::Ecan200Fd => "ECAN-200-FD",
        }
    }

    /// Returns how the model is connected.
    #[must_use]
    pub const fn link(self) -> Link {
        if matches!(self, Self::Ecan200Fd) { Link::Ethernet } else { self.row().link }
    }

    #[allow(dead_code, reason = "only the feature `converter` uses it")]
    pub(crate) const fn has_rs485(self) -> bool {
        self.row().has_rs485
    }

    /// Returns which kind of acceptance filter the model has. That of the ECAN-200-FD is not
    /// known, and is given as a list.
    #[must_use]
    pub const fn filter_kind(self) -> FilterKind {
        self.family().filter
    }

    /// Returns how many frames the model's receive FIFO holds in normal mode, where that is
    /// documented.
    #[must_use]
    pub const fn fifo_frames(self) -> Option<usize> {
        stated(self.family().fifo_frames)
    }

    /// Returns the longest message that the model holds in pair mode, in bytes, or `None` if it has
    /// no such mode.
    #[must_use]
    pub const fn pair_buffer_bytes(self) -> Option<usize> {
        stated(self.family().pair_buffer_bytes)
    }

    /// Returns how many writes the model's EEPROM is rated for, or 0 for a model without lines.
    #[must_use]
    pub const fn eeprom_cycles(self) -> u32 {
        self.family().eeprom_cycles
    }

    /// Returns the unit of the model's [`Timestamp`](crate::Timestamp)s, where that is documented.
    /// For the I-7565-H1 and H2 it is assumed.
    #[must_use]
    pub const fn tick(self) -> Option<Duration> {
        match stated(self.family().tick_micros) {
            Some(micros) => Some(Duration::from_micros(micros as u64)),
            None => self.record_tick(),
        }
    }

    /// Returns the newest firmware that the manuals mention, which is taken where the caller names
    /// none.
    ///
    /// They mention none for the tM models, which have all their features from 1.00. A model
    /// without lines gives 1.00 too.
    #[must_use]
    pub const fn newest_firmware(self) -> Firmware {
        self.family().newest_firmware
    }

    /// Returns the factory settings of the model's UART. For the I-7540D's COM ports they are
    /// assumed. A model without lines has no UART, and gives 9600 8N1.
    #[must_use]
    pub const fn factory_uart(self) -> UartSettings {
        UartSettings::at(self.row().factory_baud)
    }

    /// Returns the CAN bit rate that the model has at the factory. A model without lines gives
    /// 125k, since its own is not known.
    #[must_use]
    pub const fn factory_bitrate(self) -> Bitrate {
        self.family().factory_bitrate
    }

    /// Returns the ID width, or "CAN specification", that the model has at the factory. A model
    /// without lines has no such setting, and gives standard IDs.
    #[must_use]
    pub const fn factory_id_format(self) -> IdFormat {
        self.family().factory_id_format
    }

    /// Returns the first firmware with `feature`, or `None` if no firmware of this model has it.
    #[must_use]
    pub const fn supports_since(self, feature: Feature) -> Option<Firmware> {
        let mut rest = self.family().features;
        while let [(listed, since), later @ ..] = rest {
            if *listed as u8 == feature as u8 {
                return Some(*since);
            }
            rest = later;
        }
        self.record_supports_since(feature)
    }

    /// Returns whether the model has `feature` with its newest firmware.
    #[must_use]
    pub const fn supports(self, feature: Feature) -> bool {
        self.supports_since(feature).is_some()
    }

    /// Checks that the model has `feature` with `firmware`.
    ///
    /// # Errors
    ///
    /// Fails if the model or that firmware lacks the feature. The error names the firmware that
    /// would have it.
    pub const fn require(self, feature: Feature, firmware: Firmware) -> Result<(), Unsupported> {
        match self.supports_since(feature) {
            None => Err(Unsupported::Feature { model: self, feature }),
            Some(since) if firmware.is_before(since) => {
                Err(Unsupported::Firmware { model: self, feature, firmware, since })
            }
            Some(_) => Ok(()),
        }
    }
}

/// The table has 0 for a figure that no manual states.
const fn stated(figure: u16) -> Option<usize> {
    if figure == 0 { None } else { Some(figure as usize) }
}

impl fmt::Display for Model {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

/// Text that names no [`Model`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, thiserror::Error)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[error("unknown model; expected one of {}", Listed(Model::iter()))]
#[non_exhaustive]
pub struct ParseModelError;

impl FromStr for Model {
    type Err = ParseModelError;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        fn letters(name: &str) -> impl Iterator<Item = char> {
            // Manuals and word processors turn hyphens into dashes.
            let is_hyphen = |c: &char| matches!(c, '-' | '_' | ' ' | '\u{2010}'..='\u{2014}');
            name.trim().chars().filter(move |c| !is_hyphen(c)).map(|c| c.to_ascii_uppercase())
        }
        let named = Self::iter().find(|model| letters(model.name()).eq(letters(text)));
        named.ok_or(ParseModelError)
    }
}

#[cfg(feature = "serde")]
crate::support::serde::serde_as_text!(Model, "a model name such as \"I-7530\"");
