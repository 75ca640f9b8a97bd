//! `converter` on the clock, on Linux: first what a protocol meets on a paced UART and bus, and then
//! the limits of both fronts. For those, the bus of `icpdas emulate` is looped back, so that every
//! frame that is sent comes in again.
//!
//! `cargo bench --bench converter --features cli,tokio [-- paced | limits [SECONDS]]`

#[path = "common/paced.rs"]
mod paced;

use std::error::Error;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};
use std::{fs, thread};

use icpdas_can::Frame;
use icpdas_can::converter::{Converter, Counts, TokioConverter};
use tokio::runtime::Runtime;

type Result<T> = std::result::Result<T, Box<dyn Error + Send + Sync>>;

/// A full bus at 1 Mbit/s, in frames a millisecond.
const FULL_BUS: u32 = 20;
const PEAK_FRAMES: u32 = 1_000_000;
/// At the peak rate, no more than so many frames are sent ahead of those that the receiver has
/// taken. It can otherwise fall a whole queue behind, and frames are dropped.
const PEAK_AHEAD: u64 = 10_000;
const ROUND_TRIPS: u32 = 5000;
const IDLE: Duration = Duration::from_secs(5);
const PATIENCE: Duration = Duration::from_secs(10);

struct Emulator {
    children: Vec<Child>,
    address: String,
    connection: String,
}

impl Emulator {
    fn start(model: &str) -> Result<Self> {
        let is_ethernet = model == "I-7540D";
        let ports = if is_ethernet { "--data-port 0 --config-port 0" } else { "--listen 0" };
        let mut emulator = Command::new(env!("CARGO_BIN_EXE_icpdas"))
            .args(["emulate", "--model", model])
            .args(ports.split(' '))
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()?;
        let (bus_out, bus_in) = (emulator.stdout.take().unwrap(), emulator.stdin.take().unwrap());
        let bus = Command::new("cat").stdin(bus_out).stdout(bus_in).spawn()?;
        let mut said =
            BufReader::new(emulator.stderr.take().unwrap()).lines().map_while(std::io::Result::ok);
        let mut endpoints =
            said.by_ref().filter_map(|line| Some(line.strip_prefix("listening ")?.to_owned()));
        let mut endpoints: Vec<String> =
            endpoints.by_ref().take(1 + usize::from(is_ethernet)).collect();
        thread::spawn(move || said.count());
        // "config" comes before "data".
        endpoints.sort();
        let address = endpoints.pop().unwrap().rsplit(' ').next().unwrap().to_owned();
        let key = endpoints
            .pop()
            .map(|config| format!("config-port={}", config.rsplit(':').next().unwrap()));
        let connection = format!("{model}@{address},pace=off,{}", key.unwrap_or_default());
        Ok(Self { children: vec![emulator, bus], address, connection })
    }
}

impl Drop for Emulator {
    fn drop(&mut self) {
        for child in &mut self.children {
            let _ = child.kill().and_then(|()| child.wait());
        }
    }
}

fn frame(number: u32) -> Frame {
    Frame::standard(number as u16 & 0x7FF, &[]).unwrap()
}

fn check(number: u32, received: Option<Frame>) -> Result<()> {
    if received == Some(frame(number)) {
        Ok(())
    } else {
        Err(format!("frame {number} is {received:?}").into())
    }
}

fn taken(counts: Counts) -> u64 {
    counts.received - counts.unread
}

/// What each front does in its own way.
trait Front: Sized {
    const NAME: &str;
    fn open(connection: &str) -> Result<Self>;
    /// Sends and receives so many frames, at the rate of a full bus or as fast as they go.
    fn carry(&self, frames: u32, is_paced: bool) -> Result<()>;
    fn round_trips(&self) -> Result<Vec<Duration>>;
}

/// When to send this frame, if the sender has to wait for that.
fn turn_of(number: u32, start: Instant, is_paced: bool, ahead: u64) -> Option<Instant> {
    if is_paced {
        (number % FULL_BUS == 0).then(|| start + Duration::from_millis((number / FULL_BUS).into()))
    } else {
        (ahead > PEAK_AHEAD).then(|| Instant::now() + Duration::from_millis(1))
    }
}

impl Front for Converter {
    const NAME: &str = "blocking";

    fn open(connection: &str) -> Result<Self> {
        Ok(Self::open(connection)?)
    }

    fn carry(&self, frames: u32, is_paced: bool) -> Result<()> {
        let (start, before) = (Instant::now(), taken(self.counts()));
        thread::scope(|scope| {
            let receiver = scope.spawn(|| {
                (0..frames).try_for_each(|number| check(number, self.recv_timeout(PATIENCE)?))
            });
            for number in 0..frames {
                let ahead =
                    if is_paced { 0 } else { u64::from(number) + before - taken(self.counts()) };
                if let Some(turn) = turn_of(number, start, is_paced, ahead) {
                    thread::sleep(turn.saturating_duration_since(Instant::now()));
                }
                self.send(&frame(number))?;
            }
            receiver.join().unwrap().map_err(|cause| format!("{cause}: {:?}", self.counts()).into())
        })
    }

    fn round_trips(&self) -> Result<Vec<Duration>> {
        let trip = |number| {
            let start = Instant::now();
            self.send(&frame(number))?;
            check(number, Some(self.recv()?)).map(|()| start.elapsed())
        };
        (0..ROUND_TRIPS).map(trip).collect()
    }
}

struct OnTokio(TokioConverter, Runtime);

impl Front for OnTokio {
    const NAME: &str = "tokio";

    fn open(connection: &str) -> Result<Self> {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        Ok(Self(runtime.block_on(TokioConverter::open(connection))?, runtime))
    }

    fn carry(&self, frames: u32, is_paced: bool) -> Result<()> {
        let (can, start, before) = (&self.0, Instant::now(), taken(self.0.counts()));
        let sender = async {
            for number in 0..frames {
                let ahead =
                    if is_paced { 0 } else { u64::from(number) + before - taken(can.counts()) };
                if let Some(turn) = turn_of(number, start, is_paced, ahead) {
                    tokio::time::sleep_until(turn.into()).await;
                }
                can.send(&frame(number)).await?;
            }
            Result::Ok(())
        };
        let receiver = async {
            for number in 0..frames {
                check(number, can.recv_timeout(PATIENCE).await?)?;
            }
            Ok(())
        };
        let carried = self.1.block_on(async { tokio::try_join!(sender, receiver) });
        carried.map(drop).map_err(|cause| format!("{cause}: {:?}", can.counts()).into())
    }

    fn round_trips(&self) -> Result<Vec<Duration>> {
        self.1.block_on(async {
            let mut times = Vec::new();
            for number in 0..ROUND_TRIPS {
                let start = Instant::now();
                self.0.send(&frame(number)).await?;
                check(number, Some(self.0.recv().await?))?;
                times.push(start.elapsed());
            }
            Ok(times)
        })
    }
}

/// The number after `key` in a `status` file of `/proc`.
fn field(path: impl AsRef<std::path::Path>, key: &str) -> u64 {
    let status = fs::read_to_string(path).unwrap_or_default();
    let line = status.lines().find_map(|line| line.strip_prefix(key));
    line.and_then(|line| line.split_whitespace().next()?.parse().ok()).unwrap_or(0)
}

/// The processor time of this process, in hundredths of a second.
fn processor_ticks() -> Result<u32> {
    let stat = fs::read_to_string("/proc/self/stat")?;
    let fields = stat.rsplit(')').next().unwrap().split_whitespace();
    fields.skip(11).take(2).map(|ticks| Ok(ticks.parse::<u32>()?)).sum()
}

fn wake_ups() -> Result<u64> {
    let tasks = fs::read_dir("/proc/self/task")?;
    tasks.map(|task| Ok(field(task?.path().join("status"), "voluntary_ctxt_switches:"))).sum()
}

fn show_round_trips(name: &str, mut times: Vec<Duration>) {
    times.sort();
    let (median, worst) = (times[times.len() / 2], times[times.len() * 99 / 100]);
    println!(
        "{name}: round trip {} µs median, {} µs at the 99th percentile",
        median.as_micros(),
        worst.as_micros()
    );
}

fn measure<F: Front>(model: &str, seconds: u32) -> Result<()> {
    let (emulator, name) = (Emulator::start(model)?, format!("{model}, {}", F::NAME));
    let front = F::open(&emulator.connection)?;
    front.carry(FULL_BUS * 1000, true)?;

    let memory = || field("/proc/self/status", "VmRSS:");
    let (start, ticks, memory_before) = (Instant::now(), processor_ticks()?, memory());
    front.carry(FULL_BUS * 1000 * seconds, true)?;
    let time = start.elapsed().as_secs_f64();
    let share = f64::from(processor_ticks()? - ticks) / time;
    println!(
        "{name}: a full bus both ways for {time:.1} s, none lost, {share:.1} % of a core, {memory_before} kB then {} kB",
        memory()
    );

    show_round_trips(&name, front.round_trips()?);
    let start = Instant::now();
    front.carry(PEAK_FRAMES, false)?;
    println!(
        "{name}: peak {:.0} frames a second each way",
        f64::from(PEAK_FRAMES) / start.elapsed().as_secs_f64()
    );
    Ok(())
}

fn measure_bare_socket(model: &str) -> Result<()> {
    let emulator = Emulator::start(model)?;
    let mut stream = TcpStream::connect(&emulator.address)?;
    stream.set_nodelay(true)?;
    let trip = |_| {
        let start = Instant::now();
        stream.write_all(b"t1230\r")?;
        stream.read_exact(&mut [0; 6])?;
        Ok(start.elapsed())
    };
    show_round_trips(
        &format!("{model}, bare socket"),
        (0..ROUND_TRIPS).map(trip).collect::<Result<_>>()?,
    );
    Ok(())
}

fn measure_idling_and_leaks(model: &str) -> Result<()> {
    let emulator = Emulator::start(model)?;
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    let open = || runtime.block_on(TokioConverter::open(&emulator.connection));
    let idle = |name: &str| {
        let before = wake_ups()?;
        runtime.block_on(async { tokio::time::sleep(IDLE).await });
        println!(
            "{model}, {name}: {} wake-ups of all threads in {IDLE:?} of idling",
            wake_ups()? - before
        );
        Result::Ok(())
    };
    Converter::open(&emulator.connection).map(|_can| idle("blocking"))??;
    open().map(|_can| idle("tokio"))??;

    let held = || {
        runtime.block_on(tokio::task::yield_now());
        Result::Ok((field("/proc/self/status", "Threads:"), fs::read_dir("/proc/self/fd")?.count()))
    };
    let before = held()?;
    (0..1000).try_for_each(|_| Converter::open(&emulator.connection).map(drop))?;
    (0..1000).try_for_each(|_| open().map(drop))?;
    let after = held()?;
    println!(
        "{model}: threads and descriptors {before:?} before 1,000 openings of each front, {after:?} after"
    );
    if before == after { Ok(()) } else { Err("something has leaked".into()) }
}

fn main() -> Result<()> {
    let is_asked = |part| std::env::args().any(|word| word == part);
    if !is_asked("limits") {
        paced::measure()?;
    }
    if is_asked("paced") {
        return Ok(());
    }
    let seconds = std::env::args().find_map(|word| word.parse().ok()).unwrap_or(60);
    for model in ["I-7540D", "I-7565"] {
        measure::<Converter>(model, seconds)?;
        measure::<OnTokio>(model, seconds)?;
        measure_bare_socket(model)?;
        measure_idling_and_leaks(model)?;
    }
    Ok(())
}
