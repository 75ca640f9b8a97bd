//! Why settings are refused.

use crate::{IdFormat, Model, Unsupported};

/// Why a model cannot have these [`SerialSettings`](super::SerialSettings).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, thiserror::Error)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum SerialSettingsError {
    /// The model has no serial link.
    #[error("model: the {model} is not a serial converter")]
    #[non_exhaustive]
    NotSerial {
        /// The model that was given.
        model: Model,
    },
    /// The model or its firmware lacks what a setting asks for.
    #[error("{key}: {cause}")]
    #[non_exhaustive]
    Unsupported {
        /// The setting, by its serde key.
        key: &'static str,
        /// What the model or its firmware lacks.
        cause: Unsupported,
    },
    /// The ID format is not that of the pair or UART switch settings.
    #[error("id_format: {given} IDs were asked for, but the mode's settings have {of_mode} IDs")]
    #[non_exhaustive]
    IdFormat {
        /// The ID format that was asked for.
        given: IdFormat,
        /// The format of the mode.
        of_mode: IdFormat,
    },
}
