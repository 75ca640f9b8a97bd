//! The flags with which the examples `monitor` and `slcan_bridge` name a converter.
//!
//! Only those two include this file. The command takes a CONN instead.

use std::{net::Ipv6Addr, time::Duration};

use clap::builder::ArgPredicate;
use icpdas_can::converter::Connection;
use icpdas_can::modbus::UnitId;
use icpdas_can::{Feature, Model, UartSettings};

use crate::conn;
use crate::flags::line_flags::LineFlags;
use crate::process::{Fallible, usage};

#[derive(clap::Args, Debug)]
#[command(mut_arg("model", |model| {
    model.default_value_if("modbus", ArgPredicate::IsPresent, Model::I7530AMr.name())
}))]
pub struct ConnectFlags {
    /// A serial port, a serial device server, or an I-7540D's data port (10003 at the factory)
    #[arg(long, value_name = "PATH|HOST:PORT")]
    connect: String,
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
    #[arg(long, value_name = "SECONDS", value_parser = conn::parse_seconds, default_value = "3")]
    timeout: Duration,
}

impl ConnectFlags {
    pub fn connection(&self) -> Fallible<Connection> {
        let (model, connect) = (self.line.model, &self.connect);
        // Unlike a CONN, these flags have no default port.
        if model.supports(Feature::ConfigPort) && !connect.contains(':') {
            let cause = format!("the {model} is reached at HOST:PORT, and {connect} has no port");
            return Err(usage(cause).into());
        }
        // These flags take an IPv6 address without its brackets too.
        let address = match self.connect.rsplit_once(':') {
            Some((host, port)) if host.parse::<Ipv6Addr>().is_ok() => format!("[{host}]:{port}"),
            _ => self.connect.clone(),
        };
        let connection = Connection::new(self.line.model, &address)?
            .with_modbus(self.modbus)?
            .with_checksum(self.line.checksum)?
            .with_timestamps(self.line.timestamps)
            .with_timeout(self.timeout)?;
        let connection = self.baud.into_iter().try_fold(connection, Connection::with_uart)?;
        let connection =
            self.config_port.into_iter().try_fold(connection, Connection::with_config_port);
        Ok(connection.map_err(|cause| usage(format!("{cause}; is --model I-7540D missing?")))?)
    }
}

fn parse_unit(text: &str) -> Result<UnitId, &'static str> {
    text.parse().ok().and_then(UnitId::new).ok_or("expected a unit of 1 to 247")
}
