//! The settings that open the CAN ports.

use core::fmt;

use super::Variant;
use crate::support::text::decimal;
use crate::{Bitrate, CanPort};

/// How one CAN port is opened.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct PortSettings {
    bitrate: Bitrate,
    listen_only: bool,
    tseg2: u8,
}

impl PortSettings {
    /// Makes a port that sends and receives at `bitrate`, with no TSEG2 given.
    #[must_use]
    pub const fn new(bitrate: Bitrate) -> Self {
        Self { bitrate, listen_only: false, tseg2: 0 }
    }

    /// Sets whether the port only listens, and never drives the bus.
    #[must_use]
    pub const fn with_listen_only(self, listen_only: bool) -> Self {
        Self { listen_only, ..self }
    }

    /// Sets the value for TSEG2, the part of a bit after the sample point; 0 gives none. The
    /// vendor's libraries give 2 to 6.
    #[must_use]
    pub const fn with_tseg2(self, tseg2: u8) -> Self {
        Self { tseg2, ..self }
    }

    /// Returns the CAN bit rate.
    #[must_use]
    pub const fn bitrate(self) -> Bitrate {
        self.bitrate
    }

    /// Returns whether the port only listens.
    #[must_use]
    pub const fn listen_only(self) -> bool {
        self.listen_only
    }

    /// Returns the value for TSEG2, or 0 if none is given.
    #[must_use]
    pub const fn tseg2(self) -> u8 {
        self.tseg2
    }
}

/// What [`Command::Open`](super::Command::Open) carries: the kind of converter and its ports'
/// settings.
///
/// ```
/// use icpdas_can::Bitrate;
/// use icpdas_can::i7565h::{Command, OpenSettings, PortSettings, Variant};
///
/// let h1 = OpenSettings::h1(PortSettings::new(Bitrate::K125));
/// assert_eq!(Command::Open(h1).encode(Variant::H1)?, b"8125000_0_0_0\r");
///
/// let h2 = OpenSettings::h2(
///     PortSettings::new(Bitrate::K500).with_tseg2(2),
///     PortSettings::new(Bitrate::K83_3).with_listen_only(true).with_tseg2(3),
/// );
/// assert_eq!(Command::Open(h2).encode(Variant::H2)?, b"9500000_83333_2_770\r");
/// # Ok::<(), icpdas_can::i7565h::EncodeError>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct OpenSettings {
    variant: Variant,
    /// At least one of the two is on.
    first: Option<PortSettings>,
    second: Option<PortSettings>,
}

impl OpenSettings {
    /// Settings for the one port of an I-7565-H1.
    #[must_use]
    pub const fn h1(port: PortSettings) -> Self {
        Self { variant: Variant::H1, first: Some(port), second: None }
    }

    /// Settings for ports 1 and 2 of an I-7565-H2.
    #[must_use]
    pub const fn h2(first: PortSettings, second: PortSettings) -> Self {
        Self { variant: Variant::H2, first: Some(first), second: Some(second) }
    }

    /// Settings for one port of an I-7565-H2, which turn the other port off.
    ///
    /// ```
    /// use icpdas_can::i7565h::{Command, OpenSettings, PortSettings, Variant};
    /// use icpdas_can::{Bitrate, CanPort};
    ///
    /// let second = OpenSettings::h2_only(CanPort::Can2, PortSettings::new(Bitrate::K125));
    /// assert_eq!(Command::Open(second).encode(Variant::H2).unwrap(), b"90_125000_0_0\r");
    /// ```
    #[must_use]
    pub const fn h2_only(port: CanPort, settings: PortSettings) -> Self {
        let (first, second) = match port {
            CanPort::Can1 => (Some(settings), None),
            CanPort::Can2 => (None, Some(settings)),
        };
        Self { variant: Variant::H2, first, second }
    }

    /// Returns the converter that these settings open.
    #[must_use]
    pub const fn variant(self) -> Variant {
        self.variant
    }

    /// Returns the settings of `port`, or `None` if the command turns it off with a bit rate of 0.
    #[must_use]
    pub const fn port(self, port: CanPort) -> Option<PortSettings> {
        match port {
            CanPort::Can1 => self.first,
            CanPort::Can2 => self.second,
        }
    }

    /// Reads `RATE1_RATE2_LISTEN_TSEG2`.
    pub(super) fn parse(variant: Variant, text: &[u8]) -> Option<Self> {
        let mut numbers = core::str::from_utf8(text).ok()?.split(['_']).map(decimal);
        let [Some(rate1), Some(rate2), Some(listen @ 0..4), Some(tseg2 @ 0..0x1_0000)] =
            [numbers.next()?, numbers.next()?, numbers.next()?, numbers.next()?]
        else {
            return None;
        };
        let port = |rate, listen_only, tseg2: u32| match Bitrate::new(rate) {
            Some(bitrate) => Some(Some(PortSettings { bitrate, listen_only, tseg2: tseg2 as u8 })),
            None => (rate == 0).then_some(None),
        };
        let first = port(rate1, listen & 1 != 0, tseg2)?;
        let second = port(rate2, listen & 2 != 0, tseg2 >> 8)?;
        let opens_a_port = first.is_some() || variant == Variant::H2 && second.is_some();
        (opens_a_port && numbers.next().is_none()).then_some(Self { variant, first, second })
    }

    /// The four numbers of the command, in its order.
    pub(super) fn numbers(self) -> [u32; 4] {
        let numbers = |port: PortSettings| {
            [port.bitrate.bits_per_second(), port.listen_only.into(), port.tseg2.into()]
        };
        let [rate1, listen1, tseg1] = self.first.map(numbers).unwrap_or_default();
        let [rate2, listen2, tseg2] = self.second.map(numbers).unwrap_or_default();
        [rate1, rate2, listen1 | listen2 << 1, tseg1 | tseg2 << 8]
    }
}

impl fmt::Display for PortSettings {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}", self.bitrate, if self.listen_only { ", listen-only" } else { "" })?;
        if self.tseg2 == 0 { Ok(()) } else { write!(f, ", TSEG2 {}", self.tseg2) }
    }
}

impl fmt::Display for OpenSettings {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} with", self.variant)?;
        self.first.map_or(Ok(()), |first| write!(f, " port 1 at {first}"))?;
        let and = if self.first.is_some() { " and" } else { "" };
        self.second.map_or(Ok(()), |second| write!(f, "{and} port 2 at {second}"))
    }
}
