//! The SLCAN bridge while its converter is away or bus-off.

use std::io::{self, Read, Write};
use std::net::TcpStream;

use icpdas_can::{Model, emulator::Emulator};

use super::slcan::{check, talk};
use super::{Faulty, frames, interrupt, succeed};
use crate::converter::bench::{Bench, Link, PATIENT, listener, on_every_link};
use crate::program::{Client, Program};

const BUS_OFF: &str = "!480FF000\r";

fn bridge_that_reconnects(bench: &Bench) -> (Program, Client) {
    let args = format!("bridge {},reconnect=on --listen 0 --trace", bench.connection(PATIENT));
    let mut bridge = Program::start("icpdas", &args);
    let client = bridge.connect("slcan");
    (bridge, client)
}

/// The next line or bell. An outage may be reported as a loss, which is passed over.
fn next_line(client: &mut Client) -> String {
    let mut line = String::new();
    while !line.ends_with(['\r', '\x07']) {
        let mut byte = [0];
        client.0.read_exact(&mut byte).unwrap();
        line.push(byte[0].into());
    }
    if line.starts_with("e1") { next_line(client) } else { line }
}

#[test]
fn a_rate_that_is_named_during_an_outage_is_set_before_any_frame() {
    on_every_link(|link| {
        let mut bench = Bench::new(link);
        let (mut bridge, mut client) = bridge_that_reconnects(&bench);
        bench.kill();
        bridge.said("the link is down");
        for (line, answer) in [("C\r", "\r"), ("S6\r", "\r"), ("O\r", "\r"), ("t1110\r", "\x07")] {
            assert_eq!(next_line(client.send(line)), answer);
        }
        // Each new emulator has the factory's rate, so the second one stands for a spare.
        for (id, in_modbus) in [("222", "02 22"), ("333", "03 33")] {
            bench.kill();
            bench.restart();
            bridge.next_said("the link is up again");
            while next_line(client.send(format!("t{id}0\r"))) != "z\r" {}
            // The trace has the frame only after the change.
            bridge.next_said("EEPROM");
            let is_modbus = matches!(link, Link::ModbusPty | Link::ModbusTcp);
            bridge.next_said(&if is_modbus { in_modbus.into() } else { format!(" t{id}0") });
            bench.expect_on_bus(&frames(&format!("{id}#")));
            bench.put_on_bus(&frames("444#"));
            assert_eq!(next_line(&mut client), "t4440\r");
        }
        interrupt(&mut bridge);
        assert!(succeed("status", &bench, "").0.starts_with("bit rate: 500k"));
    });
}

#[test]
fn a_frame_that_an_outage_has_cost_sets_the_flag_for_a_loss() {
    let mut bench = Bench::new(Link::SerialPty);
    let (mut bridge, mut client) = bridge_that_reconnects(&bench);
    talk(&mut client, &[("O", "")]);
    bench.kill();
    bridge.said("the link is down");
    talk(&mut client, &[("t1110", "!")]);
    bench.restart();
    bridge.said("the link is up again");
    talk(&mut client, &[("F", "F08"), ("F", "F00")]);
}

#[test]
fn a_rate_that_an_i7540d_only_saves_keeps_the_channel_closed() {
    let emulator = Emulator::start(Model::I7540D).unwrap();
    let ((listener, port), module) = (listener(), emulator.config_address().unwrap());
    // The module gets every request but that for the status, which goes on showing 1M.
    std::thread::spawn(move || {
        let (mut host, mut block) = (listener.accept()?.0, [0; 64]);
        let mut module = TcpStream::connect(module)?;
        let (mut replies, mut to_host) = (module.try_clone()?, host.try_clone()?);
        std::thread::spawn(move || io::copy(&mut replies, &mut to_host));
        while let len @ 1.. = host.read(&mut block)? {
            match &block[..len] {
                b"99S" => host.write_all(b"!80C00000\r")?,
                request => module.write_all(request)?,
            }
        }
        io::Result::Ok(())
    });
    let args = format!("I-7540D@{},config-port={port},{PATIENT} --listen 0", emulator.address());
    let mut bridge = Program::start("icpdas", &format!("bridge {args}"));
    talk(&mut bridge.connect("slcan"), &[("S4", "!"), ("O", "!")]);
    bridge.said("only after a reboot");
}

#[test]
fn a_client_that_only_listens_gets_its_rate_too() {
    let mut bench = Bench::new(Link::SerialPty);
    let (mut bridge, mut client) = bridge_that_reconnects(&bench);
    bench.kill();
    bridge.said("the link is down");
    // A rate that the model lacks is refused at once.
    talk(&mut client, &[("s7F7F", "!"), ("O", "!"), ("S6", ""), ("L", "")]);
    bench.restart();
    bench.emulator.said("settings saved");
}

#[test]
fn opening_the_channel_restarts_a_converter_only_while_it_is_bus_off() {
    let test = |client: &mut Client, converter: &Faulty| {
        talk(client, &[("O", ""), ("C", ""), ("O", ""), ("t1110", "z"), ("F", "F00"), ("C", "")]);
        converter.wait_for("t1110");
        // The link has not seen this status yet, and the client must not be told of it afterwards.
        converter.show(BUS_OFF);
        talk(client, &[("O", ""), ("t2220", "z"), ("C", ""), ("O", ""), ("V", "V0101")]);
    };
    check(test, &["t1110", "RA", "t2220"]);
}

#[test]
fn a_restart_that_changes_the_rate_keeps_the_channel_closed() {
    let converter = Faulty::new();
    converter.show("!680FF000\r");
    let args = format!("bridge I-7530@{},{PATIENT} --listen 0", converter.address);
    let mut bridge = Program::start("icpdas", &args);
    talk(&mut bridge.connect("slcan"), &[("O", "!"), ("t1110", "!"), ("O", "!")]);
    bridge.said("the bit rate has changed from 500k to 125k");
    interrupt(&mut bridge);
    assert_eq!(converter.heard(), ["RA"]);
}
