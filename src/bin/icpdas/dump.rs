//! Prints the frames on the bus.

use std::io::{self, BufWriter, Write};
use std::process::ExitCode;
use std::time::{Duration, SystemTime};

use icpdas_can::TimestampUnwrapper;
use icpdas_can::converter::{Connection, Converter, Event};

use crate::common::{Outcome, accept::AcceptFlags, interrupt::Interrupt, log};
use crate::conn::{self, GLANCE, tally::Tally};

/// Prints the frames on the bus as a candump log.
///
/// If the converter adds timestamps, the time is its ticks, unwrapped and shown as microseconds.
/// Otherwise it is this computer's clock. Bad lines and faults are reported on stderr. --accept is
/// exact, and leaves the converter's own filter as it is.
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

    let mut out = BufWriter::new(io::stdout().lock());
    let (mut clock, mut tally) = (TimestampUnwrapper::new(), Tally::default());
    let (mut wait, mut is_closed) = (Duration::ZERO, false);
    while args.count.is_none_or(|count| tally.received < count) {
        if interrupt.has_come() && !is_closed {
            // What is queued can still be received, and a failure is in the counts.
            let _ = can.close();
            is_closed = true;
        }
        match can.recv_event_timeout(std::mem::take(&mut wait)) {
            Ok(Some(Event::Frame { frame, time, timestamp, .. })) => {
                let micros = timestamp.map_or_else(|| micros(time), |ticks| clock.extend(ticks));
                log::write_frame(&mut out, micros, &frame)?;
                tally.received += 1;
            }
            // Dropped frames have used up a part of the limit.
            Ok(Some(Event::Dropped { .. })) => can.set_receive_limit(None),
            Ok(Some(_)) => {}
            Ok(None) => {
                out.flush()?;
                wait = GLANCE;
            }
            Err(_) if is_closed => break,
            Err(cause) => {
                out.flush()?;
                tally.report(&can);
                return Err(cause.into());
            }
        }
    }
    let flushed = out.flush();
    if interrupt.has_come() {
        tally.report(&can);
        return Ok(interrupt.obey());
    }
    Ok(flushed.map(|()| ExitCode::SUCCESS)?)
}

fn micros(time: SystemTime) -> u64 {
    time.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default().as_micros() as u64
}
