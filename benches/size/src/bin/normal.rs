//! A serial converter in normal mode.
#![no_std]
#![no_main]

use icpdas_can::device::NormalMode;
use icpdas_can_size::script::LINES;

icpdas_can_size::serial_firmware!(I7530, NormalMode, Some(NormalMode), LINES);
