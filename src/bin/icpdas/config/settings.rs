//! The flags of `config set`.

use std::net::Ipv4Addr;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use icpdas_can::ascii::config::{PairLinkSettings, WebId};
use icpdas_can::bittiming::Sja1000Registers;
use icpdas_can::filter::IdRange;
use icpdas_can::{BitrateSetting, IdFormat, UartSettings};

use crate::flags::accept::{self, AcceptFlags, Mask};
use crate::flags::hex;
use crate::process::usage;

const SERIAL: &str = "Serial models";
const ETHERNET: &str = "I-7540D";

#[derive(clap::Args)]
pub struct Settings {
    /// The CAN bit rate, as 125k, or user-defined. The I-7530A-MR and the I-7540D take other rates
    /// than the listed ones too
    #[arg(long, value_name = "RATE", value_parser = parse_bitrate)]
    pub bitrate: Option<BitrateSetting>,
    /// The "CAN specification": 11-bit IDs (2.0A) or 29-bit IDs (2.0B)
    #[arg(long, value_name = "FORMAT", value_parser = one_of(ID_FORMATS))]
    id_format: Option<IdFormat>,
    /// The acceptance filter in hex, as the tool `filter` gives it for the model, or all. The
    /// models differ in what these numbers mean, so --accept is the safer way
    #[arg(long, value_name = "CODE:MASK", value_parser = Filter::parse)]
    #[arg(conflicts_with = "accept")]
    pub filter: Option<Filter>,
    #[command(flatten)]
    accept: AcceptFlags,
    /// Whether a bad line is answered with an error
    #[arg(long, value_name = "SWITCH", value_parser = one_of(SWITCH))]
    pub error_replies: Option<bool>,
    /// Whether received frames carry a timestamp (I-7530A-MR, I-7540D)
    #[arg(long, value_name = "SWITCH", value_parser = one_of(SWITCH))]
    pub timestamps: Option<bool>,

    /// The serial speed and format, as 9600 or 9600,7E2
    #[arg(long, value_name = "SETTINGS", help_heading = SERIAL)]
    pub uart: Option<UartSettings>,
    /// Whether lines end in a checksum
    #[arg(long, value_name = "SWITCH", value_parser = one_of(SWITCH), help_heading = SERIAL)]
    pub checksum: Option<bool>,
    /// Spare the EEPROM: change at once, and only until the next reboot (not the I-7530A-MR)
    #[arg(long, help_heading = SERIAL)]
    pub until_reboot: bool,

    /// The user-defined bit rate as registers in hex, selected unless --bitrate names another
    #[arg(long, value_name = "BTR0:BTR1", value_parser = parse_timing, help_heading = ETHERNET)]
    pub timing: Option<Sja1000Registers>,
    /// The RS-232 port, as 9600 or 9600,7E2
    #[arg(long, value_name = "SETTINGS", help_heading = ETHERNET)]
    pub com1: Option<UartSettings>,
    /// The RS-485 port
    #[arg(long, value_name = "SETTINGS", help_heading = ETHERNET)]
    pub com2: Option<UartSettings>,
    /// The user name of the web pages
    #[arg(long, value_name = "ID", help_heading = ETHERNET)]
    pub web_id: Option<WebId>,
    /// Read a new web password from the first line of stdin. It crosses the network in clear text
    #[arg(long, help_heading = ETHERNET)]
    pub web_password_stdin: bool,
    /// The link to another module, after the next reboot. The data port then ignores other clients
    #[arg(long, value_name = "ROLE", value_parser = one_of(PAIR_ROLES), help_heading = ETHERNET)]
    pub pair: Option<PairLinkSettings>,
    /// The other module's address, after the next reboot
    #[arg(long, value_name = "IP", help_heading = ETHERNET)]
    pub pair_address: Option<Ipv4Addr>,
}

impl Settings {
    pub fn accepted(&self) -> Vec<IdRange> {
        self.accept.ranges()
    }

    /// The ID format that is named, or else the one that --accept needs.
    pub fn id_format(&self) -> Result<Option<IdFormat>, clap::Error> {
        let wanted = self.accept.ranges();
        let needed = (!wanted.is_empty()).then(|| accept::id_format(&wanted));
        if (self.id_format, needed) == (Some(IdFormat::Standard), Some(IdFormat::Extended)) {
            return Err(usage("--accept names 29-bit IDs, which need --id-format extended"));
        }
        Ok(self.id_format.or(needed))
    }

    /// The filter of --filter as `read` takes it for the model, or the tightest for --accept.
    pub fn filter<M: Mask>(&self, read: fn(Filter) -> M) -> Result<Option<M>, clap::Error> {
        match &self.accept.ranges()[..] {
            [] => Ok(self.filter.map(read)),
            wanted => M::around(wanted).map(Some).map_err(usage),
        }
    }

    /// Checks that some setting is named, and none but those that `converter` has.
    pub fn allow_only(&self, allowed: &[&str], converter: &str) -> Result<(), clap::Error> {
        let flags = [
            ("--bitrate", self.bitrate.is_some()),
            ("--id-format", self.id_format.is_some()),
            ("--filter", self.filter.is_some()),
            ("--accept", !self.accept.ranges().is_empty()),
            ("--error-replies", self.error_replies.is_some()),
            ("--timestamps", self.timestamps.is_some()),
            ("--uart", self.uart.is_some()),
            ("--checksum", self.checksum.is_some()),
            ("--timing", self.timing.is_some()),
            ("--com1", self.com1.is_some()),
            ("--com2", self.com2.is_some()),
            ("--web-id", self.web_id.is_some()),
            ("--web-password-stdin", self.web_password_stdin),
            ("--pair", self.pair.is_some()),
            ("--pair-address", self.pair_address.is_some()),
            ("--until-reboot", self.until_reboot),
        ];
        let given: Vec<&str> = flags.iter().filter(|flag| flag.1).map(|flag| flag.0).collect();
        let problem = match given.iter().find(|flag| !allowed.contains(flag)) {
            Some(flag) => format!("there is no command for {flag}"),
            None if matches!(given[..], [] | ["--until-reboot"]) => "name a setting".into(),
            None => return Ok(()),
        };
        Err(usage(format!("{problem}; {converter} takes {}", allowed.join(", "))))
    }
}

/// The value of --filter. It stays two numbers, since what the mask means differs between models.
#[derive(Clone, Copy)]
pub enum Filter {
    All,
    CodeAndMask(u32, u32),
}

impl Filter {
    fn parse(text: &str) -> Result<Self, String> {
        if text.eq_ignore_ascii_case("all") {
            return Ok(Self::All);
        }
        two_numbers(text).map(|(code, mask)| Self::CodeAndMask(code, mask))
    }
}

/// Refuses a rate that lacks its k, since an I-7530A-MR would save 250 bit/s as readily as 250k.
fn parse_bitrate(text: &str) -> Result<BitrateSetting, String> {
    match text.parse::<BitrateSetting>().map_err(|cause| cause.to_string())? {
        BitrateSetting::Fixed(rate) if rate.bits_per_second() <= 1000 => {
            Err(format!("that is {rate} bit/s; is a k missing?"))
        }
        setting => Ok(setting),
    }
}

fn parse_timing(text: &str) -> Result<Sja1000Registers, String> {
    match two_numbers(text)? {
        (btr0 @ ..=0xFF, btr1 @ ..=0xFF) => Ok(Sja1000Registers::new(btr0 as u8, btr1 as u8)),
        _ => Err("a register is one byte, as in 03:1C".into()),
    }
}

fn two_numbers(text: &str) -> Result<(u32, u32), String> {
    let (first, second) =
        text.split_once([':', ' ']).ok_or("expected two hex numbers with a colon between them")?;
    Ok((hex::number(first)?.0, hex::number(second)?.0))
}

pub type Names<T> = &'static [(&'static str, T)];

pub const SWITCH: Names<bool> = &[("on", true), ("off", false)];
pub const ID_FORMATS: Names<IdFormat> =
    &[("standard", IdFormat::Standard), ("extended", IdFormat::Extended)];
const PAIR_ROLES: Names<PairLinkSettings> = &[
    ("off", PairLinkSettings::OFF),
    ("tcp-server", PairLinkSettings::TCP_SERVER),
    ("tcp-client", PairLinkSettings::TCP_CLIENT),
    ("udp", PairLinkSettings::UDP),
];

fn one_of<T: Copy + Send + Sync>(names: Names<T>) -> impl TypedValueParser<Value = T> {
    PossibleValuesParser::new(names.iter().map(|(name, _)| *name)).try_map(move |given| {
        names.iter().find(|(name, _)| *name == given).map(|(_, value)| *value).ok_or("unknown")
    })
}

/// The word that the flag takes for `value`.
pub fn name_of<T: Copy + PartialEq>(names: Names<T>, value: T) -> &'static str {
    names.iter().find(|(_, known)| *known == value).map_or("unknown", |(name, _)| name)
}

/// The word that `--pair` takes, whatever the switches that have no effect.
pub fn pair_role(pair: PairLinkSettings) -> &'static str {
    let in_effect = match pair.transport() {
        _ if !pair.is_enabled() => PairLinkSettings::OFF,
        transport if transport == PairLinkSettings::UDP.transport() => PairLinkSettings::UDP,
        _ => pair,
    };
    name_of(PAIR_ROLES, in_effect)
}
