//! What a converter tells of itself and of its bit timing.

use core::fmt;

use super::{LONGEST, Variant};
use crate::support::buffer::Buffer;
use crate::support::hex;
use crate::{CanPort, Firmware};

/// The answer to [`Command::ReadInfo`](super::Command::ReadInfo).
///
/// ```
/// use icpdas_can::{Firmware, i7565h::Reply};
///
/// let Reply::Info(info) = Reply::parse(b"!C:I-7565-H2_0107_0123456789ABCD\r")? else { panic!() };
/// assert_eq!((info.name(), info.serial_number()), ("I-7565-H2", "0123456789ABCD"));
/// assert_eq!(info.firmware(), Some(Firmware::new(1, 7)));
/// # Ok::<(), icpdas_can::i7565h::ParseError>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct ModuleInfo {
    /// The characters after the `:`, all of them printable.
    text: [u8; 29],
}

impl ModuleInfo {
    pub(super) fn parse(fields: &[u8]) -> Option<Self> {
        let text: [u8; 29] = *fields.first_chunk()?;
        let [_, _, _, _, _, _, _, _, _, _, major @ .., _, _, _] = *text.first_chunk::<15>()?;
        let is_printable = text.iter().all(|byte| matches!(byte, b' '..=b'~'));
        // Eight hex digits begin a status, even one whose label is too long to keep.
        let is_status = text.iter().take(8).all(u8::is_ascii_hexdigit);
        (is_printable && !is_status && major.iter().all(u8::is_ascii_digit))
            .then_some(Self { text })
    }

    /// What a device model says of itself: firmware 1.00, and a serial number of zeros.
    pub(crate) const fn of_device_model(variant: Variant) -> Self {
        let mut text = *b"I-7565-H1_0100_00000000000000";
        text[8] = if matches!(variant, Variant::H1) { b'1' } else { b'2' };
        Self { text }
    }

    fn field(&self, start: usize, end: usize) -> &str {
        self.text.get(start..end).and_then(|bytes| core::str::from_utf8(bytes).ok()).unwrap_or("")
    }

    /// Returns the module's name, which has nine characters.
    #[must_use]
    pub fn name(&self) -> &str {
        self.field(0, 9)
    }

    /// Returns the firmware version, or `None` if its minor part is not two decimal digits.
    #[must_use]
    pub fn firmware(&self) -> Option<Firmware> {
        let number = |at| crate::support::text::decimal(self.field(at, at + 2)).map(|n| n as u8);
        Some(Firmware::new(number(10)?, number(12)?))
    }

    /// Returns the serial number, which has 14 characters.
    #[must_use]
    pub fn serial_number(&self) -> &str {
        self.field(15, 29)
    }

    pub(super) fn write(&self, out: &mut Buffer<LONGEST>) {
        out.extend(b"!C:");
        out.extend(&self.text);
    }
}

impl fmt::Display for ModuleInfo {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.firmware() {
            Some(firmware) => write!(f, "{}, firmware {firmware}", self.name()),
            None => {
                write!(f, "{}, firmware {}.{}", self.name(), self.field(10, 12), self.field(12, 14))
            }
        }?;
        write!(f, ", serial number {}", self.serial_number())
    }
}

/// The bit timing of a CAN port, from the answer to
/// [`Command::ReadTiming`](super::Command::ReadTiming).
///
/// ```
/// use icpdas_can::i7565h::{Reply, Timing};
///
/// let timing = Timing::from_register(0x001C4005);
/// assert_eq!((timing.tseg1(), timing.tseg2(), timing.sjw()), (13, 2, 2));
/// assert_eq!(Reply::parse(b"!GBT_001C4005_001C4005\r"), Ok(Reply::Timing([timing; 2])));
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Timing(u32);

impl Timing {
    /// Makes the timing that this word of a reply stands for.
    #[must_use]
    pub const fn from_register(register: u32) -> Self {
        Self(register)
    }

    /// Returns the word as the converter sends it, with the bits whose meaning is not known.
    #[must_use]
    pub const fn register(self) -> u32 {
        self.0
    }

    /// Returns the quanta between the first quantum of a bit and the sample point, 1 to 16.
    #[must_use]
    pub const fn tseg1(self) -> u8 {
        (self.0 >> 16 & 0xF) as u8 + 1
    }

    /// Returns the quanta after the sample point, 1 to 8.
    #[must_use]
    pub const fn tseg2(self) -> u8 {
        (self.0 >> 20 & 7) as u8 + 1
    }

    /// Returns the synchronisation jump width in quanta, 1 to 4.
    #[must_use]
    pub const fn sjw(self) -> u8 {
        (self.0 >> 14 & 3) as u8 + 1
    }

    /// Reads `TEXT_WORD_WORD`, and ignores what follows.
    pub(super) fn parse_both(text: &[u8]) -> Option<[Self; 2]> {
        let mut fields = text.split(|&byte| byte == b'_').skip(1);
        let (first, rest) = (fields.next()?, fields.next()?);
        let digits = rest.iter().take(8).take_while(|byte| byte.is_ascii_hexdigit()).count();
        Some([Self(hex::number(first)?), Self(hex::number(rest.get(..digits)?)?)])
    }

    pub(super) fn write_both(both: [Self; 2], out: &mut Buffer<LONGEST>) {
        out.extend(b"!GBT");
        for timing in both {
            out.push(b'_');
            out.push_hex(timing.0, 8);
        }
    }

    pub(super) fn show_both([first, second]: [Self; 2], f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {first}; {}: {second}", CanPort::Can1, CanPort::Can2)
    }
}

impl fmt::Display for Timing {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "TSEG1 {}, TSEG2 {}, SJW {}", self.tseg1(), self.tseg2(), self.sjw())
    }
}
