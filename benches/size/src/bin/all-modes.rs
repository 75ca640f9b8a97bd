//! A serial converter whose mode is chosen at run time.
#![no_std]
#![no_main]

use icpdas_can::device::AnyMode;
use icpdas_can_size::script::LINES;

icpdas_can_size::serial_firmware!(I7530, AnyMode, Some(AnyMode::Normal), LINES);
