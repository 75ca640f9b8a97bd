//! Prints the frames on the bus.

use std::fmt::Display;
use std::io::{self, Write};
use std::process::ExitCode;
use std::time::{Duration, SystemTime};

use icpdas_can::converter::{Connection, Converter, Event};
use icpdas_can::{CanPort, Timestamp, TimestampUnwrapper};

use crate::conn;
use crate::conn::tally::{Deadline, Tally};
use crate::files::log;
use crate::flags::accept::AcceptFlags;
use crate::process::Outcome;
use crate::process::interrupt::{GLANCE, Interrupt};

/// Prints the frames on the bus as a candump log.
///
/// If the converter adds timestamps, the time is its ticks, shown as microseconds and carried on
/// across overflows and reboots. Otherwise it is this computer's clock. Bad lines and faults are
/// reported on stderr. --accept is exact, and leaves the converter's own filter as it is.
#[derive(clap::Args)]
pub struct Args {
    /// Exit after this many frames
    #[arg(long, value_name = "N")]
    count: Option<u64>,
    #[command(flatten)]
    accept: AcceptFlags,
}

pub fn run(connection: Connection, args: &Args) -> Outcome {
    conn::check_receives(&connection)?;
    // A Modbus read removes frames, so none is made until it is known which and how many are wanted.
    let is_modbus = connection.modbus().is_some();
    let can = Converter::open(connection.with_receive(!is_modbus))?;
    let interrupt = Interrupt::catch()?;
    let ranges = args.accept.ranges();
    if !ranges.is_empty() {
        can.set_filter(&ranges);
    }
    can.set_receive_limit(args.count);

    let mut out = Output::new(interrupt, &can);
    let (mut clock, mut wait, mut is_closed) = (Clock::default(), Duration::ZERO, false);
    while args.count.is_none_or(|count| out.taken() < count) {
        if interrupt.has_come() && !is_closed {
            // If stdout has failed, the last flush reports that.
            let _ = out.flush();
            // Queued frames can be received after closing, and the tally shows any loss.
            let _ = can.close();
            is_closed = true;
        }
        match can.recv_event_timeout(std::mem::take(&mut wait)) {
            Ok(Some(Event::Frame { frame, time, timestamp, .. })) => {
                out.push(clock.micros(time, timestamp), CanPort::Can1, &frame)?;
            }
            // Dropped frames count towards the link's limit, so --count would never be reached.
            Ok(Some(Event::Dropped { .. })) => can.set_receive_limit(None),
            Ok(Some(_)) => {}
            Ok(None) => {
                out.flush()?;
                wait = GLANCE;
            }
            Err(_) if is_closed => break,
            Err(cause) => {
                out.flush()?;
                out.tally().report(&can);
                return Err(cause.into());
            }
        }
    }
    let flushed = out.flush();
    if interrupt.has_come() {
        out.tally().report(&can);
        return Ok(interrupt.obey());
    }
    Ok(flushed.map(|()| ExitCode::SUCCESS)?)
}

/// Gives frames their times in the log.
#[derive(Default)]
struct Clock {
    ticks: TimestampUnwrapper,
    /// When this computer read the latest frame.
    read_at: Option<SystemTime>,
}

impl Clock {
    fn micros(&mut self, time: SystemTime, timestamp: Option<Timestamp>) -> u64 {
        let since = |earlier| time.duration_since(earlier).unwrap_or_default();
        match timestamp {
            Some(next) => {
                self.ticks.extend_after(next, since(self.read_at.replace(time).unwrap_or(time)))
            }
            None => since(SystemTime::UNIX_EPOCH).as_micros() as u64,
        }
    }
}

/// Writes the log to stdout, and knows at any moment how many of its frames have arrived there.
struct Output {
    lines: Vec<u8>,
    /// The frames in `lines`.
    waiting: u64,
    written: u64,
    deadline: Deadline,
}

impl Output {
    /// A pipe takes a write of up to 4,096 bytes whole or not at all, so no line is ever cut. This
    /// leaves room for the longest line.
    const FULL: usize = 4096 - 256;

    fn new(interrupt: Interrupt, can: &Converter) -> Self {
        Self { lines: Vec::new(), waiting: 0, written: 0, deadline: Deadline::new(interrupt, can) }
    }

    fn taken(&self) -> u64 {
        self.written + self.waiting
    }

    fn tally(&self) -> Tally {
        Tally { received: self.written, lost: self.waiting }
    }

    fn push(&mut self, micros: u64, port: CanPort, frame: &impl Display) -> io::Result<()> {
        log::write_on_port(&mut self.lines, micros, port, frame)?;
        self.waiting += 1;
        if self.lines.len() < Self::FULL { Ok(()) } else { self.flush() }
    }

    fn flush(&mut self) -> io::Result<()> {
        self.deadline.expect_wait(self.tally(), "nothing reads stdout");
        io::stdout().write_all(&self.lines)?;
        self.lines.clear();
        self.written += std::mem::take(&mut self.waiting);
        self.deadline.update(self.tally());
        Ok(())
    }
}
