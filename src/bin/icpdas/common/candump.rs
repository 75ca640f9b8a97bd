//! Reads frames as `candump` prints them and as `cansend` takes them.

use std::error::Error;
use std::io::{Read, Write};

use icpdas_can::{Frame, ParseFrameError};

use super::note;
use super::text::{PIECE, for_each_piece};

/// Calls `each` for every frame of `input`, and reports every bad line on stderr. Returns whether
/// all lines were good.
pub fn for_each_frame<W: Write>(
    input: impl Read,
    out: &mut W,
    mut each: impl FnMut(&mut W, Frame) -> std::io::Result<()>,
) -> Result<bool, Box<dyn Error>> {
    let (mut all_good, mut kept, mut too_long) = (true, Vec::new(), false);
    for_each_piece(input, out, |out, piece| {
        let text = piece.text;
        if kept.len() < PIECE {
            kept.extend_from_slice(if kept.is_empty() { text.trim_ascii_start() } else { text });
        } else {
            too_long |= !text.trim_ascii().is_empty();
        }
        if piece.ends_line {
            match parse_line(&String::from_utf8_lossy(&kept), too_long) {
                Ok(Some(frame)) => each(out, frame)?,
                Ok(None) => {}
                Err(cause) => {
                    note!("line {}: {cause}", piece.line);
                    all_good = false;
                }
            }
            kept.clear();
            too_long = false;
        }
        Ok(())
    })?;
    Ok(all_good)
}

/// `None` for a blank line or a comment.
fn parse_line(line: &str, too_long: bool) -> Result<Option<Frame>, Box<dyn Error>> {
    let line = without_colours(line);
    let line = line.trim_matches(|c: char| c.is_whitespace() || c.is_control() || c == '\u{FEFF}');
    if line.is_empty() || line.starts_with('#') {
        return Ok(None);
    }
    if too_long {
        return Err(format!("no frame is as long as this line, over {PIECE} bytes").into());
    }
    let words: Vec<&str> =
        line.split_whitespace().take_while(|word| !word.starts_with('#')).collect();
    let Some(at) = words.iter().position(|word| word.contains('#') || word.starts_with(['[', '{']))
    else {
        return Err(ParseFrameError::NoSeparator.into());
    };
    let frame = match (&words[..at], words[at], &words[at + 1..]) {
        ([.., id], length, data) if !length.contains('#') => parse_columns(id, length, data)?,
        // A log may end with the direction.
        (before, frame, [] | ["R" | "T"]) if is_prefix(before) => frame.parse()?,
        (before, frame, after) => {
            frame.parse::<Frame>()?;
            let extra = if is_prefix(before) { after } else { before }.join(" ");
            return Err(format!(
                "expected one frame with no spaces in it, but found {extra:?} too"
            )
            .into());
        }
    };
    Ok(Some(frame))
}

/// A time in parentheses, the word `cansend` and an interface, each of them optional.
fn is_prefix(words: &[&str]) -> bool {
    let after_time = words.iter().position(|word| word.ends_with(')')).map_or(0, |end| end + 1);
    matches!(words[after_time..], [] | [_] | ["cansend", _])
}

/// The default form, `can0  123   [2]  11 22`, with any of the options `-a -i -S -x -8`.
fn parse_columns(id: &str, length: &str, data: &[&str]) -> Result<Frame, Box<dyn Error>> {
    let digits = length.trim_matches(['[', ']', '{', '}']);
    let dlc = match (digits.len(), usize::from_str_radix(digits, 16)) {
        (1, Ok(raw_dlc)) if length.starts_with('{') => raw_dlc.min(8),
        (1, Ok(dlc)) => dlc,
        (2, Ok(_)) => return Err(ParseFrameError::CanFd.into()),
        (4, Ok(_)) => return Err(ParseFrameError::CanXl.into()),
        _ => return Err(format!("expected a length such as [2], found {length:?}").into()),
    };
    let empty: Frame = format!("{id}#").parse()?;
    if data == ["remote", "request"] {
        return Ok(Frame::new_remote(empty.id(), dlc)?);
    }
    let columns = data.iter().take_while(|word| !word.starts_with(['\'', '`']));
    let bytes = columns.flat_map(|word| word.rsplit('`')).map(parse_byte);
    let bytes = bytes.collect::<Result<Vec<u8>, _>>()?;
    if bytes.len() != dlc {
        return Err(format!("the length is {dlc}, but {} data bytes follow", bytes.len()).into());
    }
    Ok(Frame::new(empty.id(), &bytes)?)
}

fn parse_byte(text: &str) -> Result<u8, String> {
    let radix = if text.len() == 8 { 2 } else { 16 };
    let byte = u8::from_str_radix(text, radix).ok();
    byte.filter(|_| matches!(text.len(), 2 | 8) && !text.starts_with('+'))
        .ok_or_else(|| format!("expected a data byte of two hex digits, found {text:?}"))
}

/// Drops the terminal colours of `candump -c`.
fn without_colours(line: &str) -> String {
    let mut parts = line.split("\x1b[");
    let first = parts.next().unwrap_or_default();
    let rest = parts.map(|part| part.split_once('m').map_or(part, |(_, text)| text));
    [first].into_iter().chain(rest).collect()
}
