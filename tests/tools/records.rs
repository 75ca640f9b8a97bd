//! `decode` and `encode` for the converters that send binary records.

use std::io::Read;

use crate::common::programs;
use crate::common::wire::hex;
use crate::program::{Program, TIMEOUT, run_tool};

const ECAN: &str = "ECAN-200-FD";
const H1: &str = "I-7565-H1";
const H2: &str = "I-7565-H2";

fn encode(model: &str, log: &str) -> (i32, Vec<u8>, String) {
    let output = programs::run("icpdas", &["encode", "--model", model], log.as_bytes());
    (output.status.code().unwrap(), output.stdout, String::from_utf8(output.stderr).unwrap())
}

fn decode(model: &str, from: &str, bytes: &[u8]) -> (i32, String, String) {
    run_tool("decode", &["--model", model, "--from", from, "-"], bytes)
}

/// An ECAN-200-FD's record from the hex of its start and of its time.
fn record(start: &str, time: &str) -> Vec<u8> {
    hex(&format!("{:0<144}{time:0>16}", start.replace(' ', "")))
}

#[test]
fn a_log_becomes_the_known_bytes() {
    let log = "(1.5) can1 12345678#1122\n(2.5) can1 123##10102030405060708090A0B0C0D0E0F10\n\
               vcan1 123#11223344";
    let packets = [
        hex("55 02 00A0"),
        record("12345678 0004 0002 1122", ""),
        record("00000123 0009 000A 0102030405060708090A0B0C0D0E0F10", ""),
        hex("55 01 0050"),
        record("00000123 0000 0004 11223344", ""),
    ];
    let path = std::path::Path::new(env!("CARGO_TARGET_TMPDIR")).join("records.log");
    std::fs::write(&path, log).unwrap();
    let from_file = programs::run("encode", &["--model", "ecan200fd", path.to_str().unwrap()], b"");
    assert_eq!((from_file.status.code(), from_file.stdout), (Some(0), packets.concat()));

    let log = "123#112233\ncan1 12345678#0102030405060708\n  can0  12345678   [2]  remote request";
    let commands = hex("30 23010000 00000030 00000000 1122330000000000\
                        30 785634D2 00000080 00000000 0102030405060708\
                        30 78563472 00000020 00000000 0000000000000000");
    assert_eq!(encode("i7565h2", log), (0, commands, String::new()));
}

#[test]
fn a_capture_becomes_a_log_with_ports_and_times() {
    let capture = [
        hex("55 02 00F0"),
        record("00000123 0009 0004 01020304", "0000000A00000000"),
        record("0EEEEEEE 0014 0008 000000EB 000000FF", "0000000A00000001"),
        record("12345678 000D 0009 0102030405060708090A0B0C", "0000000A000003E8"),
    ];
    let log = "(0000000010.000000) can1 123##101020304\n\
               (0000000010.001000) can1 12345678##10102030405060708090A0B0C\n";
    let (status, out, errors) = decode(ECAN, "device", &capture.concat());
    assert_eq!((status, out.as_str()), (0, log));
    assert!(errors.starts_with("port 2: bus-off, TX errors 255"), "{errors}");

    let capture = hex("23010000 00000030 10270000 1122330000000000\
                       785634D2 01000080 02000000 0102030405060708");
    let log = "(0000000001.000000) can0 123#112233\n\
               (0000429496.729800) can1 12345678#0102030405060708\n";
    assert_eq!(decode(H2, "device", &capture), (0, log.into(), String::new()));
    let (status, out, errors) = decode(H1, "device", &capture);
    assert!(status == 0 && out == log && errors.contains("is it an H2?"), "{errors}");

    let capture = hex("23010000 00000000 10270000 0000000000000000\
                       23010000 00000000 01000000 0000000000000000");
    let (status, _, errors) = decode(H1, "device", &capture);
    assert!(status == 0 && errors.starts_with("warning: byte 20: the time steps back"), "{errors}");

    let (status, out, errors) = decode(H1, "host", b"8125000_0_0_0\rD\r");
    let words = "open an I-7565-H1 with port 1 at 125k\nread the status of port 1\n";
    assert_eq!((status, out.as_str(), errors.as_str()), (0, "", words));
}

#[test]
fn no_command_of_a_host_costs_the_frames_after_it() {
    let frame = hex("30 23010000 00000030 00000000 1122330000000000");
    let ids: Vec<_> = (0..220).map(|id| format!("{id:08X}")).collect();
    let longest = format!("10000_0000_00DC_0000_{}_\r", ids.join("_"));
    assert_eq!(longest.len(), 2002);
    let timer = hex("4B 23010000 00000010 00000000 0D00000000000000 E8030000 00000000 0D");
    let capture =
        [longest.as_bytes(), &frame, b"3\rC\rS\r90_125000_0_0\r", &timer, &frame].concat();
    let (status, out, errors) = decode(H2, "host", &capture);
    assert_eq!((status, out), (0, "(0000000000.000000) can0 123#112233\n".repeat(2)));
    let words = [
        &format!("set the filter of port 1 to {}", ids.join(", ")),
        "read the filter of port 1",
        "read the module information",
        "read the bit timing",
        "open an I-7565-H2 with port 2 at 125k",
        "timer 5: send 123#0D on port 1 every 1000 ms, until reset",
    ];
    assert_eq!(errors.lines().collect::<Vec<_>>(), words);
}

#[test]
fn frames_survive_encode_and_decode_in_order() {
    let classic = (0..40).map(|n| format!("can{} {n:08X}#{}", n / 25, "0D".repeat(n % 9)));
    let fd = [0, 1, 2, 3, 4, 5, 6, 7, 8, 12, 16, 20, 24, 32, 48, 64]
        .map(|len| format!("can0 123##{}{}", len % 4, "55".repeat(len)));
    let classic: Vec<_> = classic.chain(["can0 7FF#R3".into()]).collect();
    for (model, frames) in [(H2, classic.clone()), (ECAN, [classic, fd.into()].concat())] {
        let log: Vec<_> =
            frames.iter().map(|line| format!("(0000000000.000000) {line}\n")).collect();
        let (status, bytes, _) = encode(model, &log.concat());
        assert_eq!((status, decode(model, "host", &bytes)), (0, (0, log.concat(), String::new())));
    }
}

#[test]
fn candumps_columns_can_hold_fd_frames() {
    let columns =
        "  can0  123  [01]  AA\n  can1  RX B E  123  [12]  01 02 03 04 05 06 07 08 09 0A 0B 0C\n";
    let (_, log, _) = decode(ECAN, "host", &encode(ECAN, columns).1);
    let frames = "can0 123##0AA\ncan1 123##30102030405060708090A0B0C\n";
    assert_eq!(log.replace("(0000000000.000000) ", ""), frames);
}

#[test]
fn a_frame_that_the_model_cannot_carry_costs_only_its_line() {
    for (model, line, cause) in [
        (H1, "can1 123#", "no CAN port 2"),
        (H2, "123##1AA", "CAN FD"),
        (ECAN, "123##1112233445566778899", "cannot have 9 data bytes"),
    ] {
        let (status, bytes, errors) = encode(model, &format!("001#\n{line}\n002#\n"));
        assert!(
            status == 1 && errors.starts_with("line 2: ") && errors.contains(cause),
            "{errors}"
        );
        assert_eq!(decode(model, "host", &bytes).1.lines().count(), 2);
    }
}

#[test]
fn damage_is_reported_with_its_place_and_gives_exit_1() {
    let packet = [hex("55 01 0050"), record("00000123", "")].concat();
    let h_record = hex("23010000 00000000 00000000 0000000000000000");
    let command = [b"0", &h_record[..]].concat();
    for (model, from, capture, frames, report) in [
        (
            ECAN,
            "device",
            [&packet[..], &packet[..83]].concat(),
            1,
            "byte 84: the input ends inside",
        ),
        (
            ECAN,
            "host",
            [&packet[..], b"junk", &packet].concat(),
            2,
            "byte 84: expected a packet header",
        ),
        (
            H1,
            "device",
            [&h_record[..], &h_record[..1]].concat(),
            1,
            "byte 20: the input ends inside",
        ),
        (H2, "host", [&command[..], &command[..20]].concat(), 1, "byte 21: the input ends inside"),
        (
            H2,
            "device",
            [&h_record[..], &[0xFF; 20], &h_record].concat(),
            1,
            "byte 20: a record cannot",
        ),
    ] {
        let (status, out, errors) = decode(model, from, &capture);
        assert_eq!((status, out.lines().count()), (1, frames), "{errors}");
        assert!(errors.starts_with(report) && errors.matches("byte ").count() == 1, "{errors}");
    }
}

#[test]
fn a_live_log_is_not_held_up_for_a_full_packet() {
    let mut encoder = Program::start("icpdas", "encode --model ECAN-200-FD");
    let (mut out, (sender, packets)) =
        (encoder.child.stdout.take().unwrap(), std::sync::mpsc::channel());
    std::thread::spawn(move || {
        let mut packet = [0; 84];
        while out.read_exact(&mut packet).is_ok() && sender.send(packet).is_ok() {}
    });
    for id in [1, 2] {
        encoder.put_on_bus(&format!("00{id}#"));
        assert_eq!(packets.recv_timeout(TIMEOUT).unwrap()[..8], [0x55, 1, 0, 80, 0, 0, 0, id]);
    }
}

#[test]
fn bad_usage_is_refused() {
    for (tool, args, cause) in [
        ("decode", ["--model=I-7565-H1", "--checksum", "-"], "no checksum"),
        ("encode", ["--model", ECAN, "--checksum"], "no checksum"),
        ("encode", ["--model", "I-7565-H3", "-"], "I-7540D, I-7565-H1, I-7565-H2, ECAN-200-FD"),
    ] {
        let (status, out, errors) = run_tool(tool, &args, "");
        assert!(status == 2 && out.is_empty() && errors.contains(cause), "{errors}");
    }
}

#[test]
fn the_sample_is_in_the_models_own_form() {
    for (model, frames) in [(H1, 4), (ECAN, 5)] {
        let output = programs::run("decode", &["--model", model], b"");
        let log = String::from_utf8(output.stdout).unwrap();
        assert!(
            output.status.success() && log.starts_with("(0000000000.001500) can0 123#DEADBEEF")
        );
        assert_eq!(log.lines().count(), frames);
    }
}

#[cfg(unix)]
#[test]
fn no_binary_goes_to_a_terminal() {
    for model in [H1, H2, ECAN] {
        let (_screen, terminal) = crate::program::new_terminal();
        let mut command = programs::command("icpdas");
        let encoder = Program::spawn(command.args(["encode", "--model", model]).stdout(terminal));
        let (status, errors) = encoder.end();
        assert!(status == 2 && errors.contains("not written to a terminal"), "{errors}");
    }
}
