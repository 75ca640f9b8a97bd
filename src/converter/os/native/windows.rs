//! A serial port on Windows, which gives it to one program at a time.

use std::string::String;
use std::time::Duration;
use std::{io, thread};

use serial2::os::windows::CommTimeouts;

use super::{BLOCK_TIME, make_raw, open_error, raise_rts_and_dtr};
use crate::UartSettings;
use crate::converter::engine::Dial;
use crate::converter::{Result, os};

// The flags of a `DCB` that `serial2` has no call for.
const DTR_CONTROL_ENABLE: u32 = 1 << 4;
const ERROR_CHAR: u32 = 1 << 10;
const RTS_CONTROL_ENABLE: u32 = 1 << 12;
const ABORT_ON_ERROR: u32 = 1 << 14;

/// A write cannot be cancelled, so it is kept short. It still holds any Modbus message whole.
const WRITE_BYTES: usize = 512;

fn configured(
    mut settings: serial2::Settings,
    uart: UartSettings,
    raises_lines: bool,
) -> io::Result<serial2::Settings> {
    let lines_on = if raises_lines { u32::MAX } else { settings.as_raw_dbc()._bitfield };
    make_raw(&mut settings, uart)?;
    let state = settings.as_raw_dbc_mut();
    // `set_raw` has turned both lines off.
    state._bitfield |= lines_on & (DTR_CONTROL_ENABLE | RTS_CONTROL_ENABLE);
    // A character with a parity error is then read as NUL, which spoils its line.
    state._bitfield |= ERROR_CHAR;
    state.ErrorChar = 0;
    // With it, one bad character would abort every later read and write.
    state._bitfield &= !ABORT_ON_ERROR;
    Ok(settings)
}

/// A serial port for blocking calls from several threads.
pub(crate) struct Serial {
    pub(super) port: serial2::SerialPort,
}

impl Serial {
    /// A write gets `timeout` beside its time on the wire.
    pub(crate) fn open(
        path: &str,
        &Dial { uart, timeout, modem_lines, .. }: &Dial,
    ) -> Result<Self> {
        let open = || {
            // `serial2` adds the prefix of a device itself.
            let prefixes = [r"\\.\", r"\\?\", "//./"];
            let name = prefixes.iter().find_map(|prefix| path.strip_prefix(prefix));
            let settings = |old| configured(old, uart, modem_lines);
            let mut port = serial2::SerialPort::open(name.unwrap_or(path), settings)?;
            port.set_read_timeout(BLOCK_TIME)?;
            port.set_write_timeout(timeout)?;
            if modem_lines {
                raise_rts_and_dtr(&port);
            }
            let serial = Self { port };
            serial.allow_wire_time(uart).map(|()| serial)
        };
        open().map_err(|cause| open_error(path, &cause))
    }

    pub(crate) fn set_uart(&self, uart: UartSettings) -> io::Result<()> {
        self.port.set_configuration(&configured(self.port.get_configuration()?, uart, true)?)?;
        self.allow_wire_time(uart)
    }

    fn allow_wire_time(&self, uart: UartSettings) -> io::Result<()> {
        self.port.set_windows_timeouts(&CommTimeouts {
            write_total_timeout_multiplier: uart.character_micros().div_ceil(1000),
            ..self.port.get_windows_timeouts()?
        })
    }

    /// Fails with `Interrupted` if nothing has come, which can be before a long `wait` is over.
    /// Only a caller that has no other thread on the port may give one.
    pub(crate) fn read(&self, block: &mut [u8], wait: Option<Duration>) -> io::Result<usize> {
        if let Some(wait) = wait {
            let millis = wait.min(BLOCK_TIME).as_micros().div_ceil(1000).max(1);
            self.port.set_windows_timeouts(&CommTimeouts {
                read_total_timeout_constant: millis as u32,
                ..self.port.get_windows_timeouts()?
            })?;
        }
        match self.port.read(block) {
            Err(cause) if os::is_idle(&cause) => {
                // That is a driver's own timeout, which may come at once.
                if cause.raw_os_error().is_some() {
                    thread::sleep(os::RETRY_TIME);
                }
                Err(io::ErrorKind::Interrupted.into())
            }
            read => read,
        }
    }

    /// A write that runs out of time is a failure. Drivers do not say reliably how much of it has
    /// gone out, so any way of going on could send a frame twice.
    pub(crate) fn write(&self, bytes: &[u8]) -> io::Result<usize> {
        let piece = bytes.get(..WRITE_BYTES).unwrap_or(bytes);
        match self.port.write(piece) {
            Ok(len) if len == piece.len() => Ok(len),
            Err(cause) if !os::is_idle(&cause) => Err(cause),
            _ => Err(io::Error::other("the port has not taken a write in time")),
        }
    }

    /// With `discard`, throws away what has not been sent. A reader wakes by itself.
    pub(crate) fn stop(&self, discard: bool) {
        if discard {
            let _ = self.port.discard_output_buffer();
        }
    }
}

pub(super) fn group_of(_: &str) -> Option<String> {
    None
}
