//! A serial converter in UART switch mode.
#![no_std]
#![no_main]

use icpdas_can::pair::SwitchSettings;
use icpdas_can_size::script::TRANSPARENT;

icpdas_can_size::serial_firmware!(
    I7530AMr,
    SwitchSettings,
    Some(SwitchSettings::default()),
    TRANSPARENT
);
