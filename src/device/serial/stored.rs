//! The serde form of the settings. It is the same for every mode type, but each type links only
//! the code for its own table.

use serde::de::{self, DeserializeOwned};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::common::Common;
use super::machine::Kind;
use super::{
    AnyMode, ListenOnlyMode, NormalMode, SerialMode, SerialSettings, SerialSettingsError,
    SlaveSettings,
};
use crate::filter::{CodeMask, IdList};
use crate::modbus::MasterTable;
use crate::pair::stored::{self as pair, Pair, Switch};
use crate::pair::{PairSettings, SwitchSettings};
use crate::support::serde::FormatVersion;
use crate::{Bitrate, BitrateSetting, Firmware, IdFormat, Model, UartSettings};

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields, bound = "", expecting = "a table of serial converter settings")]
struct Stored<M: StoredMode> {
    #[serde(default)]
    version: FormatVersion,
    model: Model,
    firmware: Option<Firmware>,
    mode: Option<Kind>,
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
    pair: Option<M::Pair>,
    uart_switch: Option<M::Switch>,
    modbus_slave: Option<M::Slave>,
    modbus_master: Option<M::Master>,
}

type Tables<M> = (
    Option<<M as StoredMode>::Pair>,
    Option<<M as StoredMode>::Switch>,
    Option<<M as StoredMode>::Slave>,
    Option<<M as StoredMode>::Master>,
);

/// The tables that a mode type can have; the others are [`Absent`].
pub(crate) trait StoredMode: Sized {
    type Pair: Serialize + DeserializeOwned;
    type Switch: Serialize + DeserializeOwned;
    type Slave: Serialize + DeserializeOwned;
    type Master: Serialize + DeserializeOwned;

    fn to_tables(&self) -> Tables<Self>;

    /// The caller checks that the result is of the `kind` asked for.
    fn from_tables(
        kind: Option<Kind>,
        id_format: Option<IdFormat>,
        tables: Tables<Self>,
    ) -> Result<Self, Invalid>;
}

#[derive(Serialize)]
pub(crate) enum Absent {}

impl<'de> Deserialize<'de> for Absent {
    fn deserialize<D: Deserializer<'de>>(_: D) -> Result<Self, D::Error> {
        Err(de::Error::custom(Invalid::NotBuilt))
    }
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum Invalid {
    #[error("mode: this program was built for another mode")]
    NotBuilt,
    #[error("{0}: this table is for another mode than the one chosen")]
    UnusedTable(&'static str),
    #[error("{0}.{1}")]
    Table(&'static str, pair::Invalid),
    #[error(transparent)]
    Settings(SerialSettingsError),
}

/// Implements [`StoredMode`] for a type that is one mode.
macro_rules! one_mode {
    (
        $(<$(const $size:ident),*>)? for $mode:ty: [$pair:ty, $switch:ty, $slave:ty, $master:ty],
        |$this:pat_param| $to:expr,
        |$format:pat_param, $tables:pat_param| $from:expr
    ) => {
        impl $(<$(const $size: usize),*>)? StoredMode for $mode {
            type Pair = $pair;
            type Switch = $switch;
            type Slave = $slave;
            type Master = $master;

            fn to_tables(&self) -> Tables<Self> {
                let $this = self;
                $to
            }

            fn from_tables(
                _: Option<Kind>,
                $format: Option<IdFormat>,
                $tables: Tables<Self>,
            ) -> Result<Self, Invalid> {
                $from
            }
        }
    };
}

one_mode!(
    for NormalMode: [Absent, Absent, Absent, Absent],
    |_| (None, None, None, None),
    |_, _| Ok(Self)
);
one_mode!(
    for ListenOnlyMode: [Absent, Absent, Absent, Absent],
    |_| (None, None, None, None),
    |_, _| Ok(Self)
);
one_mode!(
    for PairSettings: [Pair, Absent, Absent, Absent],
    |&mode| (Some(mode.into()), None, None, None),
    |format, (table, ..)| {
        let mut table = table.unwrap_or_default();
        table.id_format = table.id_format.or(format);
        table.try_into().map_err(|cause| Invalid::Table("pair", cause))
    }
);
one_mode!(
    for SwitchSettings: [Absent, Switch, Absent, Absent],
    |&mode| (None, Some(mode.into()), None, None),
    |format, (_, table, ..)| {
        let mut table = table.unwrap_or_default();
        table.id_format = table.id_format.or(format);
        table.try_into().map_err(|cause| Invalid::Table("uart_switch", cause))
    }
);
one_mode!(
    for SlaveSettings: [Absent, Absent, Self, Absent],
    |mode| (None, None, Some(mode.clone()), None),
    |_, (.., table, _)| Ok(table.unwrap_or_default())
);
one_mode!(
    <const R, const F, const W> for MasterTable<R, F, W>: [Absent, Absent, Absent, Self],
    |mode| (None, None, None, Some(mode.clone())),
    |_, (.., table)| Ok(table.unwrap_or_default())
);

impl StoredMode for AnyMode {
    type Pair = Pair;
    type Switch = Switch;
    type Slave = SlaveSettings;
    type Master = MasterTable;

    fn to_tables(&self) -> Tables<Self> {
        match self {
            Self::Normal | Self::ListenOnly => (None, None, None, None),
            &Self::Pair(mode) => (Some(mode.into()), None, None, None),
            &Self::UartSwitch(mode) => (None, Some(mode.into()), None, None),
            Self::ModbusSlave(mode) => (None, None, Some(mode.clone()), None),
            Self::ModbusMaster(mode) => (None, None, None, Some(mode.clone())),
        }
    }

    fn from_tables(
        kind: Option<Kind>,
        format: Option<IdFormat>,
        (pair, switch, slave, master): Tables<Self>,
    ) -> Result<Self, Invalid> {
        Ok(match kind.unwrap_or(Kind::Normal) {
            Kind::Normal => Self::Normal,
            Kind::ListenOnly => Self::ListenOnly,
            Kind::Pair => {
                Self::Pair(PairSettings::from_tables(kind, format, (pair, None, None, None))?)
            }
            Kind::UartSwitch => {
                let tables = (None, switch, None, None);
                Self::UartSwitch(SwitchSettings::from_tables(kind, format, tables)?)
            }
            Kind::ModbusSlave => Self::ModbusSlave(slave.unwrap_or_default()),
            Kind::ModbusMaster => Self::ModbusMaster(master.unwrap_or_default()),
        })
    }
}

impl<M: SerialMode> Serialize for SerialSettings<M> {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        let (pair, uart_switch, modbus_slave, modbus_master) = self.mode.to_tables();
        let stored = Stored::<M> {
            version: FormatVersion,
            model: self.model(),
            firmware: Some(self.firmware()),
            mode: Some(self.mode.kind()),
            uart: Some(self.uart()),
            checksum: self.checksum(),
            error_replies: self.error_replies(),
            timestamps: self.timestamps(),
            id_format: Some(self.id_format()),
            bitrate: Some(self.bitrate()),
            user_bitrate: Some(self.user_bitrate()),
            filter_list: self.filter_list,
            filter: self.filter(),
            line_timeout_us: Some(self.common.line_timeout_us),
            modbus_gap_us: Some(self.common.modbus_gap_us),
            reboot_time_us: Some(self.common.reboot_time_us),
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

impl<M: SerialMode> Stored<M> {
    /// The mode that the `mode` key names, or else the one that has a table.
    fn kind(&self) -> Result<Option<Kind>, Invalid> {
        let mut chosen = self.mode;
        for (key, kind, is_present) in [
            ("pair", Kind::Pair, self.pair.is_some()),
            ("uart_switch", Kind::UartSwitch, self.uart_switch.is_some()),
            ("modbus_slave", Kind::ModbusSlave, self.modbus_slave.is_some()),
            ("modbus_master", Kind::ModbusMaster, self.modbus_master.is_some()),
        ] {
            if is_present && *chosen.get_or_insert(kind) != kind {
                return Err(Invalid::UnusedTable(key));
            }
        }
        Ok(chosen)
    }

    fn into_settings(self) -> Result<SerialSettings<M>, Invalid> {
        let kind = self.kind()?;
        let tables = (self.pair, self.uart_switch, self.modbus_slave, self.modbus_master);
        let mode = M::from_tables(kind, self.id_format, tables)?;
        if kind.is_some_and(|kind| kind != mode.kind()) {
            return Err(Invalid::NotBuilt);
        }
        let mut factory = Common::factory(self.model);
        factory.adapt_to(&mode);
        let common = Common {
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
        let settings = SerialSettings { common, filter_list: self.filter_list, mode };
        settings.checked().map_err(Invalid::Settings)
    }
}
