//! Turns a converter's lines or records into a candump log.

mod records;

use std::fmt::Display;
use std::io::{self, BufWriter, IsTerminal, Read, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::Duration;

use clap::{Parser, ValueEnum};
use icpdas_can::ascii::{Codec, Command, Decoder, LineItem, Message};
use icpdas_can::{CanPort, Frame, Status, Timestamp, TimestampUnwrapper};

use crate::files::lines::{self, Line};
use crate::files::{log, text};
use crate::flags::any_model::AnyModel;
use crate::flags::line_flags::LineFlags;
use crate::process::{Fallible, Outcome, note};

/// The four kinds of frame, each with a time in ticks.
const SAMPLE: [(&str, u32); 4] = [
    ("123#DEADBEEF", 1500),
    ("2E8#R8", 3000),
    ("12345678#1122334455", 4500),
    ("01015678#R6", 6000),
];

/// Turns a converter's lines or records into a candump log.
///
/// Other messages are given in words on stderr. A bad line is reported there too, the rest is
/// still decoded, and the exit status is 1. Timestamps are shown as microseconds. A line without
/// one gets the time that a terminal program has put in front of it, taken as UTC.
///
/// For the I-7565-H1, I-7565-H2 and ECAN-200-FD the input is raw bytes, and ports 1 and 2 are can0
/// and can1 in the log.
#[derive(Parser)]
pub struct Args {
    #[command(flatten)]
    line: LineFlags<AnyModel>,
    /// Who wrote the bytes
    #[arg(long, value_enum, ignore_case = true, default_value_t = Sender::Device)]
    from: Sender,
    /// A capture, or - for stdin [default: stdin, or a built-in sample if stdin is a terminal]
    pub file: Option<PathBuf>,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Sender {
    Device,
    Host,
}

type StampedFrame = (Frame, Option<Timestamp>);

/// A frame with its port, and its time in microseconds.
type Logged<F> = (CanPort, F, u64);

pub fn run(args: &Args) -> Outcome {
    let piped = (!io::stdin().is_terminal()).then_some(Path::new("-"));
    run_on(args, args.file.as_deref().or(piped))
}

/// Decodes `file`, or a sample if there is none.
pub fn run_on(args: &Args, file: Option<&Path>) -> Outcome {
    let (LineFlags { model, checksum, timestamps }, from) = (args.line, args.from);
    model.check_checksum(checksum)?;
    match model {
        AnyModel::Lines(model) => {
            let codec = LineFlags { model, checksum, timestamps }.codec()?;
            decode_lines(open(file, || sample(codec, from))?, codec, from)
        }
        AnyModel::I7565H(variant) => {
            records::i7565h(open(file, || records::i7565h_sample(variant, from))?, variant, from)
        }
        AnyModel::Ecan200Fd => records::ecan200fd(open(file, || records::ecan200fd_sample(from))?),
    }
}

fn open(file: Option<&Path>, sample: impl Fn() -> Fallible<Vec<u8>>) -> Fallible<Box<dyn Read>> {
    if let Some(path) = file {
        return Ok(text::open_with_progress(path)?);
    }
    let bytes = sample()?;
    // Every record has a zero byte, and no line has one.
    let shown = if bytes.contains(&0) {
        format!("{} bytes of records", bytes.len())
    } else {
        String::from_utf8_lossy(&bytes).replace('\r', "<CR>")
    };
    note!("no FILE given, so decoding this sample: {shown}");
    Ok(Box::new(io::Cursor::new(bytes)))
}

fn decode_lines(input: impl Read, codec: Codec, from: Sender) -> Outcome {
    match from {
        Sender::Device => decode(input, codec.decoder(), |message| match *message {
            Message::Frame { frame, timestamp } => Some((frame, timestamp)),
            _ => None,
        }),
        Sender::Host => decode(input, codec.command_decoder(), |command| match *command {
            Command::Frame(frame) => Some((frame, None)),
            _ => None,
        }),
    }
}

fn decode<T: LineItem + Display>(
    input: impl Read,
    mut decoder: Decoder<T>,
    as_frame: fn(&T) -> Option<StampedFrame>,
) -> Outcome {
    let (mut clock, mut status) = (Clock::default(), ExitCode::SUCCESS);
    lines::for_each_line(input, &mut BufWriter::new(io::stdout().lock()), |out, line| {
        for mut bytes in [line.text, b"\r"] {
            for item in decoder.feed(&mut bytes) {
                let logged = |item: &T| {
                    let (frame, ticks) = as_frame(item)?;
                    Some((CanPort::Can1, frame, clock.micros(&line, ticks)))
                };
                if !tell(out, format_args!("line {}", line.number), item, logged)? {
                    status = ExitCode::FAILURE;
                }
            }
        }
        Ok(())
    })?;
    Ok(status)
}

/// Gives the frames of a capture their times in the log.
#[derive(Default)]
struct Clock {
    ticks: TimestampUnwrapper,
    /// The time that a terminal program has put before the latest frame.
    captured: Option<Duration>,
}

impl Clock {
    fn micros(&mut self, line: &Line<'_>, timestamp: Option<Timestamp>) -> u64 {
        /// A terminal program may give only whole seconds, so a shorter pause proves nothing.
        const SURE_PAUSE: Duration = Duration::from_secs(2);
        let Some(next) = timestamp else { return line.time.unwrap_or_default().as_micros() as u64 };
        let before = std::mem::replace(&mut self.captured, line.time);
        let pause = line.time.zip(before).map(|(now, before)| now.saturating_sub(before));
        if pause.is_none() && self.ticks.steps_back(next) {
            let cause = "the timestamp steps back, as after a reboot, so the log leaves out the \
                         time since the frame before";
            lines::report_bad(format_args!("warning: line {}", line.number), cause);
        } else if pause.is_none_or(|pause| pause < SURE_PAUSE) && !self.ticks.steps_back(next) {
            return self.ticks.extend(next);
        }
        self.ticks.extend_after(next, pause.unwrap_or_default())
    }
}

/// Writes a frame to `out` as a log, and all else to stderr. Returns whether `item` was good.
fn tell<T: Display, F: Display>(
    out: &mut impl Write,
    place: impl Display,
    item: Result<T, impl Display>,
    as_frame: impl FnOnce(&T) -> Option<Logged<F>>,
) -> io::Result<bool> {
    if let Some((port, frame, micros)) = item.as_ref().ok().and_then(as_frame) {
        return log::write_on_port(out, micros, port, &frame).map(|()| true);
    }
    // Keeps the two streams in order on a terminal.
    out.flush()?;
    let is_good = item.is_ok();
    match item {
        Ok(other) => note!("{other}"),
        Err(cause) => lines::report_bad(place, cause),
    }
    Ok(is_good)
}

/// The four kinds of frame and, from a device, a status, as the flags would have them written.
fn sample(codec: Codec, from: Sender) -> Fallible<Vec<u8>> {
    let mut lines = Vec::new();
    for (text, ticks) in SAMPLE {
        let (frame, timestamp) = (text.parse()?, Some(Timestamp::from_ticks(ticks)));
        lines.push(match from {
            Sender::Device => codec.encode_message(&Message::Frame { frame, timestamp })?,
            Sender::Host => codec.encode_frame(&frame),
        });
    }
    if from == Sender::Device {
        let status = Status::new(codec.model(), codec.model().factory_bitrate())?;
        lines.push(codec.encode_message(&Message::Status(status))?);
    }
    Ok(lines.iter().flat_map(|line| line.to_vec()).collect())
}
