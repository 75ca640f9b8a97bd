//! The fast path for frame lines as converters write them: upper case, ended by CR.
//!
//! It takes a line's length from its DLC instead of searching for the CR, and has no branch that
//! depends on the kind or length of a frame. It declines anything unusual, and the grammar
//! decides; tests hold the two equal. Targets narrower than 64 bits save its flash.
#![allow(clippy::inline_always, reason = "a frame must reach the caller in registers")]

mod digits;

use super::line::{CR, LONGEST, Text};
use crate::id::PackedId;
use crate::{Frame, IdFormat, Timestamp};

const ENABLED: bool = cfg!(target_pointer_width = "64");

/// Holds the longest line and its CR, and every wide read within one.
const WINDOW: usize = 40;

/// The longest line that has nothing after its data, and its CR.
const PLAIN_WINDOW: usize = 27;

/// What follows the data.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Format {
    pub checksum: bool,
    pub timestamp: bool,
}

impl Format {
    pub(super) const PLAIN: Self = Self { checksum: false, timestamp: false };
}

/// The frame line that `input` starts with, if it has neither timestamp nor checksum and `input`
/// goes on for long enough to be read in place.
#[inline(always)]
pub(super) fn read_plain(input: &mut &[u8]) -> Option<Frame> {
    let line = input.first_chunk::<PLAIN_WINDOW>().filter(|_| ENABLED)?;
    let (frame, end) = body(line)?;
    *input = input.get(end..)?.strip_prefix(&[CR])?;
    Some(frame)
}

/// Takes the frame line that `pending` and then `input` start with.
///
/// Failing that, it moves all of `input` to `pending` if that is plainly a line's beginning.
#[inline(always)]
pub(super) fn read_frame(
    format: Format,
    pending: &mut Text,
    input: &mut &[u8],
) -> Option<(Frame, Option<Timestamp>)> {
    if !ENABLED {
        return None;
    }
    let (held, mut joined) = (pending.len(), [0; 2 * WINDOW]);
    let line = match input.first_chunk() {
        Some(line) if held == 0 => line,
        _ => join(&mut joined, pending, input)?,
    };
    if let Some((frame, timestamp, end)) = whole_line(format, line) {
        *input = input.get((end + 1).checked_sub(held)?..)?;
        pending.clear();
        return Some((frame, timestamp));
    }
    let len = held + input.len();
    let printable = line.iter().fold(0, |count, byte| count + u8::from(byte.is_ascii_graphic()));
    if len <= LONGEST && len == printable.into() {
        (*pending, *input) = (Text::from_array(*line.first_chunk()?, len), &[]);
    }
    None
}

/// Zeros follow the bytes, so a line that is not all there has no CR.
#[inline]
fn join<'a>(
    to: &'a mut [u8; 2 * WINDOW],
    pending: &Text,
    input: &[u8],
) -> Option<&'a [u8; WINDOW]> {
    *to.first_chunk_mut()? = *pending.array();
    let rest = to.get_mut(pending.len()..)?.first_chunk_mut::<WINDOW>()?;
    if let Some(enough) = input.first_chunk() {
        *rest = *enough;
    } else {
        *rest = [0; WINDOW];
        rest.get_mut(..input.len())?.copy_from_slice(input);
    }
    to.first_chunk()
}

/// The frame, its timestamp, and where the CR stands.
#[inline(always)]
fn whole_line(format: Format, line: &[u8; WINDOW]) -> Option<(Frame, Option<Timestamp>, usize)> {
    let (frame, mut end) = body(line.first_chunk()?)?;
    let mut timestamp = None;
    if format.timestamp {
        end += usize::from(*line.get(end)? == b' ');
        let text = u64::from_le_bytes(*line.get(end..)?.first_chunk()?);
        let (ticks, bad) = digits::read(u128::from(text).to_le_bytes());
        let ticks = Some((ticks as u32).swap_bytes()).filter(|_| bad as u8 == 0)?;
        (timestamp, end) = (Some(Timestamp::from_ticks(ticks)), end + 8);
    }
    if format.checksum {
        line.get(end..)?.strip_prefix(&checksum_digits(line, end)?)?;
        end += 2;
    }
    (*line.get(end)? == CR).then_some((frame, timestamp, end))
}

/// The frame, and where its data ends.
#[inline(always)]
fn body(line: &[u8; PLAIN_WINDOW]) -> Option<(Frame, usize)> {
    /// For each data length, a mask of its bytes and one of its digits' flags.
    const DATA: [(u64, u32); 9] = {
        let (mut masks, mut rest, mut before) = ([(0, 0); 9], 0, (0, 0));
        while let Some((_, [next, ..])) = masks.split_at_mut_checked(rest) {
            (*next, before, rest) =
                (before, (before.0 << 8 | 0xFF, before.1 << 2 | 0b11), rest + 1);
        }
        masks
    };

    // `t`, `T`, `e` and `E` differ in these two bits. The next line cannot start before this
    // one's length is known, so the DLC is shifted out of a word rather than loaded by its place.
    let header = usize::from(line[0]);
    let (standard, data_frame) = (header >> 4 & 1, header >> 5 & 1);
    let dlc = (u64::from_le_bytes(*line.get(2..)?.first_chunk()?) >> (56 - 40 * standard)) as u8;
    let dlc = dlc.wrapping_sub(b'0');
    if header | 0x20 != usize::from(b'e') + 15 * standard || dlc > 8 {
        return None;
    }
    let (data_at, data_len) = (10 - 5 * standard, usize::from(dlc) & data_frame.wrapping_neg());
    let (data_mask, data_flags) = *DATA.get(data_len)?;
    let (data, bad_data) = digits::read(*line.get(data_at..)?.first_chunk()?);
    let (id, bad_id) = digits::read(*line.get(1..)?.first_chunk()?);
    let format = if standard == 1 { IdFormat::Standard } else { IdFormat::Extended };
    if bad_data & data_flags != 0 || (bad_id as u8) << (5 * standard) != 0 {
        return None;
    }
    let id = PackedId::new(format, (id as u32).swap_bytes() >> (20 * standard))?;
    let frame = Frame::from_parts(id, data_frame == 0, dlc, (data & data_mask).to_le_bytes());
    Some((frame, data_at + 2 * data_len))
}

/// Writes the line for `frame` if `out` has room for any line, and touches no byte after it.
#[inline]
pub(super) fn write_frame(checksum: bool, frame: &Frame, out: &mut [u8]) -> Option<usize> {
    let line = out.first_chunk_mut::<WINDOW>().filter(|_| ENABLED)?;
    let (letter, dlc_at) = if frame.is_extended() { (b'e', 9) } else { (b't', 4) };
    let data_len = (frame.dlc() * usize::from(!frame.is_remote())).min(8);
    let mut end = dlc_at + 1 + 2 * data_len;

    // Each field is written backwards from its end. Its surplus digits fall on the fields before
    // it, which are written later.
    let data = u64::from_le_bytes(frame.padded_data()).rotate_right(8 * data_len as u32);
    write_before::<16>(line, end, &digits::write(data))?;
    write_before::<8>(line, dlc_at, &digits::write(frame.raw_id().swap_bytes().into()))?;
    *line.get_mut(dlc_at)? = b'0' + frame.dlc() as u8;
    line[0] = letter - 0x20 * u8::from(frame.is_remote());

    if checksum {
        *line.get_mut(end..)?.first_chunk_mut()? = checksum_digits(line, end)?;
        end += 2;
    }
    *line.get_mut(end)? = CR;
    Some(end + 1)
}

/// Puts the first `N` of `digits` before `end`. Those that do not fit land in the first four bytes.
#[inline]
fn write_before<const N: usize>(line: &mut [u8; WINDOW], end: usize, digits: &[u8]) -> Option<()> {
    for group in 0..N / 4 {
        let at = (end + 4 * group).saturating_sub(N);
        *line.get_mut(at..)?.first_chunk_mut::<4>()? = *digits.get(4 * group..)?.first_chunk()?;
    }
    Some(())
}

/// The checksum of the first `len` bytes. A mask over the whole window needs no loop exit.
#[inline]
fn checksum_digits(line: &[u8; WINDOW], len: usize) -> Option<[u8; 2]> {
    const KEEP: [[u8; WINDOW]; 2] = [[0xFF; WINDOW], [0; WINDOW]];
    let keep: &[u8; WINDOW] = KEEP.as_flattened().get(WINDOW.checked_sub(len)?..)?.first_chunk()?;
    let sum = line.iter().zip(keep).fold(0u8, |sum, (byte, keep)| sum.wrapping_add(byte & keep));
    digits::write(sum.into()).first_chunk().copied()
}
