//! The settings that every mode has.

use crate::ascii::{Codec, PortSettings};
use crate::filter::CodeMask;
use crate::modbus::Pace;
use crate::{Bitrate, BitrateSetting, Feature, Firmware, IdFormat, Model, Unsupported};

/// The settings that are small enough to have a saved and an active copy.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(crate) struct BaseSettings {
    pub model: Model,
    pub firmware: Firmware,
    pub port: PortSettings,
    pub id_format: IdFormat,
    pub bitrate: BitrateSetting,
    pub user_bitrate: Bitrate,
    pub filter: CodeMask,
    pub line_timeout_us: u64,
    pub modbus_gap_us: u64,
    pub reboot_time_us: u64,
}

impl BaseSettings {
    /// The spans of the Modbus line, for a master that gives a slave `timeout` to reply.
    pub(super) fn modbus_pace(&self, timeout: u64) -> Pace {
        Pace::new(self.port.uart(), self.modbus_gap_us, timeout)
    }

    pub(super) const fn factory(model: Model) -> Self {
        Self {
            model,
            firmware: model.newest_firmware(),
            port: PortSettings::new(model),
            id_format: model.factory_id_format(),
            bitrate: BitrateSetting::Fixed(model.factory_bitrate()),
            filter: CodeMask::ACCEPT_ALL,
            // No manual gives the last four, so they are assumed.
            user_bitrate: model.factory_bitrate(),
            line_timeout_us: 1_000_000,
            modbus_gap_us: 20_000,
            reboot_time_us: 100_000,
        }
    }

    pub(super) const fn require(&self, feature: Feature) -> Result<(), Unsupported> {
        self.model.require(feature, self.firmware)
    }

    pub(super) fn codec(&self) -> Codec {
        let codec = Codec::new(self.model)
            .with_firmware(self.firmware)
            .with_timestamps(self.port.timestamps());
        codec.with_checksum(self.port.checksum()).unwrap_or(codec)
    }

    /// The port after `P0` or `P2`, which on most models have no say over timestamps.
    pub(super) const fn port_after(&self, port: PortSettings) -> PortSettings {
        if self.model.supports(Feature::TimestampSwitch) {
            port
        } else {
            port.with_timestamps(self.port.timestamps())
        }
    }

    pub(super) fn check_bitrate(&self) -> Result<(), Unsupported> {
        match self.bitrate {
            // The vendor's utility can select it where no command can.
            BitrateSetting::UserDefined if self.model.supports(Feature::I7530Timing) => {
                self.require(Feature::I7530Timing)
            }
            BitrateSetting::UserDefined => Ok(()),
            other => self.model.bitrate_code(other).map(drop),
        }
    }
}
