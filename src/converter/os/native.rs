//! Serial ports and socket options on Linux, macOS, FreeBSD and Windows.

use std::string::String;
use std::time::Duration;
use std::vec::Vec;
use std::{format, io};

use socket2::{SockRef, TcpKeepalive};

use crate::converter::{Error, ErrorKind, Result};
use crate::{DataBits, Parity, StopBits, UartSettings};

/// The longest that a serial port's own calls block, and so hold up its closing.
const BLOCK_TIME: Duration = Duration::from_millis(50);
/// Keeps frames in our queue, where they can be counted, and not in the operating system's.
const SEND_BUFFER_BYTES: usize = 16 * 1024;

/// Returns the names of this computer's serial ports, in order. There are none if they cannot be
/// listed.
#[must_use]
pub fn serial_ports() -> Vec<String> {
    let ports = serial2::SerialPort::available_ports().unwrap_or_default();
    let mut names: Vec<String> = ports.iter().map(|port| port.to_string_lossy().into()).collect();
    names.sort();
    names
}

/// Sets a socket up for short messages. A socket that refuses an option still works.
pub(crate) fn tune<'a, T>(socket: &'a T, timeout: Duration)
where
    SockRef<'a>: From<&'a T>,
{
    let socket = SockRef::from(socket);
    let _ = socket.set_tcp_nodelay(true);
    let _ = socket.set_send_buffer_size(SEND_BUFFER_BYTES);
    // Where no status can be asked, only this finds a peer that was switched off.
    let second = Duration::from_secs(1);
    let probes = TcpKeepalive::new().with_time(timeout.max(second)).with_interval(second);
    let _ = socket.set_tcp_keepalive(&probes);
}

/// Makes closing the socket throw away what it has not sent.
pub(crate) fn discard_on_close<'a, T>(socket: &'a T)
where
    SockRef<'a>: From<&'a T>,
{
    let _ = SockRef::from(socket).set_linger(Some(Duration::ZERO));
}

/// UART settings as `serial2` takes them.
#[derive(Clone, Copy)]
pub(crate) struct Settings {
    uart: UartSettings,
    is_pty: bool,
}

impl serial2::IntoSettings for Settings {
    fn apply_to_settings(self, settings: &mut serial2::Settings) -> io::Result<()> {
        settings.set_raw();
        settings.set_stop_bits(match self.uart.stop_bits() {
            StopBits::One => serial2::StopBits::One,
            StopBits::Two => serial2::StopBits::Two,
        });
        // A pty refuses all but 8 data bits without parity.
        if !self.is_pty {
            if self.uart.data_bits() == DataBits::Seven {
                settings.set_char_size(serial2::CharSize::Bits7);
            }
            settings.set_parity(match self.uart.parity() {
                Parity::None => serial2::Parity::None,
                Parity::Odd => serial2::Parity::Odd,
                Parity::Even => serial2::Parity::Even,
            });
        }
        settings.set_baud_rate(self.uart.baud())
    }
}

impl Settings {
    pub(crate) fn applied_to(
        self,
        present: io::Result<serial2::Settings>,
    ) -> io::Result<serial2::Settings> {
        let mut settings = present?;
        serial2::IntoSettings::apply_to_settings(self, &mut settings).map(|()| settings)
    }
}

/// The sole right to a serial port. Windows gives it to whoever opens one.
pub(crate) struct Claim {
    #[cfg(unix)]
    file: std::os::fd::OwnedFd,
    is_pty: bool,
}

impl Claim {
    /// Calls `open` once the port is ours, so that the settings of a port in use stay as they are.
    pub(crate) fn open<P>(
        path: &str,
        uart: UartSettings,
        open: impl FnOnce(&str, Settings) -> io::Result<P>,
    ) -> Result<(P, Self)> {
        let opened = Self::take(path).and_then(|claim| {
            // `serial2` adds this prefix of Windows itself.
            let port = open(path.trim_start_matches(r"\\.\"), claim.settings(uart))?;
            // A pty would stay locked after a program that was killed.
            #[cfg(unix)]
            if !claim.is_pty {
                rustix::termios::ioctl_tiocexcl(&claim.file)?;
            }
            Ok((port, claim))
        });
        opened.map_err(|cause| open_error(path, &cause))
    }

    pub(crate) const fn settings(&self, uart: UartSettings) -> Settings {
        Settings { uart, is_pty: self.is_pty }
    }

    #[cfg(unix)]
    fn take(path: &str) -> io::Result<Self> {
        use rustix::fs::{FlockOperation, Mode, OFlags};
        let flags = OFlags::RDWR | OFlags::NONBLOCK | OFlags::NOCTTY | OFlags::CLOEXEC;
        let file = rustix::fs::open(path, flags, Mode::empty())?;
        if !rustix::termios::isatty(&file) {
            return Err(io::ErrorKind::NotFound.into());
        }
        rustix::fs::flock(&file, FlockOperation::NonBlockingLockExclusive)?;
        let real_path = std::fs::canonicalize(path)?;
        let is_pty = ["/dev/pts/", "/dev/ttys"]
            .iter()
            .any(|start| real_path.to_string_lossy().starts_with(start));
        Ok(Self { file, is_pty })
    }

    #[cfg(windows)]
    #[allow(clippy::unnecessary_wraps, reason = "it can fail on Unix")]
    fn take(_: &str) -> io::Result<Self> {
        Ok(Self { is_pty: false })
    }
}

#[cfg(unix)]
impl Drop for Claim {
    fn drop(&mut self) {
        let _ = rustix::termios::ioctl_tiocnxcl(&self.file);
        // A child that is being started may hold a copy of the descriptor for a moment.
        let _ = rustix::fs::flock(&self.file, rustix::fs::FlockOperation::Unlock);
    }
}

fn open_error(path: &str, cause: &io::Error) -> Error {
    use io::ErrorKind::{IsADirectory, NotFound, PermissionDenied, ResourceBusy, WouldBlock};
    let in_use = || {
        (
            ErrorKind::PortInUse,
            "it is in use; check which program has it open, this one included".into(),
        )
    };
    let (kind, why): (_, String) = match cause.kind() {
        NotFound | IsADirectory => {
            let others = match serial_ports().join(", ") {
                none if none.is_empty() => {
                    "this computer has none; is the adapter plugged in?".into()
                }
                names => format!("this computer has {names}"),
            };
            (ErrorKind::NoSuchPort, format!("no such serial port; {others}"))
        }
        ResourceBusy | WouldBlock => in_use(),
        PermissionDenied if cfg!(windows) => in_use(),
        PermissionDenied => {
            let group = group_of(path).unwrap_or_else(|| "dialout".into());
            let advice = format!("`sudo usermod -aG {group} $USER`, and log in again");
            (
                ErrorKind::PermissionDenied,
                format!("permission denied; join the group {group} with {advice}"),
            )
        }
        _ => (ErrorKind::Other, format!("{cause}")),
    };
    kind.because(format!("cannot connect to {path}: {why}"))
}

/// The name of the group that owns a file, or else its number.
#[cfg(unix)]
fn group_of(path: &str) -> Option<String> {
    let number = format!("{}", rustix::fs::stat(path).ok()?.st_gid);
    let groups = std::fs::read_to_string("/etc/group").unwrap_or_default();
    let entry = groups.lines().find(|entry| entry.split(':').nth(2) == Some(&number));
    Some(entry.and_then(|entry| entry.split(':').next()).map_or(number, String::from))
}

#[cfg(windows)]
fn group_of(_: &str) -> Option<String> {
    None
}

/// A serial port for blocking calls from several threads.
pub(crate) struct Serial {
    port: serial2::SerialPort,
    claim: Claim,
    /// Shutting the first down wakes a reader that polls the second.
    #[cfg(unix)]
    alarm: (std::os::unix::net::UnixStream, std::os::unix::net::UnixStream),
}

impl Serial {
    pub(crate) fn open(path: &str, uart: UartSettings) -> Result<Self> {
        let (port, claim) = Claim::open(path, uart, |path, settings| {
            let mut port = serial2::SerialPort::open(path, settings)?;
            port.set_read_timeout(BLOCK_TIME)?;
            port.set_write_timeout(BLOCK_TIME)?;
            Ok(port)
        })?;
        #[cfg(unix)]
        let alarm =
            std::os::unix::net::UnixStream::pair().map_err(|cause| open_error(path, &cause))?;
        Ok(Self {
            port,
            claim,
            #[cfg(unix)]
            alarm,
        })
    }

    /// Fails with `Interrupted` if nothing has come, which on Windows can be before `wait` is over.
    #[cfg_attr(windows, allow(unused_variables))]
    pub(crate) fn read(&self, block: &mut [u8], wait: Option<Duration>) -> io::Result<usize> {
        #[cfg(unix)]
        {
            use rustix::event::{PollFd, PollFlags, poll};
            let mut sources =
                [PollFd::new(&self.port, PollFlags::IN), PollFd::new(&self.alarm.1, PollFlags::IN)];
            poll(&mut sources, wait.and_then(|wait| wait.try_into().ok()).as_ref())?;
            if sources[0].revents().is_empty() {
                return Err(io::ErrorKind::Interrupted.into());
            }
        }
        interrupted_if_idle(self.port.read(block))
    }

    /// Fails with `Interrupted` if the port has taken nothing for a while.
    pub(crate) fn write(&self, bytes: &[u8]) -> io::Result<usize> {
        match interrupted_if_idle(self.port.write(bytes)) {
            // That is a timeout on Windows.
            Ok(0) => Err(io::ErrorKind::Interrupted.into()),
            written => written,
        }
    }

    pub(crate) fn set_uart(&self, uart: UartSettings) -> io::Result<()> {
        self.port.set_configuration(
            &self.claim.settings(uart).applied_to(self.port.get_configuration())?,
        )
    }

    /// Wakes a reader, and with `discard` throws away what has not been sent.
    pub(crate) fn stop(&self, discard: bool) {
        if discard {
            let _ = self.port.discard_output_buffer();
        }
        #[cfg(unix)]
        let _ = self.alarm.0.shutdown(std::net::Shutdown::Both);
    }
}

fn interrupted_if_idle(result: io::Result<usize>) -> io::Result<usize> {
    result.map_err(|cause| match cause.kind() {
        io::ErrorKind::TimedOut | io::ErrorKind::WouldBlock => io::ErrorKind::Interrupted.into(),
        _ => cause,
    })
}
