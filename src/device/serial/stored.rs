//! The serde form of the settings. It is the same for every mode type, but each type links only
//! the code for its own table.

use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

use super::base_settings::BaseSettings;
use super::mode::SerialMode;
use super::settings::{SerialSettings, adapt};
use super::stored_mode::{Invalid, ModeKeys, ModeName, Tables};
use crate::filter::{CodeMask, IdList};
use crate::support::serde::FormatVersion;
use crate::{Bitrate, BitrateSetting, Firmware, IdFormat, Model, UartSettings};

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields, bound = "", expecting = "a table of serial converter settings")]
struct Stored<T: Tables> {
    #[serde(default)]
    version: FormatVersion,
    model: Model,
    firmware: Option<Firmware>,
    mode: Option<ModeName>,
    uart: Option<UartSettings>,
    #[serde(default)]
    checksum: bool,
    #[serde(default)]
    error_replies: bool,
    #[serde(default)]
    timestamps: bool,
    id_format: Option<IdFormat>,
    bitrate: Option<BitrateSetting>,
    user_bitrate: Option<Bitrate>,
    #[serde(default)]
    filter_list: IdList,
    #[serde(default)]
    filter: CodeMask,
    line_timeout_us: Option<u64>,
    modbus_gap_us: Option<u64>,
    reboot_time_us: Option<u64>,
    pair: Option<T::Pair>,
    uart_switch: Option<T::Switch>,
    modbus_slave: Option<T::Slave>,
    modbus_master: Option<T::Master>,
}

impl<M: SerialMode> Serialize for SerialSettings<M> {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        let ModeKeys { pair, uart_switch, modbus_slave, modbus_master, .. } = self.mode.to_keys();
        let stored = Stored::<M::Tables> {
            version: FormatVersion,
            model: self.model(),
            firmware: Some(self.firmware()),
            mode: Some(self.mode.name()),
            uart: Some(self.uart()),
            checksum: self.checksum(),
            error_replies: self.error_replies(),
            timestamps: self.timestamps(),
            id_format: Some(self.id_format()),
            bitrate: Some(self.bitrate()),
            user_bitrate: Some(self.user_bitrate()),
            filter_list: self.filter_list,
            filter: self.filter(),
            line_timeout_us: Some(self.base.line_timeout_us),
            modbus_gap_us: Some(self.base.modbus_gap_us),
            reboot_time_us: Some(self.base.reboot_time_us),
            pair,
            uart_switch,
            modbus_slave,
            modbus_master,
        };
        stored.serialize(to)
    }
}

impl<'de, M: SerialMode> Deserialize<'de> for SerialSettings<M> {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        Stored::deserialize(from)?.into_settings().map_err(de::Error::custom)
    }
}

impl<T: Tables> Stored<T> {
    fn into_settings<M: SerialMode<Tables = T>>(self) -> Result<SerialSettings<M>, Invalid> {
        let Self { mode, pair, uart_switch, modbus_slave, modbus_master, .. } = self;
        let mut keys = ModeKeys { mode, pair, uart_switch, modbus_slave, modbus_master };
        keys.settle_mode()?;
        let name = keys.mode;
        let mode = M::from_keys(keys, self.id_format)?;
        if name.is_some_and(|name| name != mode.name()) {
            return Err(Invalid::NotBuilt);
        }
        let mut factory = BaseSettings::factory(self.model);
        adapt(&mut factory, &mode);
        let base = BaseSettings {
            model: self.model,
            firmware: self.firmware.unwrap_or(factory.firmware),
            port: (factory.port)
                .with_uart(self.uart.unwrap_or(factory.port.uart()))
                .with_checksum(self.checksum)
                .with_error_replies(self.error_replies)
                .with_timestamps(self.timestamps),
            id_format: self.id_format.unwrap_or(factory.id_format),
            bitrate: self.bitrate.unwrap_or(factory.bitrate),
            user_bitrate: self.user_bitrate.unwrap_or(factory.user_bitrate),
            filter: self.filter,
            line_timeout_us: self.line_timeout_us.unwrap_or(factory.line_timeout_us),
            modbus_gap_us: self.modbus_gap_us.unwrap_or(factory.modbus_gap_us),
            reboot_time_us: self.reboot_time_us.unwrap_or(factory.reboot_time_us),
        };
        let settings = SerialSettings { base, filter_list: self.filter_list, mode };
        settings.checked().map_err(Invalid::Settings)
    }
}
