//! Any registers, read as each thing that the map holds, and as a function, address and quantity.
#![no_main]

use icpdas_can::modbus::{
    Command, Field, Function, Record, RegisterMap, StatusBlock, TransmitRecord,
};

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let registers: Vec<u16> =
        data.chunks_exact(2).map(|pair| u16::from_be_bytes([pair[0], pair[1]])).collect();

    for (record, raw) in Record::each_from_registers(&registers).zip(registers.chunks(9)) {
        if let Ok(Some(record)) = record {
            let written = record.to_registers();
            assert_eq!(
                (written[0], &written[1..3], &written[7..]),
                (raw[0] & 0x3F, &raw[1..3], &raw[7..])
            );
            assert_eq!(Record::from_registers(&written), Ok(Some(record)));
            assert_eq!(TransmitRecord::from_registers(&raw[..7]).unwrap().frame(), record.frame());
        }
    }
    if let Ok(block) = StatusBlock::from_registers(&registers) {
        assert_eq!(block.to_registers(), *registers);
        assert!(block.name().is_ascii() && block.manufacturer().is_ascii());
    }
    if let Ok(command) = Command::from_registers(&registers) {
        assert_eq!(*command.to_registers().unwrap(), *registers);
    }

    let [code, address, quantity, ..] = registers[..] else { return };
    let map = RegisterMap::new();
    let function = Function::from_code(code as u8);
    if let Some(Ok(block)) = function.map(|function| map.classify(function, address, quantity)) {
        assert!(block.offset() + usize::from(quantity) <= block.field().quantity().into());
        let records = block.records();
        match block.field() {
            Field::Fifo => assert_eq!(map.fifo(records.len()), Ok(block)),
            Field::Slots => assert_eq!(map.slots(records.start, records.len()), Ok(block)),
            _ => assert!(records.is_empty()),
        }
    }
});
