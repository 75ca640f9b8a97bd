//! A converter that answers.

use std::time::Duration;

use icpdas_can::host::{ModbusEvent, ModbusRequestError, ModbusSession};
use icpdas_can::modbus::{Command, UnitId};
use icpdas_can::{Bitrate, Firmware, Instant};

use super::script::{BUSY, EMPTY, READ_13, SEND, SENT, Script, VACANT, fifo_reply, record};
use crate::common::frame;

const READ_STATUS: &str = "01 04 0780 0010";

fn status_reply(bitrate_code: u16) -> String {
    format!("01 04 20 0003 {bitrate_code:04X} 00000000 0000 0102 0001 020A {}", "41".repeat(16))
}

#[test]
fn the_fifo_is_drained_13_at_a_time_and_then_left_alone_for_a_while() {
    let mut script = Script::polling();
    assert_eq!(script.exchange(READ_13, &fifo_reply(0..13)), 0);
    assert_eq!(script.session().deadline(), None, "no read until there is room for its frames");
    assert!(script.received().into_iter().eq(0..13));

    assert_eq!(script.exchange(READ_13, &fifo_reply(13..15)), 1750);
    assert_eq!(script.session().poll_record().unwrap().timestamp().ticks(), 13);
    assert_eq!(script.received(), [14]);

    assert_eq!(script.exchange(READ_13, EMPTY), 10_000);
    assert_eq!(script.expect(READ_13), 10_000);
    assert_eq!(script.received(), b"");
    script.expect_events(&[]);
}

#[test]
fn unit_read_size_pause_and_gap_follow_the_settings() {
    let (unit, uart) = (UnitId::new(9).unwrap(), "9600 8E1".parse().unwrap());
    let mut script = Script::new(|_| {
        let session = ModbusSession::new(unit).with_uart(uart).with_records_per_read(1).unwrap();
        session.with_poll_interval(Some(Duration::from_millis(70)))
    });
    assert_eq!((script.session().unit(), script.session().uart()), (unit, uart));
    script.exchange("09 04 0000 0009", &format!("09 04 12 {}", record(1)));
    assert_eq!(script.received(), [1]);
    assert_eq!(script.exchange("09 04 0000 0009", "09 84 03"), 4011);
    assert_eq!(script.expect("09 04 0000 0009"), 70_000);
    assert!(ModbusSession::new(unit).with_records_per_read(14).is_err());
}

#[test]
fn a_bad_record_or_a_refused_read_is_reported_and_reading_goes_on() {
    let mut script = Script::polling();
    script.exchange(
        READ_13,
        &fifo_reply(0..3).replace(&record(1), &record(1).replacen("0001", "0009", 1)),
    );
    assert_eq!(script.received(), [0, 2]);
    script.exchange(READ_13, "01 84 02");
    script.expect_events(&[
        "reading the FIFO failed: the record holds no frame: a length of 9 is too large: a classic CAN frame has 0 to 8 data bytes",
        "reading the FIFO failed: the converter answered with exception 2 (illegal data address)",
    ]);
    assert_eq!(script.expect(READ_13), 10_000);
}

#[test]
fn sending_and_receiving_take_turns() {
    let mut script = Script::polling();
    (0..3).for_each(|_| script.send());
    for pending in [2, 1, 0] {
        script.exchange(SEND, SENT);
        assert_eq!(script.session().pending(), pending);
        assert_eq!(script.exchange(READ_13, &fifo_reply(0..13)), 1750);
        assert_eq!(script.received().len(), 13);
    }
    script.expect_events(&[]);
}

#[test]
fn a_full_queue_refuses() {
    let mut session = ModbusSession::<2>::new_sized(UnitId::FACTORY);
    let results = [0; 3].map(|_| session.send(Instant::ZERO, &frame("123#")));
    assert_eq!(results, [Ok(()), Ok(()), Err(ModbusRequestError::Full)]);
    assert_eq!(
        session.request_status(Instant::ZERO).unwrap_err().to_string(),
        "the session's queue is full"
    );
}

#[test]
fn busy_is_retried_a_bounded_number_of_times_for_each_frame() {
    let mut script = Script::new(|session| {
        session.with_poll_interval(None).with_busy_retries(2, Duration::from_millis(7))
    });
    (0..3).for_each(|_| script.send());
    assert_eq!([BUSY, BUSY, SENT].map(|reply| script.exchange(SEND, reply)), [0, 7000, 7000]);
    script.expect_events(&[]);
    assert_eq!([BUSY; 3].map(|reply| script.exchange(SEND, reply)), [1750, 7000, 7000]);
    let event = script.session().poll_event().unwrap();
    assert!(matches!(event, ModbusEvent::Failed { error, .. } if !error.may_have_acted()));
    assert_eq!(
        event.to_string(),
        "sending 123#AA failed: the converter was busy 3 times; check the bit rate and that another node is on the bus"
    );
    script.exchange(SEND, "01 90 03");
    script.expect_events(&[
        "sending 123#AA failed: the converter answered with exception 3 (illegal data value)",
    ]);
    assert_eq!((script.session().pending(), script.session().deadline()), (0, None));
}

#[test]
fn frames_are_received_while_one_waits_after_busy() {
    let mut script = Script::polling();
    script.send();
    script.exchange(SEND, BUSY);
    for _ in 0..2 {
        assert_eq!(script.exchange(READ_13, &fifo_reply(0..13)), 1750);
        assert_eq!(script.received().len(), 13);
    }
    assert_eq!(script.expect(SEND), 1750);
}

#[test]
fn status_and_slots_are_answered_in_order() {
    let mut script = Script::quiet();
    for _ in 0..2 {
        script.call(ModbusSession::request_status).unwrap();
        script.call(|session, now| session.request_slots(now, 98, 2)).unwrap();
    }
    script.exchange(READ_STATUS, &status_reply(5));
    script.exchange("01 04 0B72 0012", &format!("01 04 24 {VACANT} {}", record(7)));
    script.exchange(READ_STATUS, &status_reply(0x10));
    script.exchange("01 04 0B72 0012", "01 84 03");
    script.expect_events(&[
        "bit rate 250k, error active, TX errors 2, RX errors 1, overflow, 3 unread",
        "slot 98: empty",
        "slot 99: 123#07",
        "reading the status failed: register 1 holds 0010; expected a bit-rate code, 0 to F",
        "reading slots 98..100 failed: the converter answered with exception 3 (illegal data value)",
    ]);
    assert_eq!(script.received(), b"");
}

#[test]
fn what_cannot_work_is_refused_before_a_byte_is_written() {
    let mut session = ModbusSession::new(UnitId::FACTORY)
        .with_poll_interval(None)
        .with_firmware(Firmware::new(1, 0));
    assert!(matches!(
        session.request_slots(Instant::ZERO, 10, 1),
        Err(ModbusRequestError::Slots(_))
    ));
    let mut give = |command| session.request(Instant::ZERO, &command).unwrap_err();
    assert!(matches!(
        give(Command::SaveBitrate(Bitrate::K83_3.into())),
        ModbusRequestError::Unsupported(_)
    ));
    assert_eq!(
        give(Command::SaveUart("9600 7E1".parse().unwrap())).to_string(),
        "Modbus RTU needs 8 data bits, so 9600 7E1 would cut the link"
    );
    assert_eq!((session.pending(), session.deadline()), (0, None));
}

#[test]
fn a_reset_of_the_controller_needs_no_wait() {
    let mut script = Script::polling();
    script.call(|session, now| session.request(now, &Command::RestartCan)).unwrap();
    script.exchange("01 10 0100 0002 04 0002 0001", "01 10 0100 0002");
    script.expect_events(&["the converter will restart the CAN controller"]);
    assert_eq!(script.expect(READ_13), 1750);
}

#[test]
fn after_new_uart_settings_the_session_waits_for_the_reboot() {
    let uart = "1200 8N1".parse().unwrap();
    let mut script =
        Script::new(|s| s.with_poll_interval(None).with_reboot_time(Duration::from_secs(2)));
    script.call(|session, now| session.request(now, &Command::SaveUart(uart))).unwrap();
    script.send();
    script.exchange("01 10 0100 0005 0A 0003 0004 0003 0000 0000", "01 10 0100 0005");
    script.expect_events(&[
        "the converter will save UART settings 1200 8N1",
        "change the port to 1200 8N1",
    ]);
    assert_eq!(script.session().uart(), uart);

    assert_eq!(script.expect_probe(1), 2_000_000);
    script.answer_probe(1);
    script.expect_events(&["the converter answers again"]);
    assert_eq!(script.expect(SEND), 29_167);
}

#[test]
fn events_that_nobody_collects_are_counted() {
    let mut script = Script::polling();
    for _ in 0..19 {
        script.exchange(READ_13, "01 84 01");
    }
    assert!(
        (0..16).all(|_| matches!(script.session().poll_event(), Some(ModbusEvent::Failed { .. })))
    );
    script.expect_events(&["3 events were not collected in time"]);
}

#[test]
fn a_reset_forgets_the_queue_and_keeps_the_settings() {
    let mut session = ModbusSession::new(UnitId::FACTORY).with_poll_interval(None);
    session.send(Instant::ZERO, &frame("123#")).unwrap();
    session.reset();
    assert_eq!(
        (session.pending(), session.poll_bytes(&mut [0; 32]), session.deadline()),
        (0, 0, None)
    );
}
