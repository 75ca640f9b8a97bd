//! The grammars of requests and replies. The first seven bytes of a frame decide whether it is
//! valid and how long it is, so these read no further.

use nom::{Err, IResult, Needed, Parser, error::ErrorKind};

use super::{CRC_LEN, EXCEPTION_BIT, MAX_FRAME, MIN_FRAME, ParseError, PduError, crc};
use crate::modbus::Function;

/// The most bytes that a grammar reads.
pub(super) const HEAD_LEN: usize = 7;
pub(super) const COIL_ON: u16 = 0xFF00;
const MAX_REPLY_DATA: u8 = 250;

#[derive(Clone, Copy, Debug)]
pub(super) enum Direction {
    Request,
    Reply,
}

/// What the start of a frame says of the whole, CRC included.
pub(super) enum Extent {
    Exactly(usize),
    /// The head is incomplete.
    AtLeast(usize),
    Invalid(PduError),
}

/// Keeps nom's trait off the public error.
struct Flaw(PduError);

impl nom::error::ParseError<&[u8]> for Flaw {
    // `byte` and `word` ask for more input and never fail.
    fn from_error_kind(_: &[u8], _: ErrorKind) -> Self {
        Self(PduError::UnknownFunction)
    }

    fn append(_: &[u8], _: ErrorKind, other: Self) -> Self {
        other
    }
}

/// The output is the number of data bytes between the head and the CRC.
type Head<'a> = IResult<&'a [u8], u8, Flaw>;

const fn refuse(reason: PduError) -> Err<Flaw> {
    Err::Failure(Flaw(reason))
}

// Those of `nom` keep a bounds check when optimised for size.
#[inline]
fn byte(input: &[u8]) -> IResult<&[u8], u8, Flaw> {
    let (&byte, rest) = input.split_first().ok_or(Err::Incomplete(Needed::Unknown))?;
    Ok((rest, byte))
}

#[inline]
fn word(input: &[u8]) -> IResult<&[u8], u16, Flaw> {
    let (&bytes, rest) = input.split_first_chunk().ok_or(Err::Incomplete(Needed::Unknown))?;
    Ok((rest, u16::from_be_bytes(bytes)))
}

/// Checks a quantity and returns it as the wire has it.
pub(in crate::modbus) fn check_range(
    function: Function,
    address: u16,
    quantity: usize,
) -> Result<u16, PduError> {
    let max = function.max_quantity();
    if quantity == 0 || quantity > max.into() {
        return Err(PduError::Quantity { quantity, max });
    }
    let quantity = quantity as u16;
    address.checked_add(quantity - 1).map(|_| quantity).ok_or(PduError::Range { address, quantity })
}

/// An address, and a quantity or a single value. The output is that second field.
fn target(function: Function, input: &[u8]) -> IResult<&[u8], u16, Flaw> {
    let (input, (address, field)) = (word, word).parse(input)?;
    match function {
        Function::WriteSingleCoil if field != COIL_ON && field != 0 => {
            Err(refuse(PduError::CoilValue(field)))
        }
        _ if function.is_single_write() => Ok((input, field)),
        _ => Ok((input, check_range(function, address, field.into()).map_err(refuse)?)),
    }
}

#[inline]
fn known(code: u8) -> Result<Function, Err<Flaw>> {
    Function::from_code(code).ok_or(refuse(PduError::UnknownFunction))
}

fn request(input: &[u8]) -> Head<'_> {
    let (input, (_unit, code)) = (byte, byte).parse(input)?;
    let function = known(code)?;
    let target = target(function, input);
    if function.is_read() || function.is_single_write() {
        return target.map(|(input, _)| (input, 0));
    }
    // The standard checks the quantity, then the byte count, and the address last.
    if let Ok((_, quantity)) | Err(Err::Failure(Flaw(PduError::Range { quantity, .. }))) = target {
        let (input, (_, _, count)) = (word, word, byte).parse(input)?;
        let expected = function.data_len(quantity) as u8;
        if count != expected {
            return Err(refuse(PduError::ByteCount { count, expected }));
        }
        return target.map(|_| (input, count));
    }
    target.map(|(input, _)| (input, 0))
}

#[inline]
fn reply(input: &[u8]) -> Head<'_> {
    let (input, (_unit, code)) = (byte, byte).parse(input)?;
    if code >= EXCEPTION_BIT {
        return Ok((input, 1));
    }
    let function = known(code)?;
    if !function.is_read() {
        return target(function, input).map(|(input, _)| (input, 0));
    }
    match byte(input)? {
        (input, count @ 1..=MAX_REPLY_DATA) if function.is_for_bits() || count % 2 == 0 => {
            Ok((input, count))
        }
        (_, count) => Err(refuse(PduError::ReplyByteCount(count))),
    }
}

impl Direction {
    #[inline]
    pub(super) fn extent(self, start: &[u8]) -> Extent {
        let head = match self {
            Self::Request => request(start),
            Self::Reply => reply(start),
        };
        match head {
            Ok((rest, data)) => {
                Extent::Exactly(start.len() - rest.len() + usize::from(data) + CRC_LEN)
            }
            Err(Err::Incomplete(_)) => Extent::AtLeast(MIN_FRAME.max(start.len() + 1)),
            Err(Err::Error(Flaw(reason)) | Err::Failure(Flaw(reason))) => Extent::Invalid(reason),
        }
    }

    /// What precedes the CRC, if `frame` is one valid frame.
    #[inline]
    pub(super) fn body(self, frame: &[u8]) -> Result<&[u8], ParseError> {
        if matches!(self.extent(frame), Extent::Exactly(len) if len == frame.len()) {
            if let Some(body) = crc::verified(frame) {
                return Ok(body);
            }
        }
        let (body, &sent) = frame.split_last_chunk().unwrap_or((&[], &[0; 2]));
        Err(self.diagnose(frame, frame.len(), crc::of(body), u16::from_le_bytes(sent)))
    }

    /// Says why `len` bytes that begin with `start` are no valid frame.
    #[cold]
    pub(super) fn diagnose(
        self,
        start: &[u8],
        len: usize,
        computed: u16,
        received: u16,
    ) -> ParseError {
        if len > MAX_FRAME {
            return ParseError::TooLong;
        }
        if let (&[unit, function, _, _, ..], true) = (start, computed == received) {
            // The CRC must not be mistaken for a field.
            let reason = match self.extent(start.get(..len - CRC_LEN).unwrap_or(start)) {
                Extent::Invalid(reason) => reason,
                // The framer skips no other valid frame.
                Extent::Exactly(expected) if expected == len => PduError::ReplyToBroadcast,
                Extent::Exactly(expected) => PduError::Length { len, expected },
                Extent::AtLeast(_) => PduError::Incomplete,
            };
            return ParseError::Invalid { unit, function, reason };
        }
        match self.extent(start) {
            Extent::Exactly(expected) | Extent::AtLeast(expected) if len < expected => {
                ParseError::Truncated { len, expected }
            }
            _ if len < MIN_FRAME => ParseError::Truncated { len, expected: MIN_FRAME },
            _ => ParseError::Crc { len, computed, received },
        }
    }
}
