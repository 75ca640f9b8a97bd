//! Flags and files.

use crate::program::{ETHERNET, Program, config};

#[track_caller]
fn assert_refused(emulator: Program, status: i32, text: &str) -> String {
    let (actual, stderr) = emulator.end();
    assert!(actual == status && stderr.contains(text), "exit {actual}: {stderr}");
    stderr
}

#[test]
fn every_sample_starts() {
    let samples = std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/examples/emulate"));
    let paths = samples.unwrap().map(|entry| entry.unwrap().path());
    let samples: Vec<_> = paths.filter(|path| path.extension() == Some("toml".as_ref())).collect();
    assert_eq!(samples.len(), 5);
    // The one for the I-7540D dials a fixed port, so it is left to the tests of pair links.
    for path in samples.into_iter().filter(|path| !path.ends_with("ethernet-pair.toml")) {
        Program::emulator("--listen 0", Some(path)).said("listening uart");
    }
}

#[test]
fn modes_need_no_file() {
    for mode in ["normal", "modbus-slave", "modbus-master", "pair", "uart-switch"] {
        let args = format!("--model i7530amr --mode {mode} --listen 0");
        Program::emulator(&args, None).said("listening uart");
    }
}

#[test]
fn bad_usage_is_named() {
    for (args, text) in [
        ("", "--listen ADDR or --pty"),
        ("--listen 0 --pty", "--pty"),
        ("--listen 0 --data-port 0", "the I-7530 is a serial model"),
        ("--listen 0 --mode modbus-slave", "--mode modbus-slave: the I-7530 "),
        ("--listen 0 --mode listen-only", "--mode listen-only: the I-7530 "),
        ("--model I-7540D --listen 0", "not --listen or --pty"),
        ("--listen 0 --baud 12345", "--baud 12345: the I-7530 "),
        ("--listen 0 --baud 0", "--baud"),
        ("--model I-7540D --baud 9600", "no --baud or --paced"),
        ("--model I-7540D --paced", "no --baud or --paced"),
        ("--model I-7540D --checksum", "checksum"),
        ("--model I-7540D --mode uart-switch", "the I-7540D has no uart-switch mode"),
        ("--model I-7540D --mode normal --pair-link tcp-server", "contradicts"),
    ] {
        assert_refused(Program::emulator(args, None), 2, text);
    }
}

#[test]
fn flags_may_not_contradict_the_file() {
    for (flag, line) in [
        ("--checksum", "checksum = false"),
        ("--baud 9600", "uart = \"4800 7E1\""),
        ("--mode pair", "mode = \"normal\""),
        ("--model I-7565", "model = \"I-7530\""),
    ] {
        let emulator =
            Program::emulator(&format!("--listen 0 {flag}"), Some(config("clash", line)));
        assert_refused(emulator, 2, &format!("{flag} contradicts {line}"));
    }
}

#[test]
fn flags_add_to_a_file_however_it_was_saved() {
    let text = "\u{FEFF}# <CR> ends a line\r\nmodel = 'i7530'\r\nbitrate = '500k'\r\n";
    let utf16 = |bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect();
    for content in [Vec::from(text), utf16(u16::to_le_bytes), utf16(u16::to_be_bytes)] {
        let file = config("saved", content);
        let mut emulator = Program::emulator("--listen 0 --model I-7530 --checksum", Some(file));
        emulator.connect("uart").send("S53\r").expect("!60000000A7\r");
    }
}

#[test]
fn keys_and_choices_are_read_in_any_letter_case() {
    for end in ["CR-LF", "CRLF", "CrLf", "cr_lf", "CR+LF"] {
        let text = format!(
            "Model = 'tM-7530'\rMODE = 'Pair'\rid-format = '2.0b'\r\
             [Pair]\rFixed_ID = '001'\rend = '{end}'\ruart_timeout_us = 60000\r\x1A"
        );
        let mut emulator = Program::emulator("--listen 0 --mode pair", Some(config("case", text)));
        let mut client = emulator.connect("uart");
        client.send("A\r\n");
        assert_eq!(emulator.next_on_bus(), "00000001#410D0A", "{end}");
    }
    let text = "pair_transport = 'TCP'\npair_role\u{A0}= 'Server'";
    Program::emulator(ETHERNET, Some(config("case", text))).said("listening data");
}

#[test]
fn a_bad_file_is_refused_by_its_key() {
    for (content, text) in [
        ("chekcsum = true", "`chekcsum`"),
        ("checksum = 1", "checksum: "),
        ("model = 'I-7531'", "model: "),
        ("\nbitrate = 125k", "line 2: bitrate: "),
        ("bitrate = '33k'", "bitrate: "),
        ("[pair]\nfixed_id = 'XYZ'", "pair.fixed_id: "),
        ("[pair]\nend = 'CRR'", "pair.end: unknown variant `CRR`"),
        ("checksum = true\nChecksum = false", "checksum: this key is given twice"),
        ("[modbus_slave]", "mode: the I-7530 "),
    ] {
        assert_refused(Program::emulator("--listen 0", Some(config("bad", content))), 1, text);
    }
}

#[test]
fn the_password_is_never_shown() {
    let long = format!("'{}'", "4711".repeat(10));
    for value in ["x4711", "4711", "'4711", "['4711']", "47114711471147114711471", "4711.5", &long]
    {
        let file = config("password", format!("web_password = {value}"));
        let stderr = assert_refused(Program::emulator(ETHERNET, Some(file)), 1, "web_password");
        assert!(!stderr.rsplit(".toml").next().unwrap().contains("4711"), "{stderr}");
    }
}
