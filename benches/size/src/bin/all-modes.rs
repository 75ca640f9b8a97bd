//! A serial converter whose mode is chosen at run time.
#![no_std]
#![no_main]

use icpdas_can::device::AnyMode;

icpdas_can_size::serial_firmware!(AnyMode, AnyMode::Normal);
