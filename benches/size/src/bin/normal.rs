//! A serial converter in normal mode.
#![no_std]
#![no_main]

use icpdas_can::device::NormalMode;

icpdas_can_size::serial_firmware!(NormalMode, NormalMode);
