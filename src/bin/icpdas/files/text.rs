//! Opens an input, and reads it as UTF-8 whether it was saved as UTF-8, UTF-16 or UTF-32.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use crate::process::{Fallible, progress::Reading};

const BLOCK: usize = 64 * 1024;

/// Opens a file, or stdin for `-`.
pub fn open(path: &Path) -> Result<Box<dyn Read + Send>, String> {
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

/// Opens a file, or stdin for `-`, and shows progress on a terminal if it proves to be long.
pub fn open_with_progress(path: &Path) -> Result<Box<dyn Read>, String> {
    let len = path.metadata().ok().filter(std::fs::Metadata::is_file).map(|file| file.len());
    Ok(Box::new(Reading::new(open(path)?, len)))
}

/// Gives `each` what every read of `input` brings. Bytes that are no Unicode text pass unchanged.
///
/// Returns an error to report after the text, if that ends in the middle of a character.
pub fn for_each_block(
    mut input: impl Read,
    mut each: impl FnMut(&[u8]) -> Fallible,
) -> Fallible<Result<(), &'static str>> {
    let mut start = Vec::new();
    input.by_ref().take(4).read_to_end(&mut start).map_err(unreadable)?;
    if matches!(start[..], [_, 0, 0, 0] | [0, 0, 0, _]) {
        // Without a byte-order mark, it takes two characters to tell UTF-32 from noise.
        input.by_ref().take(4).read_to_end(&mut start).map_err(unreadable)?;
    }
    let (encoding, mut unread) = (Encoding::detect(&start), Vec::new());
    for_each_read(start.chain(input), |bytes| {
        unread.extend_from_slice(bytes);
        if encoding.width == 1 {
            each(&unread)?;
        } else {
            let units = unread.chunks_exact(encoding.width);
            each(units.map(|unit| encoding.character(unit)).collect::<String>().as_bytes())?;
        }
        unread.drain(..unread.len() - unread.len() % encoding.width);
        Ok(())
    })?;
    Ok(unread.is_empty().then_some(()).ok_or("the input ends in the middle of a character"))
}

/// Gives `each` the bytes of every read of `input`, as they are.
pub fn for_each_read(mut input: impl Read, mut each: impl FnMut(&[u8]) -> Fallible) -> Fallible {
    let mut block = vec![0; BLOCK];
    loop {
        match input.read(&mut block) {
            Ok(0) => return Ok(()),
            Ok(len) => each(&block[..len])?,
            Err(cause) if cause.kind() == io::ErrorKind::Interrupted => {}
            Err(cause) => return Err(unreadable(cause).into()),
        }
    }
}

fn unreadable(cause: impl std::fmt::Display) -> String {
    format!("cannot read the input: {cause}")
}

#[derive(Clone, Copy)]
struct Encoding {
    /// The bytes of a code unit.
    width: usize,
    big_endian: bool,
}

impl Encoding {
    /// A byte-order mark of UTF-16 counts only before text, since a converter's power-up noise can
    /// be the same two bytes.
    fn detect(start: &[u8]) -> Self {
        let text = |byte: u8| byte.is_ascii_graphic() || byte.is_ascii_whitespace() || byte == 0x1B;
        let (width, big_endian) = match *start {
            [0xFF, 0xFE, 0, 0] => (4, false),
            [0, 0, 0xFE, 0xFF] => (4, true),
            [first, 0, 0, 0, _, _, 0, 0] if text(first) => (4, false),
            [0, 0, 0, first, 0, 0, _, _] if text(first) => (4, true),
            [0xFF, 0xFE] => (2, false),
            [0xFE, 0xFF] => (2, true),
            [0xFF, 0xFE, first, 0] if text(first) => (2, false),
            [0xFE, 0xFF, 0, first] if text(first) => (2, true),
            [first, 0, second, 0] if text(first) && text(second) => (2, false),
            [0, first, 0, second] if text(first) && text(second) => (2, true),
            _ => (1, false),
        };
        Self { width, big_endian }
    }

    fn character(self, unit: &[u8]) -> char {
        let join = |code: u32, &byte: &u8| code << 8 | u32::from(byte);
        let code =
            if self.big_endian { unit.iter().fold(0, join) } else { unit.iter().rfold(0, join) };
        char::from_u32(code).unwrap_or(char::REPLACEMENT_CHARACTER)
    }
}
