//! Replies that are missing, damaged or late.

use std::time::Duration;

use icpdas_can::host::{ModbusEvent, ModbusSession};
use icpdas_can::modbus::Command;

use super::script::{EMPTY, READ_13, SEND, SENT, Script, fifo_reply, record};
use crate::common::wire::{hex, rtu};
use crate::line::{Side, ms};

const LOST: &str = "up to 13 received frames may be lost: no reply came in time";
const LATE_READ: &str = "a late or stray reply of unit 1, function 04";

#[test]
fn a_lost_fifo_reply_is_reported_before_the_next_read() {
    let mut script = Script::new(|session| session.with_timeout(Duration::from_millis(20)));
    script.expect(READ_13);
    // Both frames at 87 microseconds a character, the gap between them, and the time to reply.
    assert_eq!(script.expect_probe(1), (8 + 239) * 87 + 1750 + 20_000);
    script.expect_events(&[LOST]);
    script.answer_probe(1);
    script.expect(READ_13);
    script.expect_events(&[]);
}

#[test]
fn a_late_fifo_reply_gives_its_frames_once() {
    let mut script = Script::polling();
    script.expect(READ_13);
    script.expect_probe(1);
    script.reply(&fifo_reply(0..2));
    script.reply(&fifo_reply(0..2));
    assert_eq!(script.received(), [0, 1]);
    script.expect_events(&[LOST, LATE_READ]);
}

#[test]
fn a_fifo_reply_after_the_probe_s_is_not_taken() {
    let mut script = Script::polling();
    script.expect(READ_13);
    script.expect_probe(1);
    script.answer_probe(1);
    script.reply(&fifo_reply(0..2));
    assert_eq!(script.received(), b"");
}

#[test]
fn a_frame_is_not_repeated_and_its_late_confirmation_confirms_no_other() {
    let mut script = Script::quiet();
    (0..2).for_each(|_| script.send());
    script.expect(SEND);
    assert_eq!(script.expect_probe(1), (23 + 8) * 87 + 1750 + 500_000);
    let event = script.session().poll_event().unwrap();
    assert!(matches!(event, ModbusEvent::Failed { error, .. } if error.may_have_acted()));
    assert_eq!(event.to_string(), "sending 123#AA failed: no reply came in time");

    script.reply(SENT);
    assert_eq!(script.session().pending(), 1);
    script.expect_events(&["a late or stray reply of unit 1, function 16"]);
    script.answer_probe(1);
    script.exchange(SEND, SENT);
    assert_eq!((script.session().pending(), script.session().deadline()), (0, None));
}

#[test]
fn only_the_reply_to_the_latest_probe_counts() {
    let mut script = Script::polling();
    script.expect(READ_13);
    script.expect_probe(1);
    script.reply(EMPTY);
    script.expect_probe(2);
    script.answer_probe(1);
    script.expect_probe(3);
    script.answer_probe(3);
    script.expect(READ_13);
    script.expect_events(&[LOST, LATE_READ, LATE_READ]);
}

#[test]
fn a_silent_converter_takes_the_link_down_once_and_fails_what_waits() {
    let mut script = Script::polling();
    script.expect(READ_13);
    script.send();
    for registers in 1..=3 {
        script.expect_probe(registers);
    }
    script.expect_events(&[LOST]);
    script.expect_probe(4);
    script.expect_events(&[
        "the converter does not answer; check its unit, its UART settings and that it is in Modbus slave mode, and reset the link",
        "sending 123#AA failed: the link is down",
    ]);
    script.call(ModbusSession::request_status).unwrap();
    for registers in [5, 6, 7, 8, 10, 11, 12, 13, 14, 15, 1] {
        script.expect_probe(registers);
    }
    script.answer_probe(1);
    script.expect(READ_13);
    script.expect_events(&[
        "reading the status failed: the link is down",
        "the converter answers again",
    ]);
}

#[test]
fn no_failure_is_dropped_for_want_of_room_while_the_link_is_down() {
    let mut script = Script::quiet();
    script.send();
    script.expect(SEND);
    for registers in 1..=8 {
        script.expect_probe(registers);
        while script.session().pending() < 8 {
            script.send();
        }
    }
    assert_eq!(script.events().len(), 16);
}

#[test]
fn a_command_with_no_reply_may_have_rebooted_the_converter() {
    let mut script = Script::quiet();
    script.call(|session, now| session.request(now, &Command::Reboot)).unwrap();
    script.expect("01 10 0100 0002 04 0001 0001");
    script.wait();
    script.expect_events(&["the command to reboot failed: no reply came in time"]);
    assert_eq!(script.expect_probe(1), 1_000_000);
}

#[test]
fn can_data_in_a_damaged_reply_cannot_pass_for_empty() {
    let mut script = Script::new(|session| session.with_records_per_read(1).unwrap());
    script.expect("01 04 0000 0009");
    let mut reply = rtu("01 04 12 0005 00000123 0184030301000000 00000000");
    reply[7] ^= 0x10;
    script.feed(&reply);
    script.expect_probe(1);
    let cause = "the frame ends after 9 of at least 23 bytes";
    script.expect_events(&[
        &format!("noise on the line: {cause}"),
        LATE_READ,
        &format!("up to 1 received frames may be lost: the reply was damaged: {cause}"),
    ]);
}

#[test]
fn the_reply_of_another_unit_is_not_the_answer() {
    let mut script = Script::quiet();
    script.send();
    script.exchange(SEND, "02 10 0000 0007");
    script.expect_probe(1);
    script.expect_events(&[
        "a late or stray reply of unit 2, function 16",
        "sending 123#AA failed: the wrong reply came: unit 1 was asked, but unit 2 replied",
    ]);
}

#[test]
fn a_reply_before_the_request_has_gone_out_is_not_the_answer() {
    let mut script = Script::quiet();
    script.send();
    assert_eq!(script.session().poll_bytes(&mut [0; 22]), 22);
    script.line.refuse_writes(Side::Host, ms(1));
    script.reply(SENT);
    script.pause(ms(1));
    assert_eq!((script.session().pending(), script.written().len()), (1, 1));
    script.reply(SENT);
    assert_eq!(script.session().pending(), 0);
}

#[test]
fn a_stray_byte_or_an_echo_before_the_reply_costs_no_timeout() {
    for before in [hex("00"), hex("FF"), rtu(READ_13)] {
        let mut script = Script::polling();
        script.expect(READ_13);
        script.feed(&[before, rtu(EMPTY)].concat());
        assert!(script.expect(READ_13) <= 11_750);
        assert!(matches!(script.session().poll_event(), Some(ModbusEvent::Noise(_))));
        script.expect_events(&[]);
    }
}

#[test]
fn a_pause_within_a_reply_does_not_cut_it() {
    let mut script = Script::polling();
    script.expect(READ_13);
    let spells_empty = "0005 00000123 0184030301000000 00000000";
    for piece in rtu(&fifo_reply(0..13).replace(&record(1), spells_empty)).chunks(62) {
        script.feed(piece);
        script.pause(Duration::from_millis(16));
        script.call(ModbusSession::handle_timeout);
    }
    assert!(script.received().into_iter().eq(0..13));
    script.expect_events(&[]);
}

#[test]
fn half_a_frame_of_noise_is_not_joined_to_the_next_reply() {
    let mut script = Script::quiet();
    script.feed(&hex("01 04 EA 00"));
    script.send();
    assert_eq!(script.exchange(SEND, SENT), 1750);
    assert_eq!(script.session().pending(), 0);
    script.expect_events(&["noise on the line: the frame ends after 4 of at least 239 bytes"]);
}

#[test]
fn a_line_that_never_falls_silent_is_waited_for_only_so_long() {
    let mut script = Script::quiet();
    script.pause(Duration::from_secs(9));
    script.feed(&[0xFF]);
    script.send();
    let waited = (1..1000).find(|_| {
        script.pause(Duration::from_millis(1));
        script.feed(&[0xFF]);
        !script.written().is_empty()
    });
    // The reply timeout, the longest frame and a gap.
    assert_eq!(waited, Some((500_000 + 256 * 87 + 1750u32).div_ceil(1000)));
}

#[test]
fn a_late_fifo_reply_is_matched_to_the_read_as_it_was_made() {
    for (before, after) in [(13, 1), (1, 13), (2, 3)] {
        let mut script = Script::new(|session| session.with_records_per_read(before).unwrap());
        script.expect(&format!("01 04 0000 {:04X}", 9 * before));
        script.session().set_records_per_read(after).unwrap();
        script.expect_probe(1);
        script.reply(&format!("01 04 {:02X} {}", 18 * before, record(7).repeat(before)));
        assert_eq!(script.received(), vec![7; before]);
        script.expect_events(&[&LOST.replace("13", &before.to_string())]);
    }
}

#[test]
fn can_data_cannot_hide_the_loss_of_a_reply_whose_head_is_damaged() {
    let spells_empty = "0005 00000123 0184030301000000 00000000";
    let whole = rtu(&fifo_reply(0..13).replace(&record(0), spells_empty));
    let flipped = (0..3).map(|at| [&whole[..at], &[whole[at] ^ 0x20], &whole[at + 1..]].concat());
    for reply in flipped.chain((1..=9).map(|clipped| whole[clipped..].to_vec())) {
        let mut script = Script::polling();
        script.expect(READ_13);
        for piece in reply.chunks(14) {
            script.feed(piece);
            script.pause(ms(2));
            assert_eq!(script.written(), b"", "it talks into the reply");
        }
        script.pause(ms(600));
        let is_loss = |it: &ModbusEvent| it.to_string().starts_with("up to 13 received frames");
        assert_eq!(script.events().iter().filter(|it| is_loss(it)).count(), 1, "{reply:02X?}");
    }
}

#[test]
fn can_data_in_a_late_reply_cannot_pass_for_the_probe_s() {
    let mut script = Script::polling();
    script.expect(READ_13);
    script.expect_probe(1);
    let spells_probe = "0007 00000123 0104020005793300 00000000";
    for piece in rtu(&fifo_reply(0..13).replace(&record(1), spells_probe)).chunks(34) {
        script.feed(piece);
        script.pause(ms(16));
    }
    assert!(script.received().into_iter().eq(0..13));
}

#[test]
fn a_reply_that_was_meant_for_an_earlier_program_hides_no_frames() {
    let mut script = Script::polling();
    script.exchange(READ_13, EMPTY);
    script.reply(&fifo_reply(0..2));
    assert_eq!(script.received(), [0, 1]);
    script.expect_probe(1);
    script.answer_probe(1);

    script.exchange(READ_13, &fifo_reply(2..4));
    script.reply(&fifo_reply(4..7));
    assert_eq!(script.received(), [2, 3]);
    let lost = "up to 3 received frames may be lost: a reply came that no read was waiting for";
    script.expect_events(&[LATE_READ, lost]);
    script.expect_probe(2);
}

#[test]
fn a_converter_that_keeps_refusing_is_asked_once_a_second() {
    let mut script = Script::polling();
    let waits = [0; 10].map(|_| script.exchange(READ_13, "01 84 01") / 1000);
    assert_eq!(waits, [0, 10, 20, 40, 80, 160, 320, 640, 1000, 1000]);
    script.exchange(READ_13, EMPTY);
    assert_eq!(script.expect(READ_13), 10_000);
}

#[test]
fn late_slots_are_not_taken_for_the_fifo_read_before_them() {
    let mut script = Script::polling();
    script.exchange(READ_13, EMPTY);
    script.session().set_poll_interval(None);
    script.call(|session, now| session.request_slots(now, 0, 13)).unwrap();
    script.expect("01 04 0800 0075");
    script.expect_probe(1);
    script.reply(&fifo_reply(0..2));
    assert_eq!(script.received(), b"");
}

#[test]
fn a_stray_reply_that_holds_no_whole_records_reports_no_loss() {
    for stray in [format!("01 03 12 {}", record(1)), format!("01 04 14 {} 0000", record(1))] {
        let mut script = Script::polling();
        script.exchange(READ_13, &fifo_reply(0..1));
        script.reply(&stray);
        assert!(matches!(script.events()[..], [ModbusEvent::Unmatched { .. }]), "{stray}");
    }
}

#[test]
fn the_link_timeout_ends_a_read_but_leaves_a_probe_its_chance() {
    let mut script = Script::new(|session| session.with_link_timeout(ms(100)));
    script.expect(READ_13);
    script.pause(ms(110));
    assert!(matches!(
        script.events()[..],
        [ModbusEvent::FramesPossiblyLost { .. }, ModbusEvent::LinkDown]
    ));

    let mut script = Script::new(|session| session.with_timeout(ms(60)).with_link_timeout(ms(100)));
    script.expect(READ_13);
    script.expect_probe(1);
    script.pause(ms(30));
    assert_eq!(script.events().last(), Some(&ModbusEvent::LinkDown));
    script.answer_probe(1);
    assert_eq!(script.events(), [ModbusEvent::LinkUp]);
}
