//! A serial converter as a Modbus master.
#![no_std]
#![no_main]

use icpdas_can::modbus::MasterTable;

icpdas_can_size::serial_firmware!(MasterTable, MasterTable::new());
