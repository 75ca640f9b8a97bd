//! An I-7565-H1 or H2, which saves nothing.

use icpdas_can::converter::Connection;
use icpdas_can::i7565h::{AnyCommand, AnyReply, Command, FilterList, Reply, Variant};

use super::settings::{Filter, Settings};
use super::show;
use crate::conn;
use crate::process::{Fallible, note, usage};

pub fn show_all(connection: Connection) -> Fallible {
    let (port, has_two) = (conn::own_port(&connection), connection.can_ports().len() > 1);
    let can = conn::open_to_ask(connection)?;
    if let AnyReply::Short(Reply::Info(info)) = can.exchange(&Command::ReadInfo.into())? {
        show("name", info.name())?;
        show("firmware", info.firmware().map_or("not known".into(), |it| it.to_string()))?;
        show("serial-number", info.serial_number())?;
    }
    show("can-port", port.number())?;
    let rate = conn::named_bitrate(&can.connection(), port);
    rate.map_or(Ok(()), |rate| show("bitrate", rate))?;
    if let AnyReply::Short(Reply::Timing(both)) = can.exchange(&Command::ReadTiming.into())? {
        show("timing", both[usize::from(port.number() - 1)])?;
    }
    if let AnyReply::Filter(filter) = can.exchange(&Command::ReadFilter(port).into())? {
        show("accept", filter)?;
    }
    if has_two {
        note!("this is {port}; the key can-port names the other");
    }
    Ok(())
}

pub fn set(connection: Connection, variant: Variant, settings: &Settings) -> Fallible {
    let converter = format!("the {variant} gets its bit rate from the connection, and");
    settings.allow_only(&["--accept", "--filter", "--until-reboot"], &converter)?;
    if let Some(Filter::CodeAndMask(..)) = settings.filter {
        return Err(usage(format!(
            "the {variant} has a filter list; use --accept, or --filter all"
        ))
        .into());
    }
    let filter = FilterList::new(&settings.accepted()).map_err(usage)?;
    let command = AnyCommand::SetFilter { port: conn::own_port(&connection), filter };
    command.encode(variant).map_err(usage)?;
    conn::open_to_ask(connection)?.exchange(&command)?;
    note!("done: {command}, until the converter is reset");
    Ok(())
}
