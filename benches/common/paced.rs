//! What a protocol meets on a paced UART and bus, beside the limit that the wire sets.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;
use std::time::{Duration, Instant};

use icpdas_can::capacity::Capacity;
use icpdas_can::converter::{Converter, Pace};
use icpdas_can::device::{AnyMode, EthernetSettings, SerialSettings, SlaveSettings};
use icpdas_can::emulator::{Builder, Emulator};
use icpdas_can::{Bitrate, Frame, Link, Model};

use super::{PATIENCE, Result};

/// The frames of the longest classic ISO-TP message.
const BURST: usize = 586;
const BURSTS: usize = 5;
const ROUND_TRIPS: usize = 100;
const HEARTBEAT: Duration = Duration::from_millis(100);
/// A rate is measured for this long.
const STEADY: Duration = Duration::from_secs(3);
/// Modbus RTU's silence between two messages, in seconds.
const SILENCE: f64 = 0.001_75;

const fn frame(id: u16) -> Frame {
    match Frame::standard(id, &[0x11, 0x22, 0x33, 0x44, 0x55, 0x66, 0x77, 0x88]) {
        Ok(frame) => frame,
        Err(_) => panic!("the ID has more than 11 bits"),
    }
}
const DATA: Frame = frame(0x123);
const BEAT: Frame = frame(0x701);
const REQUEST: Frame = frame(0x7E0);
const ANSWER: Frame = frame(0x7E8);

/// A converter with its factory UART settings.
#[derive(Clone, Copy)]
struct Setup {
    model: Model,
    rate: Bitrate,
    is_modbus: bool,
}

impl Setup {
    const fn at_125k(model: Model) -> Self {
        Self { model, rate: Bitrate::K125, is_modbus: false }
    }

    fn start(self) -> Result<(Emulator, Converter)> {
        let builder = if self.model.link() == Link::Ethernet {
            let settings = EthernetSettings::new(self.model)?;
            Builder::from(settings.with_can(settings.can().with_bitrate(self.rate))?)
        } else {
            let slave = self.is_modbus.then(|| AnyMode::ModbusSlave(SlaveSettings::new()));
            let settings = SerialSettings::in_mode(self.model, slave.unwrap_or_default())?;
            Builder::from(settings.with_bitrate(self.rate)?).with_pty(true)
        };
        let emulator = builder.with_paced_bus(true).start()?;
        let can = Converter::open(emulator.connection())?;
        Ok((emulator, can))
    }

    fn seconds_on_bus(self, frame: &Frame) -> f64 {
        f64::from(frame.bits_on_bus()) / f64::from(self.rate.bits_per_second())
    }

    fn seconds_on_uart(self, characters: u32) -> f64 {
        let uart = self.model.factory_uart();
        let bits = characters * u32::from(uart.bits_per_character());
        if self.model.link() == Link::Ethernet {
            0.0
        } else {
            f64::from(bits) / f64::from(uart.baud())
        }
    }

    /// A line has 22 characters. A Modbus write has 23 and its reply 8.
    fn most_sent(self) -> f64 {
        let on_uart = if self.is_modbus {
            self.seconds_on_uart(31) + 2.0 * SILENCE
        } else {
            self.seconds_on_uart(22)
        };
        1.0 / on_uart.max(self.seconds_on_bus(&DATA))
    }

    fn most_received(self) -> Result<f64> {
        let link = Capacity::new(self.model).with_modbus(self.is_modbus)?.link_frames_per_second();
        Ok(link.map_or(f64::INFINITY, f64::from).min(1.0 / self.seconds_on_bus(&DATA)))
    }

    /// In milliseconds. Modbus writes and then reads one record, while the bus carries both frames.
    fn shortest_round_trip(self) -> f64 {
        let on_bus = self.seconds_on_bus(&REQUEST) + self.seconds_on_bus(&ANSWER);
        1000.0
            * if self.is_modbus {
                self.seconds_on_uart(62) + 3.0 * SILENCE
            } else {
                self.seconds_on_uart(44) + on_bus
            }
    }
}

/// Runs `host` beside a node that answers each request. Returns what that node has heard, and when.
fn with_node<T>(
    setup: Setup,
    host: impl FnOnce(&Converter) -> Result<T>,
) -> Result<(T, Vec<(Instant, Frame)>)> {
    let ((bus, can), is_done) = (setup.start()?, AtomicBool::new(false));
    let node = || {
        let mut heard = Vec::new();
        loop {
            match bus.recv_timeout(HEARTBEAT)? {
                Some(REQUEST) => bus.send(&ANSWER)?,
                Some(frame) => heard.push((Instant::now(), frame)),
                None if is_done.load(Relaxed) => return Result::Ok(heard),
                None => {}
            }
        }
    };
    thread::scope(|scope| {
        let node = scope.spawn(node);
        let outcome = host(&can).and_then(|outcome| Ok(can.flush().map(|()| outcome)?));
        is_done.store(true, Relaxed);
        Ok((outcome?, node.join().unwrap()?))
    })
}

fn millis(time: Duration) -> f64 {
    1000.0 * time.as_secs_f64()
}

fn round_trip(can: &Converter) -> Result<f64> {
    let start = Instant::now();
    can.send(&REQUEST)?;
    can.recv_timeout(PATIENCE)?.ok_or("no answer has come")?;
    Ok(millis(start.elapsed()))
}

fn median_round_trip(setup: Setup) -> Result<f64> {
    let trips = |can: &Converter| (0..ROUND_TRIPS).map(|_| round_trip(can)).collect();
    let (mut times, _): (Vec<f64>, _) = with_node(setup, trips)?;
    times.sort_by(f64::total_cmp);
    Ok(times[ROUND_TRIPS / 2])
}

fn per_second(times: &[Instant]) -> Result<f64> {
    let [first, .., last] = times else { return Err("hardly a frame has come".into()) };
    Ok(f64::from(times.len() as u32 - 1) / (*last - *first).as_secs_f64())
}

fn sent_per_second(setup: Setup) -> Result<f64> {
    let (sent, heard) = with_node(setup, |can| {
        let (start, mut sent) = (Instant::now(), 0);
        while start.elapsed() < STEADY {
            can.send(&DATA)?;
            sent += 1;
        }
        Ok(sent)
    })?;
    if heard.len() != sent {
        return Err(format!("{} of {sent} frames have reached the bus", heard.len()).into());
    }
    per_second(&heard.iter().map(|&(at, _)| at).collect::<Vec<_>>())
}

/// The bus is full, so a FIFO in front of a slower UART overflows.
fn received_per_second(setup: Setup) -> Result<f64> {
    let ((bus, can), start) = (setup.start()?, Instant::now());
    let is_running = || start.elapsed() < STEADY;
    thread::scope(|scope| {
        scope.spawn(|| while is_running() && bus.send(&DATA).is_ok() {});
        let mut times = Vec::new();
        while is_running() && can.recv_timeout(PATIENCE)?.is_some() {
            times.push(Instant::now());
        }
        per_second(&times)
    })
}

/// The round trip right after a burst, the longest gap in a heartbeat during it, and how many of
/// its frames have reached the bus.
fn burst(setup: Setup) -> Result<[f64; 3]> {
    let is_over = AtomicBool::new(false);
    let (trip, heard) = with_node(setup, |can| {
        thread::scope(|scope| {
            scope.spawn(|| {
                let mut due = Instant::now();
                // One more beat follows the end, so that a gap across it shows.
                while can.send(&BEAT).is_ok() && !is_over.load(Relaxed) {
                    due += HEARTBEAT;
                    thread::sleep(due.saturating_duration_since(Instant::now()));
                }
            });
            thread::sleep(HEARTBEAT + HEARTBEAT / 2);
            let sent = (0..BURST).try_for_each(|_| can.send(&DATA));
            let trip = sent.map_err(Into::into).and_then(|()| round_trip(can));
            is_over.store(true, Relaxed);
            trip
        })
    })?;
    let beats: Vec<_> = heard.iter().filter(|(_, frame)| *frame == BEAT).collect();
    let gap = beats.windows(2).map(|pair| pair[1].0 - pair[0].0).max().ok_or("no heartbeat")?;
    Ok([trip, millis(gap), f64::from((heard.len() - beats.len()) as u32)])
}

fn flood_of_an_unpaced_emulator() -> Result<f64> {
    let emulator = Emulator::start(Model::I7530)?;
    let (can, start) =
        (Converter::open(emulator.connection().with_pace(Pace::Auto))?, Instant::now());
    (0..20_000).try_for_each(|_| can.send(&DATA))?;
    can.flush()?;
    Ok(millis(start.elapsed()))
}

enum Must {
    AtMost(f64),
    AtLeast(f64),
}

fn show(case: &str, measured: f64, wire: f64, must: &Must) {
    let (sign, bound, is_met) = match *must {
        Must::AtMost(bound) => ('≤', bound, measured <= bound),
        Must::AtLeast(bound) => ('≥', bound, measured >= bound),
    };
    let verdict = if is_met { "" } else { ", MISSED" };
    println!("| {case} | {measured:.1} | {wire:.1} | {sign} {bound:.0}{verdict} |");
}

pub fn measure() -> Result<()> {
    use Must::{AtLeast, AtMost};
    let (i7530, i7565) = (Setup::at_125k(Model::I7530), Setup::at_125k(Model::I7565));
    let modbus = Setup { is_modbus: true, ..Setup::at_125k(Model::I7530AMr) };
    let mut setups: Vec<_> = Model::ALL.iter().copied().map(Setup::at_125k).collect();
    setups.extend([Model::I7565, Model::I7540D].map(|model| Setup {
        model,
        rate: Bitrate::M1,
        ..i7530
    }));
    setups.extend([Setup { rate: Bitrate::K20, ..i7530 }, modbus]);

    println!("| converter | baud | bus | sent a second | received a second | round trip in ms |");
    println!("|---|---|---|---|---|---|");
    let (mut least_share, mut figures) = (f64::INFINITY, [0.0; 3]);
    for setup in setups {
        figures = [sent_per_second(setup)?, received_per_second(setup)?, median_round_trip(setup)?];
        let ([sent, received, trip], Setup { model, rate, is_modbus }) = (figures, setup);
        if !is_modbus {
            least_share = least_share.min(100.0 * sent / setup.most_sent());
        }
        let is_serial = model.link() != Link::Ethernet;
        println!(
            "| {model}{} | {} | {rate} | {sent:.0} ({:.0}) | {received:.0} ({:.0}) | {trip:.1} ({:.1}) |",
            if is_modbus { ", Modbus" } else { "" },
            if is_serial { model.factory_uart().baud().to_string() } else { "TCP".into() },
            setup.most_sent(),
            setup.most_received()?,
            setup.shortest_round_trip(),
        );
    }

    let bursts = |setup| (0..BURSTS).map(|_| burst(setup)).collect::<Result<Vec<_>>>();
    let (slow, fast) = (bursts(i7530)?, bursts(i7565)?);
    let worst = |column: usize| slow.iter().map(|row| row[column]).fold(0.0, f64::max);
    let reached = fast.iter().map(|row| row[2]).fold(f64::INFINITY, f64::min);
    let all = f64::from(BURST as u32);
    println!("\n| case | measured | the wire's limit | target |\n|---|---|---|---|");
    show("round trip after the burst, ms", worst(0), i7530.shortest_round_trip(), &AtMost(60.0));
    show("longest gap in the heartbeat, ms", worst(1), millis(HEARTBEAT), &AtMost(160.0));
    show("frames of the burst that leave an I-7565", reached, all, &AtLeast(all));
    show("least share of the wire in sending, %", least_share, 100.0, &AtLeast(80.0));
    let ([sent, received, trip], most) = (figures, modbus.most_received()?);
    show("Modbus: round trip, ms", trip, modbus.shortest_round_trip(), &AtMost(20.0));
    show("Modbus: sent a second", sent, modbus.most_sent(), &AtLeast(90.0));
    show("Modbus: received a second", received, most, &AtLeast(0.9 * most));
    let flood = flood_of_an_unpaced_emulator()?;
    show("20,000 frames to an unpaced I-7530 with pace=auto, ms", flood, 0.0, &AtMost(5000.0));
    Ok(())
}
