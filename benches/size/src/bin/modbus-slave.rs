//! A serial converter as a Modbus slave.
#![no_std]
#![no_main]

use icpdas_can::device::SlaveSettings;

icpdas_can_size::serial_firmware!(SlaveSettings, SlaveSettings::new());
