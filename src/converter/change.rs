//! Changes of a converter's settings.

use crate::ascii::{CanSettings, PortSettings};
use crate::host::ConfigChange;
use crate::{Bitrate, BitrateSetting};

/// Something for [`configure`](super::Converter::configure) to do to a converter.
///
/// | change | serial lines | Modbus slave | I-7540D | I-7565-H1, H2 |
/// |---|---|---|---|---|
/// | `SaveBitrate` | `P1`, and `P2` on an I-7530A-MR | yes | yes | opens anew, and saves nothing |
/// | `SavePort` | `P0` | the UART settings only | no | no |
/// | `SetPort`, `SetCan` | `P2`, `P3`, where the firmware has them | no | no | no |
/// | `Ethernet` | no | no | yes | no |
/// | `Reboot` | `RA` | yes | `99RA` | `7` |
/// | `Clear` | `C`, but not on an I-7530A-MR | no | `99C` | `5`, `6` |
/// | `RestartCan` | no | yes | `99CRA` | opens anew |
/// | `EndBusOff` | `P3` or `RA` | yes | `99CRA` | opens anew |
///
/// Opening an I-7565-H2 anew is assumed to restart both its CAN ports. No command of the ECAN-200-FD
/// is known.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Change {
    /// Does what [`set_bitrate`](super::Converter::set_bitrate) does, and can also select the
    /// user-defined rate that is already saved.
    SaveBitrate(BitrateSetting),
    /// Saves the UART settings and the checksum, error-reply and timestamp switches, and reboots.
    /// All four are overwritten, and no command reads them back.
    SavePort(PortSettings),
    /// Sets the UART settings and the checksum and error-reply switches until the next reboot.
    SetPort(PortSettings),
    /// Sets the ID format, the bit rate and the converter's own filter until the next reboot. The
    /// converter drops the frames that it holds.
    SetCan(CanSettings),
    /// Saves those settings of an I-7540D that differ, its own filter among them.
    Ethernet(ConfigChange),
    /// Reboots the converter, which ends bus-off and undoes `SetPort` and `SetCan`.
    Reboot,
    /// Clears the overflow flags. An I-7540D also clears its error counters and both its FIFOs.
    Clear,
    /// Restarts the CAN controller alone.
    RestartCan,
    /// Ends bus-off, and does nothing unless a fresh status shows it. It never writes the EEPROM.
    ///
    /// A converter that speaks in lines is sent the link's latest `SetCan` again, so that it does not
    /// join the bus at another rate. If there was none, it reboots.
    EndBusOff,
}

impl From<ConfigChange> for Change {
    fn from(change: ConfigChange) -> Self {
        Self::Ethernet(change)
    }
}

/// What a [`Change`] has done.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Changed {
    /// How often the EEPROM was written, which is never if the settings were known to match.
    pub eeprom_writes: u8,
    /// Whether some of the change waits for a [`Change::Reboot`], as an I-7540D's pair link does.
    pub needs_reboot: bool,
    /// The bit rate that `SaveBitrate` or `SetCan` has put in force. Where an I-7540D's timing
    /// registers can only come close to a rate, this is the one that they give, for `Ethernet` too.
    pub bitrate: Option<Bitrate>,
}
