//! A mode's part of the serde form: the `mode` key, and a table of its settings.

use core::marker::PhantomData;

use serde::de::{self, DeserializeOwned};
use serde::{Deserialize, Deserializer, Serialize};

use super::error::SerialSettingsError;
use crate::{IdFormat, pair};

/// How the settings of a mode are stored.
pub(crate) trait StoredMode: Sized {
    /// The tables that this type can read, as a [`Reads`]. It links no code for the others.
    type Tables: Tables;

    /// The value of the `mode` key.
    fn name(&self) -> ModeName;

    /// The table of the settings, for a mode that has any.
    fn to_keys(&self) -> ModeKeys<Self::Tables> {
        ModeKeys::NONE
    }

    /// Makes the settings from their table, or the factory settings if there is none. `id_format`
    /// is the device's key of that name. The caller checks the result's [`name`](Self::name).
    fn from_keys(
        keys: ModeKeys<Self::Tables>,
        id_format: Option<IdFormat>,
    ) -> Result<Self, Invalid>;
}

/// The values of the `mode` key. Binary formats store the position, so a new one goes last.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum ModeName {
    Normal,
    ListenOnly,
    Pair,
    UartSwitch,
    ModbusSlave,
    ModbusMaster,
}

/// The keys that say what the mode is.
pub(crate) struct ModeKeys<T: Tables> {
    pub mode: Option<ModeName>,
    pub pair: Option<T::Pair>,
    pub uart_switch: Option<T::Switch>,
    pub modbus_slave: Option<T::Slave>,
    pub modbus_master: Option<T::Master>,
}

impl<T: Tables> ModeKeys<T> {
    pub(super) const NONE: Self =
        Self { mode: None, pair: None, uart_switch: None, modbus_slave: None, modbus_master: None };

    /// Lets a table choose the mode if the `mode` key does not, and refuses any other table.
    pub(super) fn settle_mode(&mut self) -> Result<(), Invalid> {
        for (key, name, is_present) in [
            ("pair", ModeName::Pair, self.pair.is_some()),
            ("uart_switch", ModeName::UartSwitch, self.uart_switch.is_some()),
            ("modbus_slave", ModeName::ModbusSlave, self.modbus_slave.is_some()),
            ("modbus_master", ModeName::ModbusMaster, self.modbus_master.is_some()),
        ] {
            if is_present && *self.mode.get_or_insert(name) != name {
                return Err(Invalid::UnusedTable(key));
            }
        }
        Ok(())
    }
}

/// The type of each table in the form.
pub(crate) trait Tables {
    type Pair: Serialize + DeserializeOwned;
    type Switch: Serialize + DeserializeOwned;
    type Slave: Serialize + DeserializeOwned;
    type Master: Serialize + DeserializeOwned;
}

/// Lists the types of the tables that a mode reads. Those that it leaves out are [`Absent`].
pub(crate) struct Reads<Pair = Absent, Switch = Absent, Slave = Absent, Master = Absent>(
    PhantomData<(Pair, Switch, Slave, Master)>,
);

impl<Pair, Switch, Slave, Master> Tables for Reads<Pair, Switch, Slave, Master>
where
    Pair: Serialize + DeserializeOwned,
    Switch: Serialize + DeserializeOwned,
    Slave: Serialize + DeserializeOwned,
    Master: Serialize + DeserializeOwned,
{
    type Pair = Pair;
    type Switch = Switch;
    type Slave = Slave;
    type Master = Master;
}

/// The table of a mode that the program was built without. It takes no room and is always refused.
#[derive(Serialize)]
pub(crate) enum Absent {}

impl<'de> Deserialize<'de> for Absent {
    fn deserialize<D: Deserializer<'de>>(_: D) -> Result<Self, D::Error> {
        Err(de::Error::custom(Invalid::NotBuilt))
    }
}

/// Why stored settings are refused.
#[derive(Debug, thiserror::Error)]
pub(crate) enum Invalid {
    #[error("mode: this program was built for another mode")]
    NotBuilt,
    #[error("{0}: this table is for another mode than the one chosen")]
    UnusedTable(&'static str),
    #[error(transparent)]
    Table(#[from] pair::stored::InvalidTable),
    #[error(transparent)]
    Settings(SerialSettingsError),
}
