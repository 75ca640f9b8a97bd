//! Adaptive reads, request by request and against each slave that the manual allows.

use std::ops::Range;

use icpdas_can::host::{ModbusEvent, ModbusSession};
use icpdas_can::modbus::Command;

use super::link::{Host, link};
use super::script::{EMPTY, READ_13, SEND, SENT, Script, record};
use super::slave::Slave;
use crate::line::{Echo, Line, Side, Trouble, Wiring, for_seeds, missing, ms};

const READ_1: &str = "01 04 0000 0009";
const STATUS: &str = "01 04 0780 0010";

fn adaptive(session: ModbusSession) -> ModbusSession {
    session.with_adaptive_reads(true)
}

fn records(bytes: Range<u8>) -> String {
    format!("01 04 {:02X} {}", 18 * bytes.len(), bytes.map(record).collect::<String>())
}

fn status(unread: u16) -> String {
    format!("01 04 20 {unread:04X} {}", "0000".repeat(15))
}

/// Answers a read of just these records, and takes its frames.
#[track_caller]
fn deliver(script: &mut Script, bytes: Range<u8>) {
    script.exchange(&format!("01 04 0000 {:04X}", 9 * bytes.len()), &records(bytes.clone()));
    assert_eq!(script.received(), bytes.collect::<Vec<_>>());
}

/// A session that has been told of so many frames in the FIFO.
fn having_counted(unread: u16) -> Script {
    let mut script = Script::new(adaptive);
    deliver(&mut script, 0..1);
    deliver(&mut script, 1..2);
    script.exchange(STATUS, &status(unread));
    script
}

#[test]
fn it_reads_one_record_or_as_many_as_were_counted() {
    let mut script = having_counted(30);
    deliver(&mut script, 2..15);
    deliver(&mut script, 15..28);
    script.exchange(STATUS, &status(5));
    deliver(&mut script, 28..33);
    script.exchange(STATUS, &status(0));
    assert_eq!(script.exchange(READ_1, EMPTY), 1750);
    assert_eq!(script.exchange(READ_1, EMPTY), 10_000);
    script.expect_events(&[]);
}

#[test]
fn a_counted_read_keeps_to_the_receive_limit() {
    let mut script = having_counted(30);
    script.session().set_receive_limit(Some(4));
    deliver(&mut script, 2..6);
    assert_eq!(script.session().deadline(), None);
}

#[test]
fn a_reply_with_fewer_records_than_were_asked_for_gives_its_frames() {
    for (mut script, next) in [(having_counted(13), READ_1), (Script::polling(), READ_13)] {
        script.exchange(READ_13, &records(2..4));
        assert_eq!((script.received(), script.expect(next)), (vec![2, 3], 10_000));
        script.expect_events(&[]);
    }
}

#[test]
fn frames_that_were_counted_and_then_refused_are_reported() {
    let mut script = having_counted(13);
    script.exchange(READ_13, EMPTY);
    script.expect_events(&[
        "reading the FIFO failed: the converter answered with exception 3 (illegal data value)",
    ]);
    // A status shows that no records are still under way, and its count is not believed again.
    script.exchange(STATUS, &status(13));
    deliver(&mut script, 2..3);
}

#[test]
fn a_count_is_not_relied_on_after_a_command() {
    let mut script = having_counted(13);
    script.call(|session, now| session.request(now, &Command::RestartCan)).unwrap();
    script.exchange("01 10 0100 0002 04 0002 0001", "01 10 0100 0002");
    script.expect(READ_1);
}

#[test]
fn the_answer_to_a_frame_is_looked_for_without_a_pause() {
    let mut script = Script::new(adaptive);
    script.exchange(READ_1, EMPTY);
    script.send();
    script.exchange(SEND, SENT);
    let waits = [(); 7].map(|()| script.exchange(READ_1, EMPTY));
    assert_eq!(waits, [1750, 1750, 1750, 1750, 1750, 1750, 10_000]);
}

#[test]
fn frames_go_first_for_60_ms_but_only_while_the_bus_is_quiet() {
    let mut script = Script::new(adaptive);
    script.exchange(READ_1, EMPTY);
    for _ in 0..60_000 / 1750 {
        script.send();
        script.exchange(SEND, SENT);
    }
    for byte in 0..3 {
        script.send();
        deliver(&mut script, byte..byte + 1);
        script.exchange(SEND, SENT);
    }
}

#[test]
fn a_status_that_may_be_older_than_a_lost_write_does_not_end_the_probing() {
    let mut script = Script::new(|session| adaptive(session).with_poll_interval(None));
    (0..3).for_each(|_| script.send());
    script.expect(SEND);
    // One of these three is answered, so two replies may still come.
    (0..3).for_each(|_| _ = script.expect(STATUS));
    script.reply(&status(0));
    script.expect(SEND);
    (0..3).for_each(|_| _ = script.exchange(STATUS, &status(0)));
    script.exchange(SEND, SENT);

    // That confirmation came behind every status, so one is enough again.
    script.send();
    script.expect(SEND);
    script.exchange(STATUS, &status(0));
    assert_eq!(script.session().deadline(), None);
}

#[test]
fn busy_is_waited_out_for_a_status_too() {
    let mut script = Script::new(|session| adaptive(session).with_poll_interval(None));
    script.call(ModbusSession::request_status).unwrap();
    script.exchange(STATUS, "01 84 06");
    assert_eq!(script.exchange(STATUS, &status(0)), 5000);
    assert!(matches!(script.events()[..], [ModbusEvent::Status(_)]));
}

/// Bursts of every size cross frames that are being sent, while `trouble` lasts.
fn carry(seed: u64, slave: Slave, trouble: fn(&mut Line<Host, Slave>)) -> Line<Host, Slave> {
    let host = link(seed, 115_200, |session| adaptive(session).with_timeout(ms(40))).host;
    let mut line = Line::new(seed, host, slave).with_wiring(Wiring::FullDuplex);
    line.trouble = Trouble::usb(&mut line.random);
    line.trouble.host_echo = line.random.pick(&[Echo::None, Echo::Whole, Echo::WithoutLast]);
    for burst in [1, 2, 3, 12, 13, 14, 40, 1] {
        line.device.offer(burst);
        assert!(line.host.send_next(line.now()));
        trouble(&mut line);
        let is_done = |line: &mut Line<Host, Slave>| {
            line.device.fifo.is_empty() && line.host.session.pending() == 0
        };
        assert!(line.run_until(ms(3000), is_done), "{:?}", line.device);
    }
    line.run_for(ms(200));
    assert!(!line.host.events.contains(&ModbusEvent::LinkDown));
    line
}

#[test]
fn every_slave_carries_every_frame_though_replies_are_late() {
    for_seeds(0..2, |seed| {
        for slave in Slave::each() {
            let line = carry(seed, slave, |line| line.delay_next(Side::Device, ms(100)));
            assert_eq!(line.host.received, line.device.accepted);
            assert_eq!(line.host.offered, line.device.sent);
        }
    });
}

#[test]
fn a_counter_that_is_wrong_loses_no_frame() {
    for false_count in [0, 200] {
        for mut slave in Slave::each().into_iter().skip(2).take(2) {
            slave.false_count = Some(false_count);
            let line = carry(0, slave, |_| {});
            assert_eq!(missing(&line.device.accepted, &line.host.received), [0; 0]);
        }
    }
}
