//! Master mode.

use std::time::Duration;

use icpdas_can::Id;
use icpdas_can::modbus::{
    EntryError, Exception, Function, MEMORY_BYTES, MasterFault, MasterTable, ReadCommand, Reply,
    ResponseFrame, UnitId, WriteCommand,
};

use crate::common::frame;
use crate::common::wire::rtu;

const UNIT: UnitId = UnitId::new(7).unwrap();

pub fn id(text: &str) -> Id {
    frame(&format!("{text}#")).id()
}

pub fn read(function: u8, quantity: u16) -> Result<ReadCommand, EntryError> {
    ReadCommand::new(UNIT, Function::from_code(function).unwrap(), 0x10, quantity)
}

pub fn write(function: u8, quantity: u16) -> Result<WriteCommand, EntryError> {
    WriteCommand::new(id("123"), UNIT, Function::from_code(function).unwrap(), 0x10, quantity)
}

fn reply(body: &str) -> Reply {
    Reply::parse(&rtu(body)).unwrap()
}

fn three_reads() -> MasterTable {
    let reads = [read(1, 9).unwrap(), read(3, 2).unwrap().with_enabled(false), read(4, 3).unwrap()];
    reads.into_iter().try_fold(MasterTable::new(), MasterTable::with_read).unwrap()
}

#[test]
fn reads_fill_the_memory_in_list_order() {
    let table = three_reads();
    assert_eq!(
        [0, 1, 2, 3].map(|index| table.read_range(index)),
        [Some(0..2), Some(2..6), Some(6..12), None]
    );
    assert_eq!(table.read_memory_used(), 12);
    assert!(table.reads().iter().map(ReadCommand::is_enabled).eq([true, false, true]));
    assert_eq!(*table.reads()[0].request().encode(), rtu("07 01 0010 0009"));

    let mut memory = [0xEE; MEMORY_BYTES];
    table.store_reply(2, &reply("07 04 06 112233445566"), &mut memory).unwrap();
    table.store_reply(0, &reply("07 01 02 A501"), &mut memory).unwrap();
    let carried =
        |offset, len| ResponseFrame::new(id("000001B0"), offset, len).unwrap().frame(&memory);
    assert_eq!(carried(0, 3), frame("000001B0#A501EE"));
    assert_eq!(carried(5, 8), frame("000001B0#EE112233445566EE"));
    assert_eq!((carried(2047, 1), carried(2048, 0)), (frame("000001B0#EE"), frame("000001B0#")));
}

#[test]
fn a_wrong_reply_leaves_the_memory_alone_and_makes_an_error_frame() {
    let table = three_reads().with_error_id(Some(id("666")));
    let mut memory = [0; MEMORY_BYTES];
    for (index, body, error_frame, text) in [
        (0, "08 01 02 A501", "666#0100000000000000", "the reply came from the wrong unit"),
        (0, "07 01 01 A5", "666#0200000000000000", "the slave did not reply"),
        (3, "07 01 02 A501", "666#0200000000000000", "the slave did not reply"),
        (
            2,
            "07 84 02",
            "666#0300000007840200",
            "unit 7 answered function 04 with exception 2 (illegal data address)",
        ),
    ] {
        let fault = table.store_reply(index, &reply(body), &mut memory).unwrap_err();
        assert_eq!(table.error_frame(fault), Some(frame(error_frame)));
        assert_eq!(MasterFault::from_frame(&frame(error_frame)), Some(fault));
        assert_eq!(fault.to_string(), text);
    }
    assert_eq!(memory, [0; MEMORY_BYTES]);
    assert_eq!(table.with_error_id(None).error_frame(MasterFault::NoReply), None);
}

#[test]
fn strange_error_frames_are_kept_or_passed_over() {
    let unknown = MasterFault::from_frame(&frame("666#0900000000000000")).unwrap();
    assert_eq!(unknown.to_string(), "unknown fault 9");
    assert_eq!(unknown.to_frame(id("001")), frame("001#0900000000000000"));
    assert_eq!(MasterFault::from_frame(&frame("666#02")), None);
    assert_eq!(MasterFault::from_frame(&frame("666#R8")), None);
    assert_eq!(
        MasterFault::refused(1, 0x90, Exception::BUSY),
        MasterFault::refused(1, 16, Exception::BUSY)
    );
}

#[test]
fn a_remote_frame_is_answered_only_without_an_interval() {
    let responses = [("1B0", 0), ("000001B0", 1), ("1B0", 2)];
    let responses =
        responses.map(|(text, offset)| ResponseFrame::new(id(text), offset, 1).unwrap());
    let table =
        responses.into_iter().try_fold(MasterTable::new(), MasterTable::with_response).unwrap();
    assert_eq!((table.responses(), responses[1].id()), (&responses[..], id("000001B0")));
    let asked = |table: &MasterTable, text| -> Vec<_> {
        table.responses_to(&frame(text)).map(ResponseFrame::range).collect()
    };
    assert_eq!(asked(&table, "1B0#R8"), [0..1, 2..3]);
    assert!(asked(&table, "1B0#00").is_empty() && asked(&table, "1B1#R").is_empty());
    let periodic = table.with_response_interval(Some(Duration::from_millis(1))).unwrap();
    assert!(asked(&periodic, "1B0#R8").is_empty());
}

#[test]
fn writes_take_their_data_from_the_start_of_the_frame() {
    for (function, quantity, text, request) in [
        (5, 1, "123#02", Some("07 05 0010 FF00")),
        (5, 1, "123#00FF", Some("07 05 0010 0000")),
        (6, 1, "123#ABCDEF", Some("07 06 0010 ABCD")),
        (15, 1, "123#FF", Some("07 0F 0010 0001 01 01")),
        (15, 11, "123#A5FF77", Some("07 0F 0010 000B 02 A507")),
        (15, 64, "123#11223344556677F8", Some("07 0F 0010 0040 08 11223344556677F8")),
        (16, 4, "123#1122334455667788", Some("07 10 0010 0004 08 1122334455667788")),
        (16, 2, "123#112233", None),
        (5, 1, "123#R1", None),
        (5, 1, "124#01", None),
        (5, 1, "00000123#01", None),
    ] {
        let made = write(function, quantity).unwrap().request(&frame(text));
        assert_eq!(made.map(|made| made.encode().to_vec()), request.map(rtu), "{text}");
    }
    let writes = [write(5, 1).unwrap(), write(16, 4).unwrap(), write(6, 1).unwrap()];
    let table = writes.into_iter().try_fold(MasterTable::new(), MasterTable::with_write).unwrap();
    assert!(
        table.requests_for(&frame("123#0102")).map(|request| request.function().code()).eq([5, 6])
    );
    assert_eq!(
        (table.writes(), table.write_range(2), table.write_memory_used()),
        (&writes[..], Some(9..11), 11)
    );
}

#[test]
fn impossible_entries_cannot_be_built() {
    let response = |offset, len| ResponseFrame::new(id("1B0"), offset, len);
    for (error, text) in [
        (
            read(6, 1).err(),
            "function 06 (write single register) is no read; expected function 01 to 04",
        ),
        (read(4, 126).err(), "a quantity of 126 is outside 1 to 125"),
        (
            write(1, 1).err(),
            "function 01 (read coils) is no write; expected function 05, 06, 15 or 16",
        ),
        (write(6, 2).err(), "a quantity of 2 is outside 1 to 1"),
        (write(16, 5).err(), "it needs 10 data bytes, but a CAN frame has 8"),
        (write(15, 65).err(), "it needs 9 data bytes, but a CAN frame has 8"),
        (response(0, 9).err(), "it needs 9 data bytes, but a CAN frame has 8"),
        (response(2041, 8).err(), "8 bytes at offset 2041 run past the memory of 2048"),
        (response(65536, 1).err(), "1 bytes at offset 65536 run past the memory of 2048"),
    ] {
        assert_eq!(error.unwrap().to_string(), text);
    }
}

#[test]
fn each_memory_holds_2048_bytes_and_no_more() {
    let mut table = MasterTable::<40, 300, 300>::default();
    for _ in 0..256 {
        table = table.with_write(write(16, 4).unwrap()).unwrap();
        table = table.with_response(ResponseFrame::new(id("1B0"), 2040, 8).unwrap()).unwrap();
    }
    table = table.with_response(ResponseFrame::new(id("1B0"), 0, 8).unwrap()).unwrap();
    for _ in 0..16 {
        table = table.with_read(read(3, 64).unwrap()).unwrap();
    }
    let error = table.clone().with_read(read(1, 9).unwrap()).unwrap_err();
    assert_eq!(error.to_string(), "reads[16]: 2 bytes at offset 2048 run past the memory of 2048");
    let error = table.with_write(write(6, 1).unwrap()).unwrap_err();
    assert_eq!(
        error.to_string(),
        "writes[256]: 2 bytes at offset 2048 run past the memory of 2048"
    );

    let error = MasterTable::<1, 0, 1>::default()
        .with_response(ResponseFrame::new(id("1B0"), 0, 8).unwrap());
    assert_eq!(error.unwrap_err().to_string(), "responses[0]: the list is full");
}

#[test]
fn times_are_whole_milliseconds() {
    let table = MasterTable::new();
    assert_eq!(
        (table.reply_timeout().as_millis(), table.response_interval(), table.error_id()),
        (500, None, None)
    );
    for bad in
        [Duration::ZERO, Duration::from_micros(1500), Duration::from_millis(1 << 32), Duration::MAX]
    {
        let expected = "expected a whole number of milliseconds, 1 to 4294967295";
        let error = table.clone().with_reply_timeout(bad).unwrap_err();
        assert_eq!(error.to_string(), format!("reply_timeout_ms: {expected}"));
        let error = table.clone().with_response_interval(Some(bad)).unwrap_err();
        assert_eq!(error.to_string(), format!("response_interval_ms: {expected}"));
    }
    let (timeout, interval) = (Duration::from_millis(1234), Some(Duration::from_millis(7)));
    let table =
        table.with_reply_timeout(timeout).unwrap().with_response_interval(interval).unwrap();
    assert_eq!((table.reply_timeout(), table.response_interval()), (timeout, interval));
    assert!(
        format!("{:?}", three_reads()).contains("quantity: 3 }, enabled: true }], responses: []")
    );
}
