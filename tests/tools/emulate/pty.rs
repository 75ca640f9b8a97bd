//! The pty, as a serial port.

use std::fs::File;
use std::io::Read;

use rustix::termios::{self, OptionalActions, SpecialCodeIndex};

use crate::program::{Client, Program, open_pty};

/// A read gives up after 25 s.
fn open(emulator: &mut Program, baud: Option<u32>) -> Client<File> {
    let port = open_pty(&emulator.endpoint("uart"));
    let mut settings = termios::tcgetattr(&port).unwrap();
    settings.set_speed(baud.unwrap_or(settings.output_speed())).unwrap();
    settings.special_codes[SpecialCodeIndex::VMIN] = 0;
    settings.special_codes[SpecialCodeIndex::VTIME] = 250;
    termios::tcsetattr(&port, OptionalActions::Now, &settings).unwrap();
    Client(port)
}

#[test]
fn it_starts_at_the_converters_speed() {
    let mut emulator = Program::emulator("--pty --baud 2400 --paced", None);
    let mut client = open(&mut emulator, None);
    assert_eq!(termios::tcgetattr(&client.0).unwrap().output_speed(), 2400);
    client.send("S\r").expect("!40000000\r");
}

#[test]
fn speed_does_not_matter_unless_it_is_paced() {
    let mut emulator = Program::emulator("--pty --baud 2400", None);
    open(&mut emulator, Some(115_200)).send("S\r").expect("!40000000\r");
}

#[test]
fn a_wrong_speed_garbles_both_directions() {
    let mut emulator = Program::emulator("--pty --baud 9600 --paced", None);
    let mut client = open(&mut emulator, Some(115_200));
    emulator.put_on_bus("123#");
    let mut heard = [0xFF; 6];
    client.0.read_exact(&mut heard).unwrap();
    assert_eq!(heard, [0; 6]);

    // What comes of this line has no end, so the converter times out on it.
    client.send("t4560\r");
    emulator.said("left without its CR");
    open(&mut emulator, Some(9600)).send("t7890\r");
    assert_eq!(emulator.next_on_bus(), "789#");
}

#[test]
fn the_pace_follows_a_saved_speed() {
    let mut emulator = Program::emulator("--pty --paced", None);
    // 57600 8N1.
    open(&mut emulator, Some(115_200)).send("P00A30000\r");
    emulator.said("57600");
    let mut client = open(&mut emulator, Some(57_600));
    // It is deaf while it reboots.
    let mut reply = [0; 10];
    let mut settings = termios::tcgetattr(&client.0).unwrap();
    settings.special_codes[SpecialCodeIndex::VTIME] = 2;
    termios::tcsetattr(&client.0, OptionalActions::Now, &settings).unwrap();
    assert!((0..150).any(|_| {
        client.send("S\r").0.read_exact(&mut reply).is_ok() && &reply == b"!40000000\r"
    }));
}
