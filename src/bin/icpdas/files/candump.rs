//! Reads frames as `candump` prints them and as `cansend` takes them.

use std::io::{Read, Write};
use std::str::FromStr;
use std::time::Duration;

use icpdas_can::{AnyFrame, Frame, ParseFrameError};

use super::lines::{Line, MAX_LEN, for_each_line, report_bad};
use crate::process::{Fallible, note, throttle};

/// How the lines start in which `candump` tells of itself.
const REMARKS: [&str; 3] = ["interface = ", "Enabling Logfile", "Disabled standard output"];

/// What a log is read as: `Frame`, which refuses CAN FD, or `AnyFrame`.
pub trait LogFrame: FromStr<Err = ParseFrameError> + From<Frame> {}

impl<F: FromStr<Err = ParseFrameError> + From<Frame>> LogFrame for F {}

/// A frame of a log.
pub struct Entry<'a, F = Frame> {
    pub frame: F,
    /// The number of its line, from 1.
    pub line: u64,
    /// The time in front of its line or, if that has none, the latest before it.
    pub time: Option<Duration>,
    /// Whether its line starts with something in parentheses that is no known form of a time.
    pub has_unread_time: bool,
    pub interface: Option<&'a str>,
}

/// Runs [`for_each_entry`] for a converter that carries only classic frames.
pub fn for_each_frame<W: Write>(
    input: impl Read,
    out: &mut W,
    each: impl FnMut(&mut W, Entry<'_>) -> Fallible,
) -> Fallible<bool> {
    for_each_entry(input, out, each)
}

/// Runs [`for_each_entry`] for a converter, to which an FD frame is a bad line unless it `has_fd`.
pub fn for_each_carried(
    input: impl Read,
    has_fd: bool,
    mut each: impl FnMut(Entry<'_, AnyFrame>) -> Fallible,
) -> Fallible<bool> {
    if has_fd {
        return for_each_entry(input, &mut std::io::sink(), |_, entry| each(entry));
    }
    for_each_frame(input, &mut std::io::sink(), |_, entry| {
        let Entry { frame, line, time, has_unread_time, interface } = entry;
        each(Entry { frame: frame.into(), line, time, has_unread_time, interface })
    })
}

/// Calls `each` for every frame of `input`, and reports every bad line on stderr. Returns whether
/// all lines were good.
pub fn for_each_entry<F: LogFrame, W: Write>(
    input: impl Read,
    out: &mut W,
    mut each: impl FnMut(&mut W, Entry<'_, F>) -> Fallible,
) -> Fallible<bool> {
    let (mut all_good, mut after_error_frame) = (true, false);
    for_each_line(input, out, |out, line| {
        let text = String::from_utf8_lossy(line.text);
        let text = text.trim_matches(|c: char| c.is_whitespace() || c.is_control());
        if let Some(dropped) = text.strip_prefix("DROPCOUNT:") {
            let cause = format!("the log is incomplete: candump {}", dropped.trim());
            report_bad(format_args!("line {}", line.number), cause);
        } else if !(is_remark(text) || after_error_frame && explains_an_error(text)) {
            after_error_frame = false;
            match parse_line(text, &line) {
                Ok(entry) => {
                    if line.lacks_end && line.time.is_some() && could_go_on(text) {
                        note!(
                            "warning: line {}: the log ends without a line end, so its last frame \
                             may be cut short",
                            line.number
                        );
                    }
                    each(out, entry)?;
                }
                Err(cause) => {
                    report_bad(format_args!("line {}", line.number), &cause);
                    all_good = false;
                    after_error_frame = cause.downcast_ref() == Some(&ParseFrameError::ErrorFrame);
                }
            }
        }
        Ok(())
    })?;
    throttle::flush();
    Ok(all_good)
}

/// Whether a line ends in a frame that is also the start of a longer one, as `300#11` and `300#R`.
fn could_go_on(text: &str) -> bool {
    let last = text.rsplit(char::is_whitespace).next().unwrap_or_default();
    match last.parse() {
        Ok(AnyFrame::Classic(frame)) if frame.is_remote() => last.ends_with(['R', 'r']),
        Ok(AnyFrame::Classic(frame)) => frame.dlc() < 8,
        Ok(frame) => frame.data().len() < icpdas_can::FdFrame::MAX_LEN,
        Err(_) => false,
    }
}

fn is_remark(text: &str) -> bool {
    text.is_empty() || text.starts_with('#') || REMARKS.iter().any(|start| text.starts_with(start))
}

/// Whether a line is like the `bus-off` or `controller-problem{rx-error-warning}` of `candump -e`.
fn explains_an_error(text: &str) -> bool {
    let name = text.split('{').next().unwrap_or_default();
    name.contains('-') && name.chars().all(|c| c.is_ascii_lowercase() || c == '-')
}

fn parse_line<'a, F: LogFrame>(text: &'a str, line: &Line<'_>) -> Fallible<Entry<'a, F>> {
    if line.is_cut {
        return Err(format!("no frame is as long as this line, over {MAX_LEN} bytes").into());
    }
    let words: Vec<&str> =
        text.split_whitespace().take_while(|word| !word.starts_with('#')).collect();
    let Some(at) = words.iter().position(|word| word.contains('#') || word.starts_with(['[', '{']))
    else {
        return Err(ParseFrameError::NoSeparator.into());
    };
    let (before, frame) = match (&words[..at], words[at], &words[at + 1..]) {
        ([before @ .., id], length, data) if !length.contains('#') => {
            (before, parse_columns(before, id, length, data)?)
        }
        // A line of a log may end in R or T, for the frame's direction.
        (before, frame, [] | ["R" | "T" | "r" | "t"]) if is_prefix(before) => {
            (before, frame.parse()?)
        }
        (before, frame, after) => {
            frame.parse::<F>()?;
            let extra = if is_prefix(before) { after } else { before }.join(" ");
            return Err(format!(
                "expected one frame with no spaces in it, but found {extra:?} too"
            )
            .into());
        }
    };
    let interface = interface_and_flags(before).first().copied();
    let has_unread_time = text.starts_with('(');
    Ok(Entry { frame, line: line.number, time: line.time, has_unread_time, interface })
}

/// Drops the word `cansend`, and a time in parentheses that was in no known form.
fn interface_and_flags<'a, 'b>(words: &'a [&'b str]) -> &'a [&'b str] {
    let after_time = words.iter().position(|word| word.ends_with(')')).map_or(0, |end| end + 1);
    words[after_time..].strip_prefix(&["cansend"]).unwrap_or(&words[after_time..])
}

fn is_prefix(words: &[&str]) -> bool {
    interface_and_flags(words).len() <= 1
}

/// The default form, `can0  123   [2]  11 22`, with any of the options `-a -i -S -x -8`, and the
/// old one, `<0x123> [2] 11 22`. A length of two digits, as in `[08]`, marks a CAN FD frame.
fn parse_columns<F: LogFrame>(
    before: &[&str],
    id: &str,
    length: &str,
    data: &[&str],
) -> Fallible<F> {
    let digits = length.trim_matches(['[', ']', '{', '}']);
    let len = match (digits.len(), usize::from_str_radix(digits, 16)) {
        (1, Ok(raw_dlc)) if length.starts_with('{') => raw_dlc.min(8),
        (1, Ok(dlc)) => dlc,
        (2, _) if digits.bytes().all(|digit| digit.is_ascii_digit()) => digits.parse()?,
        (4, Ok(_)) => return Err(ParseFrameError::CanXl.into()),
        _ => return Err(format!("expected a length such as [2], found {length:?}").into()),
    };
    let old_form = id.strip_prefix("<0x").or(id.strip_prefix("<0X"));
    let id = old_form.and_then(|id| id.strip_suffix('>')).filter(|id| !id.is_empty()).unwrap_or(id);
    // Old versions pad an ID with spaces.
    let width = if id.len() <= 3 { 3 } else { 8 };
    let id = format!("{id:0>width$}");
    let empty: Frame = format!("{id}#").parse()?;
    if matches!(data, [.., a, b] if a.eq_ignore_ascii_case("remote") && b.eq_ignore_ascii_case("request"))
    {
        return Ok(Frame::new_remote(empty.id(), len)?.into());
    }
    let columns = data.iter().take_while(|word| !word.starts_with(['\'', '`']));
    let bytes = columns.flat_map(|word| word.rsplit('`')).map(parse_byte);
    let bytes = bytes.collect::<Result<Vec<u8>, _>>()?;
    if bytes.len() != len {
        return Err(format!("the length is {len}, but {} data bytes follow", bytes.len()).into());
    }
    if digits.len() == 1 {
        return Ok(Frame::new(empty.id(), &bytes)?.into());
    }
    // Only `candump -x` shows an FD frame's flags: B for the bit rate switch and E for ESI.
    let has = |flag| interface_and_flags(before).iter().skip(1).any(|word| *word == flag);
    let flags = u8::from(has("B")) + 2 * u8::from(has("E"));
    let data: Vec<String> = bytes.iter().map(|byte| format!("{byte:02X}")).collect();
    Ok(format!("{id}##{flags}{}", data.concat()).parse()?)
}

fn parse_byte(text: &str) -> Result<u8, String> {
    let radix = if text.len() == 8 { 2 } else { 16 };
    let byte = u8::from_str_radix(text, radix).ok();
    byte.filter(|_| matches!(text.len(), 2 | 8) && !text.starts_with('+'))
        .ok_or_else(|| format!("expected a data byte of two hex digits, found {text:?}"))
}
