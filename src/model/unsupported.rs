//! The error for what a model cannot do.

use core::fmt;

use super::{Feature, FilterKind, Firmware, Model};
use crate::support::text::Listed;
use crate::{BitrateSetting, DataBits, DeviceError, UartSettings};

/// A model, or its firmware, cannot do what was asked. The text says what it can do.
///
/// ```
/// use icpdas_can::{Feature, Firmware, Model};
///
/// let error = Model::I7530.require(Feature::SetCan, Firmware::new(2, 0)).unwrap_err();
/// assert_eq!(
///     error.to_string(),
///     "the I-7530 supports P3 (set CAN settings until reboot) from firmware 3.00, not in 2.00",
/// );
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, thiserror::Error)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Unsupported {
    /// No firmware of the model has the feature.
    #[error("the {model} does not support {feature}{}", OtherCommands(*model, *feature))]
    #[non_exhaustive]
    Feature {
        /// The model that was asked.
        model: Model,
        /// The feature that the model lacks.
        feature: Feature,
    },
    /// The firmware is too old for the feature.
    #[error("the {model} supports {feature} from firmware {since}, not in {firmware}")]
    #[non_exhaustive]
    Firmware {
        /// The model that was asked.
        model: Model,
        /// The feature that the firmware lacks.
        feature: Feature,
        /// The firmware that the converter has.
        firmware: Firmware,
        /// The first firmware that has the feature.
        since: Firmware,
    },
    /// The model has no code for the bit rate.
    #[error(
        "the {model} does not support bit rate {setting}; it supports {}{}",
        Listed(model.bitrates().iter()),
        user_bitrate_hint(*model, *setting)
    )]
    #[non_exhaustive]
    Bitrate {
        /// The model that was asked.
        model: Model,
        /// The bit rate that was asked for.
        setting: BitrateSetting,
    },
    /// The model has no code for the UART speed.
    #[error(
        "the {model} does not support {baud} baud; with firmware {firmware} it supports {}",
        Listed(model.baud_rates(*firmware).iter())
    )]
    #[non_exhaustive]
    Baud {
        /// The model that was asked.
        model: Model,
        /// The firmware that the converter has.
        firmware: Firmware,
        /// The speed that was asked for, in bit/s.
        baud: u32,
    },
    /// The UART speed is too high for pair mode.
    #[error("the {model} does not support {baud} baud in pair mode; it supports up to {max}")]
    #[non_exhaustive]
    PairBaud {
        /// The model that was asked.
        model: Model,
        /// The speed that was asked for, in bit/s.
        baud: u32,
        /// The highest speed of pair mode, in bit/s.
        max: u32,
    },
    /// The model has no code for the data bits, the parity or the stop bits.
    #[error(
        "the {model} does not support {uart}; it supports {} data bits",
        Listed(model.family().data_bits.iter().map(|bits| bits.count()))
    )]
    #[non_exhaustive]
    CharacterFormat {
        /// The model that was asked.
        model: Model,
        /// The UART settings that were asked for.
        uart: UartSettings,
    },
    /// The model has another kind of acceptance filter.
    #[error("the {model} does not support {kind}; it has {}", model.filter_kind())]
    #[non_exhaustive]
    Filter {
        /// The model that was asked.
        model: Model,
        /// The kind of filter that was given.
        kind: FilterKind,
    },
    /// The model has no `?n` for the error.
    #[error(
        "the {model} has no error reply for \"{error}\"; it has {}",
        Listed(model.family().errors.iter().map(|(_, error)| error))
    )]
    #[non_exhaustive]
    ErrorReply {
        /// The model that was asked.
        model: Model,
        /// The error that was to be sent.
        error: DeviceError,
    },
    /// The status comes from another model, on which its bits may mean other things.
    #[error("the {model} cannot report the status of the {other}")]
    #[non_exhaustive]
    Status {
        /// The model that was to send the status.
        model: Model,
        /// The model that the status comes from.
        other: Model,
    },
    /// The model has these UART settings, but their characters are too short for the protocol.
    #[error(
        "the {model} cannot carry {} at {uart}; that takes {} data bits",
        if *needed == DataBits::Eight { "Modbus RTU" } else { "frame lines" },
        needed.count()
    )]
    #[non_exhaustive]
    TooFewDataBits {
        /// The model that was asked.
        model: Model,
        /// The UART settings that were asked for.
        uart: UartSettings,
        /// The fewest data bits that the protocol works with.
        needed: DataBits,
    },
}

/// Points to the model's user-defined bit rate, unless the rate is too fast for the model.
fn user_bitrate_hint(model: Model, setting: BitrateSetting) -> &'static str {
    if !model.has_lines() {
        if model.bitrates().is_empty() { "none that is known" } else { " as codes of its status" }
    } else if !matches!(setting, BitrateSetting::Fixed(rate) if model.check_user_bitrate(rate).is_ok())
    {
        ""
    } else if model.supports(Feature::SaveUserBitrate) {
        "; for another rate, save it as the user-defined bit rate and select that"
    } else if model.supports(Feature::Sja1000Timing) {
        "; for another rate, save its BTR0 and BTR1 and select the user-defined bit rate"
    } else {
        "; for another rate, set it as the user-defined bit rate in the vendor's utility"
    }
}

/// Lists a model's line commands, if what it lacks is one.
struct OtherCommands(Model, Feature);

impl fmt::Display for OtherCommands {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self(model, lacking) = self;
        if !model.has_lines() && (*lacking == Feature::Lines || lacking.header().is_some()) {
            return f.write_str("; it sends binary records");
        }
        if lacking.header().is_none() {
            return Ok(());
        }
        let headers = model.family().features.iter().filter_map(|(feature, _)| feature.header());
        write!(f, "; it supports {}", Listed(["t", "T", "e", "E"].into_iter().chain(headers)))?;
        if model.supports(Feature::ConfigPort) {
            f.write_str(", and the 99 commands on its configuration port")?;
        }
        Ok(())
    }
}

impl fmt::Display for FilterKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::CodeMask => "a code-and-mask filter (mask 1 = must match)",
            Self::Sja1000 => "an SJA1000 filter (mask 0 = must match)",
            Self::IdList => "a filter list of IDs and ranges",
        })
    }
}
