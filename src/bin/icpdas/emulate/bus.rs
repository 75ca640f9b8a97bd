//! Stdin and stdout as the other nodes on an emulator's bus.
//!
//! Each has a thread, or two emulators with their buses piped together could wait for each other.

use std::io::{self, Write};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::thread;
use std::time::{Duration, Instant};

use icpdas_can::emulator::Emulator;
use icpdas_can::{CanPort, Feature};

use crate::files::{candump, log};
use crate::process::{Outcome, interrupt::Interrupt, note};

/// How often the main thread looks for a signal.
const TICK: Duration = Duration::from_millis(25);
/// At the end, a stdout that takes nothing for so long is given up.
const STALL: Duration = Duration::from_secs(2);
/// The most frames in one write, so that a slow reader is seen to move.
const BATCH: u64 = 128;

/// Runs until a signal comes or stdout fails, and says what was carried.
pub fn serve(emulator: Emulator, interrupt: &Interrupt) -> Outcome {
    let shared = Arc::new((emulator, AtomicU64::new(0)));
    let (for_stdin, for_stdout) = (Arc::clone(&shared), Arc::clone(&shared));
    thread::spawn(move || read_stdin(&for_stdin.0));
    let writer = thread::spawn(move || write_stdout(&for_stdout.0, &for_stdout.1));
    while !interrupt.has_come() {
        if writer.is_finished() {
            let cause = writer.join().map_err(|_| "cannot write to stdout")?.unwrap_err();
            return Err(cause.into());
        }
        thread::sleep(TICK);
    }

    let (counts, written) = (shared.0.counts(), || shared.1.load(Ordering::Relaxed));
    let mut progress = (written(), Instant::now());
    while progress.0 < counts.to_bus && progress.1.elapsed() < STALL && !writer.is_finished() {
        thread::sleep(Duration::from_millis(1));
        if written() > progress.0 {
            progress = (written(), Instant::now());
        }
    }
    let unwritten = counts.to_bus.saturating_sub(written());
    let (to_bus, lost) = (counts.to_bus - unwritten, counts.lost + unwritten);
    note!("frames: {to_bus} to the bus, {} from it, {lost} lost", counts.from_bus);
    Ok(interrupt.obey())
}

fn has_two_ports(emulator: &Emulator) -> bool {
    emulator.connection().model().supports(Feature::SecondCanPort)
}

fn read_stdin(emulator: &Emulator) {
    let has_two_ports = has_two_ports(emulator);
    let has_fd = emulator.connection().model().supports(Feature::CanFd);
    let outcome = candump::for_each_carried(io::stdin(), has_fd, |entry| {
        let port = if has_two_ports { log::port_of(entry.interface) } else { CanPort::Can1 };
        Ok(emulator.send_on(port, &entry.frame)?)
    });
    if let Err(cause) = outcome {
        note!("stdin: {cause}");
    }
}

/// It ends only by failing.
fn write_stdout(emulator: &Emulator, written: &AtomicU64) -> io::Result<std::convert::Infallible> {
    let (mut stdout, mut lines) = (io::stdout().lock(), Vec::new());
    let has_two_ports = has_two_ports(emulator);
    loop {
        let mut count = 0;
        while count < BATCH {
            let patience = if count == 0 { Duration::MAX } else { Duration::ZERO };
            let Some((port, frame)) = emulator.recv_any_timeout(patience)? else { break };
            if has_two_ports {
                write!(lines, "{} ", log::interface_of(port))?;
            }
            writeln!(lines, "{frame}")?;
            count += 1;
        }
        stdout.write_all(&lines).and_then(|()| stdout.flush()).map_err(|cause| {
            io::Error::new(cause.kind(), format!("cannot write to stdout: {}", cause.kind()))
        })?;
        lines.clear();
        written.fetch_add(count, Ordering::Relaxed);
    }
}
