//! `--trace`.

use std::time::UNIX_EPOCH;

use super::sending::log_file;
use super::{run, start, succeed};
use crate::common::programs;
use crate::converter::bench::{Bench, Link, PATIENT};
use crate::program::texts;

/// All that a trace shows as written to or read from `address`, in order.
fn shown(trace: &str, address: &str, direction: &str) -> String {
    let start = format!(" {address} {direction:<5} ");
    trace.lines().filter_map(|line| Some(line.split_once(&start)?.1)).collect::<Vec<_>>().join(" ")
}

#[test]
fn lines_are_shown_as_text_with_their_time_direction_and_port() {
    let (bench, began) = (Bench::new(Link::SerialPty), UNIX_EPOCH.elapsed().unwrap());
    let (out, trace) = succeed("send", &bench, "123#11 --trace");
    assert!(out.is_empty() && trace.contains("DTR and RTS"), "{trace}");
    let written = shown(&trace, &bench.address(), "write");
    assert!(written.starts_with(r"S\r") && written.contains(r"t123111\r"), "{trace}");
    let read = shown(&trace, &bench.address(), "read").replace(' ', "");
    assert!(read.starts_with(r"!40000000\r"), "{trace}");
    let span = began.as_secs_f64()..UNIX_EPOCH.elapsed().unwrap().as_secs_f64();
    let time = |line: &str| line.split(' ').next().unwrap().parse().unwrap();
    assert!(trace.lines().all(|line| span.contains(&time(line))), "{trace}");
}

#[test]
fn modbus_is_shown_in_hex() {
    let bench = Bench::new(Link::ModbusTcp);
    let trace = succeed("status", &bench, "--trace").1;
    // Unit 1 is asked for the input registers from 1920 on, which are its status.
    assert!(shown(&trace, &bench.address(), "write").starts_with("01 04 07 80 "), "{trace}");
}

#[test]
fn every_tool_that_opens_a_converter_takes_the_flag() {
    let (bench, log) = (Bench::new(Link::SerialTcp), log_file("traced", "001#\n"));
    let asks = |trace: &str| shown(trace, &bench.address(), "write").contains(r"S\r");
    for (tool, args) in
        [("dump", "--count 0"), ("watch", "--for 0"), ("play", &log), ("config", "clear")]
    {
        assert!(asks(&succeed(tool, &bench, &format!("--trace {args}")).1), "{tool}");
    }
    assert!(asks(&run("icpdas", &format!("scan {} --active --trace", bench.address())).2));
    let flags = format!("--connect {} --timeout 30 --trace", bench.address());
    assert!(asks(&run("monitor", &format!("{flags} status")).2));
    assert!(asks(&start("bridge", &bench, "--listen 0 --trace").said(" write ")));
}

#[test]
fn the_web_password_is_never_shown() {
    let bench = Bench::new(Link::Ethernet);
    let connection = bench.connection(PATIENT);
    let args = ["config", &connection, "set", "--web-password-stdin", "--trace"];
    let (status, _, setting) = texts(programs::run("icpdas", &args, b"sesame\n"));
    let (out, reading) = succeed("config", &bench, "show --show-password --trace");
    assert!(status == 0 && out.contains("web-password: sesame"), "{setting}{out}");
    for trace in [setting, reading] {
        assert!(trace.contains(" write 99") && trace.contains("hidden"), "{trace}");
        assert!(!trace.contains("sesame"), "{trace}");
    }
}
