//! An I-7540D.

use std::io::{self, BufRead, Read};

use icpdas_can::Bitrate;
use icpdas_can::ascii::config::{ComPort, PairAddress, PairTransport, Reply, Request, WebPassword};
use icpdas_can::converter::{Connection, ErrorKind};
use icpdas_can::filter::Sja1000Filter;
use icpdas_can::host::ConfigChange;

use super::settings::{Filter, ID_FORMATS, SWITCH, Settings, name_of, pair_role};
use super::{show, tell_filter};
use crate::conn;
use crate::process::{Fallible, note, usage};

const FLAGS: [&str; 13] = [
    "--bitrate",
    "--id-format",
    "--filter",
    "--accept",
    "--error-replies",
    "--timestamps",
    "--timing",
    "--com1",
    "--com2",
    "--web-id",
    "--web-password-stdin",
    "--pair",
    "--pair-address",
];

pub fn show_all(connection: Connection, show_password: bool) -> Fallible {
    let can = conn::open_to_ask(connection)?;
    for request in [
        Request::ReadCan,
        Request::ReadTiming,
        Request::ReadCom(ComPort::Com1),
        Request::ReadCom(ComPort::Com2),
        Request::ReadWebId,
        Request::ReadWebPassword,
        Request::ReadPair,
        Request::ReadPairAddress,
    ] {
        if request == Request::ReadWebPassword && !show_password {
            continue;
        }
        match can.read_setting(&request) {
            Ok(reply) => show_reply(&reply)?,
            // Every firmware reads the CAN settings, but older ones lack some of the other requests.
            Err(cause)
                if request != Request::ReadCan
                    && matches!(cause.kind(), ErrorKind::Refused | ErrorKind::Unsupported) =>
            {
                note!("warning: {cause}");
            }
            Err(cause) => return Err(cause.into()),
        }
    }
    Ok(())
}

fn show_reply(reply: &Reply) -> io::Result<()> {
    match *reply {
        Reply::Can(can) => {
            let filter = can.filter();
            show("bitrate", can.bitrate())?;
            show("id-format", name_of(ID_FORMATS, can.id_format()))?;
            show("filter", format_args!("{:08X}:{:08X}", filter.code(), filter.mask()))?;
            show("error-replies", name_of(SWITCH, can.error_replies()))?;
            show("timestamps", name_of(SWITCH, can.timestamps()))
        }
        Reply::Timing { registers, .. } => {
            show("timing", format_args!("{:02X}:{:02X}", registers.btr0(), registers.btr1()))?;
            let rate = Bitrate::new(registers.timing().bits_per_second());
            rate.map_or(Ok(()), |rate| show("user-defined bitrate", rate))
        }
        Reply::Com(ComPort::Com1, uart) => show("com1", uart),
        Reply::Com(ComPort::Com2, uart) => show("com2", uart),
        Reply::WebId(id) => show("web-id", id),
        Reply::WebPassword(password) => show("web-password", password.expose()),
        Reply::Pair(pair) => show("pair", pair_role(pair)),
        Reply::PairAddress(ip) => show("pair-address", ip),
        _ => Ok(()),
    }
}

pub fn set(connection: Connection, settings: &Settings) -> Fallible {
    settings.allow_only(&FLAGS, &format!("the {}", connection.model()))?;
    let filter = settings.filter(|filter| match filter {
        Filter::All => Sja1000Filter::ACCEPT_ALL,
        Filter::CodeAndMask(code, mask) => Sja1000Filter::new(code, mask),
    })?;
    let change = change(settings, filter)?;
    filter.into_iter().for_each(tell_filter);
    if let Some(Filter::CodeAndMask(..)) = settings.filter {
        note!(
            "an I-7540D ignores the bits that are set in the mask, unlike an I-7530 and candump, \
             and has the ID in the top bits. If this is not what you meant, use --accept FROM-TO"
        );
    }
    let changed = conn::open_to_ask(connection)?.configure(change)?;
    if let Some(rate) = changed.bitrate.filter(|rate| settings.bitrate != Some((*rate).into())) {
        note!("warning: the nearest bit rate that the module can make is {rate}");
    }
    note!("the module has these settings now");
    if changed.needs_reboot {
        note!("the pair link changes at the next `config reboot`");
    }
    Ok(())
}

fn change(settings: &Settings, filter: Option<Sja1000Filter>) -> Fallible<ConfigChange> {
    fn with<T>(
        change: &mut ConfigChange,
        value: Option<T>,
        set: fn(ConfigChange, T) -> ConfigChange,
    ) {
        *change = value.into_iter().fold(*change, set);
    }
    // UDP allows the most addresses. The session and the module check the stricter rule of TCP.
    let address = settings.pair_address.map(|ip| PairAddress::new(ip, PairTransport::Udp));
    let password = settings.web_password_stdin.then(read_password).transpose()?;

    let mut change = ConfigChange::new();
    with(&mut change, settings.bitrate, ConfigChange::with_bitrate);
    with(&mut change, settings.id_format()?, ConfigChange::with_id_format);
    with(&mut change, filter, ConfigChange::with_filter);
    with(&mut change, settings.error_replies, ConfigChange::with_error_replies);
    with(&mut change, settings.timestamps, ConfigChange::with_timestamps);
    with(&mut change, settings.timing, ConfigChange::with_timing);
    with(&mut change, settings.com1, |change, uart| change.with_com(ComPort::Com1, uart));
    with(&mut change, settings.com2, |change, uart| change.with_com(ComPort::Com2, uart));
    with(&mut change, settings.web_id, ConfigChange::with_web_id);
    with(&mut change, password, ConfigChange::with_web_password);
    with(&mut change, settings.pair, ConfigChange::with_pair);
    with(&mut change, address.transpose().map_err(usage)?, ConfigChange::with_pair_address);
    Ok(change)
}

/// From stdin, because arguments show in the list of processes and in the shell's history.
fn read_password() -> Result<WebPassword, String> {
    let mut line = String::new();
    let read = io::stdin().lock().take(1024).read_line(&mut line);
    read.map_err(|cause| format!("cannot read the web password: {cause}"))?;
    match line.trim_end_matches(['\r', '\n']) {
        "" => Err("stdin has no web password".into()),
        text => text.parse().map_err(|cause| format!("bad web password: {cause}")),
    }
}
