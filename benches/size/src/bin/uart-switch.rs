//! A serial converter in UART switch mode.
#![no_std]
#![no_main]

use icpdas_can::IdFormat;
use icpdas_can::pair::SwitchSettings;

icpdas_can_size::serial_firmware!(SwitchSettings, SwitchSettings::new(IdFormat::Standard));
