//! Which converter, where, and how it is set up.

mod address;
mod pace;
mod ports;
mod readers;
mod text;

use std::format;
use std::time::Duration;

pub(super) use address::Address;
pub use pace::Pace;
use ports::PortKeys;

use super::engine::{Job, Task};
use super::{Change, ErrorKind, Result};
use crate::ascii::config::CONFIG_PORT;
use crate::ascii::{Codec, Command};
use crate::host::Echo;
use crate::i7565h::Variant;
use crate::modbus::UnitId;
use crate::{Bitrate, CanPort, DataBits, Feature, Firmware, Link, Model, StopBits, UartSettings};

/// Which converter to open, where it is, and how it is set up at present.
///
/// Its text is `MODEL@ADDRESS[,key=value…]`, and that is its serde form too. The model, the keys
/// and the switches may have any letter case, and spaces around the parts do not matter.
///
/// The address is a serial port (`/dev/ttyUSB0`, `COM3`), or `HOST:PORT` for a serial device
/// server, an I-7540D or an ECAN-200-FD. For an I-7540D, `HOST` alone means port 10003.
///
/// Each key has a builder and a reader here, such as [`with_timeout`](Self::with_timeout) and
/// [`timeout`](Self::timeout). The page `docs/converter.md` of the package has them in one table.
///
/// ```
/// use icpdas_can::converter::Connection;
/// use icpdas_can::{Bitrate, Model};
///
/// let typed: Connection = "i7530 @ COM3, Checksum=ON, bitrate=500k".parse()?;
/// let built = Connection::new(Model::I7530, "COM3")?.with_checksum(true)?;
/// assert_eq!(typed, built.with_bitrate(Some(Bitrate::K500))?);
/// assert_eq!(typed.to_string(), "I-7530@COM3,checksum=on,bitrate=500k");
/// # Ok::<(), icpdas_can::converter::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Connection {
    pub(super) address: Address,
    pub(super) codec: Codec,
    pub(super) uart: UartSettings,
    pub(super) bitrate: Option<Bitrate>,
    modbus: Option<UnitId>,
    config_port: u16,
    config_only: bool,
    timeout: Duration,
    reconnect: bool,
    echo: Echo,
    receive: bool,
    read_only: bool,
    pace: Pace,
    wait: bool,
    restart: Option<Duration>,
    ports: PortKeys,
}

/// How frames and requests travel.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Protocol {
    Lines,
    Modbus(UnitId),
    Ethernet,
    I7565H(Variant),
    Ecan200Fd,
}

fn invalid<T>(why: impl std::fmt::Display) -> Result<T> {
    Err(ErrorKind::InvalidInput.because(why))
}

fn whole_millis(key: &str, time: Duration) -> Result<Duration> {
    match time.as_millis() {
        millis @ 1..=86_400_000 => Ok(Duration::from_millis(millis as u64)),
        _ => invalid(format!("{key}: expected 1 ms to 24 hours")),
    }
}

impl Connection {
    /// Makes a connection to a converter with its factory settings.
    ///
    /// # Errors
    ///
    /// Fails if `address` is not a kind of address that the model can have.
    pub fn new(model: Model, address: &str) -> Result<Self> {
        let address = Address::parse(address, model.supports(Feature::ConfigPort));
        let address = address.map_err(|cause| match model {
            Model::Ecan200Fd => cause.kind().because(format!(
                "the {model} is reached at HOST:PORT, since no port of it is known: {cause}"
            )),
            _ => cause,
        })?;
        if model.link() == Link::Ethernet && address.tcp_port().is_none() {
            return invalid(format!("the {model} is reached at HOST:PORT, not at {address}"));
        }
        Ok(Self::factory(model, address))
    }

    fn factory(model: Model, address: Address) -> Self {
        // The vendor's libraries open an I-7565-H1 or H2 at 9600 8N2.
        let stop_bits = if Variant::of(model).is_some() { StopBits::Two } else { StopBits::One };
        Self {
            address,
            codec: Codec::new(model),
            uart: model.factory_uart().with_stop_bits(stop_bits),
            bitrate: None,
            modbus: None,
            config_port: CONFIG_PORT,
            config_only: false,
            timeout: Duration::from_secs(3),
            reconnect: false,
            echo: Echo::Auto,
            receive: true,
            read_only: false,
            pace: Pace::Auto,
            wait: false,
            restart: None,
            ports: PortKeys::DEFAULT,
        }
    }

    /// Names the UART settings that the converter has, which are the keys `baud` and `framing`.
    ///
    /// # Errors
    ///
    /// Fails if the model does not have these settings, or the protocol cannot run on them.
    pub fn with_uart(self, uart: UartSettings) -> Result<Self> {
        self.needs_serial_model("baud and framing")?;
        Self { uart, ..self }.checked()
    }

    /// Says whether the converter's lines end in a checksum.
    ///
    /// # Errors
    ///
    /// Fails if checksums are turned on with Modbus, or for a model that has no such setting.
    pub fn with_checksum(self, checksum: bool) -> Result<Self> {
        if checksum == self.checksum() {
            return Ok(self);
        }
        Self { codec: self.codec.with_checksum(checksum)?, ..self }.checked()
    }

    /// Says whether the converter adds a timestamp to each frame.
    #[must_use]
    pub fn with_timestamps(self, timestamps: bool) -> Self {
        Self { codec: self.codec.with_timestamps(timestamps), ..self }
    }

    /// Names the unit of an I-7530A-MR in Modbus slave mode, or none if it speaks in lines.
    ///
    /// # Errors
    ///
    /// Fails if the model has no such mode, or another key contradicts it.
    pub fn with_modbus(self, modbus: Option<UnitId>) -> Result<Self> {
        Self { modbus, ..self }.checked()
    }

    /// Names the TCP port at which an I-7540D takes commands.
    ///
    /// # Errors
    ///
    /// Fails if the port is 0, or the model has no configuration port.
    pub fn with_config_port(self, config_port: u16) -> Result<Self> {
        self.needs_ethernet_model("config-port")?;
        if config_port == 0 {
            return invalid("config-port: expected a port of 1 to 65535");
        }
        Ok(Self { config_port, ..self })
    }

    /// Says whether to open only an I-7540D's configuration port. Then no frames pass, and opening
    /// fails unless that port answers.
    ///
    /// # Errors
    ///
    /// Fails if the model has only one port, or the connection is read-only.
    pub fn with_config_only(self, config_only: bool) -> Result<Self> {
        self.needs_ethernet_model("config-only")?;
        Self { config_only, ..self }.checked()
    }

    /// Names the converter's firmware, so that a command which it lacks is refused at once.
    ///
    /// # Errors
    ///
    /// Fails if that firmware cannot do what another key says.
    pub fn with_firmware(self, firmware: Firmware) -> Result<Self> {
        Self { codec: self.codec.with_firmware(firmware), ..self }.checked()
    }

    /// Names a bit rate to [set](super::Converter::set_bitrate) on opening, or none to leave it. An
    /// I-7565-H1 or H2 needs one for each CAN port that is to be on.
    ///
    /// # Errors
    ///
    /// Fails if the model cannot be set to the rate, or the connection is read-only.
    pub fn with_bitrate(self, bitrate: Option<Bitrate>) -> Result<Self> {
        Self { bitrate, ..self }.checked()
    }

    /// Sets how long a converter may stay silent until it counts as gone, in whole milliseconds.
    ///
    /// # Errors
    ///
    /// Fails unless the time is 1 ms to 24 hours.
    pub fn with_timeout(self, timeout: Duration) -> Result<Self> {
        Ok(Self { timeout: whole_millis("timeout", timeout)?, ..self })
    }

    /// Says whether a lost link is opened again. The first opening still fails if nothing answers,
    /// unless it is to [wait](Self::with_wait).
    #[must_use]
    pub fn with_reconnect(self, reconnect: bool) -> Self {
        Self { reconnect, ..self }
    }

    /// Says whether the serial adapter returns what is sent, as some for RS-485 do. A Modbus link
    /// can always tell by itself, and an I-7540D has no adapter.
    #[must_use]
    pub fn with_echo(self, echo: Echo) -> Self {
        Self { echo, ..self }
    }

    /// Says whether frames from the bus are queued. If not, they are not counted as lost either,
    /// and a Modbus FIFO keeps them for the next program.
    #[must_use]
    pub fn with_receive(self, receive: bool) -> Self {
        Self { receive, ..self }
    }

    /// Says whether the link must never write a byte.
    ///
    /// Such a link cannot ask for the status, so it cannot tell a silent converter from a quiet
    /// bus. The converter still acknowledges frames, and an I-7540D resets itself after 300 s.
    ///
    /// # Errors
    ///
    /// Fails if another key needs writing, as `modbus` and `bitrate` do.
    pub fn with_read_only(self, read_only: bool) -> Result<Self> {
        Self { read_only, ..self }.checked()
    }

    /// Says what holds a sender back.
    #[must_use]
    pub fn with_pace(self, pace: Pace) -> Self {
        Self { pace, ..self }
    }

    /// Says whether the first opening waits until the converter is there. It tries again and again,
    /// with the pauses and the log lines of a link that reconnects.
    #[must_use]
    pub fn with_wait(self, wait: bool) -> Self {
        Self { wait, ..self }
    }

    /// Sets how long bus-off lasts until the link [ends it](Change::EndBusOff), or none to leave it.
    ///
    /// # Errors
    ///
    /// Fails unless the time is 1 ms to 24 hours, and if the connection is read-only.
    pub fn with_restart(self, restart: Option<Duration>) -> Result<Self> {
        let restart = restart.map(|time| whole_millis("restart", time)).transpose()?;
        Self { restart, ..self }.checked()
    }

    /// Checks that such a converter can make a change, without opening it.
    ///
    /// ```
    /// use icpdas_can::converter::{Change, Connection};
    ///
    /// let connection: Connection = "I-7530A-MR@COM3".parse()?;
    /// assert!(connection.check(Change::Reboot).is_ok());
    /// assert!(connection.check(Change::Clear).is_err());
    /// # Ok::<(), icpdas_can::converter::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// Fails where [`configure`](super::Converter::configure) would fail before it sends anything.
    pub fn check(&self, change: impl Into<Change>) -> Result<()> {
        Job::new(Task::Change(change.into()), self.can_port().unwrap_or(CanPort::Can1), self)
            .map(drop)
    }

    pub(super) const fn protocol(&self) -> Protocol {
        match (self.modbus, Variant::of(self.model())) {
            (Some(unit), _) => Protocol::Modbus(unit),
            (None, Some(variant)) => Protocol::I7565H(variant),
            _ if matches!(self.model(), Model::Ecan200Fd) => Protocol::Ecan200Fd,
            _ if self.model().supports(Feature::ConfigPort) => Protocol::Ethernet,
            _ => Protocol::Lines,
        }
    }

    /// The time that so many characters take on the serial line.
    pub(super) fn wire_time(&self, characters: usize) -> Duration {
        Duration::from_micros(u64::from(self.uart.character_micros()) * characters as u64)
    }

    fn needs_serial_model(&self, keys: &str) -> Result<()> {
        let link = match self.protocol() {
            Protocol::Lines | Protocol::Modbus(_) => return Ok(()),
            Protocol::Ethernet | Protocol::Ecan200Fd => "Ethernet",
            Protocol::I7565H(_) => "USB, with no UART",
        };
        invalid(format!("{keys} are for serial models, and the {} is on {link}", self.model()))
    }

    fn needs_ethernet_model(&self, key: &str) -> Result<()> {
        if self.protocol() == Protocol::Ethernet {
            return Ok(());
        }
        invalid(format!(
            "{key} is for the I-7540D, and the {} has no configuration port",
            self.model()
        ))
    }

    /// Checks the keys against the model and against each other.
    pub(super) fn checked(self) -> Result<Self> {
        let (model, uart) = (self.model(), self.uart);
        self.check_port_keys()?;
        if !model.has_lines() {
            self.modbus.map_or(Ok(()), |_| model.require(Feature::ModbusSlave, self.firmware()))?;
            return Ok(self);
        }
        let bauds = model.baud_rates(self.firmware());
        if !bauds.contains(&uart.baud()) {
            return invalid(format!(
                "the {model} cannot run at {} baud, only at {bauds:?}",
                uart.baud()
            ));
        }
        if self.modbus.is_some() {
            model.require(Feature::ModbusSlave, self.firmware())?;
            if self.checksum() {
                return invalid("checksum=on is for lines, and Modbus has a CRC of its own");
            }
            if uart.data_bits() != DataBits::Eight {
                return invalid(format!("Modbus RTU needs 8 data bits, not {uart}"));
            }
        } else if uart.data_bits().count() < 7 {
            return invalid(format!("a line needs 7 or 8 data bits, not {uart}"));
        }
        if let Some(rate) = self.bitrate {
            if self.protocol() != Protocol::Ethernet && !model.supports(Feature::SaveUserBitrate) {
                self.codec.encode_command(&Command::SaveBitrate(rate.into()))?;
            }
        }
        let writers = [
            ("modbus", self.modbus.is_some()),
            ("bitrate", self.bitrate.is_some()),
            ("config-only=on", self.config_only),
            ("restart", self.restart.is_some()),
        ];
        match writers.iter().find(|(_, is_set)| *is_set && self.read_only) {
            Some((key, _)) => {
                invalid(format!("read-only=on cannot go with {key}, which has to write"))
            }
            None => Ok(self),
        }
    }
}

/// What [`Converter::open`](super::Converter::open) takes: text or a [`Connection`], owned or
/// borrowed.
pub trait IntoConnection {
    /// Makes the connection.
    ///
    /// # Errors
    ///
    /// Fails if the value does not describe one.
    fn into_connection(self) -> Result<Connection>;
}

impl<T: AsRef<str>> IntoConnection for T {
    fn into_connection(self) -> Result<Connection> {
        self.as_ref().parse()
    }
}

impl IntoConnection for Connection {
    fn into_connection(self) -> Result<Connection> {
        Ok(self)
    }
}

impl IntoConnection for &Connection {
    fn into_connection(self) -> Result<Connection> {
        Ok(self.clone())
    }
}
