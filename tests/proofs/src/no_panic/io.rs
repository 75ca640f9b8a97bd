//! The `embedded-io` drivers, on a port that may answer anything.

use core::hint::black_box;

use embedded_can::{blocking, nb};
use embedded_io::{ErrorKind, ErrorType, Read, ReadReady, Write, WriteReady};
use icpdas_can::Frame;
use icpdas_can::io::{ConfigDriver, DevicePort, Driver, DriverError};

struct Port;

impl ErrorType for Port {
    type Error = ErrorKind;
}

impl Read for Port {
    fn read(&mut self, buffer: &mut [u8]) -> Result<usize, ErrorKind> {
        black_box(Ok(black_box(buffer).len()))
    }
}

impl Write for Port {
    fn write(&mut self, bytes: &[u8]) -> Result<usize, ErrorKind> {
        black_box(Ok(black_box(bytes).len()))
    }

    fn flush(&mut self) -> Result<(), ErrorKind> {
        black_box(Ok(()))
    }
}

impl ReadReady for Port {
    fn read_ready(&mut self) -> Result<bool, ErrorKind> {
        black_box(Ok(true))
    }
}

impl WriteReady for Port {
    fn write_ready(&mut self) -> Result<bool, ErrorKind> {
        black_box(Ok(true))
    }
}

pub fn keep() {
    keep!(Driver<Port>: new, at_line_start, codec, set_codec, port, port_mut, into_port,
        read_message, read_frame, write_frame, write_command);
    keep!(DriverError<ErrorKind>: is_timeout, is_transient);
    keep!(ConfigDriver<Port>: new, into_port, request, apply);
    keep!(DevicePort: new, device, device_mut, handle_frame, poll_frame, advance, read, write);
    keep_calls!(
        |driver: &mut Driver<Port>| blocking::Can::receive(driver),
        |driver: &mut Driver<Port>, frame: &Frame| blocking::Can::transmit(driver, frame),
        |driver: &mut Driver<Port>| nb::Can::receive(driver),
        |driver: &mut Driver<Port>, frame: &Frame| nb::Can::transmit(driver, frame),
    );
}
