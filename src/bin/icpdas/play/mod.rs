//! Replays a candump log.

mod pace;
mod reader;

use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::mpsc::RecvTimeoutError;
use std::time::Duration;

use icpdas_can::converter::Connection;

use crate::process::interrupt::GLANCE;
use crate::process::{Outcome, note, progress, throttle};
use crate::sender::Sender;
use pace::Pace;
use reader::Reader;

/// A longer pause is announced, since it may be only a clock that was set.
const LONG_PAUSE: Duration = Duration::from_secs(60);
/// With --skip-missed, a shorter delay is still made up, or each late wake would add to the replay.
const MISSED: Duration = Duration::from_millis(50);

/// Sends the frames of a candump log, at the log's own pace.
///
/// It reads what `encode` reads. A frame without a time follows the one before at once, and so does
/// one whose time goes back. A bad line is reported, the rest is still sent, and the exit status is
/// 1, as it is for the failures that `send` names. On a model with two CAN ports, can1 goes to port
/// 2 and all else to port 1, unless the key can-port names one. A line for a port that is off is bad.
#[derive(clap::Args)]
pub struct Args {
    /// The log, or - for stdin
    file: PathBuf,
    /// After a delay, go on at the log's pace. Otherwise the frames that are late are sent at once
    #[arg(long)]
    skip_missed: bool,
}

pub fn run(connection: Connection, args: &Args) -> Outcome {
    let mut log = Reader::open(&args.file, &connection)?;
    let lines = reader::count_lines(&args.file);
    let mut sender = Sender::open(connection)?;
    let bar = match lines {
        Some(_) => progress::bar(lines, "{percent:>3}% [{wide_bar}] {pos} frames in {elapsed}"),
        None => progress::bar(None, "{pos} frames in {elapsed}"),
    };
    if !bar.is_hidden() {
        bar.enable_steady_tick(GLANCE);
    }
    let (mut pace, mut skipped) = (Pace::default(), Duration::ZERO);
    while !sender.is_interrupted() {
        let logged = match log.next_within(GLANCE) {
            Ok(logged) => logged,
            Err(RecvTimeoutError::Timeout) => {
                sender.wait(Duration::ZERO)?;
                continue;
            }
            Err(RecvTimeoutError::Disconnected) => break,
        };
        let (before, played) = (pace.reached(), sender.elapsed().saturating_sub(skipped));
        let due = logged
            .stamp
            .map(|stamp| pace.advance(stamp, |due| log.peek_within(due.saturating_sub(played))));
        let pause = pace.reached().saturating_sub(before);
        if pause > LONG_PAUSE {
            note!("the log pauses here for {} s", pause.as_secs());
        }
        if let Some(due) = due.filter(|_| args.skip_missed) {
            let lateness = sender.wait_until(due + skipped)?;
            if lateness > MISSED {
                skipped += lateness;
                throttle::tell("delays", format_args!("the replay is now {skipped:.1?} behind"));
            }
        }
        sender.send(logged.port, &logged.frame, due.map(|due| due + skipped))?;
        bar.inc(1);
    }
    drop(bar);
    // After Ctrl-C this does not return.
    sender.finish()?;
    Ok(if log.finish()? { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}
