//! `icpdas send` and `icpdas play`.

use std::path::PathBuf;
use std::thread::sleep;
use std::time::{Duration, Instant};

use rustix::process::Signal;

use super::{frames, interrupt, on_a_terminal, run, signal, start, succeed};
use crate::converter::bench::{Bench, Link, PATIENT, closed_port, on_every_link};
use crate::program::Program;

pub fn log_file(name: &str, content: impl AsRef<[u8]>) -> String {
    let path = PathBuf::from(env!("CARGO_TARGET_TMPDIR")).join(format!("play-{name}.log"));
    std::fs::write(&path, content).unwrap();
    path.display().to_string()
}

#[test]
fn send_and_play_carry_frames_on_every_link() {
    let log = log_file("plain", "(5.000000) can0 001#01\n(5.010000) can0 00000002#R2\n003#\n");
    on_every_link(|link| {
        let mut bench = Bench::new(link);
        let silence = (String::new(), String::new());
        assert_eq!(succeed("send", &bench, "123#11 --count 3 1FFFFFFF#R8"), silence);
        assert_eq!(succeed("play", &bench, &log), silence);
        bench.expect_on_bus(&frames(&"123#11 1FFFFFFF#R8 ".repeat(3)));
        bench.expect_on_bus(&frames("001#01 00000002#R2 003#"));
    });
}

#[test]
fn no_frame_is_early() {
    let bench = Bench::new(Link::SerialTcp);
    let log =
        log_file("joined", "(90.0) can0 001#\n(90.3) can0 002#\n(7.0) can0 003#\n(7.3) can0 004#");
    for (tool, args) in [("send", "123# 456# --every 200 --count 4"), ("play", &log)] {
        let began = Instant::now();
        succeed(tool, &bench, args);
        assert!(began.elapsed() >= Duration::from_millis(600), "{tool}");
    }
}

/// A sender that slept between frames would have nearly all of its four seconds still before it.
fn a_delay_is_made_up(tool: &str, args: &str) {
    let mut bench = Bench::new(Link::SerialTcp);
    let sender = start(tool, &bench, args);
    bench.expect_on_bus(&frames("123#"));
    signal(&sender, Signal::STOP);
    sleep(Duration::from_secs(4));
    signal(&sender, Signal::CONT);
    let resumed = Instant::now();
    bench.expect_on_bus(&frames(&"123# ".repeat(40)));
    assert!(resumed.elapsed() < Duration::from_secs(3));
    assert_eq!(sender.end().0, 0);
}

#[test]
fn send_does_not_drift() {
    a_delay_is_made_up("send", "123# --every 100 --count 41");
}

#[test]
fn play_does_not_drift() {
    let lines = (0..41).map(|tenths| format!("({}.{}) can0 123#", 100 + tenths / 10, tenths % 10));
    a_delay_is_made_up("play", &log_file("tenths", lines.collect::<Vec<_>>().join("\n")));
}

#[test]
fn ctrl_c_flushes_and_counts_what_the_bus_has_got() {
    on_every_link(|link| {
        let mut bench = Bench::new(link);
        let mut sender = start("send", &bench, "123# --every 20");
        bench.expect_on_bus(&frames("123# 123#"));
        let tally = interrupt(&mut sender);
        succeed("send", &bench, "7FF#");
        let rest = std::iter::repeat_with(|| bench.emulator.next_on_bus());
        let sent = 2 + rest.take_while(|frame| frame == "123#").count();
        assert_eq!(tally, format!("frames: {sent} carried (0 received, {sent} sent), 0 lost"));
    });
}

#[test]
fn ctrl_c_ends_a_play_that_waits_for_its_time_or_its_input() {
    for input in ["(1.0) can0 001#\n(9999.0) can0 002#", "001#"] {
        let mut bench = Bench::new(Link::SerialTcp);
        let mut play = start("play", &bench, "-");
        play.put_on_bus(input);
        bench.expect_on_bus(&frames("001#"));
        assert_eq!(interrupt(&mut play), "frames: 1 carried (0 received, 1 sent), 0 lost");
    }
}

#[test]
fn play_announces_a_long_pause_and_notices_a_lost_converter_in_it() {
    let mut bench = Bench::new(Link::SerialTcp);
    let mut play = start("play", &bench, &log_file("pause", "(1.0) can0 001#\n(601.0) can0 002#"));
    play.said("the log pauses here for 600 s");
    bench.expect_on_bus(&frames("001#"));
    bench.kill();
    let (status, errors) = play.end();
    assert!(status == 1 && errors.contains("frames: 1 carried"), "{errors}");
}

#[test]
fn a_period_outlasts_an_outage_and_counts_what_it_missed() {
    let mut bench = Bench::new(Link::SerialPty);
    let args = format!("send {},reconnect=on 123# --every 10", bench.connection(PATIENT));
    let mut sender = Program::start("icpdas", &args);
    bench.expect_on_bus(&frames("123#"));
    bench.kill();
    sender.said("the link is down");
    bench.restart();
    bench.expect_on_bus(&frames("123#"));
    let tally = interrupt(&mut sender);
    assert!(!tally.contains(" 0 lost") && tally.ends_with("outages: 1"), "{tally}");
}

#[test]
fn a_period_outlasts_a_converter_that_falls_silent_and_ends_with_its_tally() {
    use icpdas_can::{Model, emulator::Emulator};
    let emulator = Emulator::start(Model::I7530).unwrap();
    let args = format!("I-7530@{},reconnect=on 123# --every 2 --count 3000", emulator.address());
    let mut sender = Program::start("icpdas", &format!("send {args}"));
    assert!(emulator.recv_timeout(crate::program::TIMEOUT).unwrap().is_some());
    emulator.power_off();
    sender.said("the link is down");
    emulator.power_on();
    sender.said("the link is up again");
    assert!(sender.said(" carried (").ends_with("outages: 1"));
    assert_eq!(sender.end().0, 1);
}

#[test]
fn play_reads_any_encoding_and_line_end_and_goes_on_after_a_bad_line() {
    let mut bench = Bench::new(Link::SerialTcp);
    for end in ["\n", "\r\n", "\r"] {
        let text = ["\u{FEFF}(1.00) can0 001#11", "oops", "(1.01) can1 002#R"].join(end);
        let utf16 = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
        let utf32 = text.chars().map(u32::from).flat_map(u32::to_be_bytes).collect();
        for bytes in [text.clone().into_bytes(), utf16, utf32] {
            let args = format!("play {} {}", bench.connection(PATIENT), log_file("saved", bytes));
            let (status, _, errors) = run("icpdas", &args);
            assert!(status == 1 && errors.starts_with("line 2: "), "{errors}");
            assert!(errors.contains("can0 and can1"), "{errors}");
            bench.expect_on_bus(&frames("001#11 002#R"));
        }
    }
    let (status, _, errors) = run("icpdas", "play I-7530@./missing no.log");
    assert!(status == 1 && errors.contains("cannot read no.log"), "{errors}");
}

#[test]
fn play_shows_progress_on_a_terminal() {
    let (bench, log) =
        (Bench::new(Link::SerialTcp), log_file("slow", "(1.0) can0 001#\n(2.5) can0 002#\n"));
    let shown = on_a_terminal(&format!("play {} {log}", bench.connection(PATIENT)));
    assert!(shown.contains(" 50% [=") && shown.ends_with("\x1b[2K"), "{shown:?}");
}

#[test]
fn sending_to_a_configuration_port_fails() {
    let (bench, (_held, closed)) = (Bench::new(Link::Ethernet), closed_port());
    let port = bench.config_port();
    for config in [port, closed] {
        for (name, args) in [
            ("icpdas", format!("send I-7540D@127.0.0.1:{port},config-port={config} 123#")),
            (
                "monitor",
                format!(
                    "--connect 127.0.0.1:{port} --config-port {config} --model I-7540D send 123#"
                ),
            ),
        ] {
            let (status, _, errors) = run(name, &args);
            assert!(status == 1 && errors.contains("needs its data port"), "{args}: {errors}");
        }
    }
}

#[test]
fn play_takes_whole_seconds_and_warns_once_of_times_that_it_cannot_read() {
    let bench = Bench::new(Link::SerialTcp);
    let log = "(1700000000) can0 001#\n(soon) can0 002#\n(1e9) can0 003#\n(1700000600) can0 004#";
    let mut play = start("play", &bench, &log_file("whole", log));
    assert!(play.said("the time is not of a form").starts_with("warning: line 2: "));
    play.said("the log pauses here for 600 s");
}
