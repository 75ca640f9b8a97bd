//! A serial converter in listen-only mode.
#![no_std]
#![no_main]

use icpdas_can::device::ListenOnlyMode;
use icpdas_can_size::script::{Step, frame};

const SCRIPT: &[Step] = &[
    Step::FromHost(b"t1230\rS\r"),
    Step::ToHost(b"!40000000\r"),
    Step::FromBus(frame(0x321, &[0xCC])),
    Step::ToHost(b"t3211CC\r"),
];

icpdas_can_size::serial_firmware!(Tm7530, ListenOnlyMode, Some(ListenOnlyMode), SCRIPT);
