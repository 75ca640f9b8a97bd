//! Reads text as people save it, in constant memory.
//!
//! UTF-16 and UTF-32 become UTF-8. CR, LF, CR LF and a literal `<CR>` each end a line.

use std::error::Error;
use std::fs::File;
use std::io::{self, Read, Write};
use std::path::Path;

/// A longer line is handed over in pieces of about this many bytes.
pub const PIECE: usize = 1024;

/// A line, or a part of a long one, without its end.
pub struct Piece<'a> {
    /// As an editor counts, from 1.
    pub line: u64,
    pub text: &'a [u8],
    pub ends_line: bool,
}

/// Opens a file, or stdin for `-`.
pub fn open(path: &Path) -> Result<Box<dyn Read>, String> {
    if path == Path::new("-") {
        return Ok(Box::new(io::stdin()));
    }
    let failed = |cause| format!("cannot read {}: {cause}", path.display());
    match File::open(path) {
        Ok(_) if path.is_dir() => Err(failed(io::ErrorKind::IsADirectory.into())),
        Ok(file) => Ok(Box::new(file)),
        Err(cause) => Err(failed(cause)),
    }
}

/// Calls `each` for every piece of `input`. It flushes `out` before each wait for more, so that a
/// live pipe is not held up.
pub fn for_each_piece<W: Write>(
    mut input: impl Read,
    out: &mut W,
    mut each: impl FnMut(&mut W, Piece<'_>) -> io::Result<()>,
) -> Result<(), Box<dyn Error>> {
    let failed = |cause| format!("cannot read the input: {cause}");
    let mut unread = Vec::new();
    input.by_ref().take(4).read_to_end(&mut unread).map_err(failed)?;
    let encoding = Encoding::detect(&unread);
    let (mut lines, mut block) = (Lines::default(), vec![0; 64 * 1024]);
    loop {
        let whole = unread.len() - unread.len() % encoding.width;
        for unit in unread[..whole].chunks(encoding.width) {
            for &byte in encoding.to_utf8(unit, &mut [0; 4]) {
                lines.push(byte, |piece| each(out, piece))?;
            }
        }
        unread.drain(..whole);
        out.flush()?;
        match input.read(&mut block) {
            Ok(0) => break,
            Ok(len) => unread.extend_from_slice(&block[..len]),
            Err(cause) if cause.kind() == io::ErrorKind::Interrupted => {}
            Err(cause) => return Err(failed(cause).into()),
        }
    }
    lines.push(b'\r', |piece| each(out, piece))?;
    out.flush()?;
    if unread.is_empty() {
        Ok(())
    } else {
        Err("the input ends in the middle of a character".into())
    }
}

#[derive(Clone, Copy)]
struct Encoding {
    /// The bytes of a code unit.
    width: usize,
    big_endian: bool,
}

impl Encoding {
    /// A mark alone does not count, since a converter's power-up noise can be the same bytes.
    fn detect(start: &[u8]) -> Self {
        let text = |byte: u8| byte.is_ascii_graphic() || byte.is_ascii_whitespace();
        let (width, big_endian) = match *start {
            [0xFF, 0xFE, 0, 0] => (4, false),
            [0, 0, 0xFE, 0xFF] => (4, true),
            [0xFF, 0xFE, first, 0] if text(first) => (2, false),
            [0xFE, 0xFF, 0, first] if text(first) => (2, true),
            [first, 0, second, 0] if text(first) && text(second) => (2, false),
            [0, first, 0, second] if text(first) && text(second) => (2, true),
            _ => (1, false),
        };
        Self { width, big_endian }
    }

    fn to_utf8<'a>(self, unit: &'a [u8], scratch: &'a mut [u8; 4]) -> &'a [u8] {
        if self.width == 1 {
            return unit;
        }
        let join = |code: u32, &byte: &u8| code << 8 | u32::from(byte);
        let code =
            if self.big_endian { unit.iter().fold(0, join) } else { unit.iter().rfold(0, join) };
        char::from_u32(code).unwrap_or(char::REPLACEMENT_CHARACTER).encode_utf8(scratch).as_bytes()
    }
}

#[derive(Default)]
struct Lines {
    text: Vec<u8>,
    ended: u64,
    after_cr: bool,
}

impl Lines {
    fn push(
        &mut self,
        byte: u8,
        mut each: impl FnMut(Piece<'_>) -> io::Result<()>,
    ) -> io::Result<()> {
        const MARK: &[u8] = b"<CR>";
        let line = self.ended + 1;
        let ends_line = match (std::mem::replace(&mut self.after_cr, byte == b'\r'), byte) {
            (true, b'\n') => return Ok(()),
            (_, b'\r' | b'\n') => {
                self.ended += 1;
                true
            }
            _ => {
                self.text.push(byte);
                let start = self.text.len().saturating_sub(MARK.len());
                let is_mark = byte == b'>' && self.text[start..].eq_ignore_ascii_case(MARK);
                if is_mark {
                    self.text.truncate(start);
                }
                is_mark
            }
        };
        // What may be the start of a mark waits for the rest.
        let len =
            if ends_line { self.text.len() } else { self.text.len().saturating_sub(MARK.len()) };
        if ends_line || len >= PIECE {
            each(Piece { line, text: &self.text[..len], ends_line })?;
            self.text.drain(..len);
        }
        Ok(())
    }
}
