//! SLCAN, the protocol of LAWICEL's CAN232 and CANUSB, as an adapter reads and writes it.
//!
//! Its letters look like a converter's and are not: `T` is an extended data frame here, `C` closes
//! the channel, and `S` sets the bit rate.

use std::fmt::Write;

use icpdas_can::bittiming::Sja1000Registers;
use icpdas_can::{Bitrate, ErrorState, Frame, IdFormat};

use crate::conn::trouble::Trouble;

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

/// SavvyCAN leaves this flag of SocketCAN in an extended ID.
const EXTENDED_FLAG: u32 = 1 << 31;

/// Longer than any command, so that a line which was cut to this length is refused.
const KEPT: usize = 32;

#[derive(Clone, Copy)]
pub enum Command {
    /// An empty line, or a filter that passes everything.
    Nothing,
    Open,
    Listen,
    Close,
    /// A rate, or why the line gives none.
    Bitrate(Result<Bitrate, &'static str>),
    /// The `M1` and `M0` that turn silent mode on and off, or why the line is neither.
    Silent(Result<bool, &'static str>),
    Send(Frame),
    Flags,
    Timestamps(bool),
    Version,
    MinorVersion,
    SerialNumber,
    /// A line that is refused for this reason, and changes nothing.
    Unknown(&'static str),
}

/// Cuts a stream into lines, which end in CR, LF or both.
#[derive(Default)]
pub struct LineSplitter {
    line: Vec<u8>,
    after_cr: bool,
}

impl LineSplitter {
    /// Returns the line that `byte` ends, if it ends one.
    pub fn push(&mut self, byte: u8) -> Option<Vec<u8>> {
        match (std::mem::replace(&mut self.after_cr, byte == b'\r'), byte) {
            (true, b'\n') => {}
            (_, b'\r' | b'\n') => return Some(std::mem::take(&mut self.line)),
            _ => self.line.extend((self.line.len() < KEPT).then_some(byte)),
        }
        None
    }

    pub fn is_idle(&self) -> bool {
        self.line.is_empty()
    }
}

pub fn parse(line: &[u8]) -> Command {
    match line.trim_ascii() {
        [] => Command::Nothing,
        b"O" => Command::Open,
        b"L" => Command::Listen,
        b"C" => Command::Close,
        b"F" => Command::Flags,
        b"V" => Command::Version,
        b"v" => Command::MinorVersion,
        b"N" => Command::SerialNumber,
        [b'Z', switch @ (b'0' | b'1')] => Command::Timestamps(*switch == b'1'),
        [b'S', code @ b'0'..=b'9'] => Command::Bitrate(Ok(BITRATES[usize::from(code - b'0')])),
        [b'S', ..] => Command::Bitrate(Err("expected S0 to S9")),
        [b's', digits @ ..] => Command::Bitrate(parse_registers(digits)),
        [b'M' | b'm', mode @ (b'0' | b'1')] => Command::Silent(Ok(*mode == b'1')),
        [b'M' | b'm', _] => Command::Silent(Err("the modes are M0, normal, and M1, silent")),
        [b'M', code @ ..] if code == b"00000000" => Command::Nothing,
        [b'm', mask @ ..] if mask.eq_ignore_ascii_case(b"FFFFFFFF") => Command::Nothing,
        [b'M' | b'm', ..] => Command::Unknown("the bridge sets no filter; see `config set`"),
        [b'd' | b'D' | b'b' | b'B' | b'Y', ..] => Command::Unknown("the converter has no CAN FD"),
        [letter, fields @ ..] => match KINDS.iter().find(|kind| kind.0 == char::from(*letter)) {
            Some(&(_, format, is_remote)) => parse_frame(format, is_remote, fields)
                .map_or(Command::Unknown("malformed frame"), Command::Send),
            None => Command::Unknown("the bridge has no such command"),
        },
    }
}

fn parse_registers(digits: &[u8]) -> Result<Bitrate, &'static str> {
    let registers = hex(digits).filter(|_| digits.len() == 4).ok_or("expected sXXYY")?;
    let timing = Sja1000Registers::new((registers >> 8) as u8, registers as u8).timing();
    Bitrate::new(timing.bits_per_second()).ok_or("that is above 1M")
}

fn parse_frame(format: IdFormat, is_remote: bool, fields: &[u8]) -> Option<Frame> {
    let (id, rest) = fields.split_at_checked(id_digits(format))?;
    let (dlc, data) = rest.split_at_checked(1)?;
    let (id, dlc) = (format.id(hex(id)? & !EXTENDED_FLAG)?, hex(dlc)? as usize);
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

/// A received frame, with its timestamp if the client has asked for those.
pub fn encode_frame(frame: &Frame, millis: Option<u16>) -> String {
    let kind = KINDS.iter().find(|kind| (kind.1, kind.2) == (frame.id_format(), frame.is_remote()));
    let (letter, width) = (kind.expect("all four are listed").0, id_digits(frame.id_format()));
    let mut line = format!("{letter}{:0width$X}{}", frame.raw_id(), frame.dlc());
    for byte in frame.data() {
        let _ = write!(line, "{byte:02X}");
    }
    if let Some(millis) = millis {
        let _ = write!(line, "{millis:04X}");
    }
    line + "\r"
}

/// The lines that Linux's slcan driver turns into error frames. LAWICEL has none for this.
pub fn encode_trouble(trouble: Trouble) -> String {
    match trouble {
        Trouble::LostInput => "e1o\r".into(),
        Trouble::LostOutput => "e1O\r".into(),
        Trouble::State(status) => {
            let letter = match status.error_state() {
                ErrorState::Active => 'a',
                ErrorState::Warning => 'w',
                ErrorState::Passive => 'p',
                _ => 'b',
            };
            format!("s{letter}{:03}{:03}\r", status.rx_errors(), status.tx_errors())
        }
    }
}

/// The bits in the answer to `F`. There is none for bus-off, which is shown as a bus error.
pub fn flags(trouble: Trouble) -> u8 {
    const DATA_OVERRUN: u8 = 1 << 3;
    let Trouble::State(status) = trouble else { return DATA_OVERRUN };
    let state = status.error_state();
    u8::from(state >= ErrorState::Warning) << 2
        | u8::from(state >= ErrorState::Passive) << 5
        | u8::from(state == ErrorState::BusOff) << 7
}
