//! Turns a candump log into the lines that a host sends.

use std::io::{self, BufWriter, Write};
use std::{path::PathBuf, process::ExitCode};

use clap::Parser;
use icpdas_can::{Model, ascii::Codec};

use crate::common::{Outcome, candump, text, usage};

/// Turns a candump log, or bare 123#1122 lines, into what a host sends to a converter.
///
/// Blank lines and # comments are skipped. A bad line is reported on stderr, the rest is still
/// encoded, and the exit status is 1.
#[derive(Parser)]
pub struct Args {
    /// The converter, in any letter case, with or without hyphens
    #[arg(long, default_value_t = Model::I7530)]
    model: Model,
    /// End each line in a checksum
    #[arg(long)]
    checksum: bool,
    /// The frames, or - for stdin
    #[arg(default_value = "-")]
    file: PathBuf,
}

pub fn run(args: &Args) -> Outcome {
    let codec = Codec::new(args.model).with_checksum(args.checksum).map_err(usage)?;
    let input = text::open_with_progress(&args.file)?;
    let mut out = BufWriter::new(io::stdout().lock());
    let all_good = candump::for_each_frame(input, &mut out, |out, entry| {
        Ok(out.write_all(&codec.encode_frame(&entry.frame))?)
    })?;
    Ok(if all_good { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}
