//! Reads lines as editors and terminal programs save them, in constant memory.
//!
//! `decode`, `encode`, `play` and the emulator's bus all read through here.

use std::borrow::Cow;
use std::fmt::Display;
use std::io::{Read, Write};
use std::time::Duration;

use super::{foreign, stamp, text};
use crate::process::{Fallible, throttle};

/// The most bytes of a line that are kept.
pub const MAX_LEN: usize = 1024;

/// So many bad lines are named one by one, and the rest are summed up.
const NAMED_BAD_LINES: u64 = 100;

const ESC: u8 = 0x1B;

/// What ends a line beside CR and LF: their names, as manuals and some terminal programs show
/// them, and Unicode's other line ends.
const MARKS: [&str; 5] = ["<CR>", "<LF>", "\u{85}", "\u{2028}", "\u{2029}"];

/// How the lines start that PuTTY, `script` and miniterm put in a capture.
const BANNERS: [&str; 6] =
    ["=~=~=", "Script started", "Script done", "--- Miniterm on", "--- Quit:", "--- exit ---"];

/// A line that is neither blank nor a terminal program's banner.
pub struct Line<'a> {
    /// As an editor counts, from 1.
    pub number: u64,
    /// The time in front of this line or, if it has none, the latest before it.
    pub time: Option<Duration>,
    /// The line without its time, its colours, the space around it and its end.
    pub text: &'a [u8],
    /// Whether more than [`MAX_LEN`] bytes came, so that `text` is only the start.
    pub is_cut: bool,
    /// Whether the input ends before this line has.
    pub lacks_end: bool,
}

/// Tells on stderr why a line or a record at `place` cannot be used.
pub fn report_bad(place: impl Display, cause: impl Display) {
    throttle::tell_first(NAMED_BAD_LINES, "bad lines", format_args!("{place}: {cause}"));
}

/// Calls `each` for every line of `input`. It flushes `out` before each wait for more, so that a
/// live pipe is not held up. It fails at the first line of a file that has another format.
pub fn for_each_line<W: Write>(
    input: impl Read,
    out: &mut W,
    mut each: impl FnMut(&mut W, Line<'_>) -> Fallible,
) -> Fallible {
    let mut lines = LineReader::default();
    let mut take = |block: &[u8], lacks_end| {
        for &byte in block {
            let number = lines.ended + 1;
            if lines.push(byte) {
                lines.finish(number, lacks_end, |line| each(out, line))?;
            }
        }
        Ok(out.flush()?)
    };
    let ending = text::for_each_block(input, |block| take(block, false))?;
    take(b"\r", true)?;
    Ok(ending?)
}

#[derive(Default)]
struct LineReader {
    text: Vec<u8>,
    is_cut: bool,
    after_cr: bool,
    ended: u64,
    has_given_a_line: bool,
    clock: stamp::Clock,
}

impl LineReader {
    /// Returns whether `byte` ends a line.
    fn push(&mut self, byte: u8) -> bool {
        match (std::mem::replace(&mut self.after_cr, byte == b'\r'), byte) {
            (true, b'\n') => return false,
            (_, b'\r' | b'\n') => {
                self.ended += 1;
                return true;
            }
            _ => self.text.push(byte),
        }
        if byte == b'>' || !byte.is_ascii() {
            for mark in MARKS {
                let start = self.text.len().saturating_sub(mark.len());
                if self.text[start..].eq_ignore_ascii_case(mark.as_bytes()) {
                    self.text.truncate(start);
                    return true;
                }
            }
        }
        if self.text.len() == 2 * MAX_LEN {
            // The last three bytes are kept, since they may be the start of a line end in `MARKS`.
            let tail = self.text.split_off(2 * MAX_LEN - 3);
            self.shorten();
            self.text.extend(tail);
        }
        false
    }

    /// Keeps [`MAX_LEN`] bytes, not counting the noise and the spaces before them.
    fn shorten(&mut self) {
        if self.text.len() > MAX_LEN {
            let start = self.text.iter().position(|&byte| byte.is_ascii_graphic() || byte == ESC);
            self.text.drain(..start.unwrap_or(self.text.len()));
        }
        let excess = self.text.drain(self.text.len().min(MAX_LEN)..);
        self.is_cut |= !trim(excess.as_slice()).is_empty();
    }

    fn finish(
        &mut self,
        number: u64,
        lacks_end: bool,
        each: impl FnOnce(Line<'_>) -> Fallible,
    ) -> Fallible {
        self.shorten();
        let is_cut = std::mem::take(&mut self.is_cut);
        if is_cut {
            // The part that is kept may be a frame and then spaces, which must not pass as good.
            self.text.extend(b"...");
        }
        let plain = without_escapes(&self.text);
        let text = trim(self.clock.take_stamp(trim(&plain)));
        if !text.is_empty() && !BANNERS.iter().any(|start| text.starts_with(start.as_bytes())) {
            if !std::mem::replace(&mut self.has_given_a_line, true) {
                foreign::advice(text).map_or(Ok(()), Err)?;
            }
            each(Line { number, time: self.clock.time(), text, is_cut, lacks_end })?;
        }
        self.text.clear();
        Ok(())
    }
}

/// Drops what cannot be seen at both ends: spaces, no-break and zero-width spaces, byte-order
/// marks, and the NULs and Ctrl-Z with which old programs pad a file.
fn trim(mut text: &[u8]) -> &[u8] {
    loop {
        text = match text.trim_ascii() {
            [0 | 0x1A, rest @ ..]
            | [rest @ .., 0 | 0x1A]
            | [0xEF, 0xBB, 0xBF, rest @ ..]
            | [0xE2, 0x80, 0x8B, rest @ ..]
            | [0xC2, 0xA0, rest @ ..]
            | [rest @ .., 0xE2, 0x80, 0x8B]
            | [rest @ .., 0xC2, 0xA0] => rest,
            trimmed => return trimmed,
        }
    }
}

/// Drops a terminal's control sequences, such as the colours of `candump -c`.
fn without_escapes(line: &[u8]) -> Cow<'_, [u8]> {
    if !line.contains(&ESC) {
        return line.into();
    }
    let (mut plain, mut rest) = (Vec::new(), line);
    while let [first, after @ ..] = rest {
        rest = after;
        if let (ESC, [b'[', sequence @ ..]) = (*first, after) {
            let end = sequence.iter().position(u8::is_ascii_alphabetic);
            rest = end.map_or(sequence, |end| &sequence[end + 1..]);
        } else {
            plain.push(*first);
        }
    }
    plain.into()
}
