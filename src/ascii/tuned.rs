//! The fast path for frame lines as converters write them: upper case, ended by CR.
//!
//! It takes a line's length from its DLC instead of searching for the CR, and has no branch that
//! depends on the kind or length of a frame. It declines anything unusual, and the grammar
//! decides; tests hold the two equal. Targets narrower than 64 bits save its flash.

mod digits;

use super::line::{CR, Text};
use crate::id::PackedId;
use crate::{Frame, IdFormat, Timestamp};

const ENABLED: bool = cfg!(target_pointer_width = "64");

/// Holds the longest line and its CR, and every wide read within one.
const WINDOW: usize = 40;

/// What follows the data.
#[derive(Clone, Copy)]
pub(super) struct Format {
    pub checksum: bool,
    pub timestamp: bool,
}

/// Takes the frame line that `pending` and then `input` start with, or changes neither.
#[inline(always)]
#[allow(clippy::inline_always, reason = "the frame must reach the caller in registers")]
pub(super) fn read_frame(
    format: Format,
    pending: &mut Text,
    input: &mut &[u8],
) -> Option<(Frame, Option<Timestamp>)> {
    if !ENABLED {
        return None;
    }
    let joined;
    let (line, held) = match input.first_chunk() {
        Some(window) if pending.is_empty() => (window, 0),
        _ => {
            joined = join(pending, input)?;
            (&joined, pending.len())
        }
    };

    let [header, _, _, _, standard_dlc, _, _, _, _, extended_dlc, ..] = *line;
    let (extended, remote) = (header & 0x10 == 0, header & 0x20 == 0);
    let (letter, dlc, data_at, id_format) = if extended {
        (b'e', extended_dlc, 10, IdFormat::Extended)
    } else {
        (b't', standard_dlc, 5, IdFormat::Standard)
    };
    let dlc = dlc.wrapping_sub(b'0');
    if header | 0x20 != letter || dlc > 8 {
        return None;
    }
    let data_len = usize::from(dlc) * usize::from(!remote);
    let mut end = data_at + 2 * data_len;
    let (data, bad_data) = digits::read(*line.get(data_at..)?.first_chunk()?);
    let (id, bad_id) = digits::read(*line.get(1..)?.first_chunk()?);
    let id_digits = id_format.hex_digits();
    let mut bad = first(bad_data, 2 * data_len as u32) | first(bad_id, id_digits);

    let mut timestamp = None;
    if format.timestamp {
        end += usize::from(*line.get(end)? == b' ');
        let (ticks, bad_ticks) = digits::read(half(*line.get(end..)?.first_chunk()?));
        timestamp = Some(Timestamp::from_ticks((ticks as u32).swap_bytes()));
        (bad, end) = (bad | first(bad_ticks, 8), end + 8);
    }
    if format.checksum {
        bad |= u32::from(*line.get(end..)?.first_chunk()? != checksum_digits(line, end)?);
        end += 2;
    }
    if bad != 0 || *line.get(end)? != CR {
        return None;
    }

    let id = PackedId::new(id_format, (id as u32).swap_bytes() >> (32 - 4 * id_digits))?;
    // Two shifts, since one of 64 bits is none.
    let data = data & !(u64::MAX << (4 * data_len) << (4 * data_len));
    *input = input.get((end + 1).checked_sub(held)?..)?;
    pending.clear();
    Some((Frame::from_parts(id, remote, dlc, data.to_le_bytes()), timestamp))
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

/// Zeros follow the bytes, so a line that is not all there has no CR.
fn join(pending: &[u8], input: &[u8]) -> Option<[u8; WINDOW]> {
    let mut window = [0; WINDOW];
    let (start, rest) = window.split_at_mut_checked(pending.len())?;
    start.copy_from_slice(pending);
    let len = rest.len().min(input.len());
    rest.get_mut(..len)?.copy_from_slice(input.get(..len)?);
    Some(window)
}

/// The checksum of the first `len` bytes. A mask over the whole window needs no loop exit.
#[inline]
fn checksum_digits(line: &[u8; WINDOW], len: usize) -> Option<[u8; 2]> {
    const KEEP: [[u8; WINDOW]; 2] = [[0xFF; WINDOW], [0; WINDOW]];
    let keep: &[u8; WINDOW] = KEEP.as_flattened().get(WINDOW.checked_sub(len)?..)?.first_chunk()?;
    let sum = line.iter().zip(keep).fold(0u8, |sum, (byte, keep)| sum.wrapping_add(byte & keep));
    digits::write(sum.into()).first_chunk().copied()
}

/// The flags of the first `count` digits.
#[inline]
const fn first(flags: u32, count: u32) -> u32 {
    flags & !(u32::MAX << count)
}

#[inline]
fn half(digits: [u8; 8]) -> [u8; 16] {
    u128::from(u64::from_le_bytes(digits)).to_le_bytes()
}
