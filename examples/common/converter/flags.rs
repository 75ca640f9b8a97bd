//! The flags that say where a converter is and how it talks.

use std::{fmt, time::Duration};

use clap::builder::ArgPredicate;
use icpdas_can::ascii::{Codec, config::CONFIG_PORT};
use icpdas_can::modbus::UnitId;
use icpdas_can::{DataBits, Feature, Model, UartSettings};

use crate::common::usage;
use crate::line_flags::LineFlags;

#[derive(clap::Args, Debug)]
#[command(mut_arg("model", |model| {
    model.default_value_if("modbus", ArgPredicate::IsPresent, Model::I7530AMr.name())
}))]
pub struct LinkFlags {
    /// A serial port, a serial device server, or an I-7540D's data port (10003 at the factory)
    #[arg(long, value_name = "PATH|HOST:PORT", value_parser = Address::parse)]
    connect: Address,
    /// An I-7540D's configuration port, on the same host [default: 10000]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..))]
    config_port: Option<u16>,
    /// The serial speed, as 9600 or with a format as 9600,7E2 [default: the model's factory speed]
    #[arg(long, value_name = "N")]
    baud: Option<UartSettings>,
    #[command(flatten)]
    line: LineFlags,
    /// Talk to an I-7530A-MR in Modbus slave mode, at this unit
    #[arg(long, value_name = "UNIT", value_parser = parse_unit, conflicts_with = "checksum")]
    modbus: Option<UnitId>,
    /// Give up on a converter that has not answered for about this long
    #[arg(long, value_name = "SECONDS", value_parser = parse_seconds, default_value = "3")]
    timeout: Duration,
}

/// The flags, checked against each other.
#[derive(Clone, Debug)]
pub struct Target {
    pub address: Address,
    pub config_port: u16,
    pub protocol: Protocol,
    pub codec: Codec,
    pub uart: UartSettings,
    pub timeout: Duration,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Protocol {
    Lines,
    Modbus(UnitId),
    /// Lines on one TCP port and configuration on another.
    Ethernet,
}

#[derive(Clone, Debug)]
pub enum Address {
    Serial(String),
    Tcp { host: String, port: u16 },
}

impl LinkFlags {
    pub fn check(&self) -> Result<Target, clap::Error> {
        let model = self.line.model;
        let require = |feature| model.require(feature, model.newest_firmware()).map_err(usage);
        let uart = self.baud.unwrap_or(model.factory_uart());
        let protocol = match self.modbus {
            Some(unit) => require(Feature::ModbusSlave).map(|()| Protocol::Modbus(unit))?,
            None if model.supports(Feature::ConfigPort) => Protocol::Ethernet,
            None => Protocol::Lines,
        };
        let bauds = model.baud_rates(model.newest_firmware());
        let clash = match protocol {
            Protocol::Ethernet if matches!(self.connect, Address::Serial(_)) => {
                format!("the {model} is reached at HOST:PORT, and {} has no port", self.connect)
            }
            Protocol::Ethernet if self.baud.is_some() => {
                format!("--baud is for serial models, and the {model} is reached over TCP")
            }
            Protocol::Lines | Protocol::Modbus(_) if self.config_port.is_some() => {
                format!("the {model} has no configuration port; is --model I-7540D missing?")
            }
            Protocol::Modbus(_) if uart.data_bits() != DataBits::Eight => {
                format!("Modbus RTU needs 8 data bits, not {uart}")
            }
            _ if !bauds.contains(&uart.baud()) => {
                format!("the {model} cannot run at {} baud, only at {bauds:?}", uart.baud())
            }
            _ => {
                return Ok(Target {
                    address: self.connect.clone(),
                    config_port: self.config_port.unwrap_or(CONFIG_PORT),
                    protocol,
                    codec: self.line.codec()?,
                    uart,
                    timeout: self.timeout,
                });
            }
        };
        Err(usage(clash))
    }
}

impl Target {
    pub fn model(&self) -> Model {
        self.codec.model()
    }

    pub fn config_address(&self) -> Address {
        let mut address = self.address.clone();
        if let Address::Tcp { port, .. } = &mut address {
            *port = self.config_port;
        }
        address
    }
}

impl Address {
    /// A path may have colons too, as those in `/dev/serial/by-path` do.
    fn parse(text: &str) -> Result<Self, String> {
        match text.rsplit_once(':') {
            _ if text.is_empty() || text.contains("://") => {
                Err("expected a path such as /dev/ttyUSB0, or HOST:PORT".into())
            }
            Some((host, port)) if !text.contains(['/', '\\']) => match port.parse() {
                Ok(port @ 1..) if !host.is_empty() => Ok(Self::Tcp { host: host.into(), port }),
                _ => Err("expected a host, a colon and a port of 1 to 65535".into()),
            },
            _ => Ok(Self::Serial(text.into())),
        }
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Serial(path) => f.write_str(path),
            Self::Tcp { host, port } => write!(f, "{host}:{port}"),
        }
    }
}

fn parse_unit(text: &str) -> Result<UnitId, &'static str> {
    text.parse().ok().and_then(UnitId::new).ok_or("expected a unit of 1 to 247")
}

fn parse_seconds(text: &str) -> Result<Duration, &'static str> {
    let seconds = text.parse().ok().filter(|seconds| (0.1..=3600.0).contains(seconds));
    seconds.map(Duration::from_secs_f64).ok_or("expected 0.1 to 3600 seconds")
}
