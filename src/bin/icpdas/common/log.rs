//! Writes frames as `candump -L` does.

use std::io::{self, Write};

use icpdas_can::Frame;

pub fn write_frame(out: &mut impl Write, micros: u64, frame: &Frame) -> io::Result<()> {
    writeln!(out, "({:010}.{:06}) can0 {frame}", micros / 1_000_000, micros % 1_000_000)
}
