//! A serial model in normal mode.

use icpdas_can::ascii::{CanSettings, Command, PortSettings};
use icpdas_can::filter::CodeMask;
use icpdas_can::{BitrateSetting, Feature};

use super::settings::{Filter, Settings};
use super::{Action, Done, show};
use crate::common::{note, usage};
use crate::converter::{LineLink, Link, Target, check_bitrate};

pub fn run(target: &Target, action: Action) -> Done {
    let command = match action {
        Action::Show { .. } => {
            show("bitrate", LineLink::open(target, 0)?.read_status()?.bitrate())?;
            note!("the {} has no command that reads its other settings", target.model());
            return Ok(());
        }
        Action::Set(settings) => return set(target, &settings),
        Action::Reboot => Command::Reboot,
        Action::Clear => Command::ClearOverflow,
        Action::RestartCan => {
            return Err(usage("in normal mode only `config reboot` restarts the controller").into());
        }
    };
    let line = target.codec.encode_command(&command);
    line.map_err(|cause| usage(format!("{cause}; use `config reboot`")))?;
    LineLink::open(target, 0)?.command(&command)?;
    note!("done: {command}");
    Ok(())
}

fn set(target: &Target, settings: &Settings) -> Done {
    let model = target.model();
    let mut allowed = vec!["--bitrate", "--uart", "--checksum", "--error-replies"];
    if model.supports(Feature::TimestampSwitch) {
        allowed.push("--timestamps");
    }
    if model.supports(Feature::SetCan) {
        allowed.extend(["--id-format", "--filter", "--until-reboot"]);
    }
    settings.allow_only(&allowed, &format!("the {model}"))?;
    let names_filter = settings.filter.is_some() || settings.id_format.is_some();
    if names_filter && !settings.until_reboot {
        let cause = "only the vendor's utility can save a filter or an ID format on this model";
        return Err(usage(format!("{cause}; add --until-reboot")).into());
    }
    // It goes last, since it can cut the link, but it is checked before anything is sent.
    let port = port_command(target, settings);
    port.map(|command| target.codec.encode_command(&command)).transpose().map_err(usage)?;

    let mut link = LineLink::open(target, 0)?;
    if settings.until_reboot && (names_filter || settings.bitrate.is_some()) {
        set_can(&mut link, target, settings)?;
    } else if let Some(bitrate) = settings.bitrate {
        if model.supports(Feature::SetCan) && link.read_status()?.bitrate() == bitrate {
            note!("nothing to save, unless --until-reboot has set this rate: then reboot first");
        }
        link.save_bitrate(bitrate)?;
        note!("the bit rate is {bitrate}");
    }
    if let Some(command) = port {
        let name = if settings.until_reboot { "P2" } else { "P0" };
        note!("warning: {name} overwrites all serial settings, and none can be read back");
        link.command(&command)?;
        note!("done: {command}");
    }
    Ok(())
}

fn port_command(target: &Target, settings: &Settings) -> Option<Command> {
    let Settings { uart, checksum, error_replies, timestamps, .. } = *settings;
    if uart.is_none() && checksum.or(error_replies).or(timestamps).is_none() {
        return None;
    }
    let (model, codec) = (target.model(), target.codec);
    let has_timestamps = codec.timestamps() && model.supports(Feature::TimestampSwitch);
    let port = PortSettings::new(model)
        .with_uart(uart.unwrap_or(target.uart))
        .with_checksum(checksum.unwrap_or(codec.checksum()))
        .with_error_replies(error_replies.unwrap_or(false))
        .with_timestamps(timestamps.unwrap_or(has_timestamps));
    Some(if settings.until_reboot { Command::SetSerial(port) } else { Command::SaveSerial(port) })
}

fn set_can(link: &mut LineLink, target: &Target, settings: &Settings) -> Done {
    let present = link.read_status()?.bitrate();
    let BitrateSetting::Fixed(bitrate) = settings.bitrate.unwrap_or(present) else {
        return Err(usage("P3 can only set a listed bit rate: name one with --bitrate").into());
    };
    let mut can = CanSettings::new(target.model()).with_bitrate(bitrate);
    if let Some(id_format) = settings.id_format {
        can = can.with_id_format(id_format);
    }
    if let Some(Filter::CodeAndMask(code, mask)) = settings.filter {
        can = can.with_filter(CodeMask::new(code, mask));
    }
    let command = Command::SetCan(can);
    target.codec.encode_command(&command).map_err(usage)?;
    note!("warning: P3 overwrites both the ID format and the filter, and neither can be read back");
    check_bitrate(link.command(&command)?, bitrate.into())?;
    note!("done: {command}");
    Ok(())
}
