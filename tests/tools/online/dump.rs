//! `icpdas dump`.

use super::{frames, interrupt, logged, run, start, succeed, wait_until_it_hears};
use crate::converter::bench::{Bench, Link, numbered, on_every_link, scripted};

#[test]
fn it_prints_exactly_the_accepted_frames_on_every_link() {
    on_every_link(|link| {
        let mut bench = Bench::new(link);
        let mut dump = start("dump", &bench, "--accept 100-10F,7FF --accept 00000200");
        wait_until_it_hears(&mut dump, &mut bench, "7FF#");
        bench.put_on_bus(&frames("0FF# 100#11 00000100# 200# 110# 00000200#R3 10F#R"));
        let lines = std::iter::repeat_with(|| dump.next_on_bus());
        let lines: Vec<_> = lines.filter(|line| !line.ends_with("7FF#")).take(3).collect();
        assert_eq!(logged(&lines.join("\n")), frames("100#11 00000200#R3 10F#R"));
    });
}

#[test]
fn a_count_of_accepted_frames_leaves_the_rest_in_a_modbus_fifo() {
    let mut bench = Bench::new(Link::ModbusTcp);
    bench.put_on_bus(&frames("200# 100#01 200# 100#02 300# 100#03"));
    while !succeed("status", &bench, "").0.contains("unread frames: 6") {}
    assert_eq!(succeed("dump", &bench, "--count 0"), (String::new(), String::new()));
    let (log, errors) = succeed("dump", &bench, "--count 2 --accept 100");
    assert_eq!((logged(&log), errors.as_str()), (frames("100#01 100#02"), ""));
    assert_eq!(logged(&succeed("dump", &bench, "--count 2").0), frames("300# 100#03"));
}

#[test]
fn ctrl_c_counts_the_frames() {
    let mut bench = Bench::new(Link::SerialTcp);
    let mut dump = start("dump", &bench, "");
    bench.put_on_bus(&numbered(0..50));
    let lines: Vec<_> = (0..50).map(|_| dump.next_on_bus()).collect();
    assert_eq!(logged(&lines.join("\n")), numbered(0..50));
    assert_eq!(interrupt(&mut dump), "frames: 50 carried (50 received, 0 sent), 0 lost");
}

#[test]
fn a_converter_in_pair_mode_is_asked_nothing_once_it_has_shown_itself() {
    for (name, args) in
        [("icpdas", "dump I-7530@{},timeout=1s"), ("monitor", "--connect {} --timeout 1 dump")]
    {
        let (address, heard) = scripted(b"temperature=21.5;pressure=1013;", |_| "");
        let (status, _, errors) = run(name, &args.replace("{}", &address));
        assert!(status == 1 && errors.contains("pair mode"), "{errors}");
        assert!(errors.contains("read-only=on"), "{errors}");
        // On a busy machine, the first request can be ahead of the bytes.
        assert!(heard.join().unwrap().len() <= 1);
    }
}

#[test]
fn a_read_only_dump_writes_nothing() {
    let (address, heard) = scripted(b"t1230\r", |_| "");
    let (status, log, _) = run("icpdas", &format!("dump I-7530@{address},read-only=on --count 1"));
    assert_eq!((status, logged(&log)), (0, frames("123#")));
    assert_eq!(heard.join().unwrap(), [""; 0]);
}

#[test]
fn keys_that_defeat_a_tool_are_bad_usage_before_anything_is_opened() {
    for (args, words) in [
        ("dump I-7530@./missing,receive=off", "receive=off"),
        ("bridge I-7530@./missing,receive=off --pty", "receive=off"),
        ("send I-7530@./missing,read-only=on 123#", "read-only=on"),
        ("status I-7530@./missing,read-only=on", "read-only=on"),
        ("dump I-7530@./missing,buad=9600", "buad"),
        ("dump ./missing", "MODEL@"),
        ("dump I-7530@./missing --accept 800", "3 digits"),
        ("send I-7530@./missing 123# --every soon", "milliseconds"),
        ("bridge I-7530@./missing", "--socketcan"),
        ("bridge I-7530@./missing --pty --socketcan vcan0", "cannot be used with"),
        (
            "status I-7530@./missing --baud 9600",
            "tip: it is a key of CONN, as in MODEL@ADDRESS,baud=",
        ),
        (
            "config I-7530@./missing --bitrate 500k",
            "tip: to change a setting, use `config CONN set`",
        ),
        ("scan --active", "ADDRESS"),
    ] {
        let (status, _, errors) = run("icpdas", args);
        assert!(status == 2 && errors.contains(words), "{args}: {errors}");
    }
}

#[test]
fn a_client_that_is_replaced_counts_its_frames_and_names_the_cause_once() {
    let mut bench = Bench::new(Link::SerialTcp);
    let mut dump = start("dump", &bench, "");
    wait_until_it_hears(&mut dump, &mut bench, "7FF#");
    succeed("status", &bench, "");
    bench.emulator.said("a new client takes the place");
    let (status, errors) = dump.end();
    assert!(status == 1 && errors.starts_with("frames: "), "{errors}");
    assert_eq!(errors.matches("lost the connection").count(), 1, "{errors}");
}
