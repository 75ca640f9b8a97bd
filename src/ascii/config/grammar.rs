//! Bytes to values. No terminator says where a message ends, so these are streaming parsers: they
//! tell the start of a message from a whole one.

use core::net::Ipv4Addr;

use nom::branch::alt;
use nom::combinator::{cut, value};
use nom::error::ErrorKind;
use nom::sequence::{preceded, terminated};
use nom::{Err, IResult, Needed, Parser};

use super::credentials::{self, Text};
use super::{
    CanSettings, Codec, ComPort, CredentialError, PairAddress, PairLinkSettings, PairRole,
    PairTransport, ParseError, Reply, Request, WebId, WebPassword,
};
use crate::ascii::grammar::uart_codes;
use crate::bittiming::Sja1000Registers;
use crate::filter::Sja1000Filter;
use crate::support::hex;
use crate::{BitrateSetting, IdFormat, Status, UartSettings};

type Parsed<'a, T> = IResult<&'a [u8], T, Fault>;

/// A [`ParseError`] that does not know yet where its message started.
enum Fault {
    Expected { what: &'static str, remaining: usize },
    Invalid(ParseError),
}

impl nom::error::ParseError<&[u8]> for Fault {
    fn from_error_kind(input: &[u8], _: ErrorKind) -> Self {
        Self::Expected { what: "another character", remaining: input.len() }
    }

    fn append(_: &[u8], _: ErrorKind, other: Self) -> Self {
        other
    }

    /// Keeps the fault of the alternative that got further, since it says more.
    fn or(self, other: Self) -> Self {
        match (&self, &other) {
            (Self::Expected { remaining: a, .. }, Self::Expected { remaining: b, .. }) if a < b => {
                self
            }
            _ => other,
        }
    }
}

fn expected(what: &'static str, at: &[u8]) -> Err<Fault> {
    Err::Error(Fault::Expected { what, remaining: at.len() })
}

fn invalid(error: impl Into<ParseError>) -> Err<Fault> {
    Err::Failure(Fault::Invalid(error.into()))
}

pub(super) const fn is_line_end(byte: u8) -> bool {
    matches!(byte, b'\r' | b'\n')
}

/// The request that `bytes` are, or `None` if they are only the start of one.
pub(super) fn request(codec: Codec, bytes: &[u8]) -> Result<Option<Request>, ParseError> {
    // What does not start as a request may be the tail of a password longer than it was declared.
    let is_secret = !bytes.starts_with(b"99") || bytes.starts_with(b"99$PW");
    conclude(bytes, is_secret, preceded(literal("99", "99"), |i| command(codec, i)).parse(bytes))
}

/// The reply to `request` that `bytes` are, or `None` if more may belong to it.
pub(super) fn reply(
    codec: Codec,
    request: &Request,
    bytes: &[u8],
) -> Result<Option<Reply>, ParseError> {
    let error = value(Reply::Error, literal("ERROR", "ERROR"));
    let parsed = alt((error, |i| answer(codec, request, i))).parse(bytes);
    conclude(bytes, matches!(request, Request::ReadWebPassword), parsed)
}

/// The reply that `bytes` are if nothing follows, though more could: only an address is like that.
pub(super) fn reply_before_silence(request: &Request, bytes: &[u8]) -> Option<Reply> {
    let ip = matches!(request, Request::ReadPairAddress).then(|| whole_address(bytes));
    ip.flatten().map(Reply::PairAddress)
}

/// The dotted address that is all of `bytes`.
pub(super) fn whole_address(bytes: &[u8]) -> Option<Ipv4Addr> {
    match dotted(bytes, End::OfInput) {
        Ok(([], ip)) => Some(ip),
        _ => None,
    }
}

fn conclude<T>(
    bytes: &[u8],
    is_secret: bool,
    parsed: Parsed<'_, T>,
) -> Result<Option<T>, ParseError> {
    let (expected, remaining) = match parsed {
        Ok((rest, message)) => match rest.iter().skip_while(|&&byte| is_line_end(byte)).count() {
            0 => return Ok(Some(message)),
            surplus => ("the end of the message", surplus),
        },
        Err(Err::Incomplete(_)) => return Ok(None),
        Err(Err::Error(fault) | Err::Failure(fault)) => match fault {
            Fault::Expected { what, remaining } => (what, remaining),
            Fault::Invalid(error) => return Err(error),
        },
    };
    let offset = bytes.len().saturating_sub(remaining);
    let found = bytes.get(offset).copied().filter(|_| !is_secret);
    Err(ParseError::Unexpected { offset, expected, found })
}

/// Reads the part of a request that follows `99`.
fn command(codec: Codec, input: &[u8]) -> Parsed<'_, Request> {
    use ComPort::{Com1, Com2};
    let header = |text| literal(text, "a command of the configuration port");
    let bare = |text, request| value(request, header(text));
    let com = |port| cut(move |i| uart(codec, i)).map(move |uart| Request::SaveCom(port, uart));
    alt((
        terminated(bare("C", Request::ClearErrors), not_before(b'R')),
        terminated(bare("#P1", Request::ReadCan), not_before(b'B')),
        alt([
            bare("S", Request::ReadStatus),
            bare("CRA", Request::RestartCan),
            bare("RA", Request::Reboot),
            bare("#P01", Request::ReadCom(Com1)),
            bare("#P02", Request::ReadCom(Com2)),
            bare("#P1B", Request::ReadTiming),
            bare("#PWID", Request::ReadWebId),
            bare("#PWPW", Request::ReadWebPassword),
            bare("#PPC", Request::ReadPair),
            bare("#PPIP", Request::ReadPairAddress),
        ]),
        preceded(header("$P0105"), com(Com1)),
        preceded(header("$P0205"), com(Com2)),
        preceded(header("$P114"), cut(|i| settable_can(codec, i))).map(Request::SaveCan),
        preceded(header("$P1B04"), cut(registers)).map(Request::SaveTiming),
        preceded(header("$PWID"), cut(text)).map(|id| Request::SaveWebId(WebId(id))),
        preceded(header("$PWPW"), cut(text)).map(|pw| Request::SaveWebPassword(WebPassword(pw))),
        preceded(header("$PPC"), cut(pair)).map(Request::SavePair),
        preceded(header("$PPIP"), cut(padded_address)).map(Request::SavePairAddress),
    ))
    .parse(input)
}

/// The reply of a module that has taken `request`.
fn answer<'a>(codec: Codec, request: &Request, input: &'a [u8]) -> Parsed<'a, Reply> {
    let header = |text| literal(text, text);
    match *request {
        Request::ClearErrors | Request::RestartCan | Request::Reboot => {
            Err(expected("no reply, or ERROR", input))
        }
        Request::ReadStatus => {
            preceded(header("!"), |i| status(codec, i)).map(Reply::Status).parse(input)
        }
        Request::ReadCom(port) => preceded(header(port.reply_header()), |i| uart(codec, i))
            .map(|uart| Reply::Com(port, uart))
            .parse(input),
        Request::ReadCan => preceded(header("14"), |i| can(codec, i)).map(Reply::Can).parse(input),
        Request::ReadTiming => {
            preceded(header("06"), (id_format, |i| bitrate(codec, i), registers))
                .map(|(id_format, bitrate, registers)| Reply::Timing {
                    id_format,
                    bitrate,
                    registers,
                })
                .parse(input)
        }
        Request::ReadWebId => text.map(|id| Reply::WebId(WebId(id))).parse(input),
        Request::ReadWebPassword => text.map(|pw| Reply::WebPassword(WebPassword(pw))).parse(input),
        Request::ReadPair => pair.map(Reply::Pair).parse(input),
        Request::ReadPairAddress => {
            (|i| dotted(i, End::Unknown)).map(Reply::PairAddress).parse(input)
        }
        Request::SaveCom(..)
        | Request::SaveCan(_)
        | Request::SaveTiming(_)
        | Request::SaveWebId(_)
        | Request::SaveWebPassword(_)
        | Request::SavePair(_)
        | Request::SavePairAddress(_) => value(Reply::Ok, header("OK")).parse(input),
    }
}

/// Reads `CFFTTRRO`: the bit rate, the controller's flags, both error counters and the error flags.
fn status(codec: Codec, input: &[u8]) -> Parsed<'_, Status> {
    // The parser of the line protocol cannot wait for digits, so they are counted first.
    number(8, Radix::Hex, input)?;
    crate::ascii::grammar::status(codec.model())(input).map_err(|_| expected("a status", input))
}

/// Reads `BBDSP`: the codes of the baud rate, data bits, stop bits and parity.
fn uart(codec: Codec, input: &[u8]) -> Parsed<'_, UartSettings> {
    let (rest, digits) = number(5, Radix::Hex, input)?;
    let uart = codec.model().uart_from_codes(codec.firmware(), uart_codes(digits));
    Ok((rest, uart.ok_or(invalid(ParseError::UartCodes { digits }))?))
}

/// Reads `PBCCCCCCCCMMMMMMMMET`: the specification, bit rate, filter code and mask, and the
/// switches for error replies and timestamps.
fn can(codec: Codec, input: &[u8]) -> Parsed<'_, CanSettings> {
    let word = |i| number(8, Radix::Hex, i);
    (id_format, |i| bitrate(codec, i), word, word, switch, switch)
        .map(|(id_format, bitrate, code, mask, error_replies, timestamps)| {
            let filter = Sja1000Filter::new(code, mask);
            CanSettings { id_format, bitrate, filter, error_replies, timestamps }
        })
        .parse(input)
}

/// Reads the CAN settings of a request, which refuses an unlisted bit-rate code. A reply keeps one.
fn settable_can(codec: Codec, input: &[u8]) -> Parsed<'_, CanSettings> {
    let (rest, can) = can(codec, input)?;
    codec.model().bitrate_code(can.bitrate).map_err(invalid)?;
    Ok((rest, can))
}

fn id_format(input: &[u8]) -> Parsed<'_, IdFormat> {
    switch.map_opt(|on| IdFormat::from_code(on.into())).parse(input)
}

fn bitrate(codec: Codec, input: &[u8]) -> Parsed<'_, BitrateSetting> {
    digit.map(|code| codec.model().bitrate_from_code(code)).parse(input)
}

/// Reads `TTRR`: the registers BTR0 and BTR1.
fn registers(input: &[u8]) -> Parsed<'_, Sja1000Registers> {
    (byte, byte).map(|(btr0, btr1)| Sja1000Registers::new(btr0, btr1)).parse(input)
}

/// Reads `LLxxx…`: a length in hex, and then the text.
fn text(input: &[u8]) -> Parsed<'_, Text> {
    let (input, len) = byte.map(usize::from).parse(input)?;
    if len > credentials::MAX_LEN {
        return Err(invalid(CredentialError::TooLong { len }));
    }
    // A line end must not wait for the rest of a text that was declared too long.
    let text = Text::new(input.get(..len).unwrap_or(input)).map_err(invalid)?;
    Ok((input.get(len..).ok_or(Err::Incomplete(Needed::Unknown))?, text))
}

/// Reads `03ABC`: a length, and then the three switches of the pair link.
fn pair(input: &[u8]) -> Parsed<'_, PairLinkSettings> {
    preceded(literal("03", "03"), (switch, switch, switch))
        .map(|(enabled, udp, client)| {
            PairLinkSettings::OFF
                .with_enabled(enabled)
                .with_transport(if udp { PairTransport::Udp } else { PairTransport::Tcp })
                .with_role(if client { PairRole::Client } else { PairRole::Server })
        })
        .parse(input)
}

const OCTET: &str = "a number of 0 to 255";

/// Reads an address of twelve digits, such as `192168255002`.
fn padded_address(input: &[u8]) -> Parsed<'_, PairAddress> {
    let octet = |input| {
        let (rest, number) = number(3, Radix::Decimal, input)?;
        Ok((rest, u8::try_from(number).map_err(|_| expected(OCTET, input))?))
    };
    let (rest, octets) = (octet, octet, octet, octet).map(<[u8; 4]>::from).parse(input)?;
    Ok((rest, PairAddress::new(octets.into(), PairTransport::Udp).map_err(invalid)?))
}

/// What is known about where a dotted address ends.
#[derive(Clone, Copy, PartialEq)]
enum End {
    OfInput,
    Unknown,
}

/// Reads an address with dots, such as `192.168.255.2`.
fn dotted(input: &[u8], end: End) -> Parsed<'_, Ipv4Addr> {
    let octet = |i| octet(i, end);
    let next = || preceded(literal(".", "a dot"), octet);
    (octet, next(), next(), next()).map(|octets| <[u8; 4]>::from(octets).into()).parse(input)
}

/// Reads one to three digits, which are complete once no other digit can follow.
fn octet(input: &[u8], end: End) -> Parsed<'_, u8> {
    let digits = input.iter().take(3).take_while(|byte| byte.is_ascii_digit()).count();
    let (rest, number) = number(digits.max(1), Radix::Decimal, input)?;
    let has_room = digits < 3 && number <= u32::from(u8::MAX / 10);
    if has_room && rest.is_empty() && end == End::Unknown {
        return Err(Err::Incomplete(Needed::Unknown));
    }
    Ok((rest, u8::try_from(number).map_err(|_| expected(OCTET, input))?))
}

#[derive(Clone, Copy)]
enum Radix {
    Binary = 2,
    Decimal = 10,
    Hex = 16,
}

/// Reads a number of exactly `digits` digits, which must be at most eight.
fn number(digits: usize, radix: Radix, mut input: &[u8]) -> Parsed<'_, u32> {
    let what = match radix {
        Radix::Binary => "0 or 1",
        Radix::Decimal => "a decimal digit",
        Radix::Hex => "a hex digit",
    };
    let mut number = 0u32;
    for _ in 0..digits {
        let (&first, rest) = input.split_first().ok_or(Err::Incomplete(Needed::Unknown))?;
        let digit = hex::value(first).filter(|&digit| digit < radix as u8);
        let digit = digit.ok_or(expected(what, input))?;
        number = number.wrapping_mul(radix as u32).wrapping_add(digit.into());
        input = rest;
    }
    Ok((input, number))
}

fn switch(input: &[u8]) -> Parsed<'_, bool> {
    number(1, Radix::Binary, input).map(|(rest, on)| (rest, on == 1))
}

fn digit(input: &[u8]) -> Parsed<'_, u8> {
    number(1, Radix::Hex, input).map(|(rest, digit)| (rest, digit as u8))
}

fn byte(input: &[u8]) -> Parsed<'_, u8> {
    number(2, Radix::Hex, input).map(|(rest, byte)| (rest, byte as u8))
}

/// Matches `text`, and fails at the first byte that differs. nom's `tag` would fail at the start.
fn literal(text: &'static str, what: &'static str) -> impl Fn(&[u8]) -> Parsed<'_, ()> {
    move |mut input| {
        for wanted in text.bytes() {
            input = match input {
                [] => return Err(Err::Incomplete(Needed::Unknown)),
                [first, rest @ ..] if *first == wanted => rest,
                _ => return Err(expected(what, input)),
            };
        }
        Ok((input, ()))
    }
}

/// Yields to a longer command, if its next byte has come.
fn not_before(next: u8) -> impl Fn(&[u8]) -> Parsed<'_, ()> {
    move |input| match input.first() {
        Some(&first) if first == next => Err(expected("the end of the message", input)),
        _ => Ok((input, ())),
    }
}
