//! A serial model in normal mode.

use icpdas_can::ascii::{CanSettings, Command, PortSettings};
use icpdas_can::converter::{Change, Connection, Converter};
use icpdas_can::filter::CodeMask;
use icpdas_can::{BitrateSetting, Feature};

use super::settings::{Filter, Settings};
use super::show;
use crate::conn;
use crate::process::{Fallible, note, usage};

pub fn show_all(connection: Connection) -> Fallible {
    let model = connection.model();
    show("bitrate", conn::status(&conn::open_to_ask(connection)?)?.bitrate())?;
    note!("the {model} has no command that reads its other settings");
    Ok(())
}

pub fn set(connection: Connection, settings: &Settings) -> Fallible {
    let model = connection.model();
    let mut allowed = vec!["--bitrate", "--uart", "--checksum", "--error-replies"];
    if model.supports(Feature::TimestampSwitch) {
        allowed.push("--timestamps");
    }
    if model.supports(Feature::SetCan) {
        allowed.extend(["--id-format", "--filter", "--accept", "--until-reboot"]);
    }
    settings.allow_only(&allowed, &format!("the {model}"))?;
    let names_filter = settings.filter.is_some() || settings.id_format()?.is_some();
    if names_filter && !settings.until_reboot {
        let cause = "only the vendor's utility can save a filter or an ID format on this model";
        return Err(usage(format!("{cause}; add --until-reboot")).into());
    }
    // The port changes last, since that can cut the link, but it is checked before anything is sent.
    let port = port_change(&connection, settings)?;

    let can = conn::open_to_ask(connection)?;
    if settings.until_reboot && (names_filter || settings.bitrate.is_some()) {
        set_can(&can, settings)?;
    } else if let Some(bitrate) = settings.bitrate {
        let changed = can.configure(Change::SaveBitrate(bitrate))?;
        if model.supports(Feature::SetCan) && changed.eeprom_writes == 0 {
            note!(
                "nothing was saved, because the converter runs at this rate already. If it does so \
                 only --until-reboot, run `config reboot` and then this command again"
            );
        }
        note!("the bit rate is {bitrate}");
    }
    if let Some((change, command)) = port {
        let name = if settings.until_reboot { "P2" } else { "P0" };
        note!(
            "warning: {name} overwrites all serial settings, since the converter takes them in one \
             command and cannot tell them. Error replies go off unless --error-replies is given"
        );
        can.configure(change)?;
        note!("done: {command}");
        super::tell_connection(&can);
    }
    Ok(())
}

fn port_change(
    connection: &Connection,
    settings: &Settings,
) -> Fallible<Option<(Change, Command)>> {
    let Settings { uart, checksum, error_replies, timestamps, .. } = *settings;
    if uart.is_none() && checksum.or(error_replies).or(timestamps).is_none() {
        return Ok(None);
    }
    let model = connection.model();
    let has_timestamps = connection.timestamps() && model.supports(Feature::TimestampSwitch);
    let port = PortSettings::new(model)
        .with_uart(uart.unwrap_or(connection.uart()))
        .with_checksum(checksum.unwrap_or(connection.checksum()))
        .with_error_replies(error_replies.unwrap_or(false))
        .with_timestamps(timestamps.unwrap_or(has_timestamps));
    let (change, command) = if settings.until_reboot {
        (Change::SetPort(port), Command::SetSerial(port))
    } else {
        (Change::SavePort(port), Command::SaveSerial(port))
    };
    connection.check(change)?;
    Ok(Some((change, command)))
}

fn set_can(can: &Converter, settings: &Settings) -> Fallible {
    let (present, connection) = (can.status()?.bitrate(), can.connection());
    let BitrateSetting::Fixed(bitrate) = settings.bitrate.unwrap_or(present) else {
        return Err(usage("P3 can only set a listed bit rate: name one with --bitrate").into());
    };
    let wanted = CanSettings::new(connection.model()).with_bitrate(bitrate);
    let wanted = settings.id_format()?.into_iter().fold(wanted, CanSettings::with_id_format);
    let filter = settings.filter(|filter| match filter {
        Filter::All => CodeMask::ACCEPT_ALL,
        Filter::CodeAndMask(code, mask) => CodeMask::new(code, mask),
    })?;
    let wanted = filter.into_iter().fold(wanted, CanSettings::with_filter);
    connection.check(Change::SetCan(wanted))?;
    note!(
        "warning: P3 overwrites both the ID format and the filter, and neither can be read back. A \
         converter whose firmware lacks P3 says so only if its error replies are on"
    );
    super::tell_filter(wanted.filter());
    can.configure(Change::SetCan(wanted))?;
    note!("done: {}", Command::SetCan(wanted));
    Ok(())
}
