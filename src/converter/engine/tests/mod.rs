//! The engine on the simulated line, against the device models, in virtual time.

#[path = "../../../../tests/common/line/mod.rs"]
#[allow(clippy::string_slice, clippy::needless_for_each, reason = "it is test code")]
mod line;
mod two_ports;

use std::collections::VecDeque;
use std::io::Read;
use std::prelude::rust_2024::*;
use std::time::{Duration, SystemTime};
use std::{format, iter};

use super::{Engine, InboxId, Order, Outcome, Task, Ticket};
use crate::ascii::PortSettings;
use crate::converter::{Change, Counts, ErrorKind, Event, Result};
use crate::device::{AnyMode, EthernetPort, EthernetSettings, SerialEvent, SerialSettings};
use crate::{Bitrate, Frame, Instant, Model, UartSettings};
use line::{Device, Echo, End, Heard, Line, Module, Origin, Random, Script, Side, Trouble, Wiring};
use line::{for_seeds, missing, ms, numbered};

/// A front for the one port that the line is.
struct Host {
    engine: Engine,
    inbox: InboxId,
    ticket: Option<Ticket>,
    uart: UartSettings,
    unwritten: VecDeque<u8>,
    events: Vec<Event>,
    warnings: usize,
    timeouts: usize,
}

impl Host {
    fn new(connection: &str, is_borrowed: bool) -> Self {
        let mut engine =
            Engine::new(connection.parse().unwrap(), is_borrowed, Instant::ZERO).unwrap();
        let (inbox, uart) = (engine.reports().subscribe(), engine.connection().uart());
        let (unwritten, events) = Default::default();
        Self { engine, inbox, ticket: None, uart, unwritten, events, warnings: 0, timeouts: 0 }
    }

    fn serve(&mut self, now: Instant) {
        while let Some(order) = self.engine.wires().poll_order() {
            self.unwritten.clear();
            self.ticket = None;
            if let Order::Open(ticket, dial) = order {
                (self.ticket, self.uart) = (Some(ticket), dial.uart);
                self.engine.handle_opened(now, ticket, Ok(()));
            }
        }
        self.events.extend(iter::from_fn(|| self.engine.poll_event(self.inbox)?.ok()));
        let notes = self.engine.reports().take_notes();
        self.warnings += notes.iter().filter(|(level, _)| *level == log::Level::Warn).count();
    }

    fn frames(&self) -> Vec<Frame> {
        self.events.iter().filter_map(Event::frame).collect()
    }

    fn counts(&self) -> Counts {
        self.engine.counts(self.inbox)
    }
}

impl End for Host {
    fn handle_bytes(&mut self, now: Instant, bytes: &mut &[u8]) {
        let bytes = std::mem::take(bytes);
        if let Some(ticket) = self.ticket {
            self.engine.handle_bytes(now, SystemTime::UNIX_EPOCH, ticket, bytes);
        }
        self.serve(now);
    }

    fn poll_bytes(&mut self, now: Instant, out: &mut [u8]) -> usize {
        self.serve(now);
        let Some(ticket) = self.ticket else { return 0 };
        let output = self.engine.wires().poll_output(ticket);
        let was_writing = output.is_some() || !self.unwritten.is_empty();
        if let Some(output) = output {
            self.uart = output.uart.unwrap_or(self.uart);
            self.unwritten = output.bytes.into();
        }
        let len = self.unwritten.read(out).unwrap();
        if was_writing && self.unwritten.is_empty() {
            self.engine.handle_written(now, ticket);
        }
        len
    }

    fn deadline(&self) -> Option<Instant> {
        self.engine.deadline()
    }

    fn handle_timeout(&mut self, now: Instant) {
        self.timeouts += 1;
        self.engine.handle_timeout(now);
        self.serve(now);
    }

    fn uart(&self) -> Option<UartSettings> {
        Some(self.uart)
    }
}

const MINUTE: Duration = Duration::from_secs(60);

fn open<D: End>(line: &mut Line<Host, D>) -> Result<()> {
    assert!(line.run_until(MINUTE, |line| line.host.engine.poll_opened().is_some()));
    line.host.engine.poll_opened().unwrap()
}

fn run<D: End>(line: &mut Line<Host, D>, task: Task) -> Result<Outcome> {
    let (now, mut outcome) = (line.now(), None);
    let job = line.host.engine.submit(now, task)?;
    assert!(line.run_until(MINUTE, |line| {
        outcome = line.host.engine.poll_outcome(job);
        outcome.is_some()
    }));
    outcome.unwrap()
}

fn settings(text: &str) -> SerialSettings<AnyMode> {
    toml::from_str(text).unwrap()
}

/// A converter whose damaged lines can be told from good ones, and a host that matches it.
fn serial_line(seed: u64, is_modbus: bool, baud: u32, keys: &str) -> Line<Host, Device> {
    let (key, setting) = if is_modbus {
        ("modbus=1", "[modbus_slave]")
    } else {
        ("checksum=on", "checksum = true\nerror_replies = true")
    };
    let host = Host::new(&format!("I-7530A-MR@pty,baud={baud},{key},{keys}"), false);
    let device =
        Device::new(settings(&format!("model = 'I-7530A-MR'\nuart = '{baud}'\n{setting}")));
    Line::new(seed, host, device).with_wiring(if is_modbus {
        Wiring::HalfDuplex
    } else {
        Wiring::FullDuplex
    })
}

/// Runs for `time` while the program sends a frame at each `interval`, and adds those accepted.
fn send_for<D: End>(
    line: &mut Line<Host, D>,
    time: Duration,
    interval: Duration,
    sent: &mut Vec<Frame>,
) {
    let end = line.now() + time;
    while line.now() < end {
        let (now, frame) = (line.now(), numbered(1_000_000 + sent.len()));
        if line.host.engine.poll_send(now, &frame) == Some(Ok(())) {
            sent.push(frame);
        }
        line.run_for(interval);
    }
}

fn check_trouble(seed: u64) {
    let mut random = Random::new(seed);
    let (is_modbus, baud) = (random.one_in(2), random.pick(&[2400, 9600, 115_200]));
    let mut line = serial_line(seed, is_modbus, baud, "reconnect=on");
    let calm = Trouble { host_echo: random.pick(&Echo::KINDS), ..Trouble::usb(&mut random) };
    if !is_modbus && calm.host_echo != Echo::None {
        line.wiring = Wiring::TakingTurns;
    }
    line.trouble = calm;
    assert_eq!(open(&mut line), Ok(()), "seed {seed}");

    let character = line.host.engine.connection().wire_time(1);
    let (interval, mut sent) = (character * if is_modbus { 900 } else { 150 } + ms(40), Vec::new());
    let now = line.now();
    line.device.bus.start_traffic(now, interval);
    let has_power_cuts = random.one_in(3);
    let is_damaging = !random.one_in(4);
    if is_damaging {
        line.trouble = Trouble {
            lost_bytes: random.pick(&[0, 300]),
            late_replies: random.pick(&[0, 20]),
            longest_delay: ms(300),
            noise: random.one_in(2).then_some(ms(700)),
            device_power_cuts: has_power_cuts.then_some(ms(3000)),
            ..calm
        };
    }
    let troubled = ms(4000).max(10 * interval);
    send_for(&mut line, troubled, interval, &mut sent);
    line.trouble = calm;
    send_for(&mut line, ms(6000) + 300 * character, interval, &mut sent);

    // Within twice the timeout of the last trouble, everything arrives again.
    let (first_sent, first_accepted) = (sent.len(), line.device.bus.accepted.len());
    send_for(&mut line, 3 * interval, interval, &mut sent);
    line.device.bus.stop_traffic();
    assert_eq!(run(&mut line, Task::Flush).map(drop), Ok(()), "seed {seed}");
    line.run_for(ms(1000) + 2000 * character);
    assert!(
        sent.len() > first_sent && line.device.bus.sent.ends_with(&sent[first_sent..]),
        "seed {seed}"
    );
    assert!(
        line.host.frames().ends_with(&line.device.bus.accepted[first_accepted..]),
        "seed {seed}"
    );

    let counts = line.host.counts();
    let mut received = line.host.frames();
    // Noise that looks like a header makes a valid line of an echo that lacks one.
    let completes_an_echo = |pair: &&[Heard]| {
        (pair[0].origin, pair[1].origin) == (Origin::Noise, Origin::Echo)
            && b"tTeE".contains(&pair[0].value)
    };
    for _ in line.record.heard(Side::Host).windows(2).filter(completes_an_echo) {
        received.iter().position(|frame| sent.contains(frame)).map(|echo| received.remove(echo));
    }
    let not_sent = missing(&sent, &line.device.bus.sent);
    let not_received = missing(&line.device.bus.accepted, &received);
    if !is_damaging {
        assert_eq!((not_sent.len(), not_received.len()), (0, 0), "seed {seed}");
        assert_eq!(line.host.warnings, 0, "seed {seed}: {:?}", line.host.events);
    } else if is_modbus && !has_power_cuts {
        // Modbus acknowledges everything, so no loss is without evidence.
        assert!(
            not_sent.len() as u64 <= counts.unsent + counts.unconfirmed + counts.refused,
            "seed {seed}"
        );
        assert!(not_received.len() as u64 <= counts.maybe_lost, "seed {seed}");
    }
    assert!(line.host.warnings as u64 <= 20 + troubled.as_secs(), "seed {seed}");
}

#[test]
fn no_trouble_repeats_reorders_or_invents_a_frame_and_traffic_recovers() {
    for_seeds(0..8, check_trouble);
}

#[test]
#[ignore = "soak: `.ci/run soak` runs it in release mode"]
fn the_invariants_hold_over_a_thousand_seeds() {
    for_seeds(8..1008, check_trouble);
}

#[test]
fn a_dead_converter_is_noticed_within_about_the_timeout() {
    for (is_modbus, keys) in [(false, "receive=on"), (true, "receive=on"), (true, "receive=off")] {
        for alive in [0, 300, 749, 2000] {
            let mut line = serial_line(alive, is_modbus, 115_200, keys);
            open(&mut line).unwrap();
            line.run_for(ms(alive));
            line.power_cycle(Side::Device, MINUTE);
            assert!(!line.run_until(ms(2200), |line| line.host.engine.is_over()));
            assert!(
                line.run_until(ms(1600), |line| line.host.engine.is_over()),
                "{is_modbus} {keys} {alive}"
            );
            let last = line.host.events.last().unwrap();
            assert!(
                matches!(last, Event::Down(cause) if cause.kind() == ErrorKind::NoAnswer),
                "{last}"
            );
        }
    }
}

#[test]
fn an_idle_link_wakes_only_for_its_heartbeat() {
    let mut line = serial_line(1, false, 115_200, "timeout=10s");
    open(&mut line).unwrap();
    line.run_for(ms(500));
    let before = line.host.timeouts;
    line.run_for(MINUTE);
    assert!((58..=60).contains(&(line.host.timeouts - before)), "{}", line.host.timeouts - before);
}

#[test]
fn whatever_send_accepts_is_flushed_within_the_timeout_at_any_speed() {
    for (is_modbus, baud) in
        [(false, 300), (false, 9600), (false, 230_400), (true, 2400), (true, 115_200)]
    {
        let mut line = serial_line(1, is_modbus, baud, "");
        line.trouble = Trouble { host_latency: ms(16), ..Trouble::default() };
        open(&mut line).unwrap();
        let (longest, mut accepted) = ("1FFFFFFF#0102030405060708".parse().unwrap(), 0);
        line.run_until(ms(5000), |line| {
            let now = line.now();
            accepted += iter::from_fn(|| line.host.engine.poll_send(now, &longest)).count();
            false
        });
        let start = line.now();
        run(&mut line, Task::Close).unwrap();
        assert_eq!(line.device.bus.sent.len(), accepted);
        assert!(baud == 300 || line.now() - start < ms(3000), "{baud}: {:?}", line.now() - start);
    }
}

#[test]
fn a_converter_in_pair_mode_is_asked_nothing_once_its_bytes_have_come() {
    let pair = settings("model = 'I-7530'\n[pair]");
    for (speaks_at, most) in [(0, 0), (100, 1)] {
        let mut line = Line::new(1, Host::new("I-7530@pty", false), Device::new(pair.clone()));
        line.run_for(ms(speaks_at));
        let now = line.now();
        line.device.offer(now, &Frame::standard(1, b"Hello").unwrap());
        assert!(open(&mut line).unwrap_err().to_string().contains("read-only=on"));
        assert_eq!(line.device.bus.sent.len(), most);
    }
}

#[test]
fn another_speed_is_told_from_silence() {
    for (has_traffic, kind) in [(true, ErrorKind::WrongBaudRate), (false, ErrorKind::NoAnswer)] {
        let mut line = Line::new(
            1,
            Host::new("I-7530@pty,baud=9600", false),
            Device::new(settings("model = 'I-7530'")),
        );
        if has_traffic {
            line.device.bus.start_traffic(Instant::ZERO, ms(20));
        }
        assert_eq!(open(&mut line).unwrap_err().kind(), kind);
        assert!(line.now() <= Instant::from_millis(4000));
    }
}

#[test]
fn frames_that_the_port_read_at_another_speed_do_not_open_a_link() {
    let device = Device::new(settings("model = 'I-7530'"));
    let mut line = Line::new(1, Host::new("I-7530@pty,baud=9600", false), device);
    line.host.serve(Instant::ZERO);
    line.host.handle_bytes(Instant::ZERO, &mut &b"t1230\rt1230\r"[..]);
    line.device.bus.start_traffic(Instant::ZERO, ms(20));
    assert_eq!(open(&mut line).unwrap_err().kind(), ErrorKind::WrongBaudRate);
}

#[test]
fn a_converter_that_comes_back_with_other_settings_is_named_in_the_log() {
    let device = Device::new(settings("model = 'I-7530'"));
    let mut line = Line::new(1, Host::new("I-7530@pty,reconnect=on", false), device);
    open(&mut line).unwrap();
    line.device = Device::new(settings("model = 'I-7530'\nchecksum = true"));
    line.run_for(MINUTE);
    let now = line.now();
    let refusal = line.host.engine.poll_send(now, &numbered(0)).unwrap().unwrap_err();
    assert!(refusal.to_string().contains("checksum=on"), "{refusal}");
    assert_eq!((line.host.counts().outages, line.host.warnings), (1, 2));
}

#[test]
fn an_echo_is_not_taken_for_a_wrong_baud_rate() {
    for (connection, echo) in ["I-7530@pty", "I-7530A-MR@pty,modbus=1"]
        .into_iter()
        .flat_map(|it| Echo::KINDS.map(|echo| (it, echo)))
    {
        let mut line = Line::new(1, Host::new(connection, false), Script::default());
        line.trouble.host_echo = echo;
        assert_eq!(
            open(&mut line).unwrap_err().kind(),
            ErrorKind::NoAnswer,
            "{connection} {echo:?}"
        );
    }
}

#[test]
fn a_power_cut_that_ends_temporary_settings_is_recovered_from() {
    let mut line = Line::new(
        1,
        Host::new("I-7530@pty,reconnect=on", false),
        Device::new(settings("model = 'I-7530'")),
    );
    open(&mut line).unwrap();
    let port =
        PortSettings::new(Model::I7530).with_uart("9600".parse().unwrap()).with_checksum(true);
    run(&mut line, Task::Change(Change::SetPort(port))).unwrap();
    line.power_cycle(Side::Device, ms(100));
    assert!(line.run_until(ms(12_000), |line| line.host.events.contains(&Event::Up)));
    assert_eq!(line.host.engine.connection().to_string(), "I-7530@pty,reconnect=on");
}

#[test]
fn a_change_that_old_firmware_refuses_leaves_the_link_as_it_was() {
    let device = Device::new(settings("model = 'I-7530'\nfirmware = '2.00'\nerror_replies = true"));
    let mut line = Line::new(1, Host::new("I-7530@pty", false), device);
    open(&mut line).unwrap();
    line.delay_next(Side::Device, ms(600));
    let change = Change::SetPort(PortSettings::new(Model::I7530).with_checksum(true));
    assert_eq!(run(&mut line, Task::Change(change)).unwrap_err().kind(), ErrorKind::Refused);
    assert!(run(&mut line, Task::Status).is_ok() && !line.host.engine.connection().checksum());
}

#[test]
fn a_user_defined_rate_is_not_written_again_on_reconnecting() {
    let mut line = serial_line(1, false, 115_200, "bitrate=40k,reconnect=on");
    open(&mut line).unwrap();
    line.power_cycle(Side::Device, ms(5000));
    assert!(line.run_until(MINUTE, |line| line.host.events.contains(&Event::Up)));
    assert_eq!(line.device.events.iter().filter(|event| **event == SerialEvent::Save).count(), 1);
}

#[test]
fn frames_sent_during_a_change_wait_for_it() {
    let mut line = serial_line(1, false, 115_200, "");
    open(&mut line).unwrap();
    let now = line.now();
    line.host.engine.poll_send(now, &numbered(0));
    line.host.engine.submit(now, Task::Change(Change::SaveBitrate(Bitrate::K500.into()))).unwrap();
    line.host.engine.poll_send(now, &numbered(1));
    assert!(line.run_until(MINUTE, |line| line.device.events.contains(&SerialEvent::Save)));
    assert_eq!(line.device.bus.sent, [numbered(0)]);
    run(&mut line, Task::Flush).unwrap();
    assert_eq!(line.device.bus.sent, [numbered(0), numbered(1)]);
}

#[test]
fn an_overflow_is_reported_while_the_bus_stays_too_busy() {
    for is_modbus in [false, true] {
        let mut line = serial_line(1, is_modbus, 9600, "");
        open(&mut line).unwrap();
        let now = line.now();
        line.device.bus.start_traffic(now, ms(2));
        assert!(line.run_until(ms(5000), |line| line.host.counts().overflows == 1), "{is_modbus}");
    }
}

#[test]
fn rs485_is_not_asked_while_its_frames_flow_with_room_to_spare() {
    let mut line = serial_line(1, false, 115_200, "").with_wiring(Wiring::HalfDuplex);
    open(&mut line).unwrap();
    let (now, asked) = (line.now(), line.record.sent(Side::Host).len());
    line.device.bus.start_traffic(now, ms(5));
    line.run_for(ms(10_000));
    assert_eq!((line.record.sent(Side::Host).len(), line.host.counts().bad_lines), (asked, 0));
}

#[test]
fn a_converter_that_talks_but_does_not_hear_fails_the_request_and_not_the_link() {
    let mut line = Line::new(1, Host::new("I-7530@pty", false), Script::default());
    line.device.say(b"t1230\r");
    open(&mut line).unwrap();
    let now = line.now();
    let job = line.host.engine.submit(now, Task::Status).unwrap();
    for _ in 0..50 {
        line.device.say(b"t1230\r");
        line.run_for(ms(100));
    }
    assert_eq!(
        line.host.engine.poll_outcome(job).unwrap().unwrap_err().kind(),
        ErrorKind::NoAnswer
    );
    assert!(line.host.engine.is_up());
}

#[test]
fn steady_noise_is_summed_up_and_counted_exactly() {
    let mut line = Line::new(1, Host::new("I-7530@pty,read-only=on", false), Script::default());
    for _ in 0..2000 {
        line.device.say(b"t12G0\r");
        line.run_for(ms(10));
    }
    line.run_for(MINUTE);
    let counts = line
        .host
        .events
        .iter()
        .map(|event| if let Event::BadLines { count, .. } = event { *count } else { 0 });
    assert_eq!((counts.sum::<u64>(), line.host.counts().bad_lines), (2000, 2000));
    assert!(line.host.warnings <= 8, "{}", line.host.warnings);
}

#[test]
fn an_ethernet_data_port_carries_a_full_bus_in_reads_cut_anywhere() {
    let module = Module::new(EthernetSettings::new(Model::I7540D).unwrap(), EthernetPort::Data);
    let mut line =
        Line::new(1, Host::new("I-7540D@localhost", true), module).with_wiring(Wiring::Tcp);
    line.trouble = Trouble::usb(&mut line.random);
    open(&mut line).unwrap();
    let (interval, mut sent) = (Duration::from_micros(50), Vec::new());
    line.device.bus.start_traffic(Instant::ZERO, interval);
    send_for(&mut line, ms(100), interval, &mut sent);
    line.device.bus.stop_traffic();
    run(&mut line, Task::Flush).unwrap();
    line.run_for(ms(100));
    assert_eq!((sent.len(), &line.device.bus.sent), (2000, &sent));
    assert_eq!(line.host.frames(), line.device.bus.accepted);
}

#[test]
fn an_ethernet_module_is_kept_from_resetting_and_missed_when_it_goes() {
    let module = Module::new(EthernetSettings::new(Model::I7540D).unwrap(), EthernetPort::Config);
    let mut line = Line::new(1, Host::new("I-7540D@localhost,data-port=off", false), module)
        .with_wiring(Wiring::Tcp);
    open(&mut line).unwrap();
    assert!(!line.run_until(10 * MINUTE, |line| line.host.engine.is_over()));
    line.power_cycle(Side::Device, MINUTE);
    assert!(line.run_until(ms(3100), |line| line.host.engine.is_over()));
}
