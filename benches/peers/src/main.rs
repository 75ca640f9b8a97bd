//! Times this crate against the fastest crates that do comparable work.
//!
//! All contenders must first give the same frames. They then run in turns, and each keeps its
//! best time. A line `ratio NAME VALUE` says how many times faster we are than the best peer.
//!
//! Given candump logs as arguments, it times the ways in on those, and nothing else.
//!
//! | way in | what bounds it |
//! |---|---|
//! | large reads, `LineSession::receive` | The parser alone: about 90 instructions a frame, and each line's place is known only when the DLC before it has been read. |
//! | 64 and 16 bytes | A line that is cut by a read is copied together first, and the processor cannot predict where the cuts fall. |
//! | 1 byte | The caller's loop, which runs some 20 times for each frame. |
//! | checksums | The line is summed in a second pass. |
//! | `parse_message` | It may not read past the line, so short data is loaded in pieces. With memchr, finding the line costs as much as parsing it. |
//! | `Driver`, `TokioCodec` | The bytes are copied into a buffer, and the place in that is stored after every frame. With `std`, `Driver` reads up to 8 KiB at once. |
//! | `handle_bytes` and `poll_event` | Each event passes through a queue of 64-byte places, which `receive` avoids. |
//!
//! `serial-can` is no contender, because it cannot parse a remote frame with a DLC above zero.

mod cyclic;
mod lines;
mod modbus;
#[path = "../../common/mod.rs"]
mod traffic;
mod ways;

use std::path::PathBuf;
use std::process::ExitCode;
use std::time::{Duration, Instant};

use icpdas_can::Frame;

const ROUNDS: usize = 200;

/// One way to do a piece of work.
struct Contender<'a> {
    name: &'static str,
    run: Box<dyn FnMut() + 'a>,
}

impl<'a> Contender<'a> {
    fn new(name: &'static str, run: impl FnMut() + 'a) -> Self {
        Self { name, run: Box::new(run) }
    }
}

/// Prints each contender's best time for one of `units`, and returns those in nanoseconds.
fn race(work: &str, units: usize, mut contenders: Vec<Contender<'_>>) -> Vec<f64> {
    let mut best = vec![Duration::MAX; contenders.len()];
    for _ in 0..ROUNDS {
        for (contender, best) in contenders.iter_mut().zip(&mut best) {
            let start = Instant::now();
            (contender.run)();
            *best = start.elapsed().min(*best);
        }
    }
    let times: Vec<f64> = best.iter().map(|time| time.as_secs_f64() * 1e9 / units as f64).collect();
    for (contender, time) in contenders.iter().zip(&times) {
        println!("time {work} {} {time:.2} ns", contender.name);
    }
    times
}

/// A race in which the first contender is this crate. Returns its time and the best peer's.
fn compare(work: &str, units: usize, contenders: Vec<Contender<'_>>) -> [f64; 2] {
    let times = race(work, units, contenders);
    let best_peer = times[1..].iter().copied().fold(f64::INFINITY, f64::min);
    println!("ratio {work} {:.2}", best_peer / times[0]);
    [times[0], best_peer]
}

/// Times every way in on each traffic, and prints the table as `docs/performance.md` has it.
fn ways_in(traffics: &[(String, Vec<Frame>)]) {
    let columns: Vec<_> = traffics.iter().map(|(name, frames)| ways::rows(name, frames)).collect();
    print!("\n| way in |");
    traffics.iter().for_each(|(name, _)| print!(" {name} | peer | ratio |"));
    println!("\n|---|{}", "---|".repeat(3 * traffics.len()));
    for (row, (label, _)) in columns[0].iter().enumerate() {
        print!("| {label} |");
        for (_, [ours, peer]) in columns.iter().map(|column| column[row]) {
            print!(" {ours:.1} ns | {peer:.0} ns | {:.1} |", peer / ours);
        }
        println!();
    }
}

fn main() -> ExitCode {
    let mut logs = Vec::new();
    for path in std::env::args_os().skip(1).map(PathBuf::from) {
        match cyclic::log(&path) {
            Ok(frames) => logs.push((path.file_stem().unwrap().to_string_lossy().into(), frames)),
            Err(error) => {
                eprintln!("cannot read {} as a candump log: {error}", path.display());
                return ExitCode::FAILURE;
            }
        }
    }
    if logs.is_empty() {
        codecs();
        logs = vec![("vehicle".into(), cyclic::vehicle()), ("marine".into(), cyclic::marine())];
    }
    ways_in(&logs);
    ExitCode::SUCCESS
}

fn codecs() {
    let mixed = traffic::mixed(100_000);
    let cyclic: Vec<_> = mixed[..32].iter().copied().cycle().take(mixed.len()).collect();
    lines::decode("decode-mixed", &mixed, 64 * 1024);
    lines::decode("decode-cyclic", &cyclic, 64 * 1024);
    lines::decode("decode-64-byte-reads", &mixed, 64);
    lines::encode("encode-mixed", &mixed);
    modbus::decode("modbus-decode", &mixed);
    lines::options(&mixed);
    lines::scaling();
}
