//! Decodes the raw bytes of the converters that send records instead of lines.

use std::fmt::Display;
use std::io::{self, BufWriter, Read, StdoutLock, Write};
use std::process::ExitCode;

use icpdas_can::i7565h::{self, AnyCommand, Command, StreamItem, Variant};
use icpdas_can::{AnyFrame, CanPort, Frame, ecan200fd};

use super::{Logged, SAMPLE, Sender, tell};
use crate::files::{lines, text};
use crate::process::{Fallible, Outcome, note};

pub fn ecan200fd(input: impl Read) -> Outcome {
    let (mut decoder, mut report) = (ecan200fd::Decoder::new(), Report::new());
    report.read(input, |report, bytes| {
        report.item(decoder.feed(bytes).next(), |record| {
            Some((record.port(), record.frame()?, record.time().as_micros() as u64))
        })
    })?;
    Ok(report.end(decoder.finish()))
}

pub fn i7565h(input: impl Read, variant: Variant, from: Sender) -> Outcome {
    match from {
        Sender::Device => i7565h_items(input, variant, |record: &i7565h::Record| {
            Some((record.port(), record.frame(), record.time().as_micros().try_into().ok()?))
        }),
        Sender::Host => i7565h_items(input, variant, |command| match *command {
            AnyCommand::Short(Command::Frame { port, frame }) => Some((port, frame, 0)),
            _ => None,
        }),
    }
}

fn i7565h_items<T: StreamItem + Display>(
    input: impl Read,
    variant: Variant,
    as_frame: fn(&T) -> Option<Logged<Frame>>,
) -> Outcome {
    let (mut decoder, mut report) = (i7565h::Decoder::new(), Report::new());
    let mut has_second_port = false;
    report.read(input, |report, bytes| {
        let has_ended = report.item(decoder.feed(bytes).next(), |item| {
            as_frame(item).inspect(|(port, ..)| has_second_port |= *port == CanPort::Can2)
        })?;
        if decoder.has_lost_place() {
            return Err("the rest is not decoded, since nothing marks where a record starts".into());
        }
        Ok(has_ended)
    })?;
    if variant == Variant::H1 && has_second_port {
        note!("warning: there are frames for port 2, which an I-7565-H1 lacks; is it an H2?");
    }
    Ok(report.end(decoder.finish()))
}

/// Follows where in the input each item starts, to name the place of a bad one.
struct Report {
    out: BufWriter<StdoutLock<'static>>,
    /// The offset of the first byte after the latest item.
    offset: u64,
    /// The time of each port's latest frame, in microseconds.
    times: [u64; 2],
    status: ExitCode,
}

impl Report {
    fn new() -> Self {
        let out = BufWriter::new(io::stdout().lock());
        Self { out, offset: 0, times: [0; 2], status: ExitCode::SUCCESS }
    }

    /// Calls `step` until all of `input` is used. It decodes at most one item, and says if it has.
    fn read(
        &mut self,
        input: impl Read,
        mut step: impl FnMut(&mut Self, &mut &[u8]) -> Fallible<bool>,
    ) -> Fallible {
        let mut total = 0;
        text::for_each_read(input, |mut bytes| {
            total += bytes.len() as u64;
            while !bytes.is_empty() {
                if step(self, &mut bytes)? {
                    self.offset = total - bytes.len() as u64;
                }
            }
            // A live pipe is not held up.
            Ok(self.out.flush()?)
        })
    }

    /// Returns whether there was an item.
    fn item<T: Display, F: Display>(
        &mut self,
        item: Option<Result<T, impl Display>>,
        as_frame: impl FnOnce(&T) -> Option<Logged<F>>,
    ) -> Fallible<bool> {
        let Some(item) = item else { return Ok(false) };
        let checked = |item: &T| {
            as_frame(item).inspect(|&(port, _, time)| {
                if time < std::mem::replace(&mut self.times[port as usize], time) {
                    let cause = "the time steps back, as after a reboot, and so does the log's";
                    lines::report_bad(format_args!("warning: byte {}", self.offset), cause);
                }
            })
        };
        if !tell(&mut self.out, format_args!("byte {}", self.offset), item, checked)? {
            self.status = ExitCode::FAILURE;
        }
        Ok(true)
    }

    fn end(self, unfinished: Option<impl Display>) -> ExitCode {
        let Some(cause) = unfinished else { return self.status };
        note!("byte {}: {cause}", self.offset);
        ExitCode::FAILURE
    }
}

/// The sample frames as `from` writes them to or from an ECAN-200-FD, and an FD frame.
pub fn ecan200fd_sample(from: Sender) -> Fallible<Vec<u8>> {
    let mut bytes = Vec::new();
    for (text, micros) in SAMPLE.into_iter().chain([("123##1112233", 7500)]) {
        let record = ecan200fd::Record::new(CanPort::Can1, text.parse::<AnyFrame>()?);
        let micros = if from == Sender::Device { micros } else { 0 };
        bytes.extend(&*record.with_time(0, micros).encode());
    }
    Ok(bytes)
}

/// The sample frames as `from` writes them to or from an I-7565-H1 or H2.
pub fn i7565h_sample(variant: Variant, from: Sender) -> Fallible<Vec<u8>> {
    let mut bytes = Vec::new();
    for (text, micros) in SAMPLE {
        let (port, frame, ticks) = (CanPort::Can1, text.parse()?, micros / 100);
        bytes.extend(&*match from {
            Sender::Device => i7565h::Record::new(port, frame).with_ticks(ticks.into())?.encode(),
            Sender::Host => Command::Frame { port, frame }.encode(variant)?,
        });
    }
    Ok(bytes)
}
