//! How the tools end when nobody is there to watch.

use std::os::unix::process::ExitStatusExt;
use std::process::{Command, Stdio};
use std::thread::sleep;
use std::time::{Duration, Instant};

use rustix::process::Signal;

use super::{Faulty, frames, keep_answering, logged, opened_by, signal, wait_until_it_hears};
use crate::converter::bench::{Bench, Link, PATIENT, numbered};
use crate::program::Program;

/// More frames than a pipe holds as a log.
const FRAMES: u32 = 5000;

/// Starts a `dump` whose stdout is not read, and waits until it has received [`FRAMES`].
fn dump_whose_reader_is_behind() -> Program {
    let (mut dump, mut converter) = opened_by("dump");
    let codec = icpdas_can::ascii::Codec::new(icpdas_can::Model::I7530);
    let lines =
        numbered(0..FRAMES).into_iter().flat_map(|frame| codec.encode_frame(&frame).to_vec());
    converter.send(lines.collect::<Vec<_>>()).send("mark\r");
    keep_answering(&converter);
    dump.said("bad line");
    // Its first output shows that it has begun to catch signals.
    while rustix::io::ioctl_fionread(dump.child.stdout.as_ref().unwrap()).unwrap() == 0 {
        sleep(Duration::from_millis(10));
    }
    dump
}

fn rest_of_stdout(program: &mut Program) -> String {
    std::io::read_to_string(program.child.stdout.take().unwrap()).unwrap()
}

#[track_caller]
fn expect_end_by(program: &mut Program, cause: Signal) {
    assert_eq!(program.child.wait().unwrap().signal(), Some(cause.as_raw()));
}

/// Under `nohup`, children would ignore a hangup too. A signal that is caught here starts afresh in them.
pub fn let_children_hear_hangups() {
    signal_hook::flag::register(Signal::HUP.as_raw(), std::sync::Arc::default()).unwrap();
}

#[test]
fn a_hangup_loses_no_frame_even_if_it_comes_twice() {
    let_children_hear_hangups();
    let mut dump = dump_whose_reader_is_behind();
    for _ in 0..2 {
        signal(&dump, Signal::HUP);
        sleep(Duration::from_millis(400));
    }
    assert!(logged(&rest_of_stdout(&mut dump)) == numbered(0..FRAMES));
    dump.said("frames: 5000 carried (5000 received, 0 sent), 0 lost");
    expect_end_by(&mut dump, Signal::HUP);
}

#[test]
fn a_hangup_that_is_ignored_stays_ignored() {
    let mut bench = Bench::new(Link::SerialTcp);
    let mut shell = Command::new("sh");
    shell.args(["-c", r#"trap '' HUP; exec "$0" dump "$1""#, env!("CARGO_BIN_EXE_icpdas")]);
    shell.arg(bench.connection(PATIENT)).stdout(Stdio::piped()).stderr(Stdio::piped());
    let mut dump = Program::spawn(&mut shell);
    wait_until_it_hears(&mut dump, &mut bench, "001#");
    signal(&dump, Signal::HUP);
    sleep(Duration::from_millis(500));
    wait_until_it_hears(&mut dump, &mut bench, "002#");
}

#[test]
fn a_dump_whose_reader_has_stalled_gives_up_and_counts_exactly_what_is_lost() {
    let mut dump = dump_whose_reader_is_behind();
    let asked = Instant::now();
    signal(&dump, Signal::TERM);
    expect_end_by(&mut dump, Signal::TERM);
    assert!(asked.elapsed() < Duration::from_secs(10));
    let written = logged(&rest_of_stdout(&mut dump));
    let count = written.len() as u32;
    assert!(count < FRAMES && written == numbered(0..count));
    dump.said("because nothing reads stdout");
    dump.said(&format!("({count} received, 0 sent), {} lost", FRAMES - count));
}

#[test]
fn a_second_ctrl_c_ends_at_once() {
    let mut dump = dump_whose_reader_is_behind();
    while dump.child.try_wait().unwrap().is_none() {
        signal(&dump, Signal::INT);
        sleep(Duration::from_millis(100));
    }
    expect_end_by(&mut dump, Signal::INT);
    assert_eq!(dump.rest_of_stderr(), "");
}

#[test]
fn a_tool_whose_converter_has_fallen_silent_gives_up() {
    let started = [("send", "123# --every 50"), ("bridge", "--listen 0")].map(|(tool, args)| {
        let converter = Faulty::new();
        let args = format!("{tool} I-7530@{},timeout=600s {args}", converter.address);
        let mut program = Program::start("icpdas", &args);
        let mut client = (tool == "bridge").then(|| program.connect("slcan"));
        let mut send_a_frame = || {
            if let Some(client) = &mut client {
                client.send("O\rt1230\r").expect("\rz\r");
            }
            converter.wait_for("t1230");
        };
        send_a_frame();
        converter.show("");
        send_a_frame();
        signal(&program, Signal::TERM);
        (program, converter)
    });
    for (mut program, _converter) in started {
        program.said("because the converter does not answer");
        program.said("frames: ");
        expect_end_by(&mut program, Signal::TERM);
    }
}

#[test]
fn the_logs_time_follows_a_converter_that_is_switched_off_and_on() {
    let mut bench = Bench::with_flags(Link::SerialPty, "--timestamps");
    let args = format!("dump {},timestamps=on,reconnect=on", bench.connection(PATIENT));
    let mut dump = Program::start("icpdas", &args);
    wait_until_it_hears(&mut dump, &mut bench, "7FF#");
    // Gives the frame's time in the log, and the span in which it has come by our clock.
    let time_of = |bench: &mut Bench, frame: &str, dump: &mut Program| {
        let before = Instant::now();
        bench.put_on_bus(&frames(frame));
        let line = std::iter::repeat_with(|| dump.next_on_bus()).find(|line| line.ends_with(frame));
        (line.unwrap()[1..18].parse::<f64>().unwrap(), before, Instant::now())
    };
    // The counter first steps back, and then goes on past where it was.
    for (uptime, outage) in [(1500, 0), (0, 1500)] {
        sleep(Duration::from_millis(uptime));
        let first = time_of(&mut bench, "001#", &mut dump);
        bench.kill();
        sleep(Duration::from_millis(outage));
        bench.restart();
        dump.next_said("the link is up again");
        sleep(Duration::from_millis(outage));
        let second = time_of(&mut bench, "002#", &mut dump);
        let (least, most) =
            ((second.1 - first.2).as_secs_f64(), (second.2 - first.1).as_secs_f64());
        assert!(
            (least - 0.01..most + 0.01).contains(&(second.0 - first.0)),
            "{first:?} {second:?}"
        );
    }
}
