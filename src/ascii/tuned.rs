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

/// What a header says about its line. A table keeps the compiler from branching on it.
struct Kind {
    letter: u8,
    format: IdFormat,
    remote: bool,
    data_at: u8,
    /// The flags of the identifier's digits, and how many bits were read after them.
    id_flags: u8,
    id_surplus: u8,
}

/// By bits 4 and 5 of the letter.
const KINDS: [Kind; 4] = {
    let (format, remote) = (IdFormat::Extended, false);
    let e = Kind { letter: b'e', format, remote, data_at: 10, id_flags: 0xFF, id_surplus: 0 };
    let format = IdFormat::Standard;
    let t = Kind { letter: b't', format, remote, data_at: 5, id_flags: 0b111, id_surplus: 20 };
    [Kind { letter: b'E', remote: true, ..e }, Kind { letter: b'T', remote: true, ..t }, e, t]
};

/// For each number of data bytes, their mask and the flags of their digits.
const DATA: [(u64, u32); 9] = [
    (0, 0),
    (u64::MAX >> 56, 0x3),
    (u64::MAX >> 48, 0xF),
    (u64::MAX >> 40, 0x3F),
    (u64::MAX >> 32, 0xFF),
    (u64::MAX >> 24, 0x3FF),
    (u64::MAX >> 16, 0xFFF),
    (u64::MAX >> 8, 0x3FFF),
    (u64::MAX, 0xFFFF),
];

/// The frame, and where its data ends.
#[inline(always)]
fn body(line: &[u8; PLAIN_WINDOW]) -> Option<(Frame, usize)> {
    let [header, _, _, _, standard_dlc, _, _, _, _, extended_dlc, ..] = *line;
    let kind = KINDS.get(usize::from(header >> 4) % 4).filter(|kind| kind.letter == header)?;

    // The next line waits for this one's length, so that is worked out without the table.
    let data_frame = if header & 0x20 == 0 { 0 } else { 0xF };
    let end_after = |dlc: u8, data_at: usize| data_at + 2 * (usize::from(dlc) & data_frame);
    let ends = (end_after(standard_dlc, 5), end_after(extended_dlc, 10));
    let end = if header & 0x10 == 0 { ends.1 } else { ends.0 };

    let data_at = usize::from(kind.data_at);
    let dlc = *line.get(data_at - 1).filter(|dlc| matches!(dlc, b'0'..=b'8'))?;
    let (data_mask, data_flags) = *DATA.get(usize::from(dlc) & data_frame)?;
    let (data, bad_data) = digits::read(*line.get(data_at..)?.first_chunk()?);
    let (id, bad_id) = digits::read(*line.get(1..)?.first_chunk()?);
    if bad_data & data_flags != 0 || bad_id as u8 & kind.id_flags != 0 {
        return None;
    }
    let id = PackedId::new(kind.format, (id as u32).swap_bytes() >> kind.id_surplus)?;
    Some((Frame::from_parts(id, kind.remote, dlc - b'0', (data & data_mask).to_le_bytes()), end))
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

/// The public tests show that this path is right. These show that it is taken.
#[cfg(all(test, target_pointer_width = "64"))]
mod tests {
    use super::{Format, Text, read_frame, read_plain, write_frame};

    const FRAMES: [(&str, &str); 4] = [
        ("t1230", "123#"),
        ("T2E88", "2E8#R8"),
        ("e1234567880123456789ABCDEF", "12345678#0123456789ABCDEF"),
        ("E010156786", "01015678#R6"),
    ];

    #[test]
    fn each_kind_of_frame_is_read_in_place_and_written() {
        for (line, text) in FRAMES {
            let (frame, stream) = (text.parse().unwrap(), std::format!("{line}\r{:40}", ""));
            assert_eq!(read_plain(&mut stream.as_bytes()), Some(frame));
            assert_eq!(write_frame(false, &frame, &mut [0; 40]), Some(line.len() + 1));
            assert_eq!(write_frame(true, &frame, &mut [0; 40]), Some(line.len() + 3));
        }
    }

    #[test]
    fn the_longest_line_is_read_wherever_it_is_cut() {
        let (line, format) =
            (b"e0000000080000000000000000000000009D\r", Format { checksum: true, timestamp: true });
        let spaced = b"e0000000080000000000000000 00000000BD\r";
        assert!(read_frame(format, &mut Text::new(), &mut &spaced[..]).is_some());
        for cut in 0..line.len() {
            for after in [&[][..], &[b't'; 40]] {
                let (mut pending, mut start) = (Text::new(), &line[..cut]);
                assert_eq!((read_frame(format, &mut pending, &mut start), start), (None, &[][..]));
                let rest = [&line[cut..], after].concat();
                let mut input = &rest[..];
                assert!(read_frame(format, &mut pending, &mut input).is_some());
                assert_eq!((input, pending.len()), (after, 0));
            }
        }
    }
}
