//! The configuration commands.

use core::fmt;

use super::error::exactly;
use super::{Field, RegisterError};
use crate::modbus::registers::{join, split};
use crate::modbus::{MODEL, Registers, Request, UnitId};
use crate::model::UartCodes;
use crate::{Bitrate, BitrateSetting, UartSettings, Unsupported};

const REBOOT: u16 = 1;
const RESET_CAN: u16 = 2;
const SAVE_UART: u16 = 3;
const SAVE_BITRATE: u16 = 4;
const SAVE_USER_BITRATE: u16 = 5;
/// The only argument of the commands that reboot and that reset the CAN controller.
const CONFIRM: u16 = 1;

/// A configuration command, written with function 16 at address 256.
///
/// The converter confirms the write and then acts. The three commands that save a setting write its
/// EEPROM.
///
/// ```
/// use icpdas_can::Bitrate;
/// use icpdas_can::modbus::{Command, UnitId};
///
/// assert_eq!(Command::Reboot.to_registers()?, [1, 1]);
/// assert_eq!(Command::RestartCan.to_registers()?, [2, 1]);
/// assert_eq!(Command::SaveUart("115200 8N1".parse()?).to_registers()?, [3, 0xB, 3, 0, 0]);
/// assert_eq!(Command::SaveBitrate(Bitrate::M1.into()).to_registers()?, [4, 8]);
/// assert_eq!(Command::SaveUserBitrate(Bitrate::K83_3).to_registers()?, [5, 0x0001, 0x4585]);
///
/// let request = Command::Reboot.request(UnitId::FACTORY)?;
/// assert_eq!(request.encode().to_string(), "01 10 01 00 00 02 04 00 01 00 01 6E 3F");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(feature = "serde", serde(rename_all = "kebab-case"))]
#[non_exhaustive]
pub enum Command {
    /// Reboots the converter.
    Reboot,
    /// Resets the CAN controller without rebooting the converter.
    RestartCan,
    /// Saves the UART settings and reboots. Modbus RTU needs eight data bits.
    SaveUart(UartSettings),
    /// Saves the bit rate and reboots.
    SaveBitrate(BitrateSetting),
    /// Saves the user-defined bit rate and reboots.
    SaveUserBitrate(Bitrate),
}

impl Command {
    /// Returns whether the command writes the EEPROM, which lasts for a limited number of
    /// [cycles](crate::Model::eeprom_cycles).
    #[must_use]
    pub const fn writes_eeprom(&self) -> bool {
        !matches!(self, Self::Reboot | Self::RestartCan)
    }

    /// Returns whether the converter reboots after its reply, and so loses the frames in its FIFO.
    #[must_use]
    pub const fn reboots(&self) -> bool {
        !matches!(self, Self::RestartCan)
    }

    /// Reads a command from the values of a write to address 256.
    ///
    /// # Errors
    ///
    /// Fails if the command, its length or one of its codes is not in the manual.
    pub fn from_registers(registers: &[u16]) -> Result<Self, RegisterError> {
        let bad = |index, value, expected| RegisterError::Value { index, value, expected };
        match registers.first() {
            None => Err(RegisterError::Length { expected: 2, found: 0 }),
            Some(&(REBOOT | RESET_CAN)) => match exactly(registers)? {
                [REBOOT, CONFIRM] => Ok(Self::Reboot),
                [_, CONFIRM] => Ok(Self::RestartCan),
                [_, value] => Err(bad(1, value, "1")),
            },
            Some(&SAVE_UART) => {
                let [_, codes @ ..] = exactly::<5>(registers)?;
                uart(codes).map(Self::SaveUart)
            }
            Some(&SAVE_BITRATE) => {
                let [_, code] = exactly(registers)?;
                let setting = MODEL.settable_bitrate(narrow(code));
                setting.map(Self::SaveBitrate).or(Err(bad(1, code, "a bit-rate code, 0 to 8 or F")))
            }
            Some(&SAVE_USER_BITRATE) => {
                let [_, high, low] = exactly(registers)?;
                let rate = Bitrate::new(join(high, low)).map(Self::SaveUserBitrate);
                rate.ok_or(bad(1, high, "the high word of a bit rate of 1 to 1000000"))
            }
            Some(&value) => Err(bad(0, value, "a command, 1 to 5")),
        }
    }

    /// Returns the values to write to address 256 to give the command.
    ///
    /// # Errors
    ///
    /// Fails if the I-7530A-MR has no code for a setting in the command.
    pub fn to_registers(&self) -> Result<Registers, Unsupported> {
        let (values, len) = match *self {
            Self::Reboot => ([REBOOT, CONFIRM, 0, 0, 0], 2),
            Self::RestartCan => ([RESET_CAN, CONFIRM, 0, 0, 0], 2),
            Self::SaveUart(uart) => {
                let UartCodes { baud, data_bits, stop_bits, parity } =
                    MODEL.uart_codes(MODEL.newest_firmware(), uart)?;
                ([SAVE_UART, baud.into(), data_bits.into(), stop_bits.into(), parity.into()], 5)
            }
            Self::SaveBitrate(setting) => {
                ([SAVE_BITRATE, MODEL.bitrate_code(setting)?.into(), 0, 0, 0], 2)
            }
            Self::SaveUserBitrate(rate) => {
                let [high, low] = split(rate.bits_per_second());
                ([SAVE_USER_BITRATE, high, low, 0, 0], 3)
            }
        };
        Ok(Registers::collect(values.into_iter().take(len)))
    }

    /// Makes the function 16 request that gives the command to `unit`.
    ///
    /// # Errors
    ///
    /// Fails if the I-7530A-MR has no code for a setting in the command.
    pub fn request(&self, unit: UnitId) -> Result<Request, Unsupported> {
        Ok(Request::with_registers(unit.get(), Field::Command.address(), &self.to_registers()?))
    }
}

impl fmt::Display for Command {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Reboot => f.write_str("reboot"),
            Self::RestartCan => f.write_str("restart the CAN controller"),
            Self::SaveUart(uart) => write!(f, "save UART settings {uart}"),
            Self::SaveBitrate(setting) => write!(f, "save bit rate {setting}"),
            Self::SaveUserBitrate(rate) => write!(f, "save user-defined bit rate {rate}"),
        }
    }
}

/// Narrows a code to a byte. One that is too large becomes 255, which no table has.
fn narrow(code: u16) -> u8 {
    u8::try_from(code).unwrap_or(u8::MAX)
}

fn uart(codes: [u16; 4]) -> Result<UartSettings, RegisterError> {
    let decode = |codes: [u16; 4]| {
        let [baud, data_bits, stop_bits, parity] = codes.map(narrow);
        let codes = UartCodes { baud, data_bits, stop_bits, parity };
        MODEL.uart_from_codes(MODEL.newest_firmware(), codes)
    };
    decode(codes).ok_or_else(|| {
        // Code 0 is valid in the last three places, so each place can be tried by itself.
        let [baud, data_bits, stop_bits, parity] = codes;
        let (index, value, expected) = if decode([baud, 0, 0, 0]).is_none() {
            (1, baud, "a baud code, 2 to C")
        } else if decode([baud, data_bits, 0, 0]).is_none() {
            (2, data_bits, "a data-bits code, 0 to 3")
        } else if decode([baud, 0, stop_bits, 0]).is_none() {
            (3, stop_bits, "a stop-bits code, 0 or 1")
        } else {
            (4, parity, "a parity code, 0 to 2")
        };
        RegisterError::Value { index, value, expected }
    })
}
