//! The pace of `play` and `send` where clocks differ or the program is held up.

use std::thread::sleep;
use std::time::{Duration, Instant};

use rustix::process::Signal;

use super::sending::log_file;
use super::{frames, signal, start, succeed};
use crate::converter::bench::{Bench, Link};

/// A log of one second, whose interfaces take turns in runs of `run` frames.
fn log_of(clocks: &[f64], run: usize) -> String {
    let line = |at: u8| {
        let interface = usize::from(at) / run % clocks.len();
        format!("({:.2}) can{interface} 123#{at:02X}\n", clocks[interface] + f64::from(at) / 20.0)
    };
    (0..=20).map(line).collect()
}

#[test]
fn interfaces_with_clocks_of_their_own_play_in_the_logs_span() {
    let logs = [
        (&[100.0, 102.0][..], 1),
        (&[102.0, 100.0], 1),
        (&[5.0, 1.7e9], 4),
        (&[500.0, 900.0, 100.0], 2),
    ];
    std::thread::scope(|scope| {
        for (number, (clocks, run)) in logs.into_iter().enumerate() {
            scope.spawn(move || {
                let mut bench = Bench::new(Link::SerialTcp);
                let log = log_file(&format!("clocks-{number}"), log_of(clocks, run));
                let began = Instant::now();
                let play = start("play", &bench, &log);
                bench.expect_on_bus(&frames("123#00"));
                let first = Instant::now();
                (1..=20).for_each(|at| bench.expect_on_bus(&frames(&format!("123#{at:02X}"))));
                assert!(began.elapsed() >= Duration::from_millis(900), "{clocks:?}");
                assert!(first.elapsed() < Duration::from_millis(2800), "{clocks:?}");
                assert_eq!(play.end().0, 0);
            });
        }
    });
}

#[test]
fn a_pause_before_an_interface_first_speaks_is_kept() {
    let log = log_file("late-interface", "(1.0) can0 001#\n(2.5) can1 002#\n(2.5) can0 003#\n");
    let (bench, began) = (Bench::new(Link::SerialTcp), Instant::now());
    succeed("play", &bench, &log);
    assert!(began.elapsed() >= Duration::from_millis(1500));
}

/// Stops a tool that sends 31 frames 100 ms apart. Gives how long the rest takes, and its stderr.
fn after_a_stop(tool: &str, args: &str) -> (Duration, String) {
    let mut bench = Bench::new(Link::SerialTcp);
    let sender = start(tool, &bench, args);
    bench.expect_on_bus(&frames("123#"));
    signal(&sender, Signal::STOP);
    sleep(Duration::from_secs(3));
    let resumed = Instant::now();
    signal(&sender, Signal::CONT);
    bench.expect_on_bus(&frames(&"123# ".repeat(30)));
    let time = resumed.elapsed();
    let (status, errors) = sender.end();
    assert_eq!(status, 0, "{errors}");
    (time, errors)
}

#[test]
fn skip_missed_keeps_the_pace_after_a_stop_and_the_warning_names_it() {
    let lines = (0..31).map(|tenths| format!("({}.{}) can0 123#\n", tenths / 10, tenths % 10));
    let log = log_file("stopped", lines.collect::<String>());
    std::thread::scope(|scope| {
        for (tool, args, words) in [
            ("send", "123# --every 100 --count 31", "missed periods skipped: "),
            ("play", &log, "the replay is now "),
        ] {
            scope.spawn(move || {
                let (time, errors) = after_a_stop(tool, &format!("{args} --skip-missed"));
                assert!(time > Duration::from_millis(1500), "{tool}: {time:?}");
                assert!(errors.contains(words) && !errors.contains("warning"), "{errors}");
            });
            scope.spawn(move || assert!(after_a_stop(tool, args).1.contains("--skip-missed")));
        }
    });
}

#[test]
fn play_sends_a_cut_frame_with_a_warning_and_nothing_of_another_format() {
    let mut bench = Bench::new(Link::SerialTcp);
    let trace = log_file("trace", ";$FILEVERSION=2.1\n001#\n");
    let (status, errors) = start("play", &bench, &trace).end();
    assert!(status == 1 && errors.starts_with("error: the input is a PEAK TRC log"), "{errors}");
    let (_, errors) = succeed("play", &bench, &log_file("cut", "(1.01) can0 300#1122"));
    assert!(errors.contains("may be cut"), "{errors}");
    bench.expect_on_bus(&frames("300#1122"));
}
