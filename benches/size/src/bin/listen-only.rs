//! A serial converter in listen-only mode.
#![no_std]
#![no_main]

use icpdas_can::device::ListenOnlyMode;

icpdas_can_size::serial_firmware!(ListenOnlyMode, ListenOnlyMode);
