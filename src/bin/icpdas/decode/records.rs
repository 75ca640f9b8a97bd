//! Decodes the raw bytes of the converters that send records instead of lines.

use std::fmt::Display;
use std::io::{self, BufWriter, Read, StdoutLock, Write};
use std::process::ExitCode;

use icpdas_can::i7565h::{self, Command, StreamItem, Variant};
use icpdas_can::{AnyFrame, CanPort, ecan200fd};

use super::{SAMPLE, Sender};
use crate::common::{Fallible, Outcome, log, note, text};

/// A frame with its port, and its time in microseconds.
type Logged = (CanPort, AnyFrame, u64);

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
            Some((record.port(), record.frame().into(), record.ticks()))
        }),
        Sender::Host => i7565h_items(input, variant, |command| match *command {
            Command::Frame { port, frame } => Some((port, frame.into(), 0)),
            _ => None,
        }),
    }
}

fn i7565h_items<T: StreamItem + Display>(
    input: impl Read,
    variant: Variant,
    as_frame: fn(&T) -> Option<Logged>,
) -> Outcome {
    let (mut decoder, mut report) = (i7565h::Decoder::new(), Report::new());
    report.read(input, |report, bytes| {
        report.item(decoder.feed(bytes).next(), as_frame)?;
        if decoder.has_lost_place() {
            return Err("the rest is not decoded, since nothing marks where a record starts".into());
        }
        Ok(())
    })?;
    if variant == Variant::H1 && report.has_second_port {
        note!("warning: there are frames for port 2, which an I-7565-H1 lacks; is it an H2?");
    }
    Ok(report.end(decoder.finish()))
}

/// Writes frames to stdout as a log, and all else to stderr.
struct Report {
    out: BufWriter<StdoutLock<'static>>,
    /// The offset of the first byte after the latest item.
    offset: u64,
    has_item_ended: bool,
    has_second_port: bool,
    status: ExitCode,
}

impl Report {
    fn new() -> Self {
        Self {
            out: BufWriter::new(io::stdout().lock()),
            offset: 0,
            has_item_ended: false,
            has_second_port: false,
            status: ExitCode::SUCCESS,
        }
    }

    /// Calls `step`, which decodes at most one item, until all of `input` is used.
    fn read(
        &mut self,
        input: impl Read,
        mut step: impl FnMut(&mut Self, &mut &[u8]) -> Fallible,
    ) -> Fallible {
        let mut total = 0;
        text::for_each_read(input, |mut bytes| {
            total += bytes.len() as u64;
            while !bytes.is_empty() {
                step(self, &mut bytes)?;
                if std::mem::take(&mut self.has_item_ended) {
                    self.offset = total - bytes.len() as u64;
                }
            }
            // A live pipe is not held up.
            Ok(self.out.flush()?)
        })
    }

    fn item<T: Display>(
        &mut self,
        item: Option<Result<T, impl Display>>,
        as_frame: impl Fn(&T) -> Option<Logged>,
    ) -> Fallible {
        let Some(item) = item else { return Ok(()) };
        self.has_item_ended = true;
        if let Some((port, frame, micros)) = item.as_ref().ok().and_then(as_frame) {
            self.has_second_port |= port == CanPort::Can2;
            return Ok(log::write_on_port(&mut self.out, micros, port, &frame)?);
        }
        // Keeps the two streams in order on a terminal.
        self.out.flush()?;
        match item {
            Ok(other) => note!("{other}"),
            Err(cause) => self.fail(cause),
        }
        Ok(())
    }

    fn fail(&mut self, cause: impl Display) {
        note!("byte {}: {cause}", self.offset);
        self.status = ExitCode::FAILURE;
    }

    fn end(mut self, unfinished: Option<impl Display>) -> ExitCode {
        if let Some(cause) = unfinished {
            self.fail(cause);
        }
        self.status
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
    for (text, ticks) in SAMPLE {
        let (port, frame) = (CanPort::Can1, text.parse()?);
        bytes.extend(&*match from {
            Sender::Device => i7565h::Record::new(port, frame).with_ticks(ticks.into())?.encode(),
            Sender::Host => Command::Frame { port, frame }.encode(variant)?,
        });
    }
    Ok(bytes)
}
