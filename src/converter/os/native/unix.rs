//! A serial port on Linux, macOS and FreeBSD.

use std::net::Shutdown;
use std::os::unix::net::UnixStream;
use std::string::String;
use std::time::Duration;
use std::{format, io};

use rustix::event::{PollFd, PollFlags, poll};
use rustix::fs::{FlockOperation, Mode, OFlags, flock};
use rustix::io::Errno;
use rustix::termios::{self, ControlModes, InputModes, OptionalActions};

use super::{BLOCK_TIME, make_raw, open_error, raise_rts_and_dtr};
use crate::converter::Result;
use crate::converter::engine::Dial;
use crate::{DataBits, Parity, UartSettings};

/// For a faster speed, `serial2` makes a call that the ptys of macOS lack.
const FASTEST_PTY: u32 = if cfg!(target_os = "macos") { 230_400 } else { u32::MAX };

/// UART settings as `serial2` takes them.
#[derive(Clone, Copy)]
pub(crate) struct Settings {
    uart: UartSettings,
    fastest: u32,
}

impl serial2::IntoSettings for Settings {
    fn apply_to_settings(self, settings: &mut serial2::Settings) -> io::Result<()> {
        make_raw(settings, self.uart)?;
        settings.set_baud_rate(self.uart.baud().min(self.fastest))?;
        let termios = settings.as_termios_mut();
        // A character with a parity or framing error is then read as NUL, which spoils its line.
        termios.c_iflag |= InputModes::INPCK.bits();
        termios.c_iflag &= !InputModes::IGNPAR.bits();
        // Without `CLOCAL`, noise on the carrier detect line hangs the port up.
        termios.c_cflag |= (ControlModes::CLOCAL | ControlModes::CREAD).bits();
        // An earlier program may have left the parity bit fixed.
        #[cfg(target_os = "linux")]
        {
            termios.c_cflag &= !ControlModes::CMSPAR.bits();
        }
        Ok(())
    }
}

/// The sole right to a serial port, for blocking calls from several threads.
pub(crate) struct Serial {
    pub(super) port: serial2::SerialPort,
    is_pty: bool,
    /// Wakes a read or a write that waits: shutting the first socket down makes the second readable.
    alarm: (UnixStream, UnixStream),
}

impl Serial {
    /// Opens the port for this program alone. The timeout is not used, since no write blocks.
    pub(crate) fn open(path: &str, dial: &Dial) -> Result<Self> {
        Self::open_with(path, dial, |_| Ok(())).map(|(serial, ())| serial)
    }

    /// Lets `open_again` have the port once it is ours, and before others are locked out.
    pub(crate) fn open_with<P>(
        path: &str,
        &Dial { uart, modem_lines, .. }: &Dial,
        open_again: impl Fn(Settings) -> io::Result<P>,
    ) -> Result<(Self, P)> {
        let opened = uninterrupted(|| {
            // The settings of a port that is in use stay as they are.
            let serial = Self::claim(path)?;
            let again = open_again(serial.settings(uart))?;
            serial.set_uart(uart)?;
            if modem_lines {
                raise_rts_and_dtr(&serial.port);
            }
            // A pty would stay locked after a program that was killed.
            if !serial.is_pty {
                termios::ioctl_tiocexcl(&serial.port)?;
            }
            Ok((serial, again))
        });
        opened.map_err(|cause| open_error(path, &cause))
    }

    fn claim(path: &str) -> io::Result<Self> {
        let flags = OFlags::RDWR | OFlags::NONBLOCK | OFlags::NOCTTY | OFlags::CLOEXEC;
        let file = rustix::fs::open(path, flags, Mode::empty())?;
        if !termios::isatty(&file) {
            return Err(io::ErrorKind::NotFound.into());
        }
        flock(&file, FlockOperation::NonBlockingLockExclusive)?;
        let real_path = std::fs::canonicalize(path)?;
        let is_pty = ["/dev/pts/", "/dev/ttys"]
            .iter()
            .any(|start| real_path.to_string_lossy().starts_with(start));
        Ok(Self { alarm: UnixStream::pair()?, port: file.into(), is_pty })
    }

    fn settings(&self, uart: UartSettings) -> Settings {
        // A pty refuses all but 8 data bits without parity.
        let plain = uart.with_data_bits(DataBits::Eight).with_parity(Parity::None);
        if self.is_pty {
            Settings { uart: plain, fastest: FASTEST_PTY }
        } else {
            Settings { uart, fastest: u32::MAX }
        }
    }

    /// Waits until what was written has gone out at the old settings.
    pub(crate) fn set_uart(&self, uart: UartSettings) -> io::Result<()> {
        uninterrupted(|| self.apply(self.settings(uart)))
    }

    fn apply(&self, wanted: Settings) -> io::Result<()> {
        let mut settings = self.port.get_configuration()?;
        serial2::IntoSettings::apply_to_settings(wanted, &mut settings)?;
        self.port.set_configuration(&settings)?;
        if wanted.uart.baud() > wanted.fastest {
            let mut settings = termios::tcgetattr(&self.port)?;
            settings.set_speed(wanted.uart.baud())?;
            termios::tcsetattr(&self.port, OptionalActions::Now, &settings)?;
        }
        Ok(())
    }

    /// Fails with `Interrupted` if nothing has come.
    pub(crate) fn read(&self, block: &mut [u8], wait: Option<Duration>) -> io::Result<usize> {
        self.wait_for(PollFlags::IN, wait)?;
        match rustix::io::read(&self.port, block) {
            Err(Errno::AGAIN) => Err(io::ErrorKind::Interrupted.into()),
            read => Ok(read?),
        }
    }

    /// Fails with `Interrupted` if the port had no room, once it has waited for some.
    pub(crate) fn write(&self, bytes: &[u8]) -> io::Result<usize> {
        match rustix::io::write(&self.port, bytes) {
            Ok(0) | Err(Errno::AGAIN) => self.wait_for(PollFlags::OUT, Some(BLOCK_TIME))?,
            written => return Ok(written?),
        }
        Err(io::ErrorKind::Interrupted.into())
    }

    fn wait_for(&self, event: PollFlags, wait: Option<Duration>) -> io::Result<()> {
        let mut sources =
            [PollFd::new(&self.port, event), PollFd::new(&self.alarm.1, PollFlags::IN)];
        poll(&mut sources, wait.and_then(|wait| wait.try_into().ok()).as_ref())?;
        if sources[0].revents().is_empty() {
            Err(io::ErrorKind::Interrupted.into())
        } else {
            Ok(())
        }
    }

    /// Wakes the calls that wait, and with `discard` throws away what has not been sent.
    pub(crate) fn stop(&self, discard: bool) {
        if discard {
            let _ = self.port.discard_output_buffer();
        }
        let _ = self.alarm.0.shutdown(Shutdown::Both);
    }
}

impl Drop for Serial {
    fn drop(&mut self) {
        let _ = termios::ioctl_tiocnxcl(&self.port);
        // A child that is being started may hold a copy of the descriptor for a moment.
        let _ = flock(&self.port, FlockOperation::Unlock);
    }
}

/// Repeats a call that a signal has interrupted.
fn uninterrupted<T>(call: impl Fn() -> io::Result<T>) -> io::Result<T> {
    loop {
        match call() {
            Err(cause) if cause.kind() == io::ErrorKind::Interrupted => {}
            result => return result,
        }
    }
}

/// The name of the group that owns a file, or else its number.
pub(super) fn group_of(path: &str) -> Option<String> {
    let number = format!("{}", rustix::fs::stat(path).ok()?.st_gid);
    let groups = std::fs::read_to_string("/etc/group").unwrap_or_default();
    let entry = groups.lines().find(|entry| entry.split(':').nth(2) == Some(&number));
    Some(entry.and_then(|entry| entry.split(':').next()).map_or(number, String::from))
}

#[cfg(test)]
mod tests {
    use rustix::pty::{OpenptFlags, grantpt, openpt, ptsname, unlockpt};

    use super::*;

    #[test]
    fn a_pty_gets_a_speed_that_serial2_must_not_be_asked_for() {
        let pty = openpt(OpenptFlags::RDWR | OpenptFlags::NOCTTY).unwrap();
        grantpt(&pty).and_then(|()| unlockpt(&pty)).unwrap();
        let path = ptsname(&pty, std::vec::Vec::new()).unwrap();
        let serial = Serial::claim(path.to_str().unwrap()).unwrap();
        let uart = UartSettings::new(921_600).unwrap();
        serial.apply(Settings { uart, fastest: 230_400 }).unwrap();
        assert_eq!(termios::tcgetattr(&serial.port).unwrap().output_speed(), 921_600);
    }
}
