//! The converters whose bytes `decode` and `encode` know.

use std::str::FromStr;

use icpdas_can::i7565h::Variant;
use icpdas_can::{Model, ParseModelError};

use super::usage;

const WITH_RECORDS: [(&str, AnyModel); 3] = [
    ("I-7565-H1", AnyModel::I7565H(Variant::H1)),
    ("I-7565-H2", AnyModel::I7565H(Variant::H2)),
    ("ECAN-200-FD", AnyModel::Ecan200Fd),
];

#[derive(Clone, Copy)]
pub enum AnyModel {
    Lines(Model),
    I7565H(Variant),
    Ecan200Fd,
}

impl AnyModel {
    /// Refuses `--checksum` for a converter whose records have none.
    pub fn check_checksum(self, checksum: bool) -> Result<(), clap::Error> {
        if checksum && !matches!(self, Self::Lines(_)) {
            return Err(usage("--checksum is for lines; this model's records have no checksum"));
        }
        Ok(())
    }
}

impl FromStr for AnyModel {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let letters = |name: &str| name.replace(|c: char| !c.is_alphanumeric(), "").to_uppercase();
        if let Some(&(_, model)) = WITH_RECORDS.iter().find(|row| letters(row.0) == letters(text)) {
            return Ok(model);
        }
        text.parse().map(Self::Lines).map_err(|unknown: ParseModelError| {
            format!("{unknown}, {}", WITH_RECORDS.map(|row| row.0).join(", "))
        })
    }
}
