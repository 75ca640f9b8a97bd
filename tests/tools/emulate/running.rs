//! The bus and the clients.

use std::net::Shutdown;

use icpdas_can::{Link, Model};

use crate::program::{ETHERNET, Program, config};

#[test]
fn every_model_carries_frames_both_ways() {
    for model in Model::ALL {
        let (args, port) = match model.link() {
            Link::Ethernet => ("--data-port 0 --config-port 0", "data"),
            _ => ("--listen 127.0.0.1:0", "uart"),
        };
        let mut emulator = Program::emulator(&format!("--model {model} {args}"), None);
        let mut client = emulator.connect(port);
        emulator.put_on_bus("2E8#R8");
        client.send("t03F21122\r").expect("T2E88\r");
        assert_eq!(emulator.next_on_bus(), "03F#1122");
    }
}

#[test]
#[cfg(all(feature = "converter", feature = "serde"))]
fn the_example_is_the_emulator_too() {
    let mut emulator = Program::start("emulate", "--listen 0");
    emulator.connect("uart").send("t03F21122\rS\r").expect("!40000000\r");
    assert_eq!(emulator.next_on_bus(), "03F#1122");
}

#[test]
fn bad_lines_are_skipped_and_it_runs_on_after_stdin() {
    let mut emulator = Program::emulator("--listen 0", None);
    emulator.put_on_bus("123#1\n\n123#11");
    emulator.child.stdin = None;
    emulator.said("line 1: ");
    let mut client = emulator.connect("uart");
    client.expect("t123111\r");
    client.send("S\r").expect("!40000000\r");
}

#[test]
fn a_closed_stdout_ends_it_quietly() {
    let mut emulator = Program::emulator("--listen 0", None);
    emulator.child.stdout = None;
    let mut client = emulator.connect("uart");
    // A process that another test is just starting may hold the pipe for a moment.
    while std::io::Write::write_all(&mut client.0, b"t1230\r").is_ok() {}
    assert_eq!(emulator.end(), (0, String::new()));
}

#[test]
fn a_full_fifo_waits_for_the_first_client() {
    let mut emulator = Program::emulator("--listen 0", None);
    emulator.put_on_bus(&("123#\n".repeat(1000) + "456#"));
    emulator.said("frame lost: FIFO overflow");
    let mut client = emulator.connect("uart");
    client.expect("t1230\r".repeat(1000));
    client.send("S\r").expect("!40000001\r");
}

#[test]
fn a_new_client_takes_the_place_of_the_old() {
    let mut emulator = Program::emulator("--listen 0", None);
    let (mut old, mut new) = (emulator.connect("uart"), emulator.connect("uart"));
    emulator.put_on_bus("123#");
    new.expect("t1230\r");
    assert_eq!(old.rest(), "");
}

#[test]
fn a_client_that_has_closed_its_half_is_answered() {
    let mut emulator = Program::emulator("--listen 0", None);
    let mut client = emulator.connect("uart");
    client.send("S\r").0.shutdown(Shutdown::Write).unwrap();
    assert_eq!(client.rest(), "!40000000\r");
}

#[test]
fn a_modbus_reply_reaches_a_client_that_has_closed_its_half() {
    let mut emulator = Program::emulator("--listen 0 --model I-7530A-MR --mode modbus-slave", None);
    let mut client = emulator.connect("uart");
    // Function 1 is not served.
    client.send([1, 1, 0, 0, 0, 1, 0xFD, 0xCA]).0.shutdown(Shutdown::Write).unwrap();
    client.expect([1, 0x81, 1, 0x81, 0x90]);
}

#[test]
#[cfg(unix)]
fn ctrl_c_says_what_was_carried() {
    use rustix::process::{Pid, Signal, kill_process};
    use std::os::unix::process::ExitStatusExt;

    let mut emulator = Program::emulator("--listen 0", None);
    emulator.put_on_bus(&("123#\n".repeat(1000) + "456#"));
    emulator.said("frame lost");
    emulator.connect("uart").send("t0010\rt0020\r").expect("t1230\r".repeat(1000));
    assert_eq!([emulator.next_on_bus(), emulator.next_on_bus()], ["001#", "002#"]);
    kill_process(Pid::from_child(&emulator.child), Signal::INT).unwrap();
    assert_eq!(emulator.said("frames: "), "frames: 2 to the bus, 1001 from it, 1 lost");
    assert_eq!(emulator.child.wait().unwrap().signal(), Some(Signal::INT.as_raw()));
}

#[test]
fn deadlines_are_kept_with_no_input() {
    let file = config("timeout", "line_timeout_us = 1000");
    let mut emulator = Program::emulator("--listen 0 --error-replies", Some(file));
    emulator.connect("uart").send("t12").expect("?5\r");
}

#[test]
fn saving_and_rebooting_are_said() {
    let mut emulator = Program::emulator("--listen 0", None);
    emulator.connect("uart").send("P16\r");
    for text in ["settings saved", "reboot", "set the CAN controller to 500k"] {
        emulator.said(text);
    }
}

#[test]
fn an_ethernet_reboot_drops_the_clients() {
    let mut emulator = Program::emulator(ETHERNET, None);
    let (mut data, mut config) = (emulator.connect("data"), emulator.connect("config"));
    data.send("t1230\r");
    assert_eq!(emulator.next_on_bus(), "123#");
    config.send("99RA");
    assert_eq!(data.rest(), "");
    emulator.said("ready");
    emulator.connect("config").send("99S").expect("!80C00000\r");
}
