//! What an emulator is to be, and where it serves.

use std::boxed::Box;
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr};
use std::string::{String, ToString};
use std::sync::Arc;
use std::{fmt, format, thread};

use super::Emulator;
use super::can_side::CanSide;
use super::ethernet::Ethernet;
use super::pair_link::{Dialler, PairRoute, Router};
use super::records::Records;
use super::serial::Serial;
use super::serve::{Alarm, Endpoint, Listener};
use super::station::{Shared, Station};
use crate::converter::{Connection, ErrorKind, Pace, Result};
use crate::device::{
    AnyMode, EthernetPairLink, EthernetSettings, ListenOnlyMode, NormalMode, SerialSettings,
    SerialSettingsError, SlaveSettings,
};
use crate::modbus::MasterTable;
use crate::pair::{PairSettings, SwitchSettings};
use crate::{Link, Model};

/// With a waiting bus, so many frames can be unread before it waits.
const UNREAD_FRAMES: usize = 1024;

/// An [`Emulator`] that has not started yet. It is made from a [`Model`], [`SerialSettings`] or
/// [`EthernetSettings`].
///
/// ```
/// use std::time::{Duration, Instant};
/// use icpdas_can::device::SerialSettings;
/// use icpdas_can::{Bitrate, Model, converter::Converter, emulator::Emulator};
///
/// let settings = SerialSettings::new(Model::I7565)?.with_bitrate(Bitrate::K10)?;
/// let emulator = Emulator::builder(settings).with_paced_bus(true).start()?;
/// let can = Converter::open(emulator.connection())?;
///
/// // This frame has 53 bits, and each takes a tenth of a millisecond.
/// let start = Instant::now();
/// can.send(&"000#".parse()?)?;
/// assert!(emulator.recv_timeout(Duration::from_secs(10))?.is_some());
/// assert!(start.elapsed() > Duration::from_millis(5));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[must_use]
pub struct Builder {
    settings: Result<Settings>,
    address: Option<SocketAddr>,
    config_port: Option<u16>,
    pty: bool,
    paced_uart: bool,
    paced_bus: bool,
    waiting_bus: bool,
    router: Option<Router>,
}

#[derive(Debug)]
enum Settings {
    Serial(Box<SerialSettings>),
    Ethernet(Box<EthernetSettings>),
    /// These models have no settings.
    Records(Model),
}

impl Builder {
    const fn new(settings: Result<Settings>) -> Self {
        Self {
            settings,
            address: None,
            config_port: None,
            pty: false,
            paced_uart: false,
            paced_bus: false,
            waiting_bus: false,
            router: None,
        }
    }

    fn serial(settings: Result<SerialSettings, SerialSettingsError>) -> Self {
        let settings = settings.map_err(|cause| ErrorKind::Unsupported.because(cause));
        Self::new(settings.map(|settings| Settings::Serial(Box::new(settings))))
    }

    /// Serves the UART or the data port at this address, in place of a free port of 127.0.0.1.
    /// Port 0 picks a free one.
    pub fn with_address(self, address: SocketAddr) -> Self {
        Self { address: Some(address), ..self }
    }

    /// Serves the commands of an I-7540D on this port, in place of a free one.
    pub fn with_config_port(self, port: u16) -> Self {
        Self { config_port: Some(port), ..self }
    }

    /// Serves the UART on a new pseudo-terminal, which programs open as a serial port. Linux, macOS
    /// and FreeBSD have those.
    pub fn with_pty(self, pty: bool) -> Self {
        Self { pty, ..self }
    }

    /// Makes each byte take the time of its bits on the UART. On a pty, bytes are also garbled
    /// while the client has set another speed.
    pub fn with_paced_uart(self, paced_uart: bool) -> Self {
        Self { paced_uart, ..self }
    }

    /// Makes each frame take the time of its [bits](crate::Frame::bits_on_bus) at the converter's
    /// present rate, and paces a serial model's UART as well.
    ///
    /// Both directions share the bus, and the lower ID wins. A host that sends faster than the bus
    /// overflows the converter's buffer, and a bus that is faster than the UART overflows its FIFO.
    /// An I-7565-H1, I-7565-H2 or ECAN-200-FD holds such a host back instead.
    pub fn with_paced_bus(self, paced_bus: bool) -> Self {
        Self { paced_bus, ..self }
    }

    /// Makes the converter, and so its host, wait while 1,024 frames have not been taken with
    /// [`recv_timeout`](Emulator::recv_timeout). None is then [dropped](super::Counts::dropped).
    pub fn with_waiting_bus(self, waiting_bus: bool) -> Self {
        Self { waiting_bus, ..self }
    }

    /// Lets an I-7540D open the pair link that its settings ask for, as a TCP client or over UDP.
    /// Without this it opens none, since any client can save any address there.
    ///
    /// `router` is asked at each start of the device. It says where the link really leads, or why
    /// there is to be none. At the first start, that is the error of [`start`](Self::start).
    pub fn with_pair_router(
        self,
        router: impl FnMut(EthernetPairLink) -> Result<PairRoute, String> + Send + 'static,
    ) -> Self {
        Self { router: Some(Box::new(router)), ..self }
    }

    /// Opens the ports, and starts the emulator's thread.
    ///
    /// # Errors
    ///
    /// Fails with [`Unsupported`](ErrorKind::Unsupported) if the model lacks something that was
    /// asked for, and with [`PortInUse`](ErrorKind::PortInUse) if a port is taken.
    pub fn start(self) -> Result<Emulator> {
        self.check()?;
        let wanted = self.address.unwrap_or((Ipv4Addr::LOCALHOST, 0).into());
        let pace = if self.paced_bus { Pace::Auto } else { Pace::Off };
        let reach = |model, at| Connection::new(model, &reachable(at)).map(|it| it.with_pace(pace));
        let mut can = CanSide::new(self.paced_bus);
        let (address, config_address);
        let station: Box<dyn Station> = match self.settings? {
            Settings::Serial(settings) => {
                let baud = settings.uart().baud();
                let port = if self.pty { Endpoint::pty(baud) } else { Endpoint::listen(wanted) }?;
                (address, config_address) = (port.place(), None);
                let plain = reach(settings.model(), &address)?;
                let is_paced = self.paced_uart || self.paced_bus;
                Box::new(Serial::new(*settings, port, is_paced, plain, &mut can))
            }
            Settings::Records(model) => {
                let port = if self.pty { Endpoint::pty(9600) } else { Endpoint::listen(wanted) }?;
                (address, config_address) = (port.place(), None);
                Box::new(Records::new(port, reach(model, &address)?, &mut can)?)
            }
            Settings::Ethernet(settings) => {
                let dialler = Dialler::new(self.router, &settings)?;
                let data = Listener::bind(wanted)?;
                let config = Listener::bind((wanted.ip(), self.config_port.unwrap_or(0)).into())?;
                (address, config_address) = (data.address.to_string(), Some(config.address));
                let plain = reach(settings.model(), &address)?;
                let plain = plain.with_config_port(config.address.port())?;
                Box::new(Ethernet::new(&settings, [data, config], dialler, plain, &mut can))
            }
        };
        let hold_at = if self.waiting_bus { UNREAD_FRAMES } else { usize::MAX };
        let shared = Arc::new(Shared::new(station.connection(), Alarm::new()?, hold_at));
        let model = station.connection().model();
        let served = Arc::clone(&shared);
        let thread = thread::Builder::new().name("icpdas-emulator".into());
        let thread = Some(thread.spawn(move || served.run(station, can))?);
        Ok(Emulator { shared, thread, model, address, config_address })
    }

    fn check(&self) -> Result<()> {
        let lacks =
            |model, what| Err(ErrorKind::Unsupported.because(format!("the {model} has no {what}")));
        match &self.settings {
            Ok(Settings::Serial(it)) if self.config_port.is_some() => {
                lacks(it.model(), "configuration port")
            }
            Ok(Settings::Ethernet(it)) if self.pty || self.paced_uart => {
                lacks(it.model(), "UART for frames, to pace or to serve on a pty")
            }
            Ok(Settings::Records(model)) if self.config_port.is_some() => {
                lacks(*model, "configuration port")
            }
            Ok(Settings::Records(model)) if self.paced_uart => lacks(*model, "UART to pace"),
            Ok(Settings::Records(model)) if self.pty && model.link() == Link::Ethernet => {
                lacks(*model, "serial port to serve on a pty")
            }
            _ if self.pty && self.address.is_some() => Err(ErrorKind::InvalidInput
                .because("an emulator serves on a pty or at an address, not both")),
            _ => Ok(()),
        }
    }
}

/// A port that listens on every address is reached on loopback.
fn reachable(place: &str) -> String {
    match place.parse() {
        Ok(SocketAddr::V4(any)) if any.ip().is_unspecified() => {
            format!("{}:{}", Ipv4Addr::LOCALHOST, any.port())
        }
        Ok(SocketAddr::V6(any)) if any.ip().is_unspecified() => {
            format!("[{}]:{}", Ipv6Addr::LOCALHOST, any.port())
        }
        _ => place.into(),
    }
}

impl fmt::Debug for Builder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Builder").field("settings", &self.settings).finish_non_exhaustive()
    }
}

/// The model with its factory settings.
impl From<Model> for Builder {
    fn from(model: Model) -> Self {
        if !model.has_lines() {
            return Self::new(Ok(Settings::Records(model)));
        } else if model.link() != Link::Ethernet {
            return Self::serial(SerialSettings::new(model));
        }
        EthernetSettings::new(model).map_or_else(|cause| Self::new(Err(cause.into())), Self::from)
    }
}

impl From<EthernetSettings> for Builder {
    fn from(settings: EthernetSettings) -> Self {
        Self::new(Ok(Settings::Ethernet(Box::new(settings))))
    }
}

impl From<SerialSettings> for Builder {
    fn from(settings: SerialSettings) -> Self {
        Self::serial(Ok(settings))
    }
}

macro_rules! from_settings_in_mode {
    ($($mode:ty => $as_any:expr),+) => {$(
        impl From<SerialSettings<$mode>> for Builder {
            fn from(settings: SerialSettings<$mode>) -> Self {
                let as_any: fn($mode) -> AnyMode = $as_any;
                let mode = as_any(Clone::clone(settings.mode()));
                Self::serial(settings.with_mode(mode))
            }
        }
    )+};
}
from_settings_in_mode!(
    NormalMode => |_| AnyMode::Normal,
    ListenOnlyMode => |_| AnyMode::ListenOnly,
    PairSettings => AnyMode::Pair,
    SwitchSettings => AnyMode::UartSwitch,
    SlaveSettings => AnyMode::ModbusSlave,
    MasterTable => AnyMode::ModbusMaster
);
