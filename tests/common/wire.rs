//! RTU frames made without the library.

use std::prelude::v1::*;

/// Bytes from hex, with or without spaces.
pub fn hex(text: &str) -> Vec<u8> {
    let digits = text.replace(' ', "");
    (0..digits.len())
        .step_by(2)
        .map(|at| u8::from_str_radix(&digits[at..at + 2], 16).unwrap())
        .collect()
}

/// Appends the CRC, computed bit by bit as in "Modbus over Serial Line".
pub fn with_crc(mut body: Vec<u8>) -> Vec<u8> {
    let crc = body.iter().fold(0xFFFF, |crc, &byte| {
        (0..8).fold(crc ^ u16::from(byte), |crc, _| (crc >> 1) ^ ((crc & 1) * 0xA001))
    });
    body.extend(crc.to_le_bytes());
    body
}

/// A frame from the hex of all but its CRC.
pub fn rtu(body: &str) -> Vec<u8> {
    with_crc(hex(body))
}
