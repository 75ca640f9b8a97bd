//! The converters whose bytes `decode` and `encode` know.

use std::str::FromStr;

use icpdas_can::i7565h::Variant;
use icpdas_can::{Model, ParseModelError};

use crate::process::usage;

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
    type Err = ParseModelError;

    fn from_str(text: &str) -> Result<Self, ParseModelError> {
        Ok(match text.parse()? {
            Model::Ecan200Fd => Self::Ecan200Fd,
            model => Variant::of(model).map_or(Self::Lines(model), Self::I7565H),
        })
    }
}
