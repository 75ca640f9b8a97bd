//! SLCAN, the protocol of LAWICEL's CAN232 and CANUSB, as an adapter reads and writes it.
//!
//! Its letters look like a converter's and are not: `T` is an extended data frame here, `C` closes
//! the channel, and `S` sets the bit rate.

use std::fmt::Write;

use icpdas_can::bittiming::Sja1000Registers;
use icpdas_can::{Bitrate, ErrorState, Frame, IdFormat, Status};

/// The answer to a line that is refused.
pub const BELL: &str = "\x07";

/// `S0` to `S8`, and the `S9` of python-can. That calls `S7` 750k, but LAWICEL made it 800k.
const BITRATES: [Bitrate; 10] = [
    Bitrate::K10,
    Bitrate::K20,
    Bitrate::K50,
    Bitrate::K100,
    Bitrate::K125,
    Bitrate::K250,
    Bitrate::K500,
    Bitrate::K800,
    Bitrate::M1,
    Bitrate::K83_3,
];

/// The first letter of each kind of frame: its ID format, and whether it is remote.
const KINDS: [(char, IdFormat, bool); 4] = [
    ('t', IdFormat::Standard, false),
    ('T', IdFormat::Extended, false),
    ('r', IdFormat::Standard, true),
    ('R', IdFormat::Extended, true),
];

/// Longer than any command, so that a line which was cut to this length is refused.
const KEPT: usize = 32;

#[derive(Clone, Copy)]
pub enum Command {
    /// An empty line, or a filter that passes everything.
    Nothing,
    Open,
    Listen,
    Close,
    Bitrate(Bitrate),
    Send(Frame),
    Flags,
    Timestamps(bool),
    Version,
    MinorVersion,
    SerialNumber,
}

/// Cuts a stream into lines, which end in CR, LF or both.
#[derive(Default)]
pub struct Lines {
    line: Vec<u8>,
    after_cr: bool,
}

impl Lines {
    /// Advances `bytes` to the end of the next line.
    pub fn feed(&mut self, bytes: &mut &[u8]) -> Option<Vec<u8>> {
        while let Some((&byte, rest)) = bytes.split_first() {
            *bytes = rest;
            match (std::mem::replace(&mut self.after_cr, byte == b'\r'), byte) {
                (true, b'\n') => {}
                (_, b'\r' | b'\n') => return Some(std::mem::take(&mut self.line)),
                _ => self.line.extend((self.line.len() < KEPT).then_some(byte)),
            }
        }
        None
    }
}

pub fn parse(line: &[u8]) -> Result<Command, &'static str> {
    Ok(match line {
        [] => Command::Nothing,
        b"O" => Command::Open,
        b"L" => Command::Listen,
        b"C" => Command::Close,
        b"F" => Command::Flags,
        b"V" => Command::Version,
        b"v" => Command::MinorVersion,
        b"N" => Command::SerialNumber,
        [b'Z', switch @ (b'0' | b'1')] => Command::Timestamps(*switch == b'1'),
        [b'S', code @ b'0'..=b'9'] => Command::Bitrate(BITRATES[usize::from(code - b'0')]),
        [b's', digits @ ..] => {
            let registers = hex(digits).filter(|_| digits.len() == 4).ok_or("expected sXXYY")?;
            let timing = Sja1000Registers::new((registers >> 8) as u8, registers as u8).timing();
            Command::Bitrate(Bitrate::new(timing.bits_per_second()).ok_or("that is above 1M")?)
        }
        [b'M', code @ ..] if code == b"00000000" => Command::Nothing,
        [b'm', mask @ ..] if mask.eq_ignore_ascii_case(b"FFFFFFFF") => Command::Nothing,
        [b'M' | b'm', ..] => return Err("the bridge sets no filter; see `monitor config set`"),
        [b'd' | b'D' | b'b' | b'B' | b'Y', ..] => return Err("the converter has no CAN FD"),
        [letter, fields @ ..] => {
            let kind = KINDS.iter().find(|kind| kind.0 == char::from(*letter));
            let &(_, format, is_remote) = kind.ok_or("the bridge has no such command")?;
            Command::Send(parse_frame(format, is_remote, fields).ok_or("malformed frame")?)
        }
    })
}

fn parse_frame(format: IdFormat, is_remote: bool, fields: &[u8]) -> Option<Frame> {
    let (id, rest) = fields.split_at_checked(id_digits(format))?;
    let (dlc, data) = rest.split_at_checked(1)?;
    let (id, dlc) = (format.id(hex(id)?)?, hex(dlc)? as usize);
    match (is_remote, data.len()) {
        (true, 0) => Frame::new_remote(id, dlc).ok(),
        (false, digits) if digits == 2 * dlc => {
            let bytes = data.chunks(2).map(|pair| hex(pair).map(|byte| byte as u8));
            Frame::new(id, &bytes.collect::<Option<Vec<u8>>>()?).ok()
        }
        _ => None,
    }
}

fn id_digits(format: IdFormat) -> usize {
    if format == IdFormat::Extended { 8 } else { 3 }
}

fn hex(digits: &[u8]) -> Option<u32> {
    digits.iter().try_fold(0, |value, &digit| Some(value << 4 | char::from(digit).to_digit(16)?))
}

/// A received frame. Its timestamp counts milliseconds, and wraps after a minute.
pub fn encode_frame(frame: &Frame, millis: Option<u64>) -> String {
    let kind = KINDS.iter().find(|kind| (kind.1, kind.2) == (frame.id_format(), frame.is_remote()));
    let (letter, width) = (kind.expect("all four are listed").0, id_digits(frame.id_format()));
    let mut line = format!("{letter}{:0width$X}{}", frame.raw_id(), frame.dlc());
    for byte in frame.data() {
        let _ = write!(line, "{byte:02X}");
    }
    if let Some(millis) = millis {
        let _ = write!(line, "{:04X}", millis % 60_000);
    }
    line + "\r"
}

/// The answer to `F`. It has no bit for bus-off, which is shown as a bus error.
pub fn encode_flags(status: Status) -> String {
    let state = status.error_state();
    let flags = u8::from(state >= ErrorState::Warning) << 2
        | u8::from(status.has_overflow()) << 3
        | u8::from(state >= ErrorState::Passive) << 5
        | u8::from(state == ErrorState::BusOff) << 7;
    format!("F{flags:02X}")
}
