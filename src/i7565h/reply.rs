//! What the device answers to a command.

use core::fmt;

use super::any::list_in_reply;
use super::{CR, Encoded, LONGEST, ModuleInfo, ParseError, Timing, Variant};
use crate::support::buffer::Buffer;
use crate::support::hex;
use crate::{Bitrate, CanPort, Model};

/// What a status leaves for its label, beside `!`, `:`, eight digits and CR.
const LONGEST_LABEL: usize = LONGEST - 11;

/// What an I-7565-H1 or I-7565-H2 answers to a [`Command`](super::Command), except a filter list,
/// which takes an [`AnyReply`](super::AnyReply). What follows the last field is ignored.
///
/// ```
/// use icpdas_can::Bitrate;
/// use icpdas_can::i7565h::{Refusal, Reply};
///
/// assert_eq!(Reply::parse(b"?1\r")?, Reply::Refused(Refusal::WrongModel));
///
/// let reply = Reply::parse(b"!GD:B8060103\r")?;
/// let Reply::Status(status) = reply else { panic!() };
/// assert_eq!((status.bitrate(), status.controller()), (Some(Bitrate::K500), 0x80));
/// assert_eq!((status.tx_errors(), status.rx_errors(), status.module_state()), (96, 16, 3));
/// assert_eq!(reply.encode(), b"!GD:B8060103\r");
/// # Ok::<(), icpdas_can::i7565h::ParseError>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Reply {
    /// The command was carried out. Any reply that begins `>S` is taken for this, and so is the
    /// answer to a reset, which contains `SRST`.
    Success,
    /// The command was not carried out.
    Refused(Refusal),
    /// The status of a port.
    Status(Status),
    /// The module's name, firmware and serial number.
    Info(ModuleInfo),
    /// The bit timing of ports 1 and 2.
    Timing([Timing; 2]),
}

/// Why the device did not carry out a command.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Refusal {
    /// `?1`: an H1 was opened as an H2, or the reverse.
    WrongModel,
    /// `?2`: the configuration failed.
    ConfigurationFailed,
    /// `?3`: the hardware is at fault.
    HardwareFault,
    /// `?F`: the device does not know the command.
    UnknownCommand,
    /// A digit whose meaning is not known. Only its low four bits are written.
    Other(u8),
}

impl Refusal {
    const fn from_code(code: u8) -> Self {
        match code {
            1 => Self::WrongModel,
            2 => Self::ConfigurationFailed,
            3 => Self::HardwareFault,
            0xF => Self::UnknownCommand,
            code => Self::Other(code),
        }
    }

    const fn code(self) -> u8 {
        match self {
            Self::WrongModel => 1,
            Self::ConfigurationFailed => 2,
            Self::HardwareFault => 3,
            Self::UnknownCommand => 0xF,
            Self::Other(code) => code,
        }
    }
}

/// The status of a CAN port. Fields whose meaning is not known are kept as they came.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Status {
    label: Buffer<LONGEST_LABEL>,
    /// The eight hex digits.
    digits: u32,
}

impl Status {
    fn parse(label: &[u8], fields: &[u8]) -> Option<Self> {
        let digits = fields.first_chunk::<8>()?;
        let status = Self { label: Buffer::truncating(label), digits: hex::number(digits)? };
        (label.len() <= LONGEST_LABEL).then_some(status)
    }

    /// Returns the characters between `!` and `:`, whose meaning is not known.
    #[must_use]
    pub fn label(&self) -> &[u8] {
        &self.label
    }

    /// Returns the code for the bit rate, 0 to 15.
    #[must_use]
    pub const fn bitrate_code(&self) -> u8 {
        (self.digits >> 28) as u8
    }

    /// Returns the bit rate, or `None` for code 15, which is any rate that has no code.
    #[must_use]
    pub fn bitrate(&self) -> Option<Bitrate> {
        Model::I7565H1.bitrates().get(usize::from(self.bitrate_code())).copied()
    }

    /// Returns the CAN controller's register, which is assumed to have the bits of
    /// [`Sja1000Flags`](crate::Sja1000Flags).
    #[must_use]
    pub const fn controller(&self) -> u8 {
        (self.digits >> 20) as u8
    }

    /// Returns the controller's transmit error counter.
    #[must_use]
    pub const fn tx_errors(&self) -> u8 {
        (self.digits >> 12) as u8
    }

    /// Returns the controller's receive error counter.
    #[must_use]
    pub const fn rx_errors(&self) -> u8 {
        (self.digits >> 4) as u8
    }

    /// Returns the digit for the module's state. It is 0 on a healthy one, and no more is known.
    #[must_use]
    pub const fn module_state(&self) -> u8 {
        (self.digits & 0xF) as u8
    }

    /// Returns the status in the form that all models share.
    ///
    /// ```
    /// use icpdas_can::i7565h::{Reply, Variant};
    ///
    /// let Ok(Reply::Status(status)) = Reply::parse(b"!GD:B8060103") else { panic!() };
    /// assert_eq!(
    ///     status.to_status(Variant::H1).to_string(),
    ///     "bit rate 500k, bus-off, TX errors 96, RX errors 16, module state 3",
    /// );
    /// ```
    #[must_use]
    pub fn to_status(&self, variant: Variant) -> crate::Status {
        crate::Status::from_bitrate_code(variant.into(), self.bitrate_code())
            .with_registers(self.controller(), self.module_state())
            .with_error_counters(self.tx_errors(), self.rx_errors())
    }
}

impl Reply {
    /// Reads one reply, with or without its CR.
    ///
    /// # Errors
    ///
    /// Fails if the bytes are none of the replies that are known, or are a filter's.
    pub fn parse(bytes: &[u8]) -> Result<Self, ParseError> {
        if list_in_reply(bytes).is_some() {
            return Err(ParseError::NeedsList);
        }
        let text = bytes.strip_suffix(&[CR]).unwrap_or(bytes);
        let reply = match text {
            [b'>', b'S', ..] => Some(Self::Success),
            [b'?', digit] => hex::value(*digit).map(Refusal::from_code).map(Self::Refused),
            [b'!', data @ ..] => Self::parse_data(data),
            _ => None,
        };
        let is_reset = || text.windows(4).any(|four| four == b"SRST").then_some(Self::Success);
        reply.or_else(is_reset).ok_or(ParseError::Reply)
    }

    /// The reply of a device model, whose label is `G` and the command.
    pub(crate) fn of_status(port: CanPort, status: crate::Status) -> Self {
        let (controller, state) = status.registers();
        let middle = u32::from_be_bytes([
            status.bitrate_code(),
            controller,
            status.tx_errors(),
            status.rx_errors(),
        ]);
        let label = Buffer::truncating(&[b'G', b'C' + port.number()]);
        Self::Status(Status { label, digits: middle << 4 | u32::from(state) })
    }

    /// No label is known, so the fields tell one kind of reply from another.
    fn parse_data(text: &[u8]) -> Option<Self> {
        let after_colon = Self::fields(text).find_map(|(label, fields)| {
            let status = Status::parse(label, fields).map(Self::Status);
            status.or_else(|| ModuleInfo::parse(fields).map(Self::Info))
        });
        after_colon.or_else(|| Timing::parse_both(text).map(Self::Timing))
    }

    /// What stands before and after each `:` of `text`.
    pub(super) fn fields(text: &[u8]) -> impl Iterator<Item = (&[u8], &[u8])> {
        (0..text.len()).filter_map(|at| {
            let (label, rest) = text.split_at_checked(at)?;
            Some((label, rest.strip_prefix(b":")?))
        })
    }

    /// Writes the reply with its CR. Success is written as `>S` alone.
    #[must_use]
    pub fn encode(&self) -> Encoded {
        let mut bytes = Buffer::new();
        match self {
            Self::Success => bytes.extend(b">S"),
            Self::Refused(refusal) => bytes.extend(&[b'?', hex::digit(refusal.code())]),
            Self::Status(status) => {
                bytes.push(b'!');
                bytes.extend(&status.label);
                bytes.push(b':');
                bytes.push_hex(status.digits, 8);
            }
            Self::Info(info) => info.write(&mut bytes),
            Self::Timing(both) => Timing::write_both(*both, &mut bytes),
        }
        bytes.push(CR);
        Encoded(bytes)
    }
}

impl fmt::Display for Reply {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Success => f.write_str("success"),
            Self::Refused(refusal) => write!(f, "refused: {refusal}"),
            Self::Status(status) => status.fmt(f),
            Self::Info(info) => info.fmt(f),
            Self::Timing(both) => Timing::show_both(*both, f),
        }
    }
}

impl fmt::Display for Refusal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::WrongModel => f.write_str("wrong model"),
            Self::ConfigurationFailed => f.write_str("the configuration failed"),
            Self::HardwareFault => f.write_str("hardware fault"),
            Self::UnknownCommand => f.write_str("unknown command"),
            Self::Other(code) => write!(f, "code {code:X}"),
        }
    }
}

impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.bitrate() {
            Some(bitrate) => write!(f, "bit rate {bitrate}"),
            None => write!(f, "bit rate code {:X}", self.bitrate_code()),
        }?;
        write!(f, ", TX errors {}, RX errors {}", self.tx_errors(), self.rx_errors())?;
        write!(f, ", controller {:02X}, module state {:X}", self.controller(), self.module_state())
    }
}
