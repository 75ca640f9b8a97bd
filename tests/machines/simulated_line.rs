//! The simulated line does what the other tests rely on.

use std::time::Duration;

use crate::common::wire::with_crc;
use crate::line::{Echo, Harm, Line, Script, Side, Trouble, Wiring, ms};

fn line(baud: &str) -> Line<Script, Script> {
    let end = || Script { uart: baud.parse().ok(), ..Script::default() };
    Line::new(1, end(), end())
}

#[test]
fn bytes_take_their_time_and_the_adapter_its_latency() {
    let mut line = line("1000 8E1");
    line.trouble.host_latency = ms(7);
    line.delay_next(Side::Device, ms(100));
    line.device.say("abc");
    assert!(line.run_until(ms(1000), |line| line.host.heard == b"abc"));
    assert_eq!(line.now().as_micros(), 100_000 + 3 * 11_000 + 7_000);
}

#[test]
fn either_end_hears_each_kind_of_echo() {
    let echoes: [&[u8]; 5] = [b"abcd", b"bcd", b"abc", b"\0abcd", b"abcd\xFF"];
    for (echo, heard) in Echo::KINDS.into_iter().zip(echoes) {
        let mut line = line("9600");
        (line.trouble.host_echo, line.trouble.device_echo) = (echo, echo);
        line.host.say("abcd");
        line.run_for(ms(10));
        assert_eq!((line.host.take(), line.device.take()), (heard.into(), b"abcd".into()));
        line.device.say("abcd");
        line.run_for(ms(10));
        assert_eq!((line.device.take(), line.host.take()), (heard.into(), b"abcd".into()));
    }
}

#[test]
fn the_wiring_decides_what_becomes_of_two_talkers() {
    for (wiring, whole, micros) in [
        (Wiring::FullDuplex, 2, 60_000),
        (Wiring::HalfDuplex, 0, 60_000),
        (Wiring::TakingTurns, 2, 120_000),
        (Wiring::Tcp, 2, 0),
    ] {
        let mut line = line("1000").with_wiring(wiring);
        line.host.say("ab\rcd\r");
        line.device.say("ef\rgh\r");
        line.run_until(ms(1000), |line| line.is_quiet());
        let lines = line.record.lines(Side::Device);
        let arrived = lines.iter().filter(|line| line.whole_at.is_some()).count();
        assert_eq!((arrived, line.now().as_micros()), (whole, micros), "{wiring:?}");
    }
}

#[test]
fn the_record_knows_which_lines_came_whole() {
    let mut line = line("9600");
    line.trouble = Trouble {
        lost_bytes: 100,
        flipped_bytes: 100,
        refused_writes: 10,
        noise: Some(ms(200)),
        device_power_cuts: Some(ms(2000)),
        ..Trouble::usb(&mut line.random)
    };
    (0..1000).for_each(|n| line.host.say(format!("<{n:03}{n:03}>\r")));
    line.run_for(Duration::from_secs(20));
    assert_eq!(line.record.heard_bytes(Side::Device), line.device.heard);
    let lines = line.record.lines(Side::Host);
    for sent in &lines {
        let mut damage = line.record.damage.iter();
        match sent.whole_at {
            Some(at) => assert!(line.device.heard[at..].starts_with(&sent.bytes)),
            None => assert!(damage.any(|damage| (sent.start..=sent.end).contains(&damage.at))),
        }
    }
    assert_eq!(lines.len(), 1000);
    for harm in [Harm::Lost, Harm::Flipped, Harm::Noise, Harm::RefusedWrite, Harm::PowerCut] {
        assert!(line.record.count(harm) > 0, "{harm:?}");
    }
}

#[test]
fn other_settings_garble_every_byte() {
    let mut line = line("9600");
    line.device.uart = "9600 8E1".parse().ok();
    line.host.say("abcdefgh");
    line.run_for(ms(100));
    assert_eq!(line.record.count(Harm::WrongUart), 8);
}

#[test]
fn other_units_wait_for_a_silence() {
    let mut line = line("9600").with_wiring(Wiring::HalfDuplex);
    line.host.say([0; 200]);
    line.trouble.other_units = Some(ms(20));
    line.run_for(ms(300));
    assert_eq!(line.record.count(Harm::Collision), 0);
    assert_eq!(line.device.heard[200..208], with_crc(line.host.heard[..6].to_vec()));
}
