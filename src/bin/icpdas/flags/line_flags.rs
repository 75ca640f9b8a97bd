//! The flags that say how a converter writes its lines.

use std::{error::Error, str::FromStr};

use icpdas_can::{Model, ascii::Codec};

use crate::process::usage;

#[derive(clap::Args, Clone, Copy, Debug)]
pub struct LineFlags<M = Model>
where
    M: FromStr<Err: Into<Box<dyn Error + Send + Sync>>> + Clone + Send + Sync + 'static,
{
    /// The converter, in any letter case, with or without hyphens
    #[arg(long, default_value = Model::I7530.name())]
    pub model: M,
    /// Lines end in a checksum
    #[arg(long)]
    pub checksum: bool,
    /// Frames from the converter carry a timestamp
    #[arg(long)]
    pub timestamps: bool,
}

impl LineFlags {
    pub fn codec(self) -> Result<Codec, clap::Error> {
        let codec = Codec::new(self.model).with_timestamps(self.timestamps);
        codec.with_checksum(self.checksum).map_err(usage)
    }
}
