//! What a host sends.

use core::fmt;

use super::{CanSettings, PortSettings};
use crate::{Bitrate, BitrateSetting, Feature, Frame};

/// A line from a host to its converter.
///
/// Only [`ReadStatus`](Self::ReadStatus) is answered. The others succeed in silence, and fail in
/// silence too unless error replies are on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(feature = "serde", serde(rename_all = "kebab-case"))]
#[non_exhaustive]
pub enum Command {
    /// `t`, `T`, `e`, `E`: send a frame on the bus.
    ///
    /// ```
    /// # use icpdas_can::{Model, ascii::Codec};
    /// let codec = Codec::new(Model::I7530);
    /// assert_eq!(codec.encode_frame(&"03F#112233".parse()?), b"t03F3112233\r");
    /// assert_eq!(codec.encode_frame(&"2E8#R8".parse()?), b"T2E88\r");
    /// assert_eq!(codec.encode_frame(&"12345678#1122".parse()?), b"e1234567821122\r");
    /// assert_eq!(codec.encode_frame(&"01015678#R6".parse()?), b"E010156786\r");
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    Frame(Frame),
    /// `S`: ask for the [`Status`](crate::Status).
    ///
    /// ```
    /// # use icpdas_can::{Model, ascii::{Codec, Command}};
    /// assert_eq!(Codec::new(Model::I7530).encode_command(&Command::ReadStatus)?, b"S\r");
    /// # Ok::<(), icpdas_can::Unsupported>(())
    /// ```
    ReadStatus,
    /// `C`: clear the FIFO overflow flags.
    ///
    /// ```
    /// # use icpdas_can::{Model, ascii::{Codec, Command}};
    /// assert_eq!(Codec::new(Model::I7530).encode_command(&Command::ClearOverflow)?, b"C\r");
    /// assert!(Codec::new(Model::I7530AMr).encode_command(&Command::ClearOverflow).is_err());
    /// # Ok::<(), icpdas_can::Unsupported>(())
    /// ```
    ClearOverflow,
    /// `P0BBDSPCE`: save speed, data bits, stop bits, parity, checksum and replies, and reboot.
    ///
    /// The last digit turns error replies on; on the I-7530A-MR its bit 1 turns on timestamps.
    ///
    /// ```
    /// # use icpdas_can::{Model, ascii::{Codec, Command, PortSettings}};
    /// let (codec, factory) = (Codec::new(Model::I7530AMr), PortSettings::new(Model::I7530AMr));
    /// assert_eq!(codec.encode_command(&Command::SaveSerial(factory))?, b"P00B30000\r");
    ///
    /// let settings = factory.with_uart("9600 7E2".parse()?).with_timestamps(true);
    /// assert_eq!(codec.encode_command(&Command::SaveSerial(settings))?, b"P00721202\r");
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    SaveSerial(PortSettings),
    /// `P1B`: save the bit rate and reboot. The filter stays as it was saved.
    ///
    /// ```
    /// # use icpdas_can::{Bitrate, BitrateSetting, Model, ascii::{Codec, Command}};
    /// let command = Command::SaveBitrate(Bitrate::K125.into());
    /// assert_eq!(Codec::new(Model::I7530).encode_command(&command)?, b"P14\r");
    ///
    /// let command = Command::SaveBitrate(BitrateSetting::UserDefined);
    /// assert_eq!(Codec::new(Model::I7530AMr).encode_command(&command)?, b"P1F\r");
    /// # Ok::<(), icpdas_can::Unsupported>(())
    /// ```
    SaveBitrate(BitrateSetting),
    /// `P2BBDSPCE`: as [`SaveSerial`](Self::SaveSerial), but at once and until the next reboot.
    ///
    /// ```
    /// # use icpdas_can::{Model, ascii::{Codec, Command, PortSettings}};
    /// let command = Command::SetSerial(PortSettings::new(Model::I7530));
    /// assert_eq!(Codec::new(Model::I7530).encode_command(&command)?, b"P20B30000\r");
    /// # Ok::<(), icpdas_can::Unsupported>(())
    /// ```
    SetSerial(PortSettings),
    /// `P2BBBBB` on the I-7530A-MR: save a user-defined bit rate in bit/s, and reboot.
    ///
    /// ```
    /// # use icpdas_can::{Bitrate, Model, ascii::{Codec, Command}};
    /// let command = Command::SaveUserBitrate(Bitrate::K83_3);
    /// assert_eq!(Codec::new(Model::I7530AMr).encode_command(&command)?, b"P214585\r");
    /// # Ok::<(), icpdas_can::Unsupported>(())
    /// ```
    SaveUserBitrate(Bitrate),
    /// `P3SBCCCCCCCCMMMMMMMM`: set ID format, bit rate and filter together until the next reboot.
    ///
    /// No command reads the filter or the ID format back.
    ///
    /// It restarts the CAN controller, so frames that still wait for the bus can be dropped, and no
    /// reply says so. The [device model](crate::device::SerialDevice) drops those that have not
    /// left when the host's next byte comes, and all of them if it is bus-off.
    ///
    /// ```
    /// # use icpdas_can::{Model, ascii::{CanSettings, Codec, Command}, filter::CodeMask};
    /// let settings = CanSettings::new(Model::I7530).with_filter(CodeMask::new(0x100, 0x7C0));
    /// let line = Codec::new(Model::I7530).encode_command(&Command::SetCan(settings))?;
    /// assert_eq!(line, b"P30400000100000007C0\r");
    /// # Ok::<(), icpdas_can::Unsupported>(())
    /// ```
    SetCan(CanSettings),
    /// `RA`: reboot, which also ends bus-off.
    ///
    /// ```
    /// # use icpdas_can::{Model, ascii::{Codec, Command}};
    /// let codec = Codec::new(Model::I7530).with_checksum(true)?;
    /// assert_eq!(codec.encode_command(&Command::Reboot)?, b"RA93\r");
    /// # Ok::<(), icpdas_can::Unsupported>(())
    /// ```
    Reboot,
}

impl Command {
    /// Returns whether the command wears the EEPROM: see
    /// [`Model::eeprom_cycles`](crate::Model::eeprom_cycles).
    #[must_use]
    pub const fn writes_eeprom(&self) -> bool {
        matches!(self, Self::SaveSerial(_) | Self::SaveBitrate(_) | Self::SaveUserBitrate(_))
    }

    /// Returns whether the converter reboots, and so forgets what `P2` and `P3` have set.
    #[must_use]
    pub const fn reboots(&self) -> bool {
        self.writes_eeprom() || matches!(self, Self::Reboot)
    }

    /// Whether the lines that follow may have another format or speed.
    pub(crate) const fn may_change_format(&self) -> bool {
        self.reboots() || matches!(self, Self::SetSerial(_))
    }

    /// Returns whether the converter replies when it accepts the command.
    #[must_use]
    pub const fn is_answered(&self) -> bool {
        matches!(self, Self::ReadStatus)
    }

    /// What a model needs to take the command; nothing for a frame.
    pub(super) const fn feature(&self) -> Option<Feature> {
        Some(match self {
            Self::Frame(_) => return None,
            Self::ReadStatus => Feature::ReadStatus,
            Self::ClearOverflow => Feature::ClearOverflow,
            Self::SaveSerial(_) => Feature::SaveSerial,
            Self::SaveBitrate(_) => Feature::SaveBitrate,
            Self::SetSerial(_) => Feature::SetSerial,
            Self::SaveUserBitrate(_) => Feature::SaveUserBitrate,
            Self::SetCan(_) => Feature::SetCan,
            Self::Reboot => Feature::Reboot,
        })
    }
}

impl From<Frame> for Command {
    fn from(frame: Frame) -> Self {
        Self::Frame(frame)
    }
}

impl fmt::Display for Command {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Frame(frame) => frame.fmt(f),
            Self::ReadStatus => f.write_str("read the status"),
            Self::ClearOverflow => f.write_str("clear the overflow flags"),
            Self::SaveSerial(settings) => write!(f, "save and reboot: {settings}"),
            Self::SaveBitrate(rate) => write!(f, "save and reboot: bit rate {rate}"),
            Self::SetSerial(settings) => write!(f, "set until reboot: {settings}"),
            Self::SaveUserBitrate(rate) => {
                write!(f, "save and reboot: user-defined bit rate {rate}")
            }
            Self::SetCan(settings) => write!(f, "set until reboot: {settings}"),
            Self::Reboot => f.write_str("reboot"),
        }
    }
}
