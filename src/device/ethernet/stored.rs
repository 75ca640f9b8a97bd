//! The serde form of the settings.

use super::{EthernetSettings, EthernetSettingsError};
use crate::ascii::config::{
    CanSettings, ComPort, PairAddress, PairLinkSettings, PairRole, PairTransport, WebId,
    WebPassword,
};
use crate::bittiming::Sja1000Registers;
use crate::filter::Sja1000Filter;
use crate::support::serde::FormatVersion;
use crate::{BitrateSetting, Firmware, IdFormat, Model, UartSettings};

#[derive(serde::Serialize, serde::Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Settings {
    version: FormatVersion,
    model: Model,
    firmware: Firmware,
    id_format: IdFormat,
    bitrate: BitrateSetting,
    timing: Sja1000Registers,
    filter: Sja1000Filter,
    error_replies: bool,
    timestamps: bool,
    com1: UartSettings,
    com2: UartSettings,
    web_id: WebId,
    web_password: WebPassword,
    pair_enabled: bool,
    pair_transport: PairTransport,
    pair_role: PairRole,
    pair_address: PairAddress,
    line_timeout_us: u64,
    idle_reset_us: u64,
    reboot_time_us: u64,
}

#[derive(Debug, thiserror::Error)]
#[error("{key}: {error}")]
pub(super) struct Invalid {
    key: &'static str,
    error: EthernetSettingsError,
}

fn at<E: Into<EthernetSettingsError>>(key: &'static str) -> impl Fn(E) -> Invalid {
    move |error| Invalid { key, error: error.into() }
}

impl Default for Settings {
    fn default() -> Self {
        EthernetSettings::default().into()
    }
}

impl From<EthernetSettings> for Settings {
    fn from(settings: EthernetSettings) -> Self {
        let (can, pair) = (settings.can(), settings.pair());
        Self {
            version: FormatVersion,
            model: settings.model(),
            firmware: settings.firmware(),
            id_format: can.id_format(),
            bitrate: can.bitrate(),
            timing: settings.timing(),
            filter: can.filter(),
            error_replies: can.error_replies(),
            timestamps: can.timestamps(),
            com1: settings.com(ComPort::Com1),
            com2: settings.com(ComPort::Com2),
            web_id: settings.web_id(),
            web_password: settings.web_password(),
            pair_enabled: pair.is_enabled(),
            pair_transport: pair.transport(),
            pair_role: pair.role(),
            pair_address: settings.pair_address(),
            line_timeout_us: settings.line_timeout_us,
            idle_reset_us: settings.idle_reset_us,
            reboot_time_us: settings.reboot_time_us,
        }
    }
}

impl TryFrom<Settings> for EthernetSettings {
    type Error = Invalid;

    fn try_from(stored: Settings) -> Result<Self, Invalid> {
        let can = CanSettings::new(stored.model)
            .with_id_format(stored.id_format)
            .with_bitrate(stored.bitrate)
            .with_filter(stored.filter)
            .with_error_replies(stored.error_replies)
            .with_timestamps(stored.timestamps);
        let pair = PairLinkSettings::OFF
            .with_enabled(stored.pair_enabled)
            .with_transport(stored.pair_transport)
            .with_role(stored.pair_role);
        let mut settings = Self::new(stored.model).map_err(at("model"))?;
        settings = settings.with_firmware(stored.firmware).map_err(at("firmware"))?;
        settings = settings.with_can(can).map_err(at("bitrate"))?;
        settings = settings.with_com(ComPort::Com1, stored.com1).map_err(at("com1"))?;
        settings = settings.with_com(ComPort::Com2, stored.com2).map_err(at("com2"))?;
        settings = settings.with_pair(pair).map_err(at("pair_enabled"))?;
        settings = settings.with_pair_address(stored.pair_address).map_err(at("pair_address"))?;
        settings.line_timeout_us = stored.line_timeout_us;
        settings.idle_reset_us = stored.idle_reset_us;
        settings.reboot_time_us = stored.reboot_time_us;
        Ok(settings
            .with_timing(stored.timing)
            .with_web_id(stored.web_id)
            .with_web_password(stored.web_password))
    }
}
