//! Joins the flags and the file into the library's settings.
//!
//! Each flag stands for keys of the file, so the library checks both in the same way.

use std::{error::Error, path::PathBuf};

use clap::ValueEnum;
use icpdas_can::device::{EthernetSettings, SerialSettings};
use icpdas_can::{Feature, Link, Model, UartSettings, ascii::Codec};
use toml::{Table, Value};

use super::config_file;
use super::route::{End, PairFlags};
use crate::process::usage;

#[derive(clap::Args, Debug)]
#[group(skip)]
pub struct Flags {
    /// The converter, in any letter case, with or without hyphens [default: I-7530]
    #[arg(long)]
    model: Option<Model>,
    /// Lines end in a checksum
    #[arg(long)]
    checksum: bool,
    /// Frames from the converter carry a timestamp
    #[arg(long)]
    timestamps: bool,
    /// A refused line is answered with ?n
    #[arg(long)]
    error_replies: bool,
    /// What the converter does [default: normal]
    #[arg(long, value_enum, ignore_case = true)]
    mode: Option<Mode>,
    /// Settings, as in the samples in examples/emulate/. Flags may add to them, but not
    /// contradict them
    #[arg(long, value_name = "FILE.toml")]
    config: Option<PathBuf>,
}

#[derive(ValueEnum, Clone, Copy, Debug, PartialEq)]
enum Mode {
    Normal,
    ModbusSlave,
    ModbusMaster,
    Pair,
    UartSwitch,
    ListenOnly,
}

pub enum Settings {
    Serial(Box<SerialSettings>),
    Ethernet(Box<EthernetSettings>),
    Records(Model),
}

/// A flag as it was typed, and a key that it sets.
type Entry = (String, &'static str, Value);

impl Flags {
    pub fn resolve(&self, pair: &PairFlags, baud: Option<u32>) -> Result<Settings, Box<dyn Error>> {
        let mut table =
            self.config.as_deref().map(config_file::read).transpose()?.unwrap_or_default();
        let file = self.config.clone().unwrap_or_default();
        let in_file = |cause| format!("{}: {cause}", file.display());
        let clash = |flag: &str, key, value: &Value| {
            usage(format!("{flag} contradicts {key} = {value} in {}", file.display()))
        };

        let saved = table.remove("model").map(Value::try_into::<Model>).transpose();
        let saved = saved.map_err(|error| in_file(format!("model: {}", error.message())))?;
        let model = self.model.or(saved).unwrap_or(Model::I7530);
        if let Some(other) = saved.filter(|&saved| saved != model) {
            return Err(clash(&format!("--model {model}"), "model", &other.name().into()).into());
        }

        if !model.supports(Feature::Lines) {
            let has_flag = self.checksum || self.timestamps || self.error_replies || baud.is_some();
            if has_flag || self.mode.is_some_and(|mode| mode != Mode::Normal) || !table.is_empty() {
                return Err(
                    usage(format!("the {model} has no settings, as flags or in a file")).into()
                );
            }
            return Ok(Settings::Records(model));
        }

        while build(model, table.clone())
            .is_err_and(|cause| config_file::respell_choice(&mut table, &cause))
        {}

        // What is wrong without the file is bad usage.
        let mut of_flags = Table::new();
        let mut entries = self.entries(model, pair)?;
        if let Some(baud) = baud.filter(|_| model.link() != Link::Ethernet) {
            // A file with the same speed may add the character format.
            let has_speed = |uart: &&Value| {
                Value::clone(uart).try_into().is_ok_and(|uart: UartSettings| uart.baud() == baud)
            };
            let uart = table.get("uart").filter(has_speed).cloned().unwrap_or(baud.into());
            entries.push((format!("--baud {baud}"), "uart", uart));
        }
        for (flag, key, value) in entries {
            if let Some(other) = table.insert(key.into(), value.clone()).filter(|old| *old != value)
            {
                return Err(clash(&flag, key, &other).into());
            }
            of_flags.insert(key.into(), value);
            build(model, of_flags.clone()).map_err(|cause| {
                usage(format!("{flag}: {}", cause.trim_start_matches(&format!("{key}: "))))
            })?;
        }
        Ok(build(model, table).map_err(in_file)?)
    }

    fn entries(&self, model: Model, pair: &PairFlags) -> Result<Vec<Entry>, clap::Error> {
        Codec::new(model).with_checksum(self.checksum).map_err(usage)?;
        let mut entries: Vec<Entry> = Vec::new();
        for (key, is_set) in [
            ("checksum", self.checksum),
            ("timestamps", self.timestamps),
            ("error_replies", self.error_replies),
        ] {
            if is_set {
                entries.push((format!("--{}", key.replace('_', "-")), key, true.into()));
            }
        }
        let is_serial = model.link() != Link::Ethernet;
        if let Some(mode) = self.mode {
            let (flag, name) = (format!("--mode {}", name_of(&mode)), name_of(&mode));
            entries.push(match mode {
                _ if is_serial => (flag, "mode", name.into()),
                Mode::Normal if pair.pair_link.is_some() => {
                    return Err(usage("--mode normal contradicts --pair-link"));
                }
                Mode::Normal | Mode::Pair => (flag, "pair_enabled", (mode == Mode::Pair).into()),
                _ => return Err(usage(format!("{flag}: the {model} has no {name} mode"))),
            });
        }
        if !is_serial {
            entries.extend(pair_entries(pair));
        }
        Ok(entries)
    }
}

fn pair_entries(pair: &PairFlags) -> Vec<Entry> {
    let mut entries = Vec::new();
    if let Some(end) = pair.pair_link {
        let mut set =
            |key, value| entries.push((format!("--pair-link {}", name_of(&end)), key, value));
        set("pair_enabled", true.into());
        set("pair_transport", if end == End::Udp { "udp" } else { "tcp" }.into());
        if end != End::Udp {
            set("pair_role", if end == End::TcpClient { "client" } else { "server" }.into());
        }
    }
    if let Some((ip, _)) = pair.pair_to.first() {
        entries.push((format!("--pair-to {ip}"), "pair_address", ip.to_string().into()));
    }
    entries
}

fn name_of(choice: &impl ValueEnum) -> String {
    choice.to_possible_value().map(|value| value.get_name().into()).unwrap_or_default()
}

fn build(model: Model, mut table: Table) -> Result<Settings, String> {
    table.insert("model".into(), model.name().into());
    let settings = match model.link() {
        Link::Ethernet => table.try_into().map(|all| Settings::Ethernet(Box::new(all))),
        _ => table.try_into().map(|all| Settings::Serial(Box::new(all))),
    };
    settings.map_err(|error| config_file::key_and_cause(&error))
}
