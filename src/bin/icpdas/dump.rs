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
/// The time is this computer's. With timestamps=on it is the converter's, carried on across overflows
/// and reboots, and a tick of unknown length counts as a microsecond.
/// Bad lines and faults are reported on stderr. --accept is exact, and leaves the converter's own
/// filter as it is. Two CAN ports are can0 and can1, unless the key can-port names one.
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
    let can = Converter::open(conn::hearing_both(connection).with_receive(!is_modbus))?;
    let interrupt = Interrupt::catch()?;
    let ranges = args.accept.ranges();
    if !ranges.is_empty() {
        can.set_filter(&ranges);
    }
    can.set_receive_limit(args.count);

    let mut out = Output::new(interrupt, &can);
    let (mut clock, mut wait, mut is_closed) =
        (Clock::new(&can.connection()), Duration::ZERO, false);
    while args.count.is_none_or(|count| out.taken() < count) {
        if interrupt.has_come() && !is_closed {
            // If stdout has failed, the last flush reports that.
            let _ = out.flush();
            // Queued frames can be received after closing, and the tally shows any loss.
            let _ = can.close();
            is_closed = true;
        }
        match can.recv_event_timeout(std::mem::take(&mut wait)) {
            Ok(Some(Event::Frame { frame, time, timestamp, port, .. })) => {
                out.push(clock.micros(port, time, timestamp), port, &frame)?;
            }
            Ok(Some(Event::FdFrame { frame, time, timestamp, port, .. })) => {
                out.push(clock.micros(port, time, timestamp), port, &frame)?;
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
struct Clock {
    /// Some models send a timestamp whether or not the connection asks for it.
    uses_timestamps: bool,
    micros_per_tick: u32,
    ticks: TimestampUnwrapper,
    /// The microseconds of the first frame's time that do not fit into a timestamp.
    base: Option<u64>,
    /// The newest frame's port, its time in the log, its timestamp in microseconds and when this computer read it.
    newest: Option<(CanPort, u64, Timestamp, SystemTime)>,
}

impl Clock {
    /// The frames of one CAN port may be passed on so much later than those of the other.
    const DISORDER: Duration = Duration::from_secs(1);

    fn new(connection: &Connection) -> Self {
        let micros_per_tick = connection.model().tick().map_or(1, |tick| tick.subsec_micros());
        let (uses_timestamps, ticks) = (connection.timestamps(), TimestampUnwrapper::new());
        Self { uses_timestamps, micros_per_tick, ticks, base: None, newest: None }
    }

    fn micros(&mut self, port: CanPort, time: SystemTime, timestamp: Option<Timestamp>) -> u64 {
        let since = |earlier| time.duration_since(earlier).unwrap_or_default();
        let Some(ticks) = timestamp.filter(|_| self.uses_timestamps) else {
            return since(SystemTime::UNIX_EPOCH).as_micros() as u64;
        };
        // The unwrapper counts microseconds, so the ticks are scaled first. That count wraps sooner
        // than the converter's, and this computer's clock shows how often.
        let next = Timestamp::from_ticks(ticks.ticks().wrapping_mul(self.micros_per_tick));
        let (other, count, newest, read_at) = self.newest.unwrap_or((port, 0, next, time));
        let behind = u64::from(newest.ticks().wrapping_sub(next.ticks()));
        if other != port && Duration::from_micros(behind).max(since(read_at)) < Self::DISORDER {
            return count.saturating_sub(behind);
        }
        let uptime = u64::from(ticks.ticks()) * u64::from(self.micros_per_tick);
        let base = *self.base.get_or_insert(uptime - u64::from(next.ticks()));
        let count = base + self.ticks.extend_after(next, since(read_at));
        self.newest = Some((port, count, next, time));
        count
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
