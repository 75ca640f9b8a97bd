//! The `?n` error replies.

use crate::model::{Model, Unsupported};

/// What a converter means by a `?n` reply. One digit can mean different things on different models.
///
/// Converters send these only while their error replies are on. They are off at the factory.
///
/// ```
/// use icpdas_can::{DeviceError, Model};
///
/// assert_eq!(DeviceError::from_code(Model::I7530, 3), DeviceError::BadChecksum);
/// assert_eq!(DeviceError::from_code(Model::I7540D, 3), DeviceError::BadId);
/// assert_eq!(DeviceError::Timeout.code(Model::I7530), Ok(5));
/// assert!(DeviceError::Timeout.code(Model::I7540D).is_err());
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, thiserror::Error)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(feature = "serde", serde(rename_all = "kebab-case"))]
#[non_exhaustive]
pub enum DeviceError {
    /// `?1`: the line starts with no command of this model.
    #[error("unknown command")]
    BadHeader,
    /// `?2`: the line is too long or too short. Assumed to cover malformed fields as well.
    #[error("wrong length or malformed field")]
    BadLength,
    /// `?3` on serial models: the line's checksum is wrong.
    #[error("bad checksum")]
    BadChecksum,
    /// `?3` on the I-7540D: the frame's ID is too large for its format.
    #[error("bad CAN identifier")]
    BadId,
    /// `?4` on the I-7540D: the frame's data does not match its DLC.
    #[error("bad CAN data length")]
    BadDataLength,
    /// `?4` on the I-7530A-MR: the frame was not sent, and should be sent again later.
    #[error("transmit buffer overrun")]
    TransmitOverrun,
    /// `?5` on serial models: a line was left without its CR.
    #[error("receive timeout, a line was left without its CR")]
    Timeout,
    /// The reply has a digit that the model's manual does not list.
    #[error("undocumented error code {0:X}")]
    Unknown(u8),
}

impl DeviceError {
    /// Returns what `model` means by the digit `code`.
    #[must_use]
    pub fn from_code(model: Model, code: u8) -> Self {
        let known = model.family().errors.iter().find(|(known, _)| *known == code);
        known.map_or(Self::Unknown(code), |&(_, error)| error)
    }

    /// Returns the digit that `model` sends for this error.
    ///
    /// # Errors
    ///
    /// Fails if the model has no such reply. An [`Unknown`](Self::Unknown) code also fails if it is
    /// more than one hex digit, or has a meaning on this model.
    pub fn code(self, model: Model) -> Result<u8, Unsupported> {
        model.require_lines()?;
        let code = (0..16).find(|&code| Self::from_code(model, code) == self);
        code.ok_or(Unsupported::ErrorReply { model, error: self })
    }
}
