//! An I-7530A-MR in Modbus slave mode.

use icpdas_can::ascii::PortSettings;
use icpdas_can::converter::{Change, Connection};
use icpdas_can::modbus::Command;

use super::settings::Settings;
use super::show;
use crate::conn;
use crate::process::{Fallible, note};

pub fn show_all(connection: Connection) -> Fallible {
    let can = conn::open_to_ask(connection)?;
    let block = can.last_status_block().ok_or("the converter has given no status")?;
    show("bitrate", block.status().bitrate())?;
    if let Some(rate) = block.user_bitrate() {
        show("user-defined bitrate", rate)?;
    }
    show("module", format_args!("{} {}", block.manufacturer(), block.name()))?;
    Ok(show("firmware", block.firmware())?)
}

pub fn set(connection: Connection, settings: &Settings) -> Fallible {
    settings.allow_only(&["--bitrate", "--uart"], "a Modbus slave")?;
    let port = PortSettings::new(connection.model());
    // The UART changes last, since that can cut the link, but it is checked before anything is sent.
    if let Some(uart) = settings.uart {
        connection.check(Change::SavePort(port.with_uart(uart)))?;
    }
    let can = conn::open_to_ask(connection)?;
    if let Some(bitrate) = settings.bitrate {
        can.configure(Change::SaveBitrate(bitrate))?;
        note!("the bit rate is {bitrate}");
    }
    if let Some(uart) = settings.uart {
        can.configure(Change::SavePort(port.with_uart(uart)))?;
        note!("done: {}", Command::SaveUart(uart));
        super::tell_connection(&can);
    }
    Ok(())
}
