//! Values to bytes.

use core::fmt;

use super::credentials::{self, HIDDEN, Text};
use super::{CanSettings, Codec, ComPort, PairLinkSettings, Reply, Request};
use crate::ascii::encode::push_status;
use crate::bittiming::Sja1000Registers;
use crate::support::buffer::{Buffer, impl_encoded};
use crate::{UartSettings, Unsupported};

/// The length of the longest reply, which is a web ID or password behind two digits of length.
pub(crate) const LONGEST_REPLY: usize = 2 + credentials::MAX_LEN;
pub(super) const LONGEST_REQUEST: usize = "99$PWPW".len() + LONGEST_REPLY;

type Bytes = Buffer<LONGEST_REQUEST>;

/// The bytes of one `99` request or of its reply. If they hold a password, `Debug` and defmt show
/// none of them.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Encoded(Bytes, Secrecy);

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Secrecy {
    Open,
    Secret,
}

impl_encoded!(Encoded);

impl fmt::Debug for Encoded {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.1 {
            Secrecy::Open => write!(f, "Encoded({:?})", self.0),
            Secrecy::Secret => write!(f, "Encoded({HIDDEN})"),
        }
    }
}

#[cfg(feature = "defmt")]
impl defmt::Format for Encoded {
    fn format(&self, f: defmt::Formatter<'_>) {
        match self.1 {
            Secrecy::Open => defmt::write!(f, "Encoded({})", self.0),
            Secrecy::Secret => defmt::write!(f, "Encoded({=str})", HIDDEN),
        }
    }
}

const fn header(request: &Request) -> &'static str {
    match request {
        Request::ReadStatus => "99S",
        Request::ClearErrors => "99C",
        Request::RestartCan => "99CRA",
        Request::Reboot => "99RA",
        Request::ReadCom(ComPort::Com1) => "99#P01",
        Request::ReadCom(ComPort::Com2) => "99#P02",
        Request::SaveCom(ComPort::Com1, _) => "99$P0105",
        Request::SaveCom(ComPort::Com2, _) => "99$P0205",
        Request::ReadCan => "99#P1",
        Request::SaveCan(_) => "99$P114",
        Request::ReadTiming => "99#P1B",
        Request::SaveTiming(_) => "99$P1B04",
        Request::ReadWebId => "99#PWID",
        Request::SaveWebId(_) => "99$PWID",
        Request::ReadWebPassword => "99#PWPW",
        Request::SaveWebPassword(_) => "99$PWPW",
        Request::ReadPair => "99#PPC",
        Request::SavePair(_) => "99$PPC",
        Request::ReadPairAddress => "99#PPIP",
        Request::SavePairAddress(_) => "99$PPIP",
    }
}

pub(super) fn request(codec: Codec, request: &Request) -> Result<Encoded, Unsupported> {
    let mut out = Bytes::truncating(header(request).as_bytes());
    let mut secrecy = Secrecy::Open;
    match request {
        Request::SaveCom(_, uart) => push_uart(&mut out, codec, *uart)?,
        Request::SaveCan(can) => push_can(&mut out, can, codec.model().bitrate_code(can.bitrate)?),
        Request::SaveTiming(registers) => push_registers(&mut out, *registers),
        Request::SaveWebId(id) => push_text(&mut out, &id.0),
        Request::SaveWebPassword(password) => {
            push_text(&mut out, &password.0);
            secrecy = Secrecy::Secret;
        }
        Request::SavePair(pair) => push_pair(&mut out, *pair),
        Request::SavePairAddress(address) => {
            for octet in address.ip().octets() {
                out.extend(&three_digits(octet));
            }
        }
        _ => {}
    }
    Ok(Encoded(out, secrecy))
}

pub(super) fn reply(codec: Codec, reply: &Reply) -> Result<Encoded, Unsupported> {
    let model = codec.model();
    let mut out = Bytes::new();
    let mut secrecy = Secrecy::Open;
    match reply {
        Reply::Ok => out.extend(b"OK"),
        Reply::Error => out.extend(b"ERROR"),
        Reply::Status(status) => {
            if status.model() != model {
                return Err(Unsupported::Status { model, other: status.model() });
            }
            push_status(&mut out, *status);
            out.push(b'\r');
        }
        Reply::Com(port, uart) => {
            out.extend(port.reply_header().as_bytes());
            push_uart(&mut out, codec, *uart)?;
        }
        Reply::Can(can) => {
            out.extend(b"14");
            push_can(&mut out, can, model.reported_bitrate_code(can.bitrate)?);
        }
        Reply::Timing { id_format, bitrate, registers } => {
            out.extend(b"06");
            push_digits(&mut out, &[id_format.code(), model.reported_bitrate_code(*bitrate)?]);
            push_registers(&mut out, *registers);
        }
        Reply::WebId(id) => push_text(&mut out, &id.0),
        Reply::WebPassword(password) => {
            push_text(&mut out, &password.0);
            secrecy = Secrecy::Secret;
        }
        Reply::Pair(pair) => push_pair(&mut out, *pair),
        Reply::PairAddress(ip) => push_dotted(&mut out, ip.octets()),
    }
    Ok(Encoded(out, secrecy))
}

fn push_digits(out: &mut Bytes, digits: &[u8]) {
    for &digit in digits {
        out.push_hex(digit.into(), 1);
    }
}

/// Writes `BBDSP`: the codes of the baud rate, data bits, stop bits and parity.
fn push_uart(out: &mut Bytes, codec: Codec, uart: UartSettings) -> Result<(), Unsupported> {
    let listed = codec.model().uart_codes(codec.firmware(), uart)?;
    out.push_hex(listed.baud.into(), 2);
    push_digits(out, &[listed.data_bits, listed.stop_bits, listed.parity]);
    Ok(())
}

/// Writes `PBCCCCCCCCMMMMMMMMET`: the specification, bit rate, filter code and mask, and the
/// switches for error replies and timestamps.
fn push_can(out: &mut Bytes, can: &CanSettings, bitrate_code: u8) {
    push_digits(out, &[can.id_format.code(), bitrate_code]);
    out.push_hex(can.filter.code(), 8);
    out.push_hex(can.filter.mask(), 8);
    push_digits(out, &[can.error_replies.into(), can.timestamps.into()]);
}

/// Writes `TTRR`: the registers BTR0 and BTR1.
fn push_registers(out: &mut Bytes, registers: Sja1000Registers) {
    out.push_hex(registers.btr0().into(), 2);
    out.push_hex(registers.btr1().into(), 2);
}

/// Writes `LLxxx…`: a length in hex, and then the text.
fn push_text(out: &mut Bytes, text: &Text) {
    out.push_hex(text.as_bytes().len() as u32, 2);
    out.extend(text.as_bytes());
}

/// Writes `03ABC`: a length, and then the three switches of the pair link.
fn push_pair(out: &mut Bytes, pair: PairLinkSettings) {
    push_digits(out, &[0, 3, pair.is_enabled().into(), pair.transport() as u8, pair.role() as u8]);
}

fn push_dotted(out: &mut Bytes, octets: [u8; 4]) {
    for octet in octets {
        if !out.is_empty() {
            out.push(b'.');
        }
        match &three_digits(octet) {
            [b'0', b'0', digits @ ..] => out.extend(digits),
            [b'0', digits @ ..] => out.extend(digits),
            digits => out.extend(digits),
        }
    }
}

fn three_digits(octet: u8) -> [u8; 3] {
    [b'0' + octet / 100, b'0' + octet / 10 % 10, b'0' + octet % 10]
}
