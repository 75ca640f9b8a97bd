//! A client that sends faster than the bus takes its frames.

use std::io::Read;
use std::net::Shutdown;
use std::time::Duration;

use icpdas_can::device::SerialSettings;
use icpdas_can::emulator::Emulator;
use icpdas_can::{Bitrate, Model};

use super::interrupt;
use crate::common::frame;
use crate::program::{Client, Program, TIMEOUT, open_pty};

/// The bus needs 2.3 s for these.
const SETPOINT: &str = "t12380011223344556677\r";
const SETPOINTS: usize = 200;

pub fn slow_bus() -> Emulator {
    let settings = SerialSettings::new(Model::I7530).unwrap().with_bitrate(Bitrate::K10).unwrap();
    Emulator::builder(settings).with_paced_bus(true).start().unwrap()
}

fn bridge(emulator: &Emulator, flags: &str) -> Program {
    Program::start("icpdas", &format!("bridge {},timeout=30s {flags}", emulator.connection()))
}

#[test]
fn every_frame_is_sent_and_a_long_wait_gets_a_warning() {
    let emulator = slow_bus();
    let mut bridge = bridge(&emulator, "--listen 0");
    let mut client = bridge.connect("slcan");
    client.send(format!("O\r{}", SETPOINT.repeat(SETPOINTS))).0.shutdown(Shutdown::Write).unwrap();
    assert_eq!(client.rest(), format!("\r{}", "z\r".repeat(SETPOINTS)));
    bridge.said("warning: frames wait 1.");
    assert!(interrupt(&mut bridge).ends_with("200 sent), 0 lost"));
}

#[test]
fn late_frames_are_dropped_and_counted_and_the_next_is_sent() {
    let emulator = slow_bus();
    let mut bridge = bridge(&emulator, "--pty --max-delay 300");
    let mut client = Client(open_pty(&bridge.endpoint("slcan")));
    client.send("O\r").expect("\r");
    client.send(SETPOINT.repeat(SETPOINTS));
    let mut said = Vec::new();
    let count =
        |said: &[u8], answer| said.iter().filter(|&&byte| byte == answer).collect::<Vec<_>>().len();
    while count(&said, b'z') + count(&said, 0x07) < SETPOINTS {
        let mut byte = [0];
        client.0.read_exact(&mut byte).unwrap();
        said.extend(byte);
    }
    // In 300 ms the bus carries 26 of them, and a dozen are on their way to it.
    let sent = count(&said, b'z');
    assert!(sent < 50 && String::from_utf8_lossy(&said).contains("e1O\r"), "{sent}");
    bridge.said("dropped 123#0011223344556677: it has waited longer than --max-delay 300");

    client.send("t0000\r");
    let on_bus = std::iter::from_fn(|| emulator.recv_timeout(TIMEOUT).unwrap());
    assert_eq!(on_bus.take_while(|&it| it != frame("000#")).count(), sent);
    let lost = SETPOINTS - sent;
    assert!(interrupt(&mut bridge).ends_with(&format!("{} sent), {lost} lost", sent + 1)));
    assert_eq!(emulator.recv_timeout(Duration::ZERO), Ok(None));
}

#[test]
fn the_frames_that_wait_when_the_converter_is_lost_are_counted() {
    let emulator = slow_bus();
    let mut bridge = bridge(&emulator, "--listen 0");
    let mut client = bridge.connect("slcan");
    client.send(format!("O\r{}", SETPOINT.repeat(SETPOINTS))).expect("\rz\r");
    drop(emulator);

    let (status, errors) = bridge.end();
    assert!(status == 1 && errors.contains("error: lost the connection"), "{errors}");
    let (sent, lost) = sent_and_lost(&errors);
    assert!(sent + lost == SETPOINTS && lost > SETPOINTS / 2, "{errors}");
}

/// The two numbers in `frames: 9 carried (0 received, 9 sent), 191 lost`.
pub fn sent_and_lost(errors: &str) -> (usize, usize) {
    let tally = errors.lines().find(|line| line.starts_with("frames: ")).expect(errors);
    let before = |words| tally.split_once(words)?.0.rsplit(' ').next()?.parse().ok();
    before(" sent").zip(before(" lost")).unwrap()
}
