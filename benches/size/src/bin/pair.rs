//! A serial converter in pair connection mode.
#![no_std]
#![no_main]

use icpdas_can::IdFormat;
use icpdas_can::pair::PairSettings;

icpdas_can_size::serial_firmware!(PairSettings, PairSettings::new(IdFormat::Standard));
