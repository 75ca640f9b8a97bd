//! The SLCAN bridge, under both of its names. `tests/interop/` sets python-can on it.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::Shutdown;

use super::{Faulty, frames, interrupt, start};
use crate::converter::bench::{Bench, HEALTHY, Link, numbered, on_every_link};
use crate::program::{Client, Program, open_pty};

/// Runs `test` on each name's bridge, and checks what the converter is sent but status requests.
#[track_caller]
pub fn check(test: impl Fn(&mut Client, &Faulty), sent: &[&str]) {
    for (name, args) in [
        ("icpdas", "bridge I-7530@{},timeout=30s --listen 0"),
        ("slcan_bridge", "--connect {} --timeout 30 --listen 0"),
    ] {
        let converter = Faulty::new();
        let mut bridge = Program::start(name, &args.replace("{}", &converter.address));
        test(&mut bridge.connect("slcan"), &converter);
        interrupt(&mut bridge);
        assert_eq!(converter.heard(), sent, "{name}");
    }
}

/// Each line has to get its answer, where `!` is a bell and every other answer ends in CR.
#[track_caller]
pub fn talk(client: &mut Client<impl Read + Write>, script: &[(&str, &str)]) {
    for &(line, answer) in script {
        let answer = if answer == "!" { "\x07".into() } else { format!("{answer}\r") };
        client.send(format!("{line}\r")).expect(answer);
    }
}

#[test]
fn bit_31_of_an_extended_id_is_ignored() {
    let script = [("O", ""), ("T98DAF11020102", "Z"), ("R800000011", "Z"), ("TA00000000", "!")];
    check(|client, _| talk(client, &script), &["e18DAF11020102", "E000000011"]);
}

#[test]
fn after_any_refused_rate_the_channel_stays_closed_until_a_good_one() {
    let test = |client: &mut Client, _: &Faulty| {
        for rate in ["s0x1517", "s03", "s0000", "S", "SA", "S10", "S 4", "s7F7F"] {
            talk(client, &[(rate, "!"), ("O", "!"), ("t1110", "!"), ("C", ""), ("L", "!")]);
            talk(client, &[("O", "!"), ("S4", ""), ("O", ""), ("C", "")]);
        }
        // So it does for a client that finds the channel open, as on a pty, and wants another rate.
        talk(client, &[("O", ""), ("S6", "!"), ("O", "!"), ("t1110", "!"), ("S4", ""), ("O", "")]);
        talk(client, &[("S4", "!"), ("O", ""), ("t2220", "z")]);
    };
    check(test, &["t2220"]);
}

#[test]
fn a_rate_that_is_refused_while_the_channel_is_open_leaves_it_open() {
    let script = [("O", ""), ("S6", "!"), ("t1110", "z"), ("SA", "!"), ("t2220", "z")];
    check(|client, _| talk(client, &script), &["t1110", "t2220"]);
}

#[test]
fn silent_mode_sends_nothing() {
    let test = |client: &mut Client, _: &Faulty| {
        talk(client, &[("M1", ""), ("S4", ""), ("O", ""), ("t1110", "!"), ("C", ""), ("O", "")]);
        talk(client, &[("r1110", "!"), ("M0", ""), ("t2220", "z"), ("m1", ""), ("t1110", "!")]);
        talk(client, &[("M0", ""), ("M2", "!"), ("t1110", "!")]);
    };
    check(test, &["t2220"]);
}

#[test]
fn reading_the_flags_clears_them_and_the_converters_too() {
    let test = |client: &mut Client, converter: &Faulty| {
        for overflow in ["!40000001\r", "!40000002\r"] {
            converter.show(overflow);
            talk(client, &[("F", "F08"), ("F", "F00")]);
        }
        converter.show("!44080000\r");
        talk(client, &[("F", "F24"), ("F", "F24")]);
        converter.show(HEALTHY);
        talk(client, &[("F", "F00")]);
    };
    check(test, &["C", "C"]);
}

#[test]
fn an_overflow_that_the_converter_cannot_clear_is_shown_once() {
    let mut bench = Bench::new(Link::ModbusTcp);
    bench.put_on_bus(&numbered(0..250));
    bench.emulator.said("FIFO");
    talk(
        &mut start("bridge", &bench, "--listen 0").connect("slcan"),
        &[("F", "F08"), ("F", "F00")],
    );
}

#[test]
fn an_open_channel_is_told_of_states_and_overflows_as_linux_reads_them() {
    let test = |client: &mut Client, converter: &Faulty| {
        converter.show("!40000600\r");
        talk(client, &[("F", "F04"), ("O", "")]);
        client.expect("sw096000\r");
        converter.show("!480FF070\r");
        client.expect("sb007255\r");
        converter.show("!40000001\r");
        client.expect("sa000000\re1o\r");
        talk(client, &[("F", "FAC"), ("F", "F00")]);
    };
    check(test, &["C"]);
}

#[test]
fn frames_pass_both_ways_on_every_link_and_ctrl_c_counts_them() {
    on_every_link(|link| {
        let mut bench = Bench::new(link);
        let mut bridge = start("bridge", &bench, "--listen 0");
        let mut client = bridge.connect("slcan");
        talk(&mut client, &[("O", ""), ("t123111", "z"), ("R000000012", "Z")]);
        bench.expect_on_bus(&frames("123#11 00000001#R2"));
        bench.put_on_bus(&frames("1FFFFFFF#AB"));
        client.expect("T1FFFFFFF1AB\r");
        assert_eq!(interrupt(&mut bridge), "frames: 3 carried (1 received, 2 sent), 0 lost");
    });
}

fn burst(count: usize) -> String {
    let lines = (0..count).map(|number| match number % 2 {
        0 => format!("t1234{number:08X}\r"),
        _ => format!("T1FFFFFFF4{number:08X}\r"),
    });
    lines.collect()
}

#[test]
fn a_client_that_half_closes_after_a_burst_loses_no_frame_and_no_answer() {
    let mut bench = Bench::new(Link::SerialTcp);
    let mut bridge = start("bridge", &bench, "--listen 0");
    let mut client = bridge.connect("slcan");
    client.send(format!("O\r{}", burst(20_000))).0.shutdown(Shutdown::Write).unwrap();
    let answers = std::thread::spawn(move || client.rest());
    bench.expect_on_bus(&numbered(0..20_000));
    assert!(answers.join().unwrap() == format!("\r{}", "z\rZ\r".repeat(10_000)));
}

#[test]
fn a_client_that_reads_too_late_is_told_where_frames_are_missing() {
    let mut bench = Bench::new(Link::SerialTcp);
    let mut bridge = start("bridge", &bench, "--pty");
    let mut client = Client(open_pty(&bridge.endpoint("slcan")));
    talk(&mut client, &[("O", "")]);
    bench.put_on_bus(&numbered(0..45_000));
    bridge.said("the client does not read them in time");
    let mut lines = BufReader::new(&client.0).split(b'\r').map(|line| line.unwrap());
    let kept: Vec<_> = lines.by_ref().take_while(|line| line != b"e1o").collect();
    assert!(kept.len() > 32_000 && kept.join(&b'\r') == burst(kept.len()).trim_end().as_bytes());

    bench.put_on_bus(&frames("7FF#"));
    let later = lines.take_while(|line| line != b"t7FF0").count();
    let (carried, lost) = (kept.len() + later + 1, 45_000 - kept.len() - later);
    let tally = format!("frames: {carried} carried ({carried} received, 0 sent), {lost} lost");
    assert_eq!(interrupt(&mut bridge), tally);
}

#[test]
fn what_has_reached_the_bridge_is_sent_after_a_reset_and_before_the_next_client() {
    let mut bench = Bench::new(Link::SerialTcp);
    let mut bridge = start("bridge", &bench, "--listen 0");
    // This fits the first window of TCP, and the reboot holds it all back until the client is gone.
    bridge.connect("slcan").send(format!("C\rS6\rO\r{}", burst(700)));
    bridge.said("EEPROM");
    talk(&mut bridge.connect("slcan"), &[("O", ""), ("t7FF0", "z")]);
    bench.expect_on_bus(&numbered(0..700));
    bench.expect_on_bus(&frames("7FF#"));
}
