//! Sends the frames that are given as arguments.

use std::time::Duration;

use icpdas_can::converter::Connection;
use icpdas_can::{AnyFrame, CanPort, Feature};

use crate::process::{Fallible, Outcome, note, throttle};
use crate::sender::Sender;

/// Sends frames, and waits until the converter has taken them.
///
/// The exit status is 1 if it refuses one, is bus-off, or newly flags a failure to send. In normal
/// mode a converter tells of a refusal only if its error replies are on. An ECAN-200-FD confirms
/// nothing, nor does an I-7565-H1 or H2 without modem lines.
#[derive(clap::Args)]
pub struct Args {
    /// As for cansend: 123#1122, 12345678#DEADBEEF, 123#R8, or 123##1AABB for CAN FD
    #[arg(value_name = "FRAME", required = true)]
    frames: Vec<String>,
    /// Send the list again at this period, in milliseconds, until stopped or --count is reached
    #[arg(long, value_name = "MS", value_parser = parse_period)]
    every: Option<Duration>,
    /// Send the list this many times
    #[arg(long, value_name = "N")]
    count: Option<u64>,
    /// After a delay, leave out the periods that were missed. Otherwise they are sent at once
    #[arg(long, requires = "every")]
    skip_missed: bool,
}

fn parse_period(text: &str) -> Result<Duration, &'static str> {
    let millis = text.trim().trim_end_matches("ms").trim_end().parse::<f64>().ok();
    let millis = millis.filter(|millis| (0.0..=86_400_000.0).contains(millis));
    let period = millis.map(|millis| Duration::from_secs_f64(millis / 1000.0));
    period.ok_or("expected milliseconds, such as 100 or 2.5, and at most a day")
}

pub fn run(connection: Connection, args: &Args) -> Outcome {
    let parse = |text: &String| -> Fallible<AnyFrame> {
        if text.starts_with("can") {
            return Err("name no interface; the key can-port=2 picks a second CAN port".into());
        }
        let frame = text.parse()?;
        if let AnyFrame::Fd(_) = frame {
            connection.model().require(Feature::CanFd, connection.firmware())?;
        }
        Ok(frame)
    };
    let named = |text| parse(text).map_err(|cause| format!("{text}: {cause}"));
    let frames: Vec<AnyFrame> = args.frames.iter().map(named).collect::<Result<_, _>>()?;
    let rounds = args.count.unwrap_or(if args.every.is_some() { u64::MAX } else { 1 });

    let mut sender = Sender::open(connection)?;
    let period = args.every.filter(|period| !period.is_zero());
    let mut time = period.map(|_| Duration::ZERO);
    for (sent, frame) in (0..rounds).flat_map(|_| &frames).enumerate() {
        if sender.is_interrupted() {
            break;
        }
        // A later frame may depend on the one that was refused. Periodic frames go on, since the
        // next period makes up for it.
        if args.every.is_none() && sender.has_refusals() {
            note!("stopping before frame {}", sent + 1);
            break;
        }
        if let Some((time, period)) = time.as_mut().zip(period).filter(|_| args.skip_missed) {
            *time += missed(sender.wait_until(*time)?, period);
        }
        sender.send(CanPort::Can1, frame, time)?;
        if (sent + 1) % frames.len() == 0 {
            time = time.zip(period).map(|(time, period)| time + period);
        }
    }
    sender.finish()
}

/// Rounds `lateness` down to whole periods, and tells the user that they are skipped.
fn missed(lateness: Duration, period: Duration) -> Duration {
    let count = u32::try_from(lateness.as_nanos() / period.as_nanos()).unwrap_or(u32::MAX);
    if count > 0 {
        throttle::tell("missed periods", format_args!("missed periods skipped: {count}"));
    }
    period * count
}
