//! A serial converter as a Modbus master.
#![no_std]
#![no_main]

use core::time::Duration;

use icpdas_can::StandardId;
use icpdas_can::modbus::{Function, MasterTable, ReadCommand, ResponseFrame, UnitId, WriteCommand};
use icpdas_can_size::script::{Step, frame};

/// Room for 16 reads, 32 response frames and 32 writes.
type Table = MasterTable<16, 32, 32>;

const SCRIPT: &[Step] = &[
    // The master reads a register, while a frame asks it to write another.
    Step::ToHost(b"\x01\x04\x00\x00\x00\x01\x31\xCA"),
    Step::FromBus(frame(0x200, &[0x12, 0x34])),
    Step::FromHost(b"\x01\x04\x02\xBE\xEF\x89\x1C"),
    Step::ToHost(b"\x01\x10\x00\x05\x00\x01\x02\x12\x34\xAB\x72"),
    Step::FromHost(b"\x01\x10\x00\x05\x00\x01\x11\xC8"),
    Step::ToBus(frame(0x1B0, &[0xBE, 0xEF])),
];

fn table() -> Option<Table> {
    let (unit, trigger) = (UnitId::FACTORY, StandardId::new(0x200)?);
    let read = ReadCommand::new(unit, Function::ReadInputRegisters, 0, 1).ok()?;
    let response = ResponseFrame::new(StandardId::new(0x1B0)?, 0, 2).ok()?;
    let write = WriteCommand::new(trigger, unit, Function::WriteMultipleRegisters, 5, 1).ok()?;
    let mut table = Table::new_sized();
    table = table.with_read(read).ok()?;
    table = table.with_response(response).ok()?;
    table = table.with_write(write).ok()?;
    table.with_response_interval(Some(Duration::from_millis(200))).ok()
}

icpdas_can_size::serial_firmware!(I7530AMr, Table, table(), SCRIPT);
