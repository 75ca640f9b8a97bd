//! Replays a candump log.

use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use icpdas_can::Frame;
use icpdas_can::converter::Connection;

use crate::common::{Fallible, Outcome, candump, note, progress, text};
use crate::conn::GLANCE;
use crate::sender::Sender;

/// So many frames are read before they are due.
const READ_AHEAD: usize = 1024;
/// Frames of several interfaces are a little out of order. A longer step back starts another log.
const JITTER: Duration = Duration::from_secs(1);
/// A longer pause is announced, since it may be only a clock that was set.
const LONG_PAUSE: Duration = Duration::from_secs(60);

/// Sends the frames of a candump log, at the log's own pace.
///
/// It reads what `encode` reads. A frame without a time follows the one before at once, and so does
/// one whose time goes back. A bad line is reported, the rest is still sent, and the exit status is
/// 1, as it is for the failures that `send` names.
#[derive(clap::Args)]
pub struct Args {
    /// The log, or - for stdin
    file: PathBuf,
}

pub fn run(connection: Connection, args: &Args) -> Outcome {
    let (frames, reader) = read(&args.file)?;
    let lines = count_lines(&args.file);
    let mut sender = Sender::open(connection)?;
    let bar = match lines {
        Some(_) => progress::bar(lines, "{percent:>3}% [{wide_bar}] {pos} frames in {elapsed}"),
        None => progress::bar(None, "{pos} frames in {elapsed}"),
    };
    if !bar.is_hidden() {
        bar.enable_steady_tick(GLANCE);
    }
    let mut pace = Pace::default();
    while !sender.is_interrupted() {
        match frames.recv_timeout(GLANCE) {
            Ok((frame, time)) => {
                sender.send(&frame, time.map(|time| pace.since_start(time)))?;
                bar.inc(1);
            }
            Err(RecvTimeoutError::Timeout) => sender.wait(Duration::ZERO)?,
            Err(RecvTimeoutError::Disconnected) => break,
        }
    }
    drop(bar);
    // After Ctrl-C this does not return.
    sender.finish()?;
    drop(frames);
    let all_good = reader.join().map_err(|_| "reading the log has failed")??;
    Ok(if all_good { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

/// Turns the times of a log into times since its first frame.
#[derive(Default)]
struct Pace {
    /// The latest time of the log, and how long after the start that is.
    latest: Option<(Duration, Duration)>,
}

impl Pace {
    fn since_start(&mut self, time: Duration) -> Duration {
        let (latest, since_start) = self.latest.get_or_insert((time, Duration::ZERO));
        let pause = time.saturating_sub(*latest);
        if pause > LONG_PAUSE {
            note!("the log pauses here for {} s", pause.as_secs());
        }
        *since_start = since_start.saturating_add(pause);
        if time > *latest || latest.saturating_sub(time) > JITTER {
            *latest = time;
        }
        *since_start
    }
}

type Timed = (Frame, Option<Duration>);
type Reader = JoinHandle<Result<bool, String>>;

/// Reads in a thread, so that a pipe which stays silent keeps neither Ctrl-C nor a lost link from
/// being noticed. The thread ends with whether all lines were good.
fn read(path: &Path) -> Fallible<(Receiver<Timed>, Reader)> {
    let (input, (sender, frames)) = (text::open(path)?, mpsc::sync_channel(READ_AHEAD));
    let reader = thread::spawn(move || {
        let (mut first, mut has_warned, mut lacks_times) = (None, false, false);
        let all_good = candump::for_each_frame(input, &mut io::sink(), |_, entry| {
            if entry.has_unread_time && !std::mem::replace(&mut lacks_times, true) {
                note!(
                    "warning: line {}: the time is not of a form such as (1700000000.5), so this \
                     frame and others like it are sent without a pause",
                    entry.line
                );
            }
            if let Some(name) = entry.interface.filter(|_| !has_warned) {
                let first = first.get_or_insert_with(|| name.to_owned());
                has_warned = first != name;
                if has_warned {
                    note!("warning: the log has {first} and {name}, and all goes to the one bus");
                }
            }
            Ok(sender.send((entry.frame, entry.time))?)
        });
        all_good.map_err(|cause| cause.to_string())
    });
    Ok((frames, reader))
}

/// About how many frames a file has, if there is a terminal to show it on.
fn count_lines(path: &Path) -> Option<u64> {
    if !io::stderr().is_terminal() || path == Path::new("-") || !path.is_file() {
        return None;
    }
    let (mut lines, mut is_in_line) = (0, false);
    let counted = text::for_each_block(text::open(path).ok()?, |block| {
        for byte in block {
            let was_in_line = std::mem::replace(&mut is_in_line, !b"\r\n".contains(byte));
            lines += u64::from(is_in_line && !was_in_line);
        }
        Ok(())
    });
    counted.ok().map(|_| lines)
}
