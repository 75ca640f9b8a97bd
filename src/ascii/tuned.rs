//! The fast path for frame lines, which every way of reading one tries first.
//!
//! It takes a line's length from its DLC instead of searching for the CR. It declines anything
//! unusual, and the grammar decides; a property test and a fuzz target hold the two equal.
//!
//! It uses SSE2 through `safe_arch` on x86-64, a word at a time on other 64-bit targets, and a byte at a
//! time on smaller ones.
#![allow(clippy::inline_always, reason = "a frame must reach the caller in registers")]

mod block;
mod digits;
#[cfg(test)]
mod tests;

use super::line::{self, CR, LOWER_CASE};
use crate::id::PackedId;
use crate::support::hex;
use crate::{Frame, IdFormat, Timestamp};
pub(super) use block::Block;
use digits::{ByBlock, ByByte, ByTable, Digits};

/// Whether digits are handled a [`Block`] at a time. Narrower targets take them one by one, which
/// is faster there and takes less flash.
pub(super) const WIDE: bool = cfg!(target_pointer_width = "64");

/// The longest line that has nothing after its data, and its CR. With this much to read, no
/// block has to be put together from pieces.
pub(super) const PLAIN_LINE: usize = 27;

/// Holds the longest line that is written, and every wide write within one.
const WINDOW: usize = 40;

/// What follows the data.
#[derive(Clone, Copy)]
pub(super) struct Format {
    pub checksum: bool,
    pub timestamp: bool,
}

/// A frame line, as far as its last digit.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct FrameLine {
    pub frame: Frame,
    pub timestamp: Option<Timestamp>,
    pub len: usize,
}

/// The frame line that `text` starts with. The caller checks that a line ends after it.
// Unoptimised, a copy at each call would only slow the build.
#[cfg_attr(not(debug_assertions), inline(always))]
pub(super) fn read_frame(format: Format, text: &[u8]) -> Option<FrameLine> {
    if WIDE { read::<ByBlock>(format, text) } else { read::<ByByte>(format, text) }
}

/// As [`read_frame`], for a caller that would rather spend flash than time.
#[inline(always)]
pub(super) fn read_frame_quickly(format: Format, text: &[u8]) -> Option<FrameLine> {
    if WIDE { read_frame(format, text) } else { read::<ByTable>(format, text) }
}

#[inline(always)]
fn read<D: Digits>(format: Format, text: &[u8]) -> Option<FrameLine> {
    let &[header, ..] = text else { return None };
    // A bus keeps mostly to one width of ID, so this branch is cheaper than doing without it.
    let (id_format, id_digits) = match header | LOWER_CASE {
        b't' => (IdFormat::Standard, 3),
        b'e' => (IdFormat::Extended, 8),
        _ => return None,
    };
    let id = PackedId::new(id_format, D::number(text, 1, id_digits)?)?;
    let dlc = usize::from(*text.get(1 + id_digits)?).wrapping_sub(b'0'.into());
    if dlc > 8 {
        return None;
    }
    let data_at = id_digits + 2;
    let remote = header & LOWER_CASE == 0;
    let data_len = if remote { 0 } else { dlc };
    let data = D::bytes(text, data_at, data_len)?;
    let (mut timestamp, mut len) = (None, data_at + 2 * data_len);
    if format.checksum | format.timestamp {
        if format.timestamp {
            len += usize::from(*text.get(len)? == b' ');
            timestamp = Some(Timestamp::from_ticks(D::number(text, len, 8)?));
            len += 8;
        }
        if format.checksum {
            if D::number(text, len, 2)? != D::sum(text, len).into() {
                return None;
            }
            len += 2;
        }
    }
    Some(FrameLine { frame: Frame::from_parts(id, remote, dlc as u8, data), timestamp, len })
}

/// Writes the line for `frame` if `out` has room for any line, and touches no byte after it.
#[inline]
pub(super) fn write_frame(checksum: bool, frame: &Frame, out: &mut [u8]) -> Option<usize> {
    let line = out.first_chunk_mut::<WINDOW>().filter(|_| WIDE)?;
    let dlc_at = if frame.is_extended() { 9 } else { 4 };
    let data_len = (frame.dlc() * usize::from(!frame.is_remote())).min(8);
    let mut end = dlc_at + 1 + 2 * data_len;

    // Each field is written backwards from its end. Its surplus digits fall on the fields before
    // it, which are written later.
    let data = u64::from_le_bytes(frame.padded_data()).rotate_right(8 * data_len as u32);
    write_before::<16>(line, end, data)?;
    write_before::<8>(line, dlc_at, frame.raw_id().swap_bytes().into())?;
    let (header, dlc) = (line::header(frame), b'0' + frame.dlc() as u8);
    *line.get_mut(dlc_at)? = dlc;
    line[0] = header;

    if checksum {
        // The line is summed from its parts, since reading what was just written is slow.
        let id = Block::from_value(frame.raw_id().swap_bytes().into());
        let data = Block::from_value(u64::from_le_bytes(frame.padded_data()));
        let unwritten_zeros = b'0' * (9 - dlc_at) as u8;
        let parts = [header, dlc, id.first(8).sum(), data.first(2 * data_len).sum()];
        let sum = line::checksum(&parts).wrapping_sub(unwritten_zeros);
        *line.get_mut(end..)?.first_chunk_mut()? = [hex::digit(sum >> 4), hex::digit(sum)];
        end += 2;
    }
    *line.get_mut(end)? = CR;
    Some(end + 1)
}

/// Puts the first `N` digits of `value` before `end`. Those that do not fit land in the first four
/// bytes.
#[inline]
fn write_before<const N: usize>(line: &mut [u8; WINDOW], end: usize, value: u64) -> Option<()> {
    let digits = Block::from_value(value).to_bytes();
    for group in 0..N / 4 {
        let at = (end + 4 * group).saturating_sub(N);
        *line.get_mut(at..)?.first_chunk_mut::<4>()? = *digits.get(4 * group..)?.first_chunk()?;
    }
    Some(())
}
