//! The session against bytes written out by hand.

use std::time::Duration;

use icpdas_can::ascii::{Codec, Command, Message, ParseErrorKind, PortSettings};
use icpdas_can::host::{LineError, LineEvent, LineRequestError, LineSession};
use icpdas_can::{Bitrate, Instant, Model};

use super::script::{Script, UNMATCHED, received, refused};
use crate::common::frame;

#[test]
fn frames_flow_while_a_status_waits() {
    let mut script = Script::new(Model::I7530);
    assert_eq!(script.request(Command::ReadStatus).unwrap(), "S\r");
    assert_eq!(script.request(frame("123#")).unwrap(), "t1230\r");
    assert_eq!(script.request(Command::ReadStatus), Err(LineRequestError::Busy));
    assert_eq!(script.request(Command::Reboot), Err(LineRequestError::Busy));
    assert_eq!(script.hear(&"t4560\r".repeat(50)), [received("456#"); 50]);
    assert!(
        matches!(script.hear("!50000000\r")[..], [LineEvent::Status(s)] if s.bitrate() == Bitrate::K250.into())
    );
    assert!(matches!(script.hear("!50000000\r")[..], [LineEvent::Unmatched(Message::Status(_))]));
    assert_eq!(script.session.deadline(), None);
}

#[test]
fn an_error_is_matched_only_to_a_sole_candidate() {
    let mut script = Script::new(Model::I7530);
    assert_eq!(script.hear("?2\r"), UNMATCHED);
    script.request(frame("001#")).unwrap();
    assert_eq!(refused(&script.hear("?2\r")), Some(frame("001#").into()));
    assert_eq!(script.hear("?2\r"), UNMATCHED);

    script.request(frame("002#")).unwrap();
    script.request(Command::ReadStatus).unwrap();
    script.request(frame("003#")).unwrap();
    assert_eq!(script.hear("?2\r"), UNMATCHED);
    assert!(matches!(script.hear("!50000000\r")[..], [LineEvent::Status(_)]));
    assert_eq!(refused(&script.hear("?2\r")), Some(frame("003#").into()));

    script.request(frame("004#")).unwrap();
    script.now += Duration::from_secs(2);
    script.request(Command::ReadStatus).unwrap();
    assert_eq!(refused(&script.hear("?3\r")), Some(Command::ReadStatus));
    assert_eq!((script.session.deadline(), script.session.needs_reset()), (None, false));
}

#[test]
fn a_late_status_answers_no_later_request() {
    let time_out = |script: &mut Script| {
        script.request(Command::ReadStatus).unwrap();
        assert_eq!(script.wait(), [LineEvent::Failed(LineError::Timeout)]);
        assert_eq!(script.request(Command::ReadStatus), Err(LineRequestError::NeedsReset));
        assert!(script.session.needs_reset() && script.request(frame("123#")).is_ok());
    };
    let mut script = Script::new(Model::I7530);
    time_out(&mut script);
    assert!(matches!(script.hear("!50000000\r")[..], [LineEvent::Unmatched(_)]));
    time_out(&mut script);
    script.request(Command::Reboot).unwrap();
    assert_eq!([script.wait(), script.wait()], [[LineEvent::Rebooting], [LineEvent::Ready]]);
    time_out(&mut script);
    script.session.reset(script.now);
    assert!(script.request(Command::ReadStatus).is_ok());
}

#[test]
fn waits_allow_for_a_slow_uart() {
    let deadline = |baud: &str| {
        let mut session = LineSession::new(Codec::new(Model::I7530), Instant::ZERO)
            .with_uart(baud.parse().unwrap())
            .with_timeout(Duration::from_millis(10));
        session.handle_bytes(Instant::ZERO, &mut &b"\r"[..]);
        session.send(Instant::ZERO, &frame("123#")).unwrap();
        session.request(Instant::ZERO, &Command::ReadStatus).unwrap();
        session.deadline().unwrap().as_micros()
    };
    // 8 characters out and two lines of 37 back, at 10 bits each.
    assert_eq!(deadline("1000"), 10_000 + 82 * 10_000);
    assert_eq!(deadline("100000"), 10_000 + 82 * 100);
}

#[test]
fn p2_lasts_until_a_reboot_and_p0_beyond() {
    let (factory, slow) = ("115200".parse().unwrap(), "9600".parse().unwrap());
    let port = PortSettings::new(Model::I7530).with_checksum(true).with_uart(slow);
    let mut script = Script::new(Model::I7530);

    assert_eq!(script.request(Command::SetSerial(port)).unwrap(), "P20730010\r");
    assert_eq!(script.request(frame("123#")), Err(LineRequestError::Busy));
    assert_eq!(script.hear("t00121122\rt00121122FD\r"), [received("001#1122"); 2]);
    assert!(matches!(script.hear("t00121122FE\r")[..], [LineEvent::BadLine(_)]));
    assert_eq!(script.wait(), [LineEvent::ChangeUart(slow), LineEvent::Ready]);
    assert!(matches!(script.hear("t00121122\r")[..], [LineEvent::BadLine(_)]));

    assert_eq!(script.request(Command::Reboot).unwrap(), "RA93\r");
    assert_eq!(script.wait(), [LineEvent::ChangeUart(factory), LineEvent::Rebooting]);
    assert_eq!(script.request(frame("123#")), Err(LineRequestError::Busy));
    assert_eq!(script.wait(), [LineEvent::Ready]);

    assert_eq!(script.request(Command::SaveSerial(port)).unwrap(), "P00730010\r");
    assert_eq!(script.wait(), [LineEvent::ChangeUart(slow), LineEvent::Rebooting]);
    assert_eq!(script.wait(), [LineEvent::Ready]);
    assert_eq!(script.request(Command::Reboot).unwrap(), "RA93\r");
    assert_eq!(script.wait(), [LineEvent::Rebooting]);
    assert!(script.session.codec().checksum() && script.session.uart() == slow);
}

#[test]
fn a_refused_change_is_not_followed() {
    let command = Command::SetSerial(PortSettings::new(Model::I7530).with_checksum(true));
    let mut script = Script::new(Model::I7530);
    script.request(command).unwrap();
    let events = script.hear("?1\r");
    assert_eq!((refused(&events), events[1]), (Some(command), LineEvent::Ready));
    assert_eq!(script.request(Command::Reboot).unwrap(), "RA\r");
}

#[test]
fn a_change_waits_for_its_line_to_be_polled() {
    let mut script = Script::new(Model::I7530);
    script.session.request(script.now, &Command::Reboot).unwrap();
    script.now += Duration::from_secs(5);
    script.session.handle_timeout(script.now);
    assert_eq!((script.events(), script.session.deadline()), (vec![], None));
    assert_eq!(script.session.poll_bytes(&mut [0; 8]), 3);
    script.session.handle_timeout(script.now);
    // Three characters out, five back, and the latency.
    assert_eq!(
        script.session.deadline(),
        Some(script.now + Duration::from_micros(8 * 87 + 50_000))
    );
    assert_eq!(script.wait(), [LineEvent::Rebooting]);
}

#[test]
fn a_tail_is_never_a_frame() {
    let kind = |events: Vec<LineEvent>| match events[..] {
        [LineEvent::BadLine(error)] => Some(error.kind()),
        _ => None,
    };
    let opened = |model| Script {
        session: LineSession::new(Codec::new(model), Instant::ZERO),
        now: Instant::ZERO,
    };
    assert_eq!(kind(opened(Model::I7530).hear("E122334455\r")), Some(ParseErrorKind::Partial));
    assert_eq!(opened(Model::I7540D).hear("E122334455\r"), [received("12233445#R5")]);

    let mut script = Script::new(Model::I7530);
    assert_eq!(script.hear("E122334455\rt1235"), [received("12233445#R5")]);
    assert_eq!(kind(script.wait()), Some(ParseErrorKind::Unterminated));
    assert_eq!(kind(script.hear("E122334455\rt")), Some(ParseErrorKind::Partial));
    assert_eq!((kind(script.wait()), script.wait()), (Some(ParseErrorKind::Unterminated), vec![]));
    assert_eq!(script.hear("E122334455\r"), [received("12233445#R5")]);
}

#[test]
fn a_full_queue_takes_no_part_of_a_line() {
    let mut session = LineSession::<64>::new_sized(Codec::new(Model::I7540D), Instant::ZERO);
    let sent = std::iter::repeat_with(|| session.send(Instant::ZERO, &frame("123#")));
    assert_eq!(sent.take(11).last(), Some(Err(LineRequestError::Full)));
    assert_eq!(session.poll_bytes(&mut [0; 64]), 60);
    assert!((0..8).all(|_| session.send(Instant::ZERO, &frame("123#11")).is_ok()));
    assert!(matches!(
        session.request(Instant::ZERO, &Command::ReadStatus),
        Err(LineRequestError::Unsupported(_))
    ));
}

#[test]
fn noise_at_opening_and_a_line_cut_by_a_reboot_cost_no_later_frame() {
    let session = LineSession::new(Codec::new(Model::I7530), Instant::ZERO);
    let mut script = Script { session, now: Instant::ZERO };
    assert_eq!((script.hear("\0"), script.wait()), (vec![], vec![]));
    assert_eq!(script.hear("E122334455\r"), [received("12233445#R5")]);

    script.request(Command::Reboot).unwrap();
    assert_eq!((script.hear("t123"), script.wait()), (vec![], vec![LineEvent::Rebooting]));
    script.session.handle_timeout(script.now);
    assert!(matches!(script.events()[..], [LineEvent::BadLine(_)]));
    assert_eq!(script.hear("t4560\r")[0].to_string(), "456#");
}
