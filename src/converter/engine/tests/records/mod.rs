//! The links to the I-7565-H2 and the ECAN-200-FD, on two paced buses.

mod accounts;

use std::prelude::rust_2024::*;
use std::time::Duration;
use std::{format, vec};

use super::line::{
    End, Line, Random, Records, Side, Trouble, Wiring, for_seeds, missing, ms, numbered,
};
use super::{Host, Outcome, Task, kind, open, wait};
use crate::CanPort::{self, Can1, Can2};
use crate::converter::{Change, ErrorKind, Event, Result};
use crate::device::RecordEvent;
use crate::i7565h::{AnyCommand, AnyReply, Command, FilterList, Record, Variant};
use crate::{Bitrate, ErrorState, Frame, Instant};

type Rig = Line<Host, Records>;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Kind {
    /// RTS holds the records back.
    Rts,
    /// The port refuses to set RTS, as a pty does.
    NoRts,
    /// The port sets RTS, and the converter never learns of it.
    DeadRts,
    Ethernet,
}

const USB: [Kind; 3] = [Kind::Rts, Kind::NoRts, Kind::DeadRts];
const ALL: [Kind; 4] = [Kind::Rts, Kind::NoRts, Kind::DeadRts, Kind::Ethernet];

/// Both buses run at `rate`.
fn rig(seed: u64, kind: Kind, rate: Bitrate, keys: &str) -> Rig {
    let (text, device) = match kind {
        Kind::Ethernet => {
            (format!("ECAN-200-FD@127.0.0.1:1,pace={rate}"), Records::ethernet([rate; 2]))
        }
        _ => (format!("I-7565-H2@usb,bitrate={rate},bitrate2={rate}"), Records::usb(Variant::H2)),
    };
    let mut host = Host::new(&format!("{text},both-ports=on,{keys}"), false);
    host.lacks_modem_lines = kind == Kind::NoRts;
    let mut line = Line::new(seed, host, device).with_wiring(Wiring::Tcp);
    line.carries_rts = kind == Kind::Rts;
    line.trouble =
        Trouble { host_latency: ms(1), cut_reads: true, short_writes: true, ..Trouble::default() };
    line
}

fn opened(kind: Kind, rate: Bitrate, keys: &str) -> Rig {
    let mut line = rig(1, kind, rate, keys);
    open(&mut line).unwrap();
    line.run_for(ms(5));
    line
}

fn run(line: &mut Rig, port: CanPort, task: Task) -> Result<Outcome> {
    let now = line.now();
    let job = line.host.engine.submit_on(now, port, task)?;
    wait(line, |engine| engine.poll_outcome(job))
}

fn exchange(line: &mut Rig, command: &AnyCommand) -> Result<AnyReply> {
    Ok(run(line, CanPort::Can1, Task::Exchange((*command).into()))?.exchanged.unwrap())
}

fn send(line: &mut Rig, port: CanPort, frame: Frame) -> bool {
    let now = line.now();
    line.host.engine.try_send_on(now, port, &frame) == Some(Ok(()))
}

fn received(line: &Rig, of: CanPort) -> Vec<Frame> {
    let is_of = |event: &&Event| matches!(event, Event::Frame { port, .. } if *port == of);
    line.host.events.iter().filter(is_of).filter_map(Event::frame).collect()
}

fn start_traffic(line: &mut Rig, interval: Duration) {
    let now = line.now();
    line.device.buses.iter_mut().for_each(|bus| bus.start_traffic(now, interval));
}

fn stop_traffic(line: &mut Rig) {
    line.device.buses.iter_mut().for_each(super::line::Bus::stop_traffic);
    line.run_for(ms(300));
}

#[track_caller]
fn assert_nothing_lost(line: &mut Rig, kind: Kind) {
    stop_traffic(line);
    for port in CanPort::BOTH {
        let frames = received(line, port);
        assert!(frames == line.device.bus(port).accepted, "{kind:?}, {port}");
        assert_eq!(line.device.bus(port).overflows, 0, "{kind:?}, {port}");
    }
    assert_eq!(line.host.warnings(), [""; 0], "{kind:?}");
}

fn written(line: &Rig) -> String {
    String::from_utf8_lossy(&line.record.sent_bytes(Side::Host)).into()
}

#[test]
fn opening_writes_the_observed_command_and_asks_unasked_only_with_modem_lines() {
    for (kind, keys, expected) in [
        (Kind::Rts, "", "9500000_500000_0_0\rD\rE\rD\rE\r"),
        (Kind::Rts, "modem-lines=off,listen-only=on", "9500000_500000_3_0\r"),
        (Kind::NoRts, "", "9500000_500000_0_0\r"),
        (Kind::Ethernet, "", ""),
    ] {
        let mut line = opened(kind, Bitrate::K500, keys);
        line.run_for(ms(1000));
        run(&mut line, Can1, Task::Flush).unwrap();
        assert_eq!((written(&line).as_str(), line.host.rts), (expected, false));
    }
}

#[test]
fn both_ports_carry_a_full_bus_each_way_and_a_status_costs_no_frame() {
    for kind in ALL {
        let mut line = opened(kind, Bitrate::M1, "");
        start_traffic(&mut line, Duration::from_micros(40));
        let end = line.now() + ms(80);
        while line.now() < end {
            let asked = run(&mut line, Can2, Task::Status);
            assert_eq!(
                self::kind(asked),
                (kind == Kind::Ethernet).then_some(ErrorKind::Unsupported)
            );
            line.run_for(Duration::from_micros(100));
        }
        assert_nothing_lost(&mut line, kind);
        assert!(received(&line, Can1).len() > 700);

        let (start, frames): (_, Vec<_>) = (line.now(), (0..600).map(numbered).collect());
        for port in CanPort::BOTH {
            assert!(frames.iter().all(|frame| send(&mut line, port, *frame)));
        }
        run(&mut line, Can1, Task::Close).unwrap();
        line.run_for(ms(20));
        let bits: u32 = frames.iter().map(Frame::bits_on_bus).sum();
        for bus in &line.device.buses {
            assert!(bus.sent == frames, "{kind:?}");
            let share = u128::from(bits) * 100 / (*bus.sent_at.last().unwrap() - start).as_micros();
            assert!(share >= 80, "{kind:?}: {share} %");
        }
    }
}

#[test]
fn frames_that_begin_like_replies_stay_frames() {
    let resembling = |text: &[u8; 3]| {
        Frame::extended(u32::from_le_bytes([text[0], text[1], text[2], 0]), b"12345>S\r")
    };
    let frames = [
        resembling(b">S\r"),
        resembling(b"?F\r"),
        resembling(b"!GD"),
        Frame::extended(0x000D_533E, &[]),
    ]
    .map(|it| it.unwrap());
    for_seeds(0..12, |seed| {
        let kind = USB[seed as usize % 3];
        let mut line = rig(seed, kind, Bitrate::K250, "");
        open(&mut line).unwrap();
        // The bus is never silent for one seed, and mostly silent for the next.
        let (mut at, longest_gap) = (line.now(), if seed % 2 == 0 { ms(2) } else { ms(60) });
        for number in 0..300 {
            at += line.random.time_up_to(longest_gap);
            line.device.bus(Can1).send_at(at, frames[number % 4]);
        }
        while line.now() < at {
            run(&mut line, Can1, Task::Status).unwrap();
            run(&mut line, Can2, Task::Change(Change::Clear)).unwrap();
        }
        assert_nothing_lost(&mut line, kind);
        assert_eq!(received(&line, Can1).len(), 300);
    });
}

#[test]
fn a_converter_that_is_left_open_on_a_busy_bus_opens_at_any_place_in_its_stream() {
    for_seeds(0..20, |seed| {
        let mut line = opened(USB[seed as usize % 3], Bitrate::K500, "");
        start_traffic(&mut line, ms(1));
        line.run_for(ms(20));
        let lacks_modem_lines = line.host.lacks_modem_lines;
        let now = line.now();
        line.host = Host::new("I-7565-H2@usb,bitrate=500k,bitrate2=500k,both-ports=on", false);
        line.host.lacks_modem_lines = lacks_modem_lines;
        line.host.serve(now);
        line.noise(Side::Host, &vec![0x11; seed as usize]);
        // The earlier program has also left a part of a command.
        line.noise(Side::Device, &b"D1"[..seed as usize % 3]);
        open(&mut line).unwrap();
        line.run_for(ms(100));
        stop_traffic(&mut line);
        let frames = received(&line, Can1);
        assert!(frames.len() > 90 && line.device.bus(Can1).accepted.ends_with(&frames));
        assert_eq!(line.host.warnings(), [""; 0]);
    });
}

#[test]
fn a_lost_place_is_reported_and_found_again() {
    for_seeds(0..18, |seed| {
        let (kind, is_busy) = (USB[seed as usize % 3], seed % 2 == 0);
        let mut line = opened(kind, Bitrate::K125, "");
        start_traffic(&mut line, if is_busy { ms(5) } else { ms(150) });
        line.run_for(ms(502));
        line.noise(Side::Host, &vec![0xA5; 1 + seed as usize]);
        line.run_for(ms(1500));
        let before = received(&line, Can2).len();
        line.run_for(ms(500));
        stop_traffic(&mut line);
        let frames = received(&line, Can2);
        assert!(
            frames.len() > before && line.device.bus(Can2).accepted.ends_with(&frames[before..])
        );
        missing(&line.device.bus(Can2).accepted, &frames);
        assert!(line.host.counts().bad_lines > 0 && line.host.counts().outages == 0);
        let opens = written(&line).matches("9125000").count();
        assert_eq!(opens, if is_busy && kind == Kind::NoRts { 2 } else { 1 });
    });
}

#[test]
fn a_long_pause_inside_a_record_costs_no_frame() {
    for cut in 1..Record::LEN {
        let mut line = opened(Kind::NoRts, Bitrate::K500, "");
        let frames = [1, 2, 3].map(numbered);
        let record =
            |frame| Record::new(Can1, frame).with_ticks(0x1234_5678).unwrap().encode().to_vec();
        let bytes = frames.map(record).concat();
        for mut piece in [&bytes[..cut], &bytes[cut..]] {
            let now = line.now();
            line.host.handle_bytes(now, &mut piece);
            line.run_for(ms(300));
        }
        assert_eq!(
            (received(&line, Can1), line.host.counts().bad_lines),
            (frames.into(), 1),
            "{cut}"
        );
    }
}

/// Nothing has a checksum, so noise can change or invent a frame. It must not outlast itself.
#[test]
fn a_link_recovers_from_any_noise() {
    for_seeds(0..12, |seed| {
        let mut line = opened(ALL[seed as usize % 4], Bitrate::K125, "reconnect=on,timeout=1s");
        line.random = Random::new(seed);
        start_traffic(&mut line, ms(20));
        line.trouble =
            Trouble { lost_bytes: 300, flipped_bytes: 300, noise: Some(ms(200)), ..line.trouble };
        line.run_for(ms(2000));
        line.trouble = line.trouble.calmed();
        line.run_for(ms(3000));
        let before = received(&line, Can1).len();
        assert!(line.host.counts().bad_lines > 0 && send(&mut line, Can2, numbered(7)));
        line.run_for(ms(500));
        stop_traffic(&mut line);
        let frames = &received(&line, Can1)[before..];
        assert!(frames.len() > 20 && line.device.bus(Can1).accepted.ends_with(frames));
        assert_eq!(line.device.bus(Can2).sent.last(), Some(&numbered(7)));
    });
}

#[test]
fn a_late_reply_to_a_repeated_open_command_is_no_frame() {
    for kind in USB {
        let mut line = rig(1, kind, Bitrate::K500, "");
        line.delay_next(Side::Device, ms(900));
        open(&mut line).unwrap();
        assert_eq!(written(&line).matches("9500000").count(), 2);
        start_traffic(&mut line, ms(1));
        line.run_for(ms(100));
        assert_nothing_lost(&mut line, kind);
    }
}

#[test]
fn the_wrong_model_and_a_silent_port_are_named() {
    let host = Host::new("I-7565-H1@usb,bitrate=500k", false);
    let mut line = Line::new(1, host, Records::usb(Variant::H2)).with_wiring(Wiring::Tcp);
    assert!(open(&mut line).unwrap_err().to_string().contains("whether it is an H1 or an H2"));

    let mut line = rig(1, Kind::Rts, Bitrate::K500, "");
    line.power_cycle(Side::Device, ms(60_000));
    let error = open(&mut line).unwrap_err();
    assert!(error.kind() == ErrorKind::NoAnswer && error.to_string().contains("modem-lines=off"));
    assert!(line.now() < Instant::from_millis(3100));
}

#[test]
fn a_slow_port_with_a_full_queue_costs_the_other_nothing() {
    let host = Host::new("I-7565-H2@usb,bitrate=10k,bitrate2=1M", false);
    let mut line = Line::new(1, host, Records::usb(Variant::H2)).with_wiring(Wiring::Tcp);
    open(&mut line).unwrap();
    let queued = (0..5000).take_while(|&number| send(&mut line, Can1, numbered(number))).count();
    let (start, frames): (_, Vec<_>) = (line.now(), (0..100).map(numbered).collect());
    assert!(frames.iter().all(|frame| send(&mut line, Can2, *frame)));
    run(&mut line, Can2, Task::Flush).unwrap();
    assert!(line.now() - start < ms(30));
    run(&mut line, Can1, Task::Flush).unwrap();
    line.run_for(ms(100));
    assert_eq!((line.device.bus(Can1).sent.len(), &line.device.bus(Can2).sent), (queued, &frames));
}

#[test]
fn a_frame_after_a_reset_is_not_taken_for_telnet() {
    let mut line = opened(Kind::NoRts, Bitrate::K500, "");
    line.host = Host::new("I-7565-H2@localhost:1,bitrate=500k,modem-lines=off", false);
    open(&mut line).unwrap();
    run(&mut line, Can1, Task::Change(Change::Reboot)).unwrap();
    let (now, frame) = (line.now(), "123#FFFB01FFFB03".parse().unwrap());
    line.device.bus(Can1).send_at(now, frame);
    line.run_for(ms(100));
    assert_eq!(received(&line, Can1), [frame]);
}

#[test]
fn rates_filters_restarts_and_resets_take_effect() {
    for kind in USB {
        let mut line = opened(kind, Bitrate::K500, "restart=200ms");
        run(&mut line, Can2, Task::Change(Change::SaveBitrate(Bitrate::K83_3.into()))).unwrap();
        assert!(written(&line).contains("9500000_83333_0_0\r"));
        assert_eq!(line.host.engine.connection().bitrate2(), Some(Bitrate::K83_3));

        let filter = FilterList::new(&["100-1FF".parse().unwrap()]).unwrap();
        let read = Command::ReadFilter(Can2).into();
        exchange(&mut line, &AnyCommand::SetFilter { port: Can2, filter }).unwrap();
        assert_eq!(exchange(&mut line, &read), Ok(AnyReply::Filter(filter)));
        assert_eq!(
            self::kind(exchange(&mut line, &Command::Reset.into())),
            Some(ErrorKind::Unsupported)
        );

        line.device.set_error_state(Can2, ErrorState::BusOff);
        line.run_for(ms(1500));
        assert_eq!(line.host.counts().bus_state_changes, 2, "{kind:?}");

        run(&mut line, Can1, Task::Change(Change::Reboot)).unwrap();
        assert!(line.device.events.contains(&RecordEvent::Reboot) && line.host.dials.len() == 2);
        assert_eq!(exchange(&mut line, &read), Ok(AnyReply::Filter(FilterList::ACCEPT_ALL)));
        assert_eq!(line.host.counts().outages, 0);
    }
}
