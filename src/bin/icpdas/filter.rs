//! Finds the tightest acceptance filter for the IDs that you want, and the command that sets it.

use std::error::Error;
use std::fmt::Display;
use std::io::{self, Write};
use std::num::NonZeroUsize;
use std::process::ExitCode;

use clap::Parser;
use icpdas_can::ascii::{self, config};
use icpdas_can::bittiming::Sja1000;
use icpdas_can::filter::{CodeMask, IdList, IdRange, IdRangeError, Sja1000Filter};
use icpdas_can::{BitrateSetting, FilterKind, IdFormat, Model};

use crate::flags::accept::{self, AcceptFlags, Mask};
use crate::process::{Outcome, note, usage};

/// Finds the tightest acceptance filter that passes the given CAN IDs.
///
/// Prints the filter, what else gets through, and the command that sets it. It sends nothing.
#[derive(Parser)]
pub struct Args {
    /// Hex IDs and ranges, such as 123 0x200-0x2ff, with spaces or commas between them
    #[arg(required_unless_present = "accept", value_name = "ID|FROM-TO")]
    wanted: Vec<String>,
    #[command(flatten)]
    accept: AcceptFlags,
    /// The IDs that are given without --accept have 29 bits, not 11
    #[arg(long)]
    extended: bool,
    /// The converter, which decides the kind of filter
    #[arg(long, default_value = "I-7530")]
    model: Model,
    /// The bus's bit rate, which the command sets too [default: the model's factory rate]
    #[arg(long, value_name = "RATE")]
    bitrate: Option<BitrateSetting>,
    /// The converter expects a checksum on the command
    #[arg(long)]
    checksum: bool,
    /// Keep the I-7530A-MR's list to this many entries
    #[arg(long, value_name = "N")]
    max_entries: Option<NonZeroUsize>,
}

impl Args {
    fn format(&self) -> IdFormat {
        if self.extended { IdFormat::Extended } else { IdFormat::Standard }
    }

    fn bitrate(&self) -> BitrateSetting {
        self.bitrate.unwrap_or(self.model.factory_bitrate().into())
    }
}

type Report = Result<Vec<String>, Box<dyn Error>>;

pub fn run(args: &Args) -> Outcome {
    let model = args.model;
    let codec = ascii::Codec::new(model).with_checksum(args.checksum)?;
    let mut wanted = plain_ranges(&args.wanted.join(" "), args.format())?;
    wanted.extend(args.accept.ranges());
    let report = match model.filter_kind() {
        FilterKind::IdList => id_list(args, &wanted)?,
        _ if args.max_entries.is_some() => {
            return Err(usage(format!("--max-entries: the {model} has no filter list")).into());
        }
        FilterKind::CodeMask => code_mask(args, codec, &wanted)?,
        FilterKind::Sja1000 => sja1000(args, &wanted)?,
        kind => return Err(format!("this program cannot fit {kind}").into()),
    };
    writeln!(io::stdout(), "{}", report.join("\n"))?;
    Ok(ExitCode::SUCCESS)
}

fn code_mask(args: &Args, codec: ascii::Codec, wanted: &[IdRange]) -> Report {
    let format = accept::id_format(wanted);
    let BitrateSetting::Fixed(bitrate) = args.bitrate() else {
        return Err("P3 takes only fixed bit rates; set the filter with the vendor's tool".into());
    };
    let filter = CodeMask::around(wanted)?;
    let settings = ascii::CanSettings::new(args.model)
        .with_id_format(format)
        .with_bitrate(bitrate)
        .with_filter(filter);
    let command = codec.encode_command(&ascii::Command::SetCan(settings))?;

    let mut report = account_of_mask(filter, wanted);
    report.extend(setting(args, format, &command));
    report.push("  End it with CR. It holds until the converter reboots.".into());
    Ok(report)
}

fn sja1000(args: &Args, wanted: &[IdRange]) -> Report {
    let format = accept::id_format(wanted);
    let filter = Sja1000Filter::around(wanted)?;
    let timing = match args.bitrate() {
        BitrateSetting::Fixed(rate) if !args.model.bitrates().contains(&rate) => {
            Some(Sja1000::I7540D.solve(rate)?.registers())
        }
        _ => None,
    };
    let settings = config::CanSettings::new(args.model)
        .with_id_format(format)
        .with_bitrate(timing.map_or(args.bitrate(), |_| BitrateSetting::UserDefined))
        .with_filter(filter);
    let codec = config::Codec::new(args.model)?;
    let command = codec.encode_request(&config::Request::SaveCan(settings))?;

    let mut report = account_of_mask(filter, wanted);
    report.extend(setting(args, format, &command));
    report.push("  It turns error replies and timestamps off, and is saved in EEPROM.".into());
    report.push("  Send it to TCP port 10000, with no line end.".into());
    if let Some(timing) = timing {
        let first = codec.encode_request(&config::Request::SaveTiming(timing))?;
        report.push(format!("  That rate is user-defined: send {} first.", first.escape_ascii()));
    }
    Ok(report)
}

fn id_list(args: &Args, wanted: &[IdRange]) -> Report {
    if args.bitrate.is_some() || args.checksum {
        note!("--bitrate and --checksum change nothing here: the list is not set by a command.");
    }
    let limit = args.max_entries.map_or(usize::MAX, NonZeroUsize::get);
    let list = IdList::<1024>::fit_within(limit, accept::id_format(wanted), wanted)?.filter();
    let mut report = account(&list, wanted, |format| (count(list.entries(), format), None));
    report.push(format!("No command sets the {}'s list: use the vendor's tool.", args.model));
    Ok(report)
}

/// How many different IDs of `format` the ranges hold.
fn count(ranges: &[IdRange], format: IdFormat) -> u32 {
    let fit = IdList::<1>::fit_within(1, format, &accept::of_format(ranges, format));
    fit.map_or(0, |fit| fit.wanted_ids())
}

fn account_of_mask(filter: impl Mask + Display, wanted: &[IdRange]) -> Vec<String> {
    account(&filter, wanted, |format| match filter.passing(format) {
        Some(ids) => (ids.wanted_ids(), ids.is_exact().then(|| ids.filter().to_string())),
        None => (0, None),
    })
}

/// The filter, and what gets through it. `passing` counts the IDs of a width that do, and lists
/// them if that is worth while.
fn account(
    filter: &impl Display,
    wanted: &[IdRange],
    passing: impl Fn(IdFormat) -> (u32, Option<String>),
) -> Vec<String> {
    let (mut lines, mut other_width, mut lists) = (vec![filter.to_string()], None, Vec::new());
    for format in accept::FORMATS {
        let (wanted, (passing, list)) = (count(wanted, format), passing(format));
        if wanted == 0 {
            other_width = Some(format!("IDs of the other width that get through: {passing}"));
            continue;
        }
        lines.push(format!("wanted {format} IDs: {wanted}"));
        lines.push(format!("other {format} IDs that get through: {}", passing - wanted));
        let list = list.filter(|_| passing > wanted);
        lists.extend(list.map(|list| format!("all {format} IDs that pass: {list}")));
    }
    lines.into_iter().chain(other_width).chain(lists).collect()
}

fn setting(args: &Args, format: IdFormat, command: &[u8]) -> [String; 2] {
    let origin = if args.bitrate.is_some() { "" } else { " (the factory rate; see --bitrate)" };
    [
        format!("command: {}", String::from_utf8_lossy(command).trim_end()),
        format!("  It also sets {format} IDs and bit rate {}{origin}.", args.bitrate()),
    ]
}

/// The IDs that are given without a flag, whose width is that of `--extended`.
fn plain_ranges(text: &str, format: IdFormat) -> Result<Vec<IdRange>, String> {
    accept::parse_each(text, |typed| {
        let range = typed.range(format).map_err(|error| match error {
            IdRangeError::IdTooLarge { format: IdFormat::Standard, .. } => {
                format!("{error}; is --extended missing?")
            }
            _ => error.to_string(),
        })?;
        if let Some(other) = typed.width().filter(|&width| width != format) {
            let word = typed.word;
            note!(
                "warning: {word} has the digits of {other} IDs but is taken as {format}, {range}, \
                 so the frames that you mean may be dropped; with --accept {word}, the digits tell \
                 the width"
            );
        }
        Ok(range)
    })
}
