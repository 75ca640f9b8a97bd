//! The blocking and async drivers, on a port that may answer anything.

use core::hint::black_box;
use core::task::{Context, Poll, Waker};

use embedded_can::{blocking, nb};
use embedded_io::{ErrorKind, ErrorType, Read, ReadReady, Write, WriteReady};
use icpdas_can::Frame;
use icpdas_can::ascii::Command;
use icpdas_can::io::{AsyncReader, AsyncWriter, ConfigDriver, DevicePort, Driver, DriverError};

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

/// A future that is ready at once. That of `core` has a panic of its own.
fn ready<T: Copy>(result: T) -> impl Future<Output = T> {
    core::future::poll_fn(move |_| Poll::Ready(result))
}

impl embedded_io_async::Read for Port {
    fn read(&mut self, buffer: &mut [u8]) -> impl Future<Output = Result<usize, ErrorKind>> {
        ready(Read::read(self, buffer))
    }
}

impl embedded_io_async::Write for Port {
    fn write(&mut self, bytes: &[u8]) -> impl Future<Output = Result<usize, ErrorKind>> {
        ready(Write::write(self, bytes))
    }

    fn flush(&mut self) -> impl Future<Output = Result<(), ErrorKind>> {
        ready(Write::flush(self))
    }
}

/// Any `async fn` panics if it is polled after its end, and the optimiser must see that it is not.
/// So the port never waits, each call is polled once, and no two calls share an instance.
fn finish<T>(call: impl Future<Output = T>) -> Poll<T> {
    core::pin::pin!(call).poll(&mut Context::from_waker(Waker::noop()))
}

pub fn keep() {
    keep!(AsyncReader<Port>: new, at_line_start, codec, set_codec, port_mut, into_port);
    keep!(AsyncWriter<Port>: new, codec, set_codec, port_mut, into_port);
    keep_calls!(
        |reader: &mut AsyncReader<Port>| finish(async { reader.read_message().await }),
        |reader: &mut AsyncReader<Port>| finish(async { reader.read_frame().await }),
        |writer: &mut AsyncWriter<Port>, frame: &Frame| finish(async {
            writer.write_frame(frame).await
        }),
        |writer: &mut AsyncWriter<&mut Port>, command: &Command| finish(async {
            writer.write_command(command).await
        }),
    );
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
