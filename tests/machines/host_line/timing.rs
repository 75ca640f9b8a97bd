//! Waits and blame run from when a line is polled, and allow for what is ahead of it.

use std::time::Duration;

use icpdas_can::ascii::{Codec, Command, Message};
use icpdas_can::device::SerialSettings;
use icpdas_can::host::{Echo, LineError, LineEvent, LineSession};
use icpdas_can::{Instant, Model};

use super::host::{link, session_for};
use super::script::{Script, UNMATCHED, refused};
use crate::common::frame;
use crate::line::{Side, ms, numbered};

#[test]
fn a_line_that_is_unsent_is_not_blamed_or_answered() {
    let mut script = Script::new(Model::I7530);
    script.session.send(script.now, &frame("123#")).unwrap();
    script.session.request(script.now, &Command::ReadStatus).unwrap();
    assert!(matches!(script.hear("!50000000\r")[..], [LineEvent::Unmatched(Message::Status(_))]));
    for _ in 0..2 {
        assert_eq!(script.hear("?2\r"), UNMATCHED);
        assert_eq!(script.session.poll_bytes(&mut [0; 3]), 3);
    }
    assert_eq!(refused(&script.hear("?2\r")), Some(frame("123#").into()));
}

#[test]
fn a_line_ages_from_its_poll() {
    for (wait, is_blamed) in [(900, true), (1100, false)] {
        let mut script = Script::new(Model::I7530);
        script.session.send(script.now, &frame("123#")).unwrap();
        script.pass(5000);
        script.written();
        script.pass(wait);
        assert_eq!(refused(&script.hear("?2\r")).is_some(), is_blamed);
    }
}

#[test]
fn each_line_ages_by_itself() {
    let mut script = Script::new(Model::I7530);
    for text in ["001#", "002#"] {
        script.request(frame(text)).unwrap();
        script.pass(600);
    }
    assert_eq!(refused(&script.hear("?2\r")), Some(frame("002#").into()));

    // A line that a status has not vouched for, and that has aged since.
    script.request(Command::ReadStatus).unwrap();
    script.request(frame("003#")).unwrap();
    script.hear("!50000000\r");
    script.pass(2000);
    script.session.send(script.now, &frame("004#")).unwrap();
    assert_eq!(script.hear("?2\r"), UNMATCHED);
}

#[test]
fn a_status_request_waits_behind_a_stuck_port_and_all_that_is_queued() {
    let settings = SerialSettings::new(Model::I7530).unwrap().with_uart("300".parse().unwrap());
    let mut line = link(0, session_for(settings.as_ref().unwrap()), settings.unwrap());
    line.refuse_writes(Side::Host, ms(20_000));
    let now = line.now();
    assert!((0..8).all(|n| line.host.request(now, numbered(n))));
    assert!(line.host.request(now, Command::ReadStatus));
    line.run_for(ms(30_000));
    assert!(matches!(line.host.events[..], [(_, LineEvent::Status(_))]), "{:?}", line.host.events);
}

#[test]
fn a_reset_leaves_no_half_line_for_the_next_to_complete() {
    let settings = SerialSettings::new(Model::I7530).unwrap();
    let mut line = link(0, session_for(&settings), settings);
    let (now, mut half) = (line.now(), [0; 5]);
    assert!(line.host.request(now, frame("123#1122334455")));
    assert_eq!(line.host.session.poll_bytes(&mut half), 5);
    line.device.model.handle_bytes(now, &mut &half[..]);
    line.host.session.reset(now);
    assert!(line.host.request(now, frame("12233445#R5")));
    line.run_for(ms(100));
    assert_eq!(line.device.bus.sent, [frame("12233445#R5")]);
}

#[test]
fn a_session_that_recovers_gives_a_late_status_one_more_timeout() {
    for recovers in [true, false] {
        let session = LineSession::new(Codec::new(Model::I7530), Instant::ZERO);
        let mut script = Script::with(session.with_recovery(recovers));
        script.request(Command::ReadStatus).unwrap();
        assert_eq!(script.pass(2000), [LineEvent::Failed(LineError::Timeout)]);
        assert!(script.session.needs_reset());
        assert_eq!((script.pass(20), script.session.needs_reset()), (vec![], !recovers));
        assert_eq!(script.request(Command::ReadStatus).is_ok(), recovers);
    }
}

/// A second, and so many characters of 87 µs besides the 74 of a reply time.
fn reply_time_behind(characters: u64) -> Duration {
    Duration::from_micros(1_000_000 + 87 * (characters + 74))
}

#[test]
fn a_port_is_taken_to_hold_4096_bytes_until_an_answer_shows_it_empty() {
    let mut script = Script::new(Model::I7530);
    assert!((0..1000).all(|_| script.request(frame("123#")).is_ok()));
    for ahead in [4096 + 256, 2] {
        script.request(Command::ReadStatus).unwrap();
        assert_eq!(script.session.deadline(), Some(script.now + reply_time_behind(ahead)));
        script.hear("!50000000\r");
    }
}

#[test]
fn a_poll_counts_from_the_next_call_that_tells_the_time() {
    let commands = [Command::ReadStatus, frame("123#").into()];
    for [first, second] in [commands, [commands[1], commands[0]]] {
        let mut script = Script::new(Model::I7530);
        script.session.request(script.now, &first).unwrap();
        script.now += ms(5000);
        assert!(script.session.poll_bytes(&mut [0; 8]) > 0);
        script.request(second).unwrap();
        assert_eq!(script.session.deadline(), Some(script.now + reply_time_behind(2)));
    }
}

#[test]
fn the_wait_for_a_status_runs_from_its_own_echo_and_no_later_one() {
    let session = LineSession::new(Codec::new(Model::I7530), Instant::ZERO);
    let mut script = Script::with(session.with_echo(Echo::On));
    let echoed_at = script.now + ms(900);
    for line in [Command::ReadStatus, frame("123#").into()] {
        let echo = script.request(line).unwrap();
        assert_eq!((script.pass(900), script.hear(&echo)), (vec![], vec![]));
    }
    assert_eq!(script.session.deadline(), Some(echoed_at + reply_time_behind(0)));
}

#[test]
fn a_short_silence_after_opening_shows_that_the_next_line_is_whole() {
    for (silence, is_frame) in [(45, false), (55, true)] {
        let session = LineSession::new(Codec::new(Model::I7530), Instant::ZERO);
        let mut script = Script { session, now: Instant::ZERO };
        script.pass(silence);
        let events = script.hear("E122334455\r");
        assert_eq!(matches!(events[..], [LineEvent::Frame { .. }]), is_frame, "{events:?}");
    }
}
