//! The module status field.

use super::RegisterError;
use super::error::exactly;
use crate::modbus::registers::{join, split, words};
use crate::modbus::{MODEL, RegisterMap};
use crate::{Bitrate, Firmware, Status, Unsupported};

const IDENTITY: [u8; 16] = *b"I-7530A-MRICPDAS";
const NAME_LEN: usize = 10;

/// The I-7530A-MR's status, as the 16 input registers from address 1920. Serde stores the registers
/// as they are.
///
/// | register | holds |
/// |---|---|
/// | 0 | the records in the FIFO |
/// | 1 | the bit-rate code |
/// | 2, 3 | the user-defined bit rate, high word first |
/// | 4 | the controller's status byte |
/// | 5 | the error counters: **receive** in the high byte, transmit in the low |
/// | 6 | bit 0 CAN overflow, bit 1 UART overflow |
/// | 7 | the firmware: major, then minor (assumed to be binary, so 2.10 is `020A`) |
/// | 8–12 | the module's name |
/// | 13–15 | the manufacturer |
///
/// ```
/// use icpdas_can::modbus::StatusBlock;
///
/// let block = StatusBlock::from_registers(&[
///     3, 4, 0x0001, 0x4585, 0x000C, 0x0102, 0, 0x0102,
///     0x492D, 0x3735, 0x3330, 0x412D, 0x4D52, 0x4943, 0x5044, 0x4153,
/// ])?;
/// assert_eq!(block.status().to_string(), "bit rate 125k, error active, TX errors 2, RX errors 1");
/// assert_eq!((block.unread(), block.firmware().to_string().as_str()), (3, "1.02"));
/// assert_eq!((block.name(), block.manufacturer()), ("I-7530A-MR", "ICPDAS"));
/// # Ok::<(), icpdas_can::modbus::RegisterError>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct StatusBlock {
    unread: u16,
    bitrate_code: u8,
    user_bitrate: u32,
    controller: u16,
    /// The receive error counter, and then the transmit error counter.
    errors: [u8; 2],
    overflow: u16,
    firmware: Firmware,
    identity: [u8; 16],
}

impl StatusBlock {
    /// The number of registers in the status block.
    pub const LEN: usize = 16;

    /// Makes the block of a converter that has this status, the newest firmware, an empty FIFO and
    /// no user-defined bit rate.
    ///
    /// # Errors
    ///
    /// Fails if the status is not that of an I-7530A-MR.
    pub fn new(status: Status) -> Result<Self, Unsupported> {
        if status.model() != MODEL {
            return Err(Unsupported::Status { model: MODEL, other: status.model() });
        }
        let (controller, overflow) = status.registers();
        Ok(Self {
            unread: 0,
            bitrate_code: status.bitrate_code(),
            user_bitrate: 0,
            controller: controller.into(),
            errors: [status.rx_errors(), status.tx_errors()],
            overflow: overflow.into(),
            firmware: RegisterMap::new().firmware(),
            identity: IDENTITY,
        })
    }

    /// Sets the number of records that wait in the FIFO.
    #[must_use]
    pub const fn with_unread(self, unread: u16) -> Self {
        Self { unread, ..self }
    }

    /// Sets the user-defined bit rate that the converter has stored.
    #[must_use]
    pub const fn with_user_bitrate(self, bitrate: Bitrate) -> Self {
        Self { user_bitrate: bitrate.bits_per_second(), ..self }
    }

    /// Sets the firmware version that the block reports.
    #[must_use]
    pub const fn with_firmware(self, firmware: Firmware) -> Self {
        Self { firmware, ..self }
    }

    /// Returns the number of records that wait in the FIFO.
    #[must_use]
    pub const fn unread(&self) -> u16 {
        self.unread
    }

    /// Returns the converter's bit rate, error counters and flags.
    #[must_use]
    pub const fn status(&self) -> Status {
        let [rx_errors, tx_errors] = self.errors;
        Status::from_bitrate_code(MODEL, self.bitrate_code)
            .with_registers(self.controller as u8, self.overflow as u8)
            .with_error_counters(tx_errors, rx_errors)
    }

    /// Returns the user-defined bit rate that is stored, whether or not it is in force. It is
    /// `None` if the registers hold no valid rate.
    #[must_use]
    pub const fn user_bitrate(&self) -> Option<Bitrate> {
        Bitrate::new(self.user_bitrate)
    }

    /// Returns the converter's firmware version.
    #[must_use]
    pub const fn firmware(&self) -> Firmware {
        self.firmware
    }

    /// Returns the module's name, up to the first byte that is not printable ASCII.
    #[must_use]
    pub fn name(&self) -> &str {
        printable(self.identity.get(..NAME_LEN))
    }

    /// Returns the manufacturer's name, up to the first byte that is not printable ASCII.
    #[must_use]
    pub fn manufacturer(&self) -> &str {
        printable(self.identity.get(NAME_LEN..))
    }

    /// Reads the block from its 16 registers. Reserved bits and unlisted bit-rate codes are kept.
    ///
    /// # Errors
    ///
    /// Fails if there are not 16 registers, or the bit-rate code is more than one hex digit.
    pub fn from_registers(registers: &[u16]) -> Result<Self, RegisterError> {
        let [unread, code, high, low, controller, errors, overflow, firmware, text @ ..] =
            exactly::<{ Self::LEN }>(registers)?;
        if code > 0xF {
            let expected = "a bit-rate code, 0 to F";
            return Err(RegisterError::Value { index: 1, value: code, expected });
        }
        let mut identity = [0; 16];
        for (slot, byte) in identity.iter_mut().zip(text.iter().flat_map(|word| word.to_be_bytes()))
        {
            *slot = byte;
        }
        let [major, minor] = firmware.to_be_bytes();
        Ok(Self {
            unread,
            bitrate_code: code as u8,
            user_bitrate: join(high, low),
            controller,
            errors: errors.to_be_bytes(),
            overflow,
            firmware: Firmware::new(major, minor),
            identity,
        })
    }

    /// Returns the 16 registers of the block.
    #[must_use]
    pub fn to_registers(&self) -> [u16; Self::LEN] {
        let Self { unread, controller, overflow, .. } = *self;
        let (code, [high, low]) = (self.bitrate_code.into(), split(self.user_bitrate));
        let errors = u16::from_be_bytes(self.errors);
        let firmware = u16::from_be_bytes([self.firmware.major(), self.firmware.minor()]);
        let numbers = [unread, code, high, low, controller, errors, overflow, firmware];
        let mut values = numbers.into_iter().chain(words(&self.identity));
        core::array::from_fn(|_| values.next().unwrap_or_default())
    }
}

fn printable(bytes: Option<&[u8]>) -> &str {
    let text = bytes.and_then(|bytes| bytes.split(|byte| !matches!(byte, b' '..=b'~')).next());
    text.and_then(|text| core::str::from_utf8(text).ok()).unwrap_or_default()
}

#[cfg(feature = "serde")]
impl serde::Serialize for StatusBlock {
    fn serialize<S: serde::Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        self.to_registers().serialize(to)
    }
}

#[cfg(feature = "serde")]
impl<'de> serde::Deserialize<'de> for StatusBlock {
    fn deserialize<D: serde::Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        let registers = <[u16; Self::LEN]>::deserialize(from)?;
        Self::from_registers(&registers).map_err(serde::de::Error::custom)
    }
}
