//! The tools on the models with two CAN ports, against `emulate`.

use std::io::{Read, Write};

use super::slcan::talk;
use super::{interrupt, run};
use crate::common::wire::hex;
use crate::converter::bench::listener;
use crate::program::{Client, Program, config};

/// An emulator, and the connection that reaches it with both ports on.
pub fn emulate(model: &str) -> (Program, String) {
    let (flags, name, keys) = match model {
        "ECAN-200-FD" => ("--listen 0", "data", ""),
        _ => ("--pty", "uart", ",bitrate=500k,bitrate2=83.333k"),
    };
    let mut emulator = Program::emulator(&format!("--model {model} {flags}"), None);
    let connection = format!("{model}@{},timeout=30s{keys}", emulator.endpoint(name));
    (emulator, connection)
}

#[test]
fn play_and_send_reach_the_port_that_is_meant() {
    for (model, second, status) in
        [("I-7565-H2", "can1 002#BB", 1), ("ECAN-200-FD", "can1 002##1BB", 0)]
    {
        let (mut emulator, connection) = emulate(model);
        let log = config(&format!("{model}.log"), format!("(1.0) can0 001#AA\n(1.1) {second}\n"));
        let (played, _, errors) = run("icpdas", &format!("play {connection} {}", log.display()));
        assert!(played == 0 && !errors.contains("both go to"), "{errors}");
        let mut carried = [emulator.next_on_bus(), emulator.next_on_bus()];
        carried.sort();
        assert_eq!(carried, ["can0 001#AA", second]);

        assert_eq!(run("icpdas", &format!("send {connection},can-port=2 003#")).0, 0);
        assert_eq!(emulator.next_on_bus(), "can1 003#");
        let (sent, _, errors) = run("icpdas", &format!("send {connection} 004##0CC"));
        assert!(
            sent == status && errors.contains("H2 does not support CAN FD") == (status == 1),
            "{errors}"
        );
    }
}

#[test]
fn play_puts_no_frame_of_a_port_that_is_off_on_the_other_bus() {
    let (mut emulator, both) = emulate("I-7565-H2");
    let log = config("both-ports.log", "(1.0) can1 001#\n(1.0) can0 002#\n003#\n");
    let play = |keys| {
        let connection = both.replace("bitrate=500k,bitrate2=83.333k", keys);
        run("icpdas", &format!("play {connection} {}", log.display()))
    };
    for (keys, complaint, carried) in [
        ("bitrate=1M", "line 1: can1 is port 2, which is off", &["can0 002#", "can0 003#"][..]),
        ("bitrate2=1M", "line 2: can0 is port 1, which is off", &["can1 001#", "can1 003#"]),
        ("bitrate=1M,can-port=1", "one bus", &["can0 001#", "can0 002#", "can0 003#"]),
    ] {
        let (status, _, errors) = play(keys);
        assert!(errors.contains(complaint) && (status == 0) == (carried.len() == 3), "{errors}");
        for frame in carried {
            assert_eq!(emulator.next_on_bus(), *frame);
        }
    }
}

#[test]
fn play_names_the_port_that_two_interfaces_share() {
    let (_emulator, connection) = emulate("I-7565-H2");
    let log = config("three-buses.log", "(1.0) can0 001#\n(1.0) can1 002#\n(1.0) vcan7 003#\n");
    let (status, _, errors) = run("icpdas", &format!("play {connection} {}", log.display()));
    assert!(status == 0 && errors.contains("can0 and vcan7, and both go to port 1"), "{errors}");
}

#[test]
fn the_log_follows_real_time_across_a_reset_of_an_h1() {
    let (listener, port) = listener();
    let args = format!("dump I-7565-H1@127.0.0.1:{port},bitrate=1M,timestamps=on,timeout=30s");
    let mut dump = Program::start("icpdas", &args);
    let mut converter = Client(listener.accept().unwrap().0);
    converter.expect("81000000_0_0_0\r");
    // The converter has run for 0.2 s, and after its reset for 0.3 s.
    converter.send(hex("3E530D 23010000 00000000 D0070000 0000000000000000"));
    assert!(dump.next_on_bus().starts_with("(0000000000.200000)"));
    std::thread::sleep(std::time::Duration::from_secs(1));
    converter.send(hex("23010000 00000000 B80B0000 0000000000000000"));
    assert!(dump.next_on_bus()[1..18].parse::<f64>().unwrap() >= 1.2);
}

/// A converter that writes `bytes` once it has read `awaited`.
fn scripted(awaited: &'static [u8], bytes: Vec<u8>) -> String {
    let (listener, port) = listener();
    std::thread::spawn(move || {
        let (mut socket, mut heard) = (listener.accept().unwrap().0, vec![0; awaited.len()]);
        socket.read_exact(&mut heard).unwrap();
        assert_eq!(heard, awaited);
        socket.write_all(&bytes).unwrap();
        socket.read_to_end(&mut heard)
    });
    format!("127.0.0.1:{port}")
}

#[test]
fn dump_and_watch_show_both_ports_unless_one_is_named() {
    let records = hex("3E530D 23010000 00000030 10270000 1122330000000000\
                       785634D2 00000010 0F270000 0100000000000000");
    let lines = ["(0000000001.000000) can0 123#112233\n", "(0000000000.999900) can1 12345678#01\n"];
    for (keys, count, log) in [("", 2, lines.concat()), (",can-port=2", 1, lines[1].into())] {
        let address = scripted(b"9500000_125000_0_0\r", records.clone());
        let connection = format!(
            "I-7565-H2@{address},bitrate=500k,bitrate2=125k,timestamps=on,timeout=30s{keys}"
        );
        assert_eq!(
            run("icpdas", &format!("dump {connection} --count {count}")),
            (0, log, String::new())
        );
    }

    // After two hours, the time has more microseconds than 32 bits hold.
    let late = hex("3E530D 23010000 00000000 00A24A04 0000000000000000");
    let connection = format!("I-7565-H1@{},bitrate=1M", scripted(b"81000000_0_0_0\r", late));
    let log = run("icpdas", &format!("dump {connection},timestamps=on,timeout=30s --count 1")).1;
    assert_eq!(log, "(0000007200.000000) can0 123#\n");

    let packet = hex(&format!("55020050 {:0<144}0000000A000003E8", "000001230009000401020304"));
    let dump = |keys| {
        let address = scripted(b"", packet.clone());
        run("icpdas", &format!("dump ECAN-200-FD@{address}{keys} --count 1")).1
    };
    assert_eq!(dump(",timestamps=on"), "(0000000010.001000) can1 123##101020304\n");
    let now = std::time::UNIX_EPOCH.elapsed().unwrap().as_secs();
    assert!(dump("")[1..11].parse::<u64>().unwrap() >= now);
    let (_, table, _) =
        run("icpdas", &format!("watch ECAN-200-FD@{},pace=1M --for 2", scripted(b"", packet)));
    assert!(
        table.contains("can1 bus load: 0 % of 1M") && table.contains("01  02  03  04"),
        "{table}"
    );
}

#[test]
fn send_says_how_to_name_a_port() {
    let (status, _, errors) = run("icpdas", "send I-7565-H2@./missing,bitrate=1M can1 126#01");
    assert!(status == 1 && errors.contains("can-port=2"), "{errors}");
}

#[test]
fn status_and_config_show_an_h2_and_set_its_filter() {
    let (_emulator, connection) = emulate("I-7565-H2");
    let tool =
        |name: &str, args: &str| run("icpdas", &format!("{name} {connection},can-port=2 {args}"));
    assert!(tool("status", "").1.starts_with("bit rate: 83.333k\nstate: error active\n"));
    assert_eq!(tool("config", "set --accept 100-1FF,12345678").0, 0);
    let shown = "name: I-7565-H2\nfirmware: 1.00\nserial-number: 00000000000000\ncan-port: 2\nbitrate: 83.333k\n\
                 timing: TSEG1 13, TSEG2 2, SJW 2\naccept: 100-1FF, 12345678\n";
    assert_eq!(tool("config", "").1, shown);
    assert_eq!(tool("config", "reboot").0, 0);
    assert!(tool("config", "").1.ends_with("accept: all IDs\n"));
}

#[test]
fn what_a_model_lacks_is_refused_by_name() {
    for (args, words) in [
        ("status ECAN-200-FD@127.0.0.1:1", "ECAN-200-FD has no known command"),
        ("config ECAN-200-FD@127.0.0.1:1", "ECAN-200-FD has no known command"),
        (
            "config I-7565-H1@/no/port,bitrate=1M set --bitrate 500k",
            "H1 gets its bit rate from the connection",
        ),
        ("dump I-7565-H1@/no/port", "needs the rate of its bus"),
        ("emulate --model ECAN-200-FD --pty", "ECAN-200-FD has no"),
        ("emulate --model I-7565-H1 --listen 0 --checksum", "H1 has no settings"),
        ("emulate --model I-7565-H1 --listen 0 --paced", "H1 has no"),
        ("filter --model I-7565-H1 123", "H1 does not support frame lines"),
    ] {
        let (status, _, errors) = run("icpdas", args);
        assert!(status != 0 && errors.contains(words), "{args}: {errors}");
    }
}

#[test]
fn the_slcan_bridge_says_once_that_it_has_no_fd_frames() {
    let (mut emulator, connection) = emulate("ECAN-200-FD");
    let mut bridge =
        Program::start("icpdas", &format!("bridge {connection},can-port=2 --listen 0"));
    let mut client = bridge.connect("slcan");
    client.send("O\rF\rt0010\r").expect("\rF00\rz\r");
    assert_eq!(emulator.next_on_bus(), "can1 001#");
    emulator.put_on_bus("002#\ncan1 003##1AA\ncan1 003##1AA\ncan1 004#");
    client.expect("t0040\r");
    bridge.said("SLCAN has no CAN FD");
    super::signal(&bridge, rustix::process::Signal::INT);
    // The frame on the other port is none of this bridge's.
    let errors = bridge.rest_of_stderr();
    assert!(!errors.contains("CAN FD") && errors.contains("1 sent), 2 lost"), "{errors}");
}

#[test]
fn the_slcan_bridge_sends_at_no_rate_that_is_known_to_be_another() {
    let (_emulator, connection) = emulate("ECAN-200-FD");
    let mut bridge = Program::start("icpdas", &format!("bridge {connection},pace=500k --listen 0"));
    talk(&mut bridge.connect("slcan"), &[("S4", "!"), ("O", "!"), ("S6", ""), ("O", "")]);
    interrupt(&mut bridge);

    let (_emulator, connection) = emulate("I-7565-H2");
    let mut bridge = Program::start("icpdas", &format!("bridge {connection} --listen 0"));
    let lines = [("O", ""), ("S4", "!"), ("C", ""), ("O", "!"), ("S6", ""), ("O", "")];
    talk(&mut bridge.connect("slcan"), &lines);
    interrupt(&mut bridge);
}
