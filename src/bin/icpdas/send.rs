//! Sends the frames that are given as arguments.

use std::time::Duration;

use icpdas_can::Frame;
use icpdas_can::converter::Connection;

use crate::common::{Outcome, note};
use crate::sender::Sender;

/// Sends frames, and waits until the converter has taken them.
///
/// The exit status is 1 if it refuses one, is bus-off, or newly flags a failure to send. In normal
/// mode a converter tells of a refusal only if its error replies are on.
#[derive(clap::Args)]
pub struct Args {
    /// As for cansend: 123#1122, 12345678#DEADBEEF, 123#R8
    #[arg(value_name = "FRAME", required = true)]
    frames: Vec<String>,
    /// Send the list again at this period, in milliseconds, until stopped or --count is reached
    #[arg(long, value_name = "MS", value_parser = parse_period)]
    every: Option<Duration>,
    /// Send the list this many times
    #[arg(long, value_name = "N")]
    count: Option<u64>,
}

fn parse_period(text: &str) -> Result<Duration, &'static str> {
    let millis = text.trim().trim_end_matches("ms").trim_end().parse::<f64>().ok();
    let millis = millis.filter(|millis| (0.0..=86_400_000.0).contains(millis));
    let period = millis.map(|millis| Duration::from_secs_f64(millis / 1000.0));
    period.ok_or("expected milliseconds, such as 100 or 2.5, and at most a day")
}

pub fn run(connection: Connection, args: &Args) -> Outcome {
    let parse = |text: &String| text.parse().map_err(|cause| format!("{text}: {cause}"));
    let frames: Vec<Frame> = args.frames.iter().map(parse).collect::<Result<_, _>>()?;
    let rounds = args.count.unwrap_or(if args.every.is_some() { u64::MAX } else { 1 });

    let mut sender = Sender::open(connection)?;
    let mut time = args.every.filter(|period| !period.is_zero()).map(|_| Duration::ZERO);
    for (sent, frame) in (0..rounds).flat_map(|_| &frames).enumerate() {
        if sender.is_interrupted() {
            break;
        }
        // A later frame of a list may rest on the one that was refused. A period comes again.
        if args.every.is_none() && sender.has_refusals() {
            note!("stopping before frame {}", sent + 1);
            break;
        }
        sender.send(frame, time)?;
        if (sent + 1) % frames.len() == 0 {
            time = time.zip(args.every).map(|(time, period)| time + period);
        }
    }
    sender.finish()
}
