//! Writes frames as `candump -L` does. CAN ports 1 and 2 are the interfaces `can0` and `can1`.

use std::fmt::Display;
use std::io::{self, Write};

use icpdas_can::CanPort;

pub fn write_on_port(
    out: &mut impl Write,
    micros: u64,
    port: CanPort,
    frame: &impl Display,
) -> io::Result<()> {
    let (seconds, micros) = (micros / 1_000_000, micros % 1_000_000);
    writeln!(out, "({seconds:010}.{micros:06}) {} {frame}", interface_of(port))
}

pub fn interface_of(port: CanPort) -> &'static str {
    if port == CanPort::Can1 { "can0" } else { "can1" }
}

/// The port that a log's interface stands for. Any but `can1` is port 1.
pub fn port_of(interface: Option<&str>) -> CanPort {
    if interface.is_some_and(|name| name.eq_ignore_ascii_case("can1")) {
        CanPort::Can2
    } else {
        CanPort::Can1
    }
}
