//! A serial converter as a Modbus slave.
#![no_std]
#![no_main]

use icpdas_can::device::SlaveSettings;
use icpdas_can_size::script::{Step, frame};

const SCRIPT: &[Step] = &[
    // Function 16 writes a frame to the transmit registers.
    Step::FromHost(
        b"\x01\x10\x00\x00\x00\x07\x0E\x00\x01\x00\x00\x01\x23\
          \xAA\x00\x00\x00\x00\x00\x00\x00\x51\x1D",
    ),
    Step::ToHost(b"\x01\x10\x00\x00\x00\x07\x81\xCB"),
    Step::ToBus(frame(0x123, &[0xAA])),
    // Function 04 reads a record from the FIFO. Its reply is checked as far as the data.
    Step::FromBus(frame(0x321, &[0xBB])),
    Step::FromHost(b"\x01\x04\x00\x00\x00\x09\x30\x0C"),
    Step::ToHost(b"\x01\x04\x12\x00\x01\x00\x00\x03\x21\xBB"),
];

icpdas_can_size::serial_firmware!(I7530AMr, SlaveSettings, Some(SlaveSettings::new()), SCRIPT);
