//! What some models and firmware versions have and others lack.

use core::fmt;

/// Something that not every [`Model`](crate::Model), or not every firmware, can do.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Feature {
    /// Checksums on lines.
    Checksum,
    /// The `S` command, which reads the status.
    ReadStatus,
    /// The `C` command, which clears the overflow flags.
    ClearOverflow,
    /// The `P0` command, which saves the serial settings.
    SaveSerial,
    /// The `P1` command, which saves the bit rate.
    SaveBitrate,
    /// `P2` as the command that changes serial settings until the next reboot.
    SetSerial,
    /// `P2` as the command that saves a user-defined bit rate.
    SaveUserBitrate,
    /// The `P3` command, which sets the ID format, bit rate and filter until the next reboot.
    SetCan,
    /// The `RA` command, which reboots the converter.
    Reboot,
    /// Turning timestamps on and off with `P0`.
    TimestampSwitch,
    /// Selecting the user-defined bit rate by a command.
    SelectUserBitrate,
    /// A user-defined bit rate from a clock mode and three timing registers.
    I7530Timing,
    /// Receiving without ever driving the bus.
    ListenOnly,
    /// Pair connection: a serial line carried over CAN.
    Pair,
    /// Setting the two timeouts of pair connection.
    PairTimeouts,
    /// End characters of the user's own choice in pair connection.
    CustomEndCharacters,
    /// Modbus slave mode.
    ModbusSlave,
    /// 100 specific IDs in Modbus slave mode instead of 10.
    HundredSpecificIds,
    /// Sending a frame with Modbus function 06.
    ModbusSingleWrites,
    /// Modbus master mode.
    ModbusMaster,
    /// UART switch mode.
    UartSwitch,
    /// The `99` commands on a TCP port of their own.
    ConfigPort,
    /// Reading and writing BTR0 and BTR1.
    Sja1000Timing,
    /// Reading and writing the web ID and password.
    WebCredentials,
    /// Pair links: two CAN buses joined over TCP or UDP.
    NetworkPair,
    /// Frames as lines of text, which all of [`Model::ALL`](crate::Model::ALL) have.
    Lines,
    /// Two CAN ports.
    SecondCanPort,
    /// CAN FD frames.
    CanFd,
}

impl Feature {
    /// How the line starts, for a feature that is a line command.
    pub(crate) const fn header(self) -> Option<&'static str> {
        Some(match self {
            Self::ReadStatus => "S",
            Self::ClearOverflow => "C",
            Self::SaveSerial => "P0",
            Self::SaveBitrate => "P1",
            Self::SetSerial | Self::SaveUserBitrate => "P2",
            Self::SetCan => "P3",
            Self::Reboot => "RA",
            _ => return None,
        })
    }
}

impl fmt::Display for Feature {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Checksum => "checksums",
            Self::ReadStatus => "S (read status)",
            Self::ClearOverflow => "C (clear overflow)",
            Self::SaveSerial => "P0 (save serial settings)",
            Self::SaveBitrate => "P1 (save bit rate)",
            Self::SetSerial => "P2 as \"set serial settings until reboot\"",
            Self::SaveUserBitrate => "P2 as \"save user-defined bit rate\"",
            Self::SetCan => "P3 (set CAN settings until reboot)",
            Self::Reboot => "RA (reboot)",
            Self::TimestampSwitch => "switching timestamps by command",
            Self::SelectUserBitrate => "selecting the user-defined bit rate by command",
            Self::I7530Timing => "bit timing by clock mode and three registers",
            Self::ListenOnly => "listen-only mode",
            Self::Pair => "pair connection of serial ports",
            Self::PairTimeouts => "setting the pair timeouts",
            Self::CustomEndCharacters => "user-defined end characters",
            Self::ModbusSlave => "Modbus slave mode",
            Self::HundredSpecificIds => "more than 10 specific IDs",
            Self::ModbusSingleWrites => "Modbus function 06",
            Self::ModbusMaster => "Modbus master mode",
            Self::UartSwitch => "UART switch mode",
            Self::ConfigPort => "the 99 commands",
            Self::Sja1000Timing => "the BTR0 and BTR1 commands",
            Self::WebCredentials => "the web ID and password commands",
            Self::NetworkPair => "pair links over TCP or UDP",
            Self::Lines => "frame lines",
            Self::SecondCanPort => "a second CAN port",
            Self::CanFd => "CAN FD frames",
        })
    }
}
