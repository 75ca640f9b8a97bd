//! The serde forms of the settings.

use super::framing::Rules;
use super::{Direction, EndCharacters, IdFieldError, PairSettings, SwitchSettings};
use crate::IdFormat;
use crate::id::PackedId;

#[derive(serde::Serialize, serde::Deserialize)]
#[serde(default, deny_unknown_fields, expecting = "a table of pair connection settings")]
pub(crate) struct Pair {
    id_format: Option<IdFormat>,
    fixed_id: Option<PackedId>,
    leading_id: bool,
    response_with_id: bool,
    end: EndCharacters,
    uart_timeout_us: u32,
    can_timeout_us: u32,
}

#[derive(serde::Serialize, serde::Deserialize)]
#[serde(default, deny_unknown_fields, expecting = "a table of UART switch settings")]
pub(crate) struct Switch {
    id_format: Option<IdFormat>,
    fixed_id: Option<PackedId>,
    id_offset: u8,
    id_length: u8,
    direction: Direction,
    response_with_id: bool,
    uart_timeout_us: u32,
    can_timeout_us: u32,
}

/// Why a table of a device's settings is refused, with the table's key.
#[derive(Debug, thiserror::Error)]
#[error("{0}.{1}")]
pub(crate) struct InvalidTable(&'static str, Invalid);

#[derive(Debug, thiserror::Error)]
pub(crate) enum Invalid {
    #[error("fixed_id: {0} is a 29-bit ID, but id_format is \"standard\"")]
    Width(PackedId),
    #[error("fixed_id: leave it out, since {0} takes the ID from each message")]
    Unused(&'static str),
    #[error(transparent)]
    IdField(IdFieldError),
}

/// The format and the fixed ID that two optional keys come to. A short ID is widened.
fn identity(
    format: Option<IdFormat>,
    id: Option<PackedId>,
) -> Result<(IdFormat, Option<PackedId>), Invalid> {
    match (format, id) {
        (Some(IdFormat::Standard), Some(id)) if id.format() == IdFormat::Extended => {
            Err(Invalid::Width(id))
        }
        (_, Some(id)) => {
            let format = format.unwrap_or(id.format());
            Ok((format, PackedId::new(format, id.raw())))
        }
        (_, None) => {
            let Rules { id_format, fixed_id, .. } =
                format.map(PairSettings::new).unwrap_or_default().0;
            Ok((id_format, fixed_id))
        }
    }
}

impl Pair {
    /// The settings of a device whose own `id_format` key is `of_device`.
    pub(crate) fn into_settings(
        self,
        of_device: Option<IdFormat>,
    ) -> Result<PairSettings, InvalidTable> {
        let table = Self { id_format: self.id_format.or(of_device), ..self };
        table.try_into().map_err(|cause| InvalidTable("pair", cause))
    }
}

impl Default for Pair {
    fn default() -> Self {
        let factory = PairSettings::default().into();
        Self { id_format: None, fixed_id: None, ..factory }
    }
}

impl From<PairSettings> for Pair {
    fn from(PairSettings(rules): PairSettings) -> Self {
        Self {
            id_format: Some(rules.id_format),
            fixed_id: rules.fixed_id,
            leading_id: rules.fixed_id.is_none(),
            response_with_id: rules.response_with_id,
            end: rules.end,
            uart_timeout_us: rules.uart_timeout_us,
            can_timeout_us: rules.can_timeout_us,
        }
    }
}

impl TryFrom<Pair> for PairSettings {
    type Error = Invalid;

    fn try_from(stored: Pair) -> Result<Self, Invalid> {
        if stored.leading_id && stored.fixed_id.is_some() {
            return Err(Invalid::Unused("leading_id"));
        }
        let (id_format, fixed_id) = identity(stored.id_format, stored.fixed_id)?;
        Ok(Self(Rules {
            fixed_id: fixed_id.filter(|_| !stored.leading_id),
            response_with_id: stored.response_with_id,
            end: stored.end,
            uart_timeout_us: stored.uart_timeout_us,
            can_timeout_us: stored.can_timeout_us,
            ..Self::new(id_format).0
        }))
    }
}

impl Switch {
    /// The settings of a device whose own `id_format` key is `of_device`.
    pub(crate) fn into_settings(
        self,
        of_device: Option<IdFormat>,
    ) -> Result<SwitchSettings, InvalidTable> {
        let table = Self { id_format: self.id_format.or(of_device), ..self };
        table.try_into().map_err(|cause| InvalidTable("uart_switch", cause))
    }
}

impl Default for Switch {
    fn default() -> Self {
        let factory = SwitchSettings::default().into();
        Self { id_format: None, fixed_id: None, ..factory }
    }
}

impl From<SwitchSettings> for Switch {
    fn from(settings: SwitchSettings) -> Self {
        let rules = settings.0;
        Self {
            id_format: Some(rules.id_format),
            fixed_id: rules.fixed_id,
            id_offset: settings.id_offset(),
            id_length: settings.id_length(),
            direction: rules.direction,
            response_with_id: rules.response_with_id,
            uart_timeout_us: rules.uart_timeout_us,
            can_timeout_us: rules.can_timeout_us,
        }
    }
}

impl TryFrom<Switch> for SwitchSettings {
    type Error = Invalid;

    fn try_from(stored: Switch) -> Result<Self, Invalid> {
        if stored.id_length > 0 && stored.fixed_id.is_some() {
            return Err(Invalid::Unused("an id_length above 0"));
        }
        let (id_format, fixed_id) = identity(stored.id_format, stored.fixed_id)?;
        let settings = Self(Rules {
            fixed_id,
            direction: stored.direction,
            response_with_id: stored.response_with_id,
            uart_timeout_us: stored.uart_timeout_us,
            can_timeout_us: stored.can_timeout_us,
            ..Self::new(id_format).0
        });
        settings.with_id_field(stored.id_offset, stored.id_length).map_err(Invalid::IdField)
    }
}
