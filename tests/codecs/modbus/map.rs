//! Addresses, and what a device makes of them.

use std::collections::HashMap;

use icpdas_can::Firmware;
use icpdas_can::modbus::{
    Block, Exception, Field, Function, RegisterMap, Request, Trigger, UnitId,
};

use crate::common::frame;
use crate::common::wire::rtu;

const MAP: RegisterMap = RegisterMap::new();
const OLD: RegisterMap = MAP.with_firmware(Firmware::new(1, 1));

#[test]
fn fields_are_where_the_manual_has_them() {
    for (field, expected) in [
        (Field::Fifo, (0, 30001, 1800, true)),
        (Field::Status, (1920, 31921, 16, true)),
        (Field::Slots, (2048, 32049, 900, true)),
        (Field::Transmit, (0, 40001, 7, false)),
        (Field::Trigger, (7, 40008, 1, false)),
        (Field::Command, (256, 40257, 256, false)),
    ] {
        assert_eq!(
            (field.address(), field.plc_address(), field.quantity(), field.is_input()),
            expected
        );
    }
    for (number, address, plc) in
        [(1, 2048, 32049), (2, 2057, 32058), (10, 2129, 32130), (100, 2939, 32940)]
    {
        let block = MAP.slots(number - 1, 1).unwrap();
        assert_eq!((block.address(), block.plc_address(), block.quantity()), (address, plc, 9));
        assert_eq!((block.field(), block.records()), (Field::Slots, number - 1..number));
    }
}

#[test]
fn reads_that_the_converter_would_refuse_cannot_be_built() {
    for count in [0, 14, 200, usize::MAX] {
        let expected = format!("one read takes 1 to 13 records, not {count}");
        assert_eq!(MAP.fifo(count).unwrap_err().to_string(), expected);
        assert_eq!(MAP.slots(0, count).unwrap_err().to_string(), expected);
    }
    let text = |map: RegisterMap, first, count| map.slots(first, count).unwrap_err().to_string();
    assert_eq!(text(MAP, 88, 13), "there is no slot 100: firmware 2.10 has 100, counted from 0");
    assert_eq!(text(OLD, 12, 1), "there is no slot 12: firmware 1.01 has 10, counted from 0");
    assert!(MAP.slots(usize::MAX, 1).is_err() && MAP.slots(65536, 1).is_err());
    assert_eq!(MAP.with_firmware(Firmware::new(1, 2)).slot_count(), 100);
    assert_eq!((RegisterMap::default(), OLD.firmware()), (MAP, Firmware::new(1, 1)));
}

#[test]
fn blocks_become_requests() {
    let request =
        |block: Block| block.read_request(UnitId::new(9).unwrap()).map(|r| r.encode().to_vec());
    assert_eq!(request(MAP.fifo(13).unwrap()), Some(rtu("09 04 0000 0075")));
    assert_eq!(request(MAP.slots(87, 13).unwrap()), Some(rtu("09 04 0B0F 0075")));
    assert_eq!(request(Block::UNREAD), Some(rtu("09 04 0780 0001")));
    assert_eq!(request(Block::TRANSMIT), Some(rtu("09 03 0000 0007")));
    assert_eq!(request(MAP.classify(Function::WriteMultipleRegisters, 256, 2).unwrap()), None);
    assert_eq!(request(MAP.classify(Function::WriteSingleRegister, 0, 1).unwrap()), None);
    assert_eq!((MAP.fifo(13).unwrap().records(), Block::STATUS.records()), (0..13, 0..0));
}

/// Every request that the manual allows, by function code, address and quantity.
fn allowed(slots: u16, single_writes: bool) -> HashMap<(u8, u16, u16), Field> {
    let mut all = HashMap::from([((3, 0, 7), Field::Transmit), ((16, 0, 7), Field::Transmit)]);
    all.extend((1..=123).map(|quantity| ((16, 256, quantity), Field::Command)));
    for count in 1..=13 {
        all.insert((4, 0, 9 * count), Field::Fifo);
        let firsts = (0..slots).filter(|first| first + count <= slots);
        all.extend(firsts.map(|first| ((4, 2048 + 9 * first, 9 * count), Field::Slots)));
    }
    for address in 1920..1936 {
        all.extend((1..=1936 - address).map(|quantity| ((4, address, quantity), Field::Status)));
    }
    if single_writes {
        all.extend((0..7).map(|address| ((6, address, 1), Field::Transmit)));
        all.insert((6, 7, 1), Field::Trigger);
    }
    all
}

#[test]
fn a_device_takes_exactly_what_the_manual_allows() {
    for (map, expected) in [(MAP, allowed(100, true)), (OLD, allowed(10, false))] {
        let mut taken = HashMap::new();
        for function in (1..=16).filter_map(Function::from_code) {
            for address in (0..520).chain(1790..2960).chain([65535]) {
                for quantity in (0..=126).chain([65535]) {
                    if let Ok(block) = map.classify(function, address, quantity) {
                        assert_eq!((block.address(), block.quantity()), (address, quantity));
                        assert_eq!(block.offset(), usize::from(address - block.field().address()));
                        taken.insert((function.code(), address, quantity), block.field());
                    }
                }
            }
        }
        assert_eq!(taken, expected);
    }
}

#[test]
fn a_device_has_the_right_exception_for_the_rest() {
    for (map, function, address, quantity, code) in [
        (MAP, 1, 0, 1, 1),
        (MAP, 15, 0, 0, 1),
        (OLD, 6, 0, 1, 1),
        (MAP, 4, 9, 9, 2),
        (MAP, 4, 1800, 9, 2),
        (MAP, 4, 1935, 2, 2),
        (MAP, 4, 2049, 9, 2),
        (MAP, 4, 2939, 18, 2),
        (OLD, 4, 2138, 9, 2),
        (MAP, 3, 1, 6, 2),
        (MAP, 3, 256, 2, 2),
        (MAP, 6, 8, 1, 2),
        (MAP, 6, 256, 1, 2),
        (MAP, 16, 7, 1, 2),
        (MAP, 16, 257, 1, 2),
        (MAP, 4, 0, 8, 3),
        (MAP, 4, 0, 126, 3),
        (MAP, 4, 1800, 0, 3),
        (MAP, 4, 2048, 10, 3),
        (MAP, 3, 0, 8, 3),
        (MAP, 16, 0, 6, 3),
    ] {
        let result = map.classify(Function::from_code(function).unwrap(), address, quantity);
        assert_eq!(result.map_err(Exception::code), Err(code), "{function} {address} {quantity}");
    }
}

#[test]
fn a_function_that_is_not_served_outranks_a_bad_field() {
    let answer =
        |body| MAP.refusal(&Request::parse(&rtu(body)).unwrap_err()).map(|r| r.encode().to_vec());
    assert_eq!(answer("01 04 0000 0000"), Some(rtu("01 84 03")));
    assert_eq!(answer("01 01 0000 0000"), Some(rtu("01 81 01")));
    assert_eq!(answer("01 2B"), Some(rtu("01 AB 01")));
    assert_eq!(answer("00 2B"), None);
}

#[test]
fn single_writes_always_change_the_trigger() {
    let frame = frame("12345678#1122334455667788");
    let (mut host, mut device) = (Trigger::new(), Trigger::default());
    assert_eq!(
        MAP.single_writes(&frame, &mut host).unwrap(),
        [
            (0, 0x28),
            (1, 0x1234),
            (2, 0x5678),
            (3, 0x1122),
            (4, 0x3344),
            (5, 0x5566),
            (6, 0x7788),
            (7, 1)
        ]
    );
    assert!(!device.write(0) && device.write(1) && !device.write(1));
    for _ in 0..70_000 {
        let (_, value) = MAP.single_writes(&frame, &mut host).unwrap()[7];
        assert!(device.write(value) && Trigger::new().write(value));
        assert_eq!(device.value(), value);
    }
    assert!(
        OLD.single_writes(&frame, &mut host)
            .unwrap_err()
            .to_string()
            .contains("from firmware 2.00")
    );
    assert_eq!(host, device);
}
