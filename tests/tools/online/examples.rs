//! The examples that teach one use each.

use super::{frames, logged, run, succeed, wait_until_it_hears};
use crate::converter::bench::{Bench, Link, PATIENT};
use crate::program::Program;

#[test]
fn send_and_receive_prints_the_answer_to_its_request() {
    let mut bench = Bench::new(Link::SerialTcp);
    let mut example = Program::start("send_and_receive", &bench.connection(PATIENT));
    bench.expect_on_bus(&frames("601#4000100000000000"));
    bench.put_on_bus(&frames("181#00 581#4300100091010F00"));
    assert_eq!(example.next_on_bus(), "node 1 answers 581#4300100091010F00");
    assert_eq!(example.end(), (0, String::new()));
}

#[test]
fn the_logger_goes_on_after_an_outage() {
    let mut bench = Bench::new(Link::SerialPty);
    let mut logger = Program::start("logger", &bench.connection(PATIENT));
    wait_until_it_hears(&mut logger, &mut bench, "001#11");
    bench.kill();
    while !logger.next_on_bus().starts_with("# the link is down") {}
    bench.restart();
    assert_eq!(logger.next_on_bus(), "# the link is up again");
    bench.put_on_bus(&frames("002#22"));
    assert_eq!(logged(&logger.next_on_bus()), frames("002#22"));
}

#[test]
fn the_tokio_gateway_joins_two_buses() {
    let (mut left, mut right) = (Bench::new(Link::Ethernet), Bench::new(Link::SerialPty));
    let args = format!("{} {}", left.connection(PATIENT), right.connection(PATIENT));
    let mut gateway = Program::start("tokio_gateway", &args);
    gateway.said("joined");
    left.put_on_bus(&frames("001#11 002#R2"));
    right.expect_on_bus(&frames("001#11 002#R2"));
    right.put_on_bus(&frames("00000003#33"));
    left.expect_on_bus(&frames("00000003#33"));
    right.kill();
    assert_eq!(gateway.end().0, 1);
}

#[test]
fn decode_bytes_finds_every_line_of_its_reads() {
    let (status, out, _) = run("decode_bytes", "");
    let lines: Vec<_> = out.lines().collect();
    assert_eq!((status, &lines[..2]), (0, &["frame 123#1122", "frame 12345678#DEADBEEF"][..]));
    assert!(
        lines[2].starts_with("bad line: ") && lines[3].starts_with("status: bit rate 125k"),
        "{out}"
    );
    assert_eq!(lines[4..], ["frame 2E8#R8", r"to send 001#1122, write t00121122\r"]);
}

#[test]
fn setting_up_an_i7540d_writes_once() {
    let bench = Bench::new(Link::Ethernet);
    let (status, out, errors) = run("setup_i7540d", &bench.connection(PATIENT));
    assert!(status == 0 && out.contains("EEPROM writes: 1"), "{out}{errors}");
    assert!(run("setup_i7540d", &bench.connection(PATIENT)).1.contains("EEPROM writes: 0"));
    let (shown, _) = succeed("config", &bench, "show");
    assert!(
        shown.starts_with("bitrate: 250k\nid-format: standard\nfilter: 30000000:0FFFFFFF\n"),
        "{shown}"
    );
    assert!(shown.contains("error-replies: on"), "{shown}");
}

#[test]
fn none_has_a_default_address() {
    for name in ["send_and_receive", "logger", "setup_i7540d", "tokio_gateway"] {
        let (status, _, errors) = run(name, "");
        assert!(status == 1 && errors.contains("usage: "), "{name}: {errors}");
    }
}

#[test]
fn the_demo_needs_no_set_up() {
    let (status, out, _) = run("demo", "");
    assert!(status == 0 && out.contains("is emulated") && out.ends_with("88 km/h\n"), "{out}");
}
