//! Between settings and the numbers that each model has for them.

use super::table::{BAUDS, BITRATES};
use super::{Feature, Firmware, Model, Unsupported};
use crate::{Bitrate, BitrateSetting, StopBits, UartSettings};

/// UART settings as every wire format carries them, in this order.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct UartCodes {
    pub baud: u8,
    pub data_bits: u8,
    pub stop_bits: u8,
    pub parity: u8,
}

const STOP_BITS: [StopBits; 2] = [StopBits::One, StopBits::Two];

fn code_of<T: PartialEq>(by_code: &[T], value: &T) -> Option<u8> {
    by_code.iter().position(|listed| listed == value).map(|code| code as u8)
}

impl Model {
    /// Returns the model's fixed CAN bit rates, in the order of their codes. An I-7565-H1 or H2
    /// takes other rates too, and those of the ECAN-200-FD are not known.
    #[must_use]
    pub fn bitrates(self) -> &'static [Bitrate] {
        self.record_bitrates().unwrap_or(self.line_bitrates())
    }

    fn line_bitrates(self) -> &'static [Bitrate] {
        BITRATES.get(..self.row().bitrates.into()).unwrap_or_default()
    }

    /// Returns the speeds that the model's UART has with `firmware`, in bit/s and slowest first.
    #[must_use]
    pub fn baud_rates(self, firmware: Firmware) -> &'static [u32] {
        let row = self.row();
        let (first, last) = row.bauds;
        // The factory speed of the one model that had no other is its fastest.
        let first = if firmware < row.all_bauds_since { last } else { first };
        BAUDS.get(first.into()..usize::from(last) + 1).unwrap_or_default()
    }

    /// Checks that its UART takes `uart` in pair mode.
    pub(crate) fn check_pair_uart(self, uart: UartSettings) -> Result<(), Unsupported> {
        match BAUDS.get(usize::from(self.row().last_pair_baud)) {
            Some(&max) if uart.baud() > max => {
                Err(Unsupported::PairBaud { model: self, baud: uart.baud(), max })
            }
            _ => Ok(()),
        }
    }

    /// Checks that a user-defined rate is no faster than the model's fastest fixed one.
    pub(crate) fn check_user_bitrate(self, rate: Bitrate) -> Result<(), Unsupported> {
        if self.has_lines() && self.line_bitrates().iter().all(|&fixed| fixed < rate) {
            return Err(Unsupported::Bitrate { model: self, setting: rate.into() });
        }
        Ok(())
    }

    /// What a bit-rate code means in a line.
    pub(crate) fn bitrate_from_code(self, code: u8) -> BitrateSetting {
        self.bitrate_among(self.line_bitrates(), code)
    }

    /// What a bit-rate code means in the status of any model.
    pub(crate) fn bitrate_of_status(self, code: u8) -> BitrateSetting {
        self.bitrate_among(self.bitrates(), code)
    }

    fn bitrate_among(self, by_code: &[Bitrate], code: u8) -> BitrateSetting {
        match by_code.get(usize::from(code)) {
            Some(&rate) => BitrateSetting::Fixed(rate),
            None if code == self.family().user_bitrate_code => BitrateSetting::UserDefined,
            None => BitrateSetting::Unknown(code),
        }
    }

    /// The code in a reply, where an unlisted digit may stand.
    pub(crate) fn reported_bitrate_code(self, setting: BitrateSetting) -> Result<u8, Unsupported> {
        let wanted = match setting {
            // People copy the manuals' "83.3k".
            BitrateSetting::Fixed(rate) if rate.bits_per_second() == 83_300 => {
                Bitrate::K83_3.into()
            }
            other => other,
        };
        let code = (0..16).find(|&code| self.bitrate_from_code(code) == wanted);
        code.ok_or(Unsupported::Bitrate { model: self, setting })
    }

    /// The code in a command, where only what the model can be set to may stand.
    pub(crate) fn bitrate_code(self, setting: BitrateSetting) -> Result<u8, Unsupported> {
        match setting {
            BitrateSetting::Unknown(_) => Err(Unsupported::Bitrate { model: self, setting }),
            BitrateSetting::UserDefined if !self.supports(Feature::SelectUserBitrate) => {
                Err(Unsupported::Feature { model: self, feature: Feature::SelectUserBitrate })
            }
            _ => self.reported_bitrate_code(setting),
        }
    }

    /// What a bit-rate code means in a command.
    pub(crate) fn settable_bitrate(self, code: u8) -> Result<BitrateSetting, Unsupported> {
        let setting = self.bitrate_from_code(code);
        self.bitrate_code(setting).map(|_| setting)
    }

    pub(crate) fn uart_codes(
        self,
        firmware: Firmware,
        uart: UartSettings,
    ) -> Result<UartCodes, Unsupported> {
        self.require_lines()?;
        let family = self.family();
        let baud = code_of(&BAUDS, &uart.baud())
            .filter(|_| self.baud_rates(firmware).iter().any(|&listed| listed == uart.baud()))
            .ok_or(Unsupported::Baud { model: self, firmware, baud: uart.baud() })?;
        match (
            code_of(family.data_bits, &uart.data_bits()),
            code_of(&STOP_BITS, &uart.stop_bits()),
            code_of(&family.parities, &uart.parity()),
        ) {
            (Some(data_bits), Some(stop_bits), Some(parity)) => {
                Ok(UartCodes { baud, data_bits, stop_bits, parity })
            }
            _ => Err(Unsupported::CharacterFormat { model: self, uart }),
        }
    }

    /// `None` if a code has no meaning on this model and firmware.
    pub(crate) fn uart_from_codes(
        self,
        firmware: Firmware,
        codes: UartCodes,
    ) -> Option<UartSettings> {
        let family = self.family();
        let uart = UartSettings::new(*BAUDS.get(usize::from(codes.baud))?)?
            .with_data_bits(*family.data_bits.get(usize::from(codes.data_bits))?)
            .with_stop_bits(*STOP_BITS.get(usize::from(codes.stop_bits))?)
            .with_parity(*family.parities.get(usize::from(codes.parity))?);
        self.uart_codes(firmware, uart).is_ok().then_some(uart)
    }
}
