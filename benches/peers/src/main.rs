//! Times this crate against the fastest crates that do comparable work.
//!
//! All contenders must first give the same frames. They then run in turns, and each keeps its
//! best time. A line `ratio NAME VALUE` says how many times faster we are than the best peer.

mod lines;
mod modbus;
#[path = "../../common/mod.rs"]
mod traffic;

use std::time::{Duration, Instant};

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

/// A race in which the first contender is this crate.
fn compare(work: &str, units: usize, contenders: Vec<Contender<'_>>) {
    let times = race(work, units, contenders);
    let best_peer = times[1..].iter().copied().fold(f64::INFINITY, f64::min);
    println!("ratio {work} {:.2}", best_peer / times[0]);
}

fn main() {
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
