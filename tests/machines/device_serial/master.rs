//! Modbus master mode.

use std::time::Duration;

use icpdas_can::device::{AnyMode, Reception, SerialSettings};
use icpdas_can::modbus::{Function, MasterTable, ReadCommand, ResponseFrame, UnitId, WriteCommand};
use icpdas_can::{Instant, StandardId};

use super::rig::{MR, Rig, rtu};

/// The standard's silence between messages above 19200 baud.
pub const SILENCE: u64 = 1750;
pub const READ: &str = "01 04 0000 0008";
pub const REPLY: &str = "01 04 10 0001 0002 0003 0004 0005 0006 0007 0008";
pub const RESPONSES: [&str; 2] = ["1B0#0001000200030004", "1B1#0005000600070008"];

pub fn id(raw: u16) -> StandardId {
    StandardId::new(raw).unwrap()
}

pub fn read(unit: u8, function: Function, quantity: u16) -> ReadCommand {
    ReadCommand::new(UnitId::new(unit).unwrap(), function, 0, quantity).unwrap()
}

pub fn write(raw_id: u16, function: Function, quantity: u16) -> WriteCommand {
    WriteCommand::new(id(raw_id), UnitId::FACTORY, function, 5, quantity).unwrap()
}

/// The example of the manual's section 7.3.4.
pub fn example() -> MasterTable {
    MasterTable::new()
        .with_read(read(1, Function::ReadInputRegisters, 8))
        .and_then(|table| table.with_response(ResponseFrame::new(id(0x1B0), 0, 8).unwrap()))
        .and_then(|table| table.with_response(ResponseFrame::new(id(0x1B1), 8, 8).unwrap()))
        .unwrap()
        .with_error_id(Some(id(0x666).into()))
}

pub fn master(table: MasterTable) -> Rig {
    Rig::new(SerialSettings::in_mode(MR, AnyMode::ModbusMaster(table)).unwrap())
}

/// The example, with its first request out.
fn asking() -> Rig {
    let mut rig = master(example());
    assert_eq!(rig.wait(0).uart(), rtu(READ));
    rig
}

#[test]
fn the_manual_s_example_answers_remote_frames() {
    let mut rig = asking();
    rig.write(rtu(REPLY));
    assert_eq!([rig.hear("1B0#R8"), rig.hear("1B1#R")], [Reception::Accepted; 2]);
    assert_eq!([rig.hear("1B0#00"), rig.hear("1B2#R8")], [Reception::Filtered; 2]);
    assert_eq!(rig.bus(), RESPONSES);
    assert_eq!(rig.wait(SILENCE - 1).uart(), b"");
    assert_eq!((rig.wait(1).uart(), rig.events()), (rtu(READ), vec![]));
}

#[test]
fn periodic_responses_keep_their_beat_and_make_up_for_nothing() {
    let table = example().with_response_interval(Some(Duration::from_millis(10))).unwrap();
    let mut rig = master(table);
    assert_eq!(rig.wait(0).write(rtu(REPLY)).hear("1B0#R8"), Reception::Filtered);
    assert_eq!(rig.wait(9999).bus().len(), 0);
    assert_eq!(rig.wait(10_001).bus(), RESPONSES.repeat(2));
    for (millis, next) in [(33, 40), (50, 60), (95, 105)] {
        rig.device.model.handle_timeout(Instant::from_millis(millis));
        assert_eq!(rig.device.model.deadline(), Some(Instant::from_millis(next)));
    }
    assert_eq!(rig.bus(), RESPONSES);
}

#[test]
fn enabled_reads_take_turns_and_fill_the_memory_in_order() {
    let table = MasterTable::new()
        .with_read(read(1, Function::ReadCoils, 10))
        .and_then(|t| t.with_read(read(2, Function::ReadInputRegisters, 1).with_enabled(false)))
        .and_then(|table| table.with_read(read(3, Function::ReadHoldingRegisters, 1)))
        .and_then(|table| table.with_response(ResponseFrame::new(id(1), 0, 6).unwrap()));
    let mut rig = master(table.unwrap());
    let turns = [("01 01 0000 000A", "01 01 02 CD 01"), ("03 03 0000 0001", "03 03 02 BEEF")];
    for (request, reply) in turns.repeat(2) {
        assert_eq!(rig.wait(SILENCE).uart(), rtu(request));
        rig.write(rtu(reply));
    }
    rig.hear("001#R6");
    assert_eq!(rig.bus(), ["001#CD010000BEEF"]);
}

#[test]
fn a_timeout_leaves_out_the_time_on_the_wire() {
    // 8 characters out and 21 back, at 87 µs each.
    let timeout = 500_000 + 29 * 87;
    let mut rig = asking();
    assert_eq!(rig.wait(timeout - 1).bus().len(), 0);
    assert_eq!(rig.wait(1).bus(), ["666#0200000000000000"]);
    assert!(rig.events()[0].starts_with("function 04 (read input registers) to unit 1 failed: "));
    assert_eq!(rig.write(rtu(REPLY)).events(), ["bytes dropped, not read: 21"]);
    assert_eq!(rig.wait(SILENCE).uart(), rtu(READ));
}

#[test]
fn a_wrong_unit_and_an_exception_make_their_error_frames() {
    assert_eq!(asking().write(rtu("02 04 02 0000")).bus(), ["666#0100000000000000"]);
    assert_eq!(asking().write(rtu("01 84 02")).bus(), ["666#0300000001840200"]);
    let mut quiet = master(example().with_error_id(None));
    assert_eq!(quiet.wait(0).write(rtu("01 84 02")).bus().len(), 0);
    assert_eq!(quiet.events().len(), 1);
}

#[test]
fn the_right_reply_is_found_behind_a_late_one_and_behind_noise() {
    for before in [rtu("01 03 02 0000"), vec![0xFF], vec![1, 4, 200]] {
        let mut rig = asking();
        rig.write(before).write(rtu(REPLY)).wait(20_000).hear("1B0#R8");
        assert_eq!(rig.bus(), RESPONSES[..1]);
    }
}

#[test]
fn bytes_before_the_request_has_left_are_no_reply() {
    let mut rig = master(example());
    assert_eq!(rig.offer(rtu(REPLY)), 0);
    rig.hear("1B0#R8");
    assert_eq!(rig.bus(), ["1B0#0000000000000000"]);
}

#[test]
fn a_uart_that_nobody_polls_gets_one_request_and_no_busy_deadline() {
    let mut rig = master(example());
    for seconds in 0..3 {
        rig.device.model.handle_timeout(Instant::from_millis(1000 * seconds));
    }
    assert_eq!((rig.device.model.deadline(), rig.uart()), (None, rtu(READ)));
}

#[test]
fn writes_go_before_reads_in_the_order_of_their_frames() {
    let table = example()
        .with_write(write(0x123, Function::WriteMultipleRegisters, 2))
        .and_then(|table| table.with_write(write(0x123, Function::WriteSingleCoil, 1)))
        .and_then(|table| table.with_write(write(0x124, Function::WriteSingleRegister, 1)));
    let mut rig = master(table.unwrap());
    assert_eq!(rig.wait(0).uart(), rtu(READ));
    assert_eq!([rig.hear("124#ABCD"), rig.hear("123#01020304")], [Reception::Accepted; 2]);
    assert_eq!(rig.hear("124#AB"), Reception::Filtered);
    rig.write(rtu(REPLY));
    for (request, reply) in [
        ("01 06 0005 ABCD", "01 06 0005 ABCD"),
        ("01 10 0005 0002 04 0102 0304", "01 10 0005 0002"),
        ("01 05 0005 FF00", "01 85 04"),
        (READ, REPLY),
    ] {
        assert_eq!(rig.wait(SILENCE).uart(), rtu(request));
        rig.write(rtu(reply));
    }
    assert_eq!(rig.bus(), ["666#0300000001850400"]);
}

#[test]
fn a_table_of_writes_alone_sleeps_until_a_frame_and_queues_128() {
    let table = MasterTable::new().with_write(write(1, Function::WriteSingleRegister, 1)).unwrap();
    let mut rig = Rig::new(SerialSettings::in_mode(MR, table).unwrap());
    assert_eq!(rig.device.model.deadline(), None);
    rig.hear("001#0000");
    assert_eq!(rig.uart(), rtu("01 06 0005 0000"));
    assert!((0..128).all(|_| rig.hear("001#0001") == Reception::Accepted));
    assert_eq!(rig.hear("001#0002"), Reception::Overflow);
    assert_eq!(rig.wait(100_000_000).uart(), rtu("01 06 0005 0001").repeat(128));
    assert_eq!(rig.device.model.deadline(), None);
}

#[test]
fn responses_that_the_bus_does_not_take_overflow() {
    let mut rig = asking();
    assert!((0..32).all(|_| rig.hear("1B0#R8") == Reception::Accepted));
    assert_eq!(rig.hear("1B0#R8"), Reception::Overflow);
    assert_eq!(rig.device.model.status().registers(), (0, 1));
}

#[test]
fn a_late_reply_is_not_stored_for_a_read_that_looks_alike() {
    let second = ReadCommand::new(UnitId::FACTORY, Function::ReadInputRegisters, 8, 8).unwrap();
    let table = example().with_read(second).unwrap();
    let mut rig =
        master(table.with_response(ResponseFrame::new(id(0x1B2), 16, 2).unwrap()).unwrap());
    assert_eq!(rig.wait(0).uart(), rtu(READ));
    assert_eq!(rig.wait(600_000).uart(), b"");
    assert_eq!(rig.write(rtu(REPLY)).bus(), ["666#0200000000000000"]);
    assert_eq!(rig.wait(410_000).uart(), rtu("01 04 0008 0008"));
    rig.hear("1B2#R2");
    assert_eq!(rig.bus(), ["1B2#0000"]);
}

#[test]
fn after_another_unit_s_reply_the_line_rests_until_the_timeout() {
    let mut rig = asking();
    assert_eq!(rig.write(rtu("02 04 02 0000")).wait(400_000).uart(), b"");
    assert_eq!(rig.wait(110_000).uart(), rtu(READ));
}
