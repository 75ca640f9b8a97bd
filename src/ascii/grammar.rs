//! The grammar of lines: what the tuned parser falls back to, and is held equal to.

use nom::combinator::cond;
use nom::sequence::preceded;
use nom::{IResult, Parser};

use super::line::checksum;
use super::{CanSettings, Codec, Command, Field, Message, ParseErrorKind, PortSettings};
use crate::filter::CodeMask;
use crate::id::PackedId;
use crate::model::UartCodes;
use crate::support::hex;
use crate::{
    Bitrate, BitrateSetting, DeviceError, Feature, Frame, IdFormat, Model, Status, Timestamp,
};

/// What is wrong, and where.
#[derive(Clone, Copy, Debug)]
pub(super) struct Fault {
    pub kind: ParseErrorKind,
    /// How many bytes of the input were left.
    pub left: usize,
}

impl nom::error::ParseError<&[u8]> for Fault {
    fn from_error_kind(input: &[u8], _: nom::error::ErrorKind) -> Self {
        Self { kind: ParseErrorKind::UnknownLine, left: input.len() }
    }

    fn append(_: &[u8], _: nom::error::ErrorKind, first: Self) -> Self {
        first
    }
}

pub(super) type Parsed<'a, T> = IResult<&'a [u8], T, Fault>;

fn fail(at: &[u8], kind: ParseErrorKind) -> nom::Err<Fault> {
    nom::Err::Error(Fault { kind, left: at.len() })
}

/// A line from a device, without its CR.
pub(super) fn message(codec: Codec, line: &[u8]) -> Result<Message, Fault> {
    let model = codec.model();
    let &[header @ (b't' | b'T' | b'e' | b'E' | b'!' | b'?'), ..] = line else {
        return Err(Fault { kind: ParseErrorKind::UnknownLine, left: line.len() });
    };
    let has_checksum = codec.checksum() && !matches!(line, [b'?'] | [b'?', _]);
    fields(line, 1, has_checksum, |input| match header {
        // Converters have been observed to send other, shorter lines that start so.
        b'!' if input.len() < 8 => Err(fail(input, ParseErrorKind::UnknownLine)),
        b'!' => status(model).map(Message::Status).parse_complete(input),
        b'?' => hex(Field::ErrorCode, 1)
            .map(|code| Message::Error(DeviceError::from_code(model, code as u8)))
            .parse_complete(input),
        _ => (frame(header), cond(codec.timestamps(), timestamp))
            .map(|(frame, timestamp)| Message::Frame { frame, timestamp })
            .parse_complete(input),
    })
}

/// A line from a host, without its CR.
pub(super) fn command(codec: Codec, line: &[u8]) -> Result<Command, Fault> {
    let at_start = |kind| Fault { kind, left: line.len() };
    let (feature, header_len) = match line {
        [header @ (b't' | b'T' | b'e' | b'E'), ..] => {
            let frame = |input| frame(*header).map(Command::Frame).parse_complete(input);
            return fields(line, 1, codec.checksum(), frame);
        }
        [b'S', ..] => (Feature::ReadStatus, 1),
        [b'C', ..] => (Feature::ClearOverflow, 1),
        [b'P', b'0', ..] => (Feature::SaveSerial, 2),
        [b'P', b'1', ..] => (Feature::SaveBitrate, 2),
        [b'P', b'2', ..] if codec.model().supports(Feature::SaveUserBitrate) => {
            (Feature::SaveUserBitrate, 2)
        }
        [b'P', b'2', ..] => (Feature::SetSerial, 2),
        [b'P', b'3', ..] => (Feature::SetCan, 2),
        [b'R', b'A', ..] => (Feature::Reboot, 2),
        _ => return Err(at_start(ParseErrorKind::UnknownLine)),
    };
    codec.require(feature).map_err(|lack| at_start(ParseErrorKind::UnsupportedCommand(lack)))?;
    fields(line, header_len, codec.checksum(), |input| match feature {
        Feature::ReadStatus => Ok((input, Command::ReadStatus)),
        Feature::ClearOverflow => Ok((input, Command::ClearOverflow)),
        Feature::SaveSerial => port_settings(codec).map(Command::SaveSerial).parse_complete(input),
        Feature::SetSerial => port_settings(codec).map(Command::SetSerial).parse_complete(input),
        Feature::SaveBitrate => {
            bitrate(codec.model()).map(Command::SaveBitrate).parse_complete(input)
        }
        Feature::SaveUserBitrate => coded(Field::Bitrate, 5, Bitrate::new)
            .map(Command::SaveUserBitrate)
            .parse_complete(input),
        Feature::SetCan => can_settings(codec.model()).map(Command::SetCan).parse_complete(input),
        _ => Ok((input, Command::Reboot)),
    })
}

/// Checks the checksum, then has `parser` read all that stands between it and the header.
fn fields<'a, T>(
    line: &'a [u8],
    header_len: usize,
    has_checksum: bool,
    parser: impl FnOnce(&'a [u8]) -> Parsed<'a, T>,
) -> Result<T, Fault> {
    let body = if has_checksum { checked_body(line, header_len)? } else { line };
    let Fault { kind, left } = match parser(body.get(header_len..).unwrap_or_default()) {
        Ok(([], value)) => return Ok(value),
        Ok((rest, _)) => {
            Fault { kind: ParseErrorKind::Surplus { len: rest.len() as u8 }, left: rest.len() }
        }
        Err(nom::Err::Error(fault) | nom::Err::Failure(fault)) => fault,
        // Only whole lines are parsed, so no parser asks for more.
        Err(nom::Err::Incomplete(_)) => Fault { kind: ParseErrorKind::Unterminated, left: 0 },
    };
    let mut fault = Fault { kind, left: left + line.len() - body.len() };
    if let (ParseErrorKind::Truncated { field }, Some(&found)) =
        (kind, body.get(body.len().wrapping_sub(left)))
    {
        fault.kind = ParseErrorKind::BadDigit { field, found };
    }
    Err(fault)
}

fn checked_body(line: &[u8], header_len: usize) -> Result<&[u8], Fault> {
    let field = Field::Checksum;
    let (body, digits) = line
        .split_last_chunk::<2>()
        .filter(|(body, _)| body.len() >= header_len)
        .ok_or(Fault { kind: ParseErrorKind::Truncated { field }, left: 0 })?;
    let (found, left) = hex::scan(digits, 0, 2);
    let (expected, found) = (checksum(body), found as u8);
    match (left, *digits) {
        (0, _) if found == expected => Ok(body),
        (0, _) => Err(Fault { kind: ParseErrorKind::BadChecksum { expected, found }, left: 2 }),
        (1, [_, found]) | (_, [found, _]) => {
            Err(Fault { kind: ParseErrorKind::BadDigit { field, found }, left })
        }
    }
}

/// `IIIL` or `IIIIIIIIL`, and the data.
fn frame(header: u8) -> impl Fn(&[u8]) -> Parsed<'_, Frame> {
    let format =
        if matches!(header, b'e' | b'E') { IdFormat::Extended } else { IdFormat::Standard };
    let remote = header.is_ascii_uppercase();
    move |input| {
        let (at_dlc, id) = hex(Field::Id, format.hex_digits())(input)?;
        let id = PackedId::new(format, id).ok_or(fail(input, ParseErrorKind::IdTooLarge { id }))?;
        let (mut rest, dlc) = hex(Field::Dlc, 1).map(|dlc| dlc as u8).parse_complete(at_dlc)?;
        let mut data = [0; 8];
        let slots =
            data.get_mut(..dlc.into()).ok_or(fail(at_dlc, ParseErrorKind::DlcTooLarge { dlc }))?;
        for slot in slots.iter_mut().filter(|_| !remote) {
            (rest, *slot) = hex(Field::Data, 2).map(|byte| byte as u8).parse_complete(rest)?;
        }
        Ok((rest, Frame::from_parts(id, remote, dlc, data)))
    }
}

fn timestamp(input: &[u8]) -> Parsed<'_, Timestamp> {
    preceded(optional_space, hex(Field::Timestamp, 8))
        .map(Timestamp::from_ticks)
        .parse_complete(input)
}

/// `CFFTTRRO`, after the `!`.
pub(super) fn status(model: Model) -> impl Fn(&[u8]) -> Parsed<'_, Status> {
    move |input| {
        let (rest, digits) = hex(Field::Status, 8)(input)?;
        let [bitrate, controller, tx_errors, rx_errors] = (digits >> 4).to_be_bytes();
        let status = Status::from_bitrate_code(model, bitrate)
            .with_registers(controller, digits as u8)
            .with_error_counters(tx_errors, rx_errors);
        Ok((rest, status))
    }
}

/// `BBDSPCE`
fn port_settings(codec: Codec) -> impl Fn(&[u8]) -> Parsed<'_, PortSettings> {
    let uart = move |digits| codec.model().uart_from_codes(codec.firmware(), uart_codes(digits));
    let most_replies = if codec.model().supports(Feature::TimestampSwitch) { 3 } else { 1 };
    let up_to = |max| move |digit| (digit <= max).then_some(digit);
    move |input| {
        (
            coded(Field::Uart, 5, uart),
            coded(Field::ChecksumSetting, 1, up_to(1)),
            coded(Field::ReplySetting, 1, up_to(most_replies)),
        )
            .map(|(uart, checksum, replies)| PortSettings {
                uart,
                checksum: checksum == 1,
                error_replies: replies & 1 != 0,
                timestamps: replies & 2 != 0,
            })
            .parse_complete(input)
    }
}

/// The five digits `BBDSP`.
pub(super) const fn uart_codes(digits: u32) -> UartCodes {
    UartCodes {
        baud: (digits >> 12) as u8,
        data_bits: (digits >> 8) as u8 & 0xF,
        stop_bits: (digits >> 4) as u8 & 0xF,
        parity: digits as u8 & 0xF,
    }
}

/// `SBCCCCCCCCMMMMMMMM`
fn can_settings(model: Model) -> impl Fn(&[u8]) -> Parsed<'_, CanSettings> {
    let fixed_rate = move |code| model.bitrates().get(code as usize).copied();
    move |input| {
        (
            coded(Field::IdFormat, 1, |code| IdFormat::from_code(code as u8)),
            coded(Field::Bitrate, 1, fixed_rate),
            hex(Field::Filter, 8),
            hex(Field::Filter, 8),
        )
            .map(|(id_format, bitrate, code, mask)| CanSettings {
                id_format,
                bitrate,
                filter: CodeMask::new(code, mask),
            })
            .parse_complete(input)
    }
}

fn bitrate(model: Model) -> impl Fn(&[u8]) -> Parsed<'_, BitrateSetting> {
    coded(Field::Bitrate, 1, move |code| model.settable_bitrate(code as u8).ok())
}

/// Hex digits that stand for a value of a table.
fn coded<T>(
    field: Field,
    digits: u32,
    meaning: impl Fn(u32) -> Option<T>,
) -> impl Fn(&[u8]) -> Parsed<'_, T> {
    move |input| {
        let (rest, code) = hex(field, digits)(input)?;
        Ok((rest, meaning(code).ok_or(fail(input, ParseErrorKind::BadCode { field, code }))?))
    }
}

/// Exactly so many hex digits, at most eight. It fails as `Truncated` wherever they stop, and
/// [`fields`] tells a bad digit from that, so that the code for it stands only once in flash.
#[allow(clippy::inline_always, reason = "it is smaller so")]
fn hex(field: Field, digits: u32) -> impl Fn(&[u8]) -> Parsed<'_, u32> {
    #[inline(always)]
    move |input| {
        let (number, missing) = hex::scan(input, 0, digits as usize);
        let rest = input.get(digits as usize - missing..).unwrap_or_default();
        if missing > 0 {
            return Err(fail(rest, ParseErrorKind::Truncated { field }));
        }
        Ok((rest, number))
    }
}

#[allow(clippy::unnecessary_wraps, reason = "it has a parser's signature")]
fn optional_space(input: &[u8]) -> Parsed<'_, ()> {
    Ok((input.strip_prefix(b" ").unwrap_or(input), ()))
}
