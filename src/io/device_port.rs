//! A device model in place of a serial port.

use core::time::Duration;

use embedded_io::{ErrorKind, ErrorType, Read, ReadReady, Write, WriteReady};

use crate::device::{Reception, SerialDevice};
use crate::{Frame, Instant};

/// The UART of a [`SerialDevice`] as a port, to test host code in memory.
///
/// The test plays the bus, and time passes only when it [says so](Self::advance). A read or write
/// that a real port would wait for fails with `TimedOut`. The device holds 32 frames for the bus,
/// so poll them as they come.
///
/// ```
/// use icpdas_can::device::{SerialDevice, SerialSettings};
/// use icpdas_can::io::{DevicePort, Driver};
/// use icpdas_can::{Model, ascii::Codec};
///
/// let port = DevicePort::new(SerialDevice::new(SerialSettings::new(Model::I7530)?));
/// let mut can = Driver::new(port, Codec::new(Model::I7530)).at_line_start();
///
/// can.write_frame(&"123#11".parse()?)?;
/// assert_eq!(can.port_mut().poll_frame(), Some("123#11".parse()?));
///
/// can.port_mut().handle_frame(&"12345678#R6".parse()?);
/// assert_eq!(can.read_frame()?, "12345678#R6".parse()?);
/// assert!(can.read_frame().unwrap_err().is_timeout());
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
pub struct DevicePort {
    device: SerialDevice,
    now: Instant,
}

impl DevicePort {
    /// Makes the port of `device`, with its clock at zero.
    #[must_use]
    pub const fn new(device: SerialDevice) -> Self {
        Self { device, now: Instant::ZERO }
    }

    /// Returns the device, for its status and settings.
    #[must_use]
    pub const fn device(&self) -> &SerialDevice {
        &self.device
    }

    /// Returns the device, for its events or to inject a fault.
    pub const fn device_mut(&mut self) -> &mut SerialDevice {
        &mut self.device
    }

    /// Gives the device a frame from the bus.
    pub fn handle_frame(&mut self, frame: &Frame) -> Reception {
        self.device.handle_frame(self.now, frame)
    }

    /// Returns the next frame that the device has put on the bus.
    pub fn poll_frame(&mut self) -> Option<Frame> {
        self.device.poll_frame()
    }

    /// Lets time pass, as for a reboot or a timeout.
    pub fn advance(&mut self, time: Duration) {
        self.now += time;
        self.device.handle_timeout(self.now);
    }
}

/// A port must not say that it has moved no bytes.
const fn moved(len: usize, wanted: usize) -> Result<usize, ErrorKind> {
    if len == 0 && wanted > 0 { Err(ErrorKind::TimedOut) } else { Ok(len) }
}

impl ErrorType for DevicePort {
    type Error = ErrorKind;
}

impl Read for DevicePort {
    fn read(&mut self, out: &mut [u8]) -> Result<usize, ErrorKind> {
        moved(self.device.poll_bytes(out), out.len())
    }
}

impl Write for DevicePort {
    fn write(&mut self, bytes: &[u8]) -> Result<usize, ErrorKind> {
        let mut rest = bytes;
        self.device.handle_bytes(self.now, &mut rest);
        moved(bytes.len() - rest.len(), bytes.len())
    }

    fn flush(&mut self) -> Result<(), ErrorKind> {
        Ok(())
    }
}

/// The port is always ready, because no call on it ever blocks.
impl ReadReady for DevicePort {
    fn read_ready(&mut self) -> Result<bool, ErrorKind> {
        Ok(true)
    }
}

impl WriteReady for DevicePort {
    fn write_ready(&mut self) -> Result<bool, ErrorKind> {
        Ok(true)
    }
}
