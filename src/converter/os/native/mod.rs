//! Serial ports and sockets on Linux, macOS, FreeBSD and Windows.

pub(crate) mod socket;
#[cfg_attr(unix, path = "unix.rs")]
#[cfg_attr(windows, path = "windows.rs")]
mod system;

use std::string::String;
use std::time::Duration;
use std::vec::Vec;
use std::{format, io};

pub(crate) use system::Serial;

use crate::converter::{Error, ErrorKind};
use crate::{DataBits, Parity, StopBits, UartSettings};

/// The longest wait of a call that nothing is sure to wake.
const BLOCK_TIME: Duration = Duration::from_millis(50);

/// Returns the names of this computer's serial ports, in order. There are none if they cannot be
/// listed.
#[must_use]
pub fn serial_ports() -> Vec<String> {
    let ports = serial2::SerialPort::available_ports().unwrap_or_default();
    let mut names: Vec<String> = ports.iter().map(|port| port.to_string_lossy().into()).collect();
    names.sort();
    names
}

fn make_raw(settings: &mut serial2::Settings, uart: UartSettings) -> io::Result<()> {
    settings.set_raw();
    settings.set_stop_bits(match uart.stop_bits() {
        StopBits::One => serial2::StopBits::One,
        StopBits::Two => serial2::StopBits::Two,
    });
    if uart.data_bits() == DataBits::Seven {
        settings.set_char_size(serial2::CharSize::Bits7);
    }
    settings.set_parity(match uart.parity() {
        Parity::None => serial2::Parity::None,
        Parity::Odd => serial2::Parity::Odd,
        Parity::Even => serial2::Parity::Even,
    });
    settings.set_baud_rate(uart.baud())
}

/// Some adapters take their power from these lines. A port that lacks them still works.
fn raise_rts_and_dtr(port: &serial2::SerialPort) {
    let _ = port.set_rts(true);
    let _ = port.set_dtr(true);
}

impl Serial {
    /// Sets DTR again afterwards, since the USB driver of Windows is said to send RTS only with it.
    pub(crate) fn set_rts(&self, is_on: bool) -> io::Result<()> {
        loop {
            match self.port.set_rts(is_on).and_then(|()| self.port.set_dtr(true)) {
                Err(cause) if cause.kind() == io::ErrorKind::Interrupted => {}
                result => return result,
            }
        }
    }

    pub(crate) fn discard_input(&self) {
        let _ = self.port.discard_input_buffer();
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
            let group = system::group_of(path).unwrap_or_else(|| "dialout".into());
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
