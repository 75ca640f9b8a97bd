//! Settings that a host wants.

use crate::ascii::config::{ComPort, PairAddress, PairLinkSettings, WebId, WebPassword};
use crate::bittiming::Sja1000Registers;
use crate::filter::Sja1000Filter;
use crate::{BitrateSetting, IdFormat, UartSettings};

/// Settings for [`ConfigSession::apply`](super::ConfigSession::apply). What a change does not
/// name stays as it is, in its serde form too.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(feature = "serde", serde(deny_unknown_fields))]
pub struct ConfigChange {
    #[cfg(feature = "serde")]
    #[serde(default)]
    version: crate::support::serde::FormatVersion,
    pub(super) id_format: Option<IdFormat>,
    pub(super) bitrate: Option<BitrateSetting>,
    pub(super) timing: Option<Sja1000Registers>,
    pub(super) filter: Option<Sja1000Filter>,
    pub(super) error_replies: Option<bool>,
    pub(super) timestamps: Option<bool>,
    pub(super) com1: Option<UartSettings>,
    pub(super) com2: Option<UartSettings>,
    pub(super) web_id: Option<WebId>,
    pub(super) web_password: Option<WebPassword>,
    pub(super) pair: Option<PairLinkSettings>,
    pub(super) pair_address: Option<PairAddress>,
}

impl ConfigChange {
    /// Makes a change that names no setting yet.
    #[must_use]
    pub const fn new() -> Self {
        Self {
            #[cfg(feature = "serde")]
            version: crate::support::serde::FormatVersion,
            id_format: None,
            bitrate: None,
            timing: None,
            filter: None,
            error_replies: None,
            timestamps: None,
            com1: None,
            com2: None,
            web_id: None,
            web_password: None,
            pair: None,
            pair_address: None,
        }
    }

    /// Sets the "CAN specification".
    #[must_use]
    pub const fn with_id_format(self, id_format: IdFormat) -> Self {
        Self { id_format: Some(id_format), ..self }
    }

    /// Sets the bit rate: by its code if the model has one, and else as the user-defined rate
    /// with the best timing registers. Saved registers that give the same rate are kept.
    ///
    /// The registers may miss the rate a little. [`Applied`](super::ConfigEvent::Applied) then says
    /// which rate they give.
    #[must_use]
    pub fn with_bitrate(self, bitrate: impl Into<BitrateSetting>) -> Self {
        Self { bitrate: Some(bitrate.into()), ..self }
    }

    /// Sets the timing registers, and selects them unless the change names a bit rate. That must
    /// then be one that the model has a code for.
    #[must_use]
    pub const fn with_timing(self, timing: Sja1000Registers) -> Self {
        Self { timing: Some(timing), ..self }
    }

    /// Sets the acceptance filter. It is assumed to work alike under either ID format.
    #[must_use]
    pub const fn with_filter(self, filter: Sja1000Filter) -> Self {
        Self { filter: Some(filter), ..self }
    }

    /// Turns `?n` replies to bad lines on or off.
    #[must_use]
    pub const fn with_error_replies(self, error_replies: bool) -> Self {
        Self { error_replies: Some(error_replies), ..self }
    }

    /// Turns timestamps on or off. Decoders of the data port have to follow.
    #[must_use]
    pub const fn with_timestamps(self, timestamps: bool) -> Self {
        Self { timestamps: Some(timestamps), ..self }
    }

    /// Sets up a serial port.
    #[must_use]
    pub const fn with_com(self, port: ComPort, uart: UartSettings) -> Self {
        match port {
            ComPort::Com1 => Self { com1: Some(uart), ..self },
            ComPort::Com2 => Self { com2: Some(uart), ..self },
        }
    }

    /// Sets the web ID.
    #[must_use]
    pub const fn with_web_id(self, web_id: WebId) -> Self {
        Self { web_id: Some(web_id), ..self }
    }

    /// Sets the web password. The old and the new one cross the network in clear text.
    #[must_use]
    pub const fn with_web_password(self, web_password: WebPassword) -> Self {
        Self { web_password: Some(web_password), ..self }
    }

    /// Sets the switches of the pair link, for after the next reboot.
    #[must_use]
    pub const fn with_pair(self, pair: PairLinkSettings) -> Self {
        Self { pair: Some(pair), ..self }
    }

    /// Sets the pair address, for after the next reboot.
    #[must_use]
    pub const fn with_pair_address(self, pair_address: PairAddress) -> Self {
        Self { pair_address: Some(pair_address), ..self }
    }
}
