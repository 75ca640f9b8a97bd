//! Adapters that return what is sent.

use std::time::Duration;

use icpdas_can::ascii::{Codec, Command, PortSettings};
use icpdas_can::device::SerialSettings;
use icpdas_can::host::{Echo, LineEvent, LineSession};
use icpdas_can::{Instant, Model};

use super::host::{Link, link, session_for};
use super::script::{Script, received};
use crate::common::frame;
use crate::line::{self, Side, Trouble, Wiring, ms, numbered};

/// An I-7530A at 115200 baud behind a slow USB adapter, once its first status has come.
fn behind(host_echo: line::Echo, flags: u8) -> Link {
    let settings = SerialSettings::new(Model::I7530A).unwrap();
    let settings = settings.with_checksum(flags & 1 != 0).with_timestamps(flags & 2 != 0);
    let mut line = link(0, session_for(&settings).with_echo(Echo::Auto), settings);
    line.trouble =
        Trouble { host_echo, host_latency: ms(16), cut_reads: true, ..Trouble::default() };
    let (now, mut line) = (line.now(), line.with_wiring(Wiring::TakingTurns));
    assert!(line.host.request(now, Command::ReadStatus));
    line.run_for(ms(50));
    assert_eq!((line.host.statuses(), line.host.events.len()), (1, 1));
    line
}

fn script(echo: Echo) -> Script {
    Script::with(LineSession::new(Codec::new(Model::I7530), Instant::ZERO).with_echo(echo))
}

#[test]
fn frames_that_another_node_repeats_pass_through_every_adapter() {
    for adapter in line::Echo::KINDS.into_iter().chain([line::Echo::None]) {
        for flags in 0..4 {
            let mut line = behind(adapter, flags);
            assert_eq!(line.host.session.hears_echo(), adapter != line::Echo::None);
            for n in 0..60 {
                let now = line.now();
                assert!(line.host.request(now, numbered(n % 20)));
                line.run_for(ms(4));
                let now = line.now();
                line.device.offer(now, &numbered(n % 20));
                line.run_for(ms(n as u64 % 5));
            }
            line.run_for(ms(2000));
            assert_eq!(
                (&line.host.frames, line.host.events.len()),
                (&line.host.sent, 1),
                "{adapter:?} {flags}"
            );
        }
    }
}

#[test]
fn a_sender_fills_the_link_through_every_adapter() {
    for adapter in line::Echo::KINDS {
        let mut line = behind(adapter, 0);
        let start = line.now();
        line.run_until(ms(2000), |line| {
            let (now, next) = (line.now(), numbered(line.host.sent.len()));
            line.host.request(now, next) && line.host.sent.len() == 400
        });
        line.run_for(ms(2000));
        let sent = line.record.sent(Side::Host);
        let (took, least) =
            (sent[sent.len() - 1].end - start, sent.len() as u32 * Duration::from_micros(87));
        assert!(took < least + least / 50, "{adapter:?}: {took:?}, not {least:?}");
        assert_eq!(
            (line.device.bus.sent.len(), line.host.frames.len(), line.host.events.len()),
            (400, 0, 1)
        );
    }
}

#[test]
fn by_default_every_line_is_the_converters() {
    let mut script = script(Echo::default());
    let line = script.request(frame("123#")).unwrap();
    assert_eq!(script.hear(&line), [received("123#")]);
}

#[test]
fn an_echo_is_found_in_odd_company() {
    for heard in [
        "~t1235E122334455\rt4560\r",
        "E122334455\rt4560\r",
        "t1235E1\u{0}22334455\r\nt4560\r",
        "t1235E1223t4560\r",
        "t45t1235E122334455\r60\r",
        "t4560\rt1235E122334455",
    ] {
        let mut script = script(Echo::On);
        script.request(frame("123#E122334455")).unwrap();
        assert_eq!(
            (script.hear(heard), script.pass(3000)),
            (vec![received("456#")], vec![]),
            "{heard:?}"
        );
    }
}

#[test]
fn a_frame_that_equals_a_later_line_is_no_echo_but_a_damaged_echo_is_skipped() {
    let mut script = script(Echo::On);
    for text in ["001#", "777#11", "003#"] {
        script.request(frame(text)).unwrap();
    }
    assert_eq!(script.hear("t777111\r"), [received("777#11")]);
    assert!(matches!(script.hear("t0*10\rt777111\rt0030\r")[..], [LineEvent::BadLine(_)]));
}

#[test]
fn an_echo_that_never_comes_is_given_up_and_then_unlearnt() {
    let mut script = script(Echo::Auto);
    script.request(Command::ReadStatus).unwrap();
    assert!(matches!(script.hear("S\r!50000000\r")[..], [LineEvent::Status(_)]));
    for still_expects in [true, false] {
        let line = script.request(frame("123#")).unwrap();
        assert_eq!((script.pass(1100), script.hear(&line)), (vec![], vec![received("123#")]));
        assert_eq!(script.session.hears_echo(), still_expects);
    }
}

#[test]
fn looking_for_an_echo_holds_up_no_frame() {
    let mut script = script(Echo::Auto);
    script.request(Command::ReadStatus).unwrap();
    assert!((0..100).all(|n| script.request(numbered(n)).is_ok()));
}

#[test]
fn a_change_is_not_over_before_its_echo_has_come() {
    let mut script = script(Echo::On);
    script.request(Command::Reboot).unwrap();
    assert_eq!((script.pass(500), script.hear("RA\r")), (vec![], vec![]));
    assert_eq!((script.pass(50), script.pass(1)), (vec![], vec![LineEvent::Rebooting]));
}

#[test]
fn a_short_echo_may_vanish_or_be_overtaken() {
    for (heard, frames) in [("t1230\r", 0), ("t1230\rC\rt1230\r", 1)] {
        let mut script = script(Echo::On);
        script.request(Command::ClearOverflow).unwrap();
        script.request(frame("123#")).unwrap();
        assert_eq!(script.hear(heard), vec![received("123#"); frames]);
    }
}

#[test]
fn the_end_of_a_frame_is_not_taken_for_an_echo() {
    let mut script = script(Echo::On);
    assert_eq!(script.hear("t12310"), []);
    script.request(Command::ClearOverflow).unwrap();
    assert_eq!((script.hear("C\r"), script.hear("C\r")), (vec![received("123#0C")], vec![]));
}

#[test]
fn another_frame_from_the_bus_casts_no_doubt_on_the_oldest_echo() {
    let mut script = script(Echo::On);
    script.request(frame("111#")).unwrap();
    script.request(frame("222#22")).unwrap();
    let heard = script.hear("t77780102030405060708\rt222122\rt1110\rt222122\r");
    assert_eq!(heard, [received("777#0102030405060708"), received("222#22")]);
}

#[test]
fn two_answers_without_the_echo_of_their_request_unlearn_it() {
    let mut script = script(Echo::Auto);
    for (echo, expects) in [("S\r", true), ("", true), ("S\r", true), ("", true), ("", false)] {
        script.request(Command::ReadStatus).unwrap();
        script.hear(&format!("{echo}!50000000\r"));
        assert_eq!(script.session.hears_echo(), expects);
    }
}

fn with_timestamps() -> Script {
    let codec = Codec::new(Model::I7530).with_timestamps(true);
    Script::with(LineSession::new(codec, Instant::ZERO).with_echo(Echo::On))
}

fn texts(events: &[LineEvent]) -> Vec<String> {
    let text = |event: &LineEvent| match event {
        LineEvent::Frame { frame, .. } => frame.to_string(),
        _ => "bad".into(),
    };
    events.iter().map(text).collect()
}

#[test]
fn a_timestamp_is_not_taken_for_the_next_line_until_an_echo_has_lacked_its_cr() {
    let mut script = with_timestamps();
    script.request(frame("123#")).unwrap();
    assert_eq!(texts(&script.hear("xt\rt1230E0000000\r")), ["bad", "123#"]);
    assert_eq!(texts(&script.hear("t1230t456000000000\r")), ["456#"]);
    script.request(frame("123#")).unwrap();
    assert_eq!(texts(&script.hear("t1230E12233445500000000\r")), ["12233445#R5"]);
}

#[test]
fn an_echo_that_no_converter_could_have_sent_may_overtake_one_that_has_vanished() {
    let mut script = with_timestamps();
    script.request(frame("001#")).unwrap();
    script.request(frame("777#11")).unwrap();
    assert_eq!(script.hear("t777111\r"), []);
}

#[test]
fn an_echo_is_cut_out_of_a_line_only_if_its_header_is_no_digit_of_that_line() {
    let mut script = script(Echo::On);
    script.request(frame("00000123#")).unwrap();
    assert_eq!(texts(&script.hear("t45e000001230\r60\r")), ["456#"]);
    script.request(frame("12233445#R5")).unwrap();
    assert_eq!(texts(&script.hear("t1236E122334455\rE122334455\r")), ["bad"]);
}

#[test]
fn a_good_echo_ends_the_doubt_that_a_damaged_one_has_cast() {
    let mut script = script(Echo::On);
    for text in ["001#", "777#11", "333#3333", "444#444444"] {
        script.request(frame(text)).unwrap();
    }
    assert_eq!(texts(&script.hear("t0*10\rt777111\rt4443444444\r")), ["bad", "444#444444"]);
    assert_eq!(script.hear("t33323333\rt4443444444\r"), []);
}

#[test]
fn a_status_casts_no_doubt_on_the_echoes_behind_its_request() {
    let mut script = script(Echo::Auto);
    for line in [Command::ReadStatus, frame("111#").into(), frame("222#2222").into()] {
        script.request(line).unwrap();
    }
    assert!(matches!(script.hear("S\r!50000000\r")[..], [LineEvent::Status(_)]));
    assert_eq!(texts(&script.hear("t22222222\r")), ["222#2222"]);
    assert_eq!(script.hear("t1110\rt22222222\r"), []);
}

#[test]
fn an_echo_may_come_before_the_cr_of_its_line_has_been_polled() {
    let mut script = script(Echo::On);
    script.session.send(script.now, &frame("123#")).unwrap();
    assert_eq!(script.session.poll_bytes(&mut [0; 5]), 5);
    assert_eq!(texts(&script.hear("t1230t4560\r")), ["456#"]);
}

#[test]
fn an_echo_that_is_given_up_does_not_make_the_line_seem_busy() {
    let mut script = script(Echo::On);
    let port = PortSettings::new(Model::I7530).with_uart("9600".parse().unwrap());
    script.request(Command::SetSerial(port)).unwrap();
    while !script.wait().contains(&LineEvent::Ready) {}
    assert_eq!(texts(&script.hear("E122334455\r")), ["12233445#R5"]);
}

#[test]
fn a_missing_echo_of_a_status_request_counts_once_with_checksums_too() {
    let codec = Codec::new(Model::I7530).with_checksum(true).unwrap();
    let mut script = Script::with(LineSession::new(codec, Instant::ZERO).with_echo(Echo::Auto));
    for echo in ["S53\r", ""] {
        script.request(Command::ReadStatus).unwrap();
        let heard = script.hear(&format!("{echo}!50000000A6\r"));
        assert!(matches!(heard[..], [LineEvent::Status(_)]));
    }
    script.pass(3000);
    assert!(script.session.hears_echo());
}

#[test]
fn a_line_with_a_gap_is_an_echo_only_if_no_converter_could_have_sent_it() {
    let mut script = script(Echo::On);
    assert_eq!(script.request(frame("123#1122")).unwrap(), "t12321122\r");
    assert_eq!(script.hear("t123112\r"), [received("123#12")]);
    assert_eq!(script.hear("t1232112\r"), []);
}

#[test]
fn the_echo_after_a_damaged_one_may_be_that_of_an_equal_later_line() {
    let mut script = script(Echo::On);
    for text in ["001#", "001#", "777#11"] {
        script.request(frame(text)).unwrap();
    }
    assert_eq!(texts(&script.hear("t0*10\rt0010\rt777111\r")), ["bad"]);
}
