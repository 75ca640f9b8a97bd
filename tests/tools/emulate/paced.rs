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

/// The client keeps below the rate of the bus, but its lines pile up while the emulator is stopped.
#[test]
#[cfg(unix)]
fn a_stop_of_the_emulator_costs_no_frame() {
    use rustix::process::{Pid, Signal, kill_process};

    for pace in ["--paced", "--paced-bus"] {
        let mut emulator = Program::emulator(&format!("--listen 0 --model I-7565 {pace}"), None);
        let (mut client, pid) = (emulator.connect("uart"), Pid::from_child(&emulator.child));
        client.0.set_nodelay(true).unwrap();
        client.send("S\r").expect("!40000000\r");
        let lines: String =
            (0..200).map(|n| format!("t1238{n:016X}\r")).collect::<Vec<_>>().concat();
        // Each write ends in the middle of a line.
        for (index, piece) in lines.as_bytes().chunks(21).enumerate() {
            match index {
                30 => kill_process(pid, Signal::STOP).unwrap(),
                180 => kill_process(pid, Signal::CONT).unwrap(),
                _ => {}
            }
            client.send(piece);
            std::thread::sleep(Duration::from_micros(1500));
        }
        client.send("S\r").expect("!40000000\r");
        (0..200)
            .for_each(|n| assert_eq!(emulator.next_on_bus(), format!("123#{n:016X}"), "{pace}"));
    }
}

#[test]
fn a_long_write_loses_nothing_on_a_bus_that_is_not_paced() {
    let mut emulator = Program::emulator("--listen 0 --model I-7565 --paced", None);
    emulator.connect("uart").send("t1230\r".repeat(3000) + "S\r").expect("!40000000\r");
    (0..3000).for_each(|_| assert_eq!(emulator.next_on_bus(), "123#"));
}
