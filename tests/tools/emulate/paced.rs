//! `--baud` and `--paced`. A busy machine can only be slower, so times are checked from below.

use std::net::Shutdown;
use std::time::{Duration, Instant};

use crate::program::{Program, config};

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
