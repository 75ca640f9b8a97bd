//! `--baud` and `--paced`. A busy machine can only be slower, so times are checked from below.

use std::net::Shutdown;
use std::time::{Duration, Instant};

use super::wire::{Wire, as_heard};
use crate::program::{Program, config};

#[test]
fn a_wire_keeps_the_baud_rate_exactly() {
    let at = icpdas_can::Instant::from_micros;
    let mut wire = Wire::new("115200 8E2".parse().unwrap());
    let mut arrivals = Vec::new();
    for step in 0..2000 {
        wire.put(at(step * 1000), &vec![0; wire.room()]);
        wire.deliver(at(step * 1000), |time, _| {
            arrivals.push(time.as_micros());
            true
        });
    }
    // Twelve bits a character make 9,600 characters a second.
    assert_eq!(arrivals[0], 104);
    assert!(arrivals[9599].abs_diff(1_000_000) < 10, "{}", arrivals[9599]);
}

/// Worked out on paper from the waveform: a start bit, the data from its lowest bit, a stop bit.
#[test]
fn a_wrong_speed_gives_what_a_uart_would_sample() {
    assert_eq!(as_heard(b"t1230\r", 115_200, 117_000), b"t1230\r");
    assert_eq!(as_heard(&[0xFF], 9600, 19_200), [0xFE]);
    assert_eq!(as_heard(&[0x55], 9600, 19_200), [0x66, 0xE6]);
    assert_eq!(as_heard(&[0x00], 19_200, 9600), [0xF8]);
    assert_eq!(as_heard(b"S\r", 1200, 115_200), [0; 7]);
}

#[test]
fn frames_take_their_time_in_both_directions() {
    let file = config("paced", "uart = '9600 8E2'");
    let mut emulator = Program::emulator("--listen 0 --baud 9600 --paced", Some(file));
    let mut client = emulator.connect("uart");
    // 40 lines of 6 characters of 12 bits.
    let least = Duration::from_millis(299);

    let start = Instant::now();
    client.send("t1230\r".repeat(40));
    (0..40).for_each(|_| assert_eq!(emulator.next_on_bus(), "123#"));
    assert!(start.elapsed() >= least);

    let start = Instant::now();
    emulator.put_on_bus(&"456#\n".repeat(40));
    client.expect("t4560\r".repeat(40));
    assert!(start.elapsed() >= least);
}

#[test]
fn a_burst_longer_than_the_fifo_waits_for_the_wire() {
    let mut emulator = Program::emulator("--listen 0 --paced", None);
    let mut client = emulator.connect("uart");
    emulator.put_on_bus(&"123#\n".repeat(1500));
    client.expect("t1230\r".repeat(1500));
    client.send("S\r").0.shutdown(Shutdown::Write).unwrap();
    assert_eq!(client.rest(), "!40000000\r");
}

#[test]
fn pacing_does_not_split_a_modbus_request() {
    let args = "--listen 0 --model I-7530A-MR --mode modbus-slave --baud 1200 --paced";
    let mut emulator = Program::emulator(args, None);
    // Function 1 is not served.
    emulator.connect("uart").send([1, 1, 0, 0, 0, 1, 0xFD, 0xCA]).expect([1, 0x81, 1, 0x81, 0x90]);
}
