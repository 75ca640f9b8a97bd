//! A serial converter in pair connection mode.
#![no_std]
#![no_main]

use icpdas_can::pair::PairSettings;
use icpdas_can_size::script::TRANSPARENT;

icpdas_can_size::serial_firmware!(I7530, PairSettings, Some(PairSettings::default()), TRANSPARENT);
