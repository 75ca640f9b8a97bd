//! Turns a candump log into the bytes that a host sends.

mod packets;

use std::io::{self, BufWriter, IsTerminal, Read, Write};
use std::{path::PathBuf, process::ExitCode};

use clap::Parser;
use icpdas_can::ascii::Codec;
use icpdas_can::i7565h::{Command, Variant};

use crate::files::{candump, lines, log, text};
use crate::flags::any_model::AnyModel;
use crate::process::{Fallible, Outcome, usage};

/// Turns a candump log, or bare 123#1122 lines, into what a host sends to a converter.
///
/// Blank lines and # comments are skipped. A bad line is reported on stderr, the rest is still
/// encoded, and the exit status is 1. For the I-7565-H1, I-7565-H2 and ECAN-200-FD the output is
/// binary; frames of can1 go to port 2, and all others to port 1.
#[derive(Parser)]
pub struct Args {
    /// The converter, in any letter case, with or without hyphens
    #[arg(long, default_value = "I-7530")]
    model: AnyModel,
    /// End each line in a checksum
    #[arg(long)]
    checksum: bool,
    /// The frames, or - for stdin
    #[arg(default_value = "-")]
    file: PathBuf,
}

pub fn run(args: &Args) -> Outcome {
    args.model.check_checksum(args.checksum)?;
    let input = || text::open_with_progress(&args.file);
    let all_good = match args.model {
        AnyModel::Lines(model) => {
            let codec = Codec::new(model).with_checksum(args.checksum).map_err(usage)?;
            lines(input()?, codec)?
        }
        _ if io::stdout().is_terminal() => {
            let cause = "this model's bytes are binary and are not written to a terminal; \
                         send them to a file or a pipe, as in `> capture.bin` or `| od -t x1`";
            return Err(usage(cause).into());
        }
        AnyModel::I7565H(variant) => commands(input()?, variant)?,
        AnyModel::Ecan200Fd => packets::encode(input()?, !args.file.is_file())?,
    };
    Ok(if all_good { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

fn lines(input: impl Read, codec: Codec) -> Fallible<bool> {
    candump::for_each_frame(input, &mut BufWriter::new(io::stdout().lock()), |out, entry| {
        Ok(out.write_all(&codec.encode_frame(&entry.frame))?)
    })
}

fn commands(input: impl Read, variant: Variant) -> Fallible<bool> {
    let (mut out, mut all_encoded) = (BufWriter::new(io::stdout().lock()), true);
    let all_read = candump::for_each_frame(input, &mut out, |out, entry| {
        let command = Command::Frame { port: log::port_of(entry.interface), frame: entry.frame };
        match command.encode(variant) {
            Ok(bytes) => out.write_all(&bytes)?,
            Err(cause) => {
                let place = format!("line {}", entry.line);
                lines::report_bad(place, format_args!("{cause}, which can1 stands for"));
                all_encoded = false;
            }
        }
        Ok(())
    })?;
    Ok(all_read && all_encoded)
}
