//! What the `P` commands carry. Whether a model takes it is checked when it is encoded.

use core::fmt;

use crate::filter::CodeMask;
use crate::support::text::on_off;
use crate::{Bitrate, IdFormat, Model, UartSettings};

/// The serial side of a converter, as `P0` and `P2` set it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(feature = "serde", serde(deny_unknown_fields))]
pub struct PortSettings {
    pub(super) uart: UartSettings,
    #[cfg_attr(feature = "serde", serde(default))]
    pub(super) checksum: bool,
    #[cfg_attr(feature = "serde", serde(default))]
    pub(super) error_replies: bool,
    #[cfg_attr(feature = "serde", serde(default))]
    pub(super) timestamps: bool,
}

impl PortSettings {
    /// Makes the factory settings of `model`: no checksums, error replies or timestamps.
    #[must_use]
    pub const fn new(model: Model) -> Self {
        Self {
            uart: model.factory_uart(),
            checksum: false,
            error_replies: false,
            timestamps: false,
        }
    }

    /// Sets the speed and character format.
    #[must_use]
    pub const fn with_uart(self, uart: UartSettings) -> Self {
        Self { uart, ..self }
    }

    /// Turns checksums on or off.
    #[must_use]
    pub const fn with_checksum(self, checksum: bool) -> Self {
        Self { checksum, ..self }
    }

    /// Turns `?n` replies on or off.
    #[must_use]
    pub const fn with_error_replies(self, error_replies: bool) -> Self {
        Self { error_replies, ..self }
    }

    /// Turns timestamps on or off. Only the I-7530A-MR takes this in a command.
    #[must_use]
    pub const fn with_timestamps(self, timestamps: bool) -> Self {
        Self { timestamps, ..self }
    }

    /// Returns the speed and character format of the UART.
    #[must_use]
    pub const fn uart(&self) -> UartSettings {
        self.uart
    }

    /// Returns whether lines carry a checksum.
    #[must_use]
    pub const fn checksum(&self) -> bool {
        self.checksum
    }

    /// Returns whether a refused line is answered with `?n`.
    #[must_use]
    pub const fn error_replies(&self) -> bool {
        self.error_replies
    }

    /// Returns whether the command turns timestamps on.
    #[must_use]
    pub const fn timestamps(&self) -> bool {
        self.timestamps
    }
}

impl fmt::Display for PortSettings {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (checksum, replies) = (on_off(self.checksum), on_off(self.error_replies));
        write!(f, "{}, checksums {checksum}, error replies {replies}", self.uart)?;
        f.write_str(if self.timestamps { ", timestamps on" } else { "" })
    }
}

/// The CAN side of a converter, as `P3` sets it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(feature = "serde", serde(deny_unknown_fields))]
pub struct CanSettings {
    pub(super) id_format: IdFormat,
    pub(super) bitrate: Bitrate,
    #[cfg_attr(feature = "serde", serde(default))]
    pub(super) filter: CodeMask,
}

impl CanSettings {
    /// Makes the factory settings of `model`, with a filter that passes every frame.
    #[must_use]
    pub const fn new(model: Model) -> Self {
        Self {
            id_format: model.factory_id_format(),
            bitrate: model.factory_bitrate(),
            filter: CodeMask::ACCEPT_ALL,
        }
    }

    /// Sets the "CAN specification".
    #[must_use]
    pub const fn with_id_format(self, id_format: IdFormat) -> Self {
        Self { id_format, ..self }
    }

    /// Sets the bit rate, which must be one of the model's fixed ones.
    #[must_use]
    pub const fn with_bitrate(self, bitrate: Bitrate) -> Self {
        Self { bitrate, ..self }
    }

    /// Sets the acceptance filter.
    #[must_use]
    pub const fn with_filter(self, filter: CodeMask) -> Self {
        Self { filter, ..self }
    }

    /// Returns the ID width, which the manuals call the "CAN specification".
    #[must_use]
    pub const fn id_format(&self) -> IdFormat {
        self.id_format
    }

    /// Returns the CAN bit rate.
    #[must_use]
    pub const fn bitrate(&self) -> Bitrate {
        self.bitrate
    }

    /// Returns the acceptance filter.
    #[must_use]
    pub const fn filter(&self) -> CodeMask {
        self.filter
    }
}

impl fmt::Display for CanSettings {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} IDs, bit rate {}, ", self.id_format, self.bitrate)?;
        write!(f, "filter code {:X} mask {:X}", self.filter.code(), self.filter.mask())
    }
}
