//! Finds the tightest acceptance filter for the IDs that you want, and the command that sets it.

use std::error::Error;
use std::fmt::Display;
use std::io::{self, Write};
use std::num::NonZeroUsize;
use std::process::ExitCode;

use clap::Parser;
use icpdas_can::ascii::{self, config};
use icpdas_can::bittiming::Sja1000;
use icpdas_can::filter::{CodeMask, Fit, IdList, IdRange, IdRangeError, Sja1000Filter};
use icpdas_can::{BitrateSetting, FilterKind, IdFormat, Model};

use crate::common::{Outcome, hex, note, usage};

/// Finds the tightest acceptance filter that passes the given CAN IDs.
///
/// Prints the filter, what else gets through, and the command that sets it. It sends nothing.
#[derive(Parser)]
pub struct Args {
    /// Hex IDs and ranges, such as 123 0x200-0x2ff, with spaces or commas between them
    #[arg(required = true, value_name = "ID|FROM-TO")]
    wanted: Vec<String>,
    /// The IDs have 29 bits, not 11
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
    let wanted = ranges(&args.wanted.join(" "), args.format())?;
    let report = match model.filter_kind() {
        FilterKind::IdList => id_list(args, &wanted)?,
        _ if args.max_entries.is_some() => {
            return Err(usage(format!("--max-entries: the {model} has no filter list")).into());
        }
        FilterKind::CodeMask => code_mask(args, codec, &wanted)?,
        FilterKind::Sja1000 => sja1000(args, &wanted)?,
        kind => return Err(format!("this example cannot fit {kind}").into()),
    };
    writeln!(io::stdout(), "{}", report.join("\n"))?;
    Ok(ExitCode::SUCCESS)
}

fn code_mask(args: &Args, codec: ascii::Codec, wanted: &[IdRange]) -> Report {
    let format = args.format();
    let BitrateSetting::Fixed(bitrate) = args.bitrate() else {
        return Err("P3 takes only fixed bit rates; set the filter with the vendor's tool".into());
    };
    let fit = CodeMask::fit(format, wanted)?;
    let settings = ascii::CanSettings::new(args.model)
        .with_id_format(format)
        .with_bitrate(bitrate)
        .with_filter(fit.filter());
    let command = codec.encode_command(&ascii::Command::SetCan(settings))?;

    let mut report = account(&fit, format, Some(fit.filter().to_id_list(format)?));
    report.extend(setting(args, &command));
    report.push("  End it with CR. It holds until the converter reboots.".into());
    Ok(report)
}

fn sja1000(args: &Args, wanted: &[IdRange]) -> Report {
    let format = args.format();
    let fit = Sja1000Filter::fit(format, wanted)?;
    let timing = match args.bitrate() {
        BitrateSetting::Fixed(rate) if !args.model.bitrates().contains(&rate) => {
            Some(Sja1000::I7540D.solve(rate)?.registers())
        }
        _ => None,
    };
    let settings = config::CanSettings::new(args.model)
        .with_id_format(format)
        .with_bitrate(timing.map_or(args.bitrate(), |_| BitrateSetting::UserDefined))
        .with_filter(fit.filter());
    let codec = config::Codec::new(args.model)?;
    let command = codec.encode_request(&config::Request::SaveCan(settings))?;

    let mut report = account(&fit, format, Some(fit.filter().to_id_list(format)?));
    report.extend(setting(args, &command));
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
    let fit = IdList::<1024>::fit_within(limit, args.format(), wanted)?;
    let mut report = account(&fit, args.format(), None);
    report.push(format!("No command sets the {}'s list: use the vendor's tool.", args.model));
    Ok(report)
}

/// The filter, and what gets through it. `passing` is shown if so few ranges can tell it exactly.
fn account<F: Copy + Display>(
    fit: &Fit<F>,
    format: IdFormat,
    passing: Option<Fit<IdList<16>>>,
) -> Vec<String> {
    let mut lines = vec![
        fit.filter().to_string(),
        format!("wanted {format} IDs: {}", fit.wanted_ids()),
        format!("other {format} IDs that get through: {}", fit.extra_ids()),
        format!("IDs of the other width that get through: {}", fit.other_format_ids()),
    ];
    let passing = passing.filter(|list| list.is_exact() && !fit.is_exact());
    lines.extend(passing.map(|list| format!("all {format} IDs that pass: {}", list.filter())));
    lines
}

fn setting(args: &Args, command: &[u8]) -> [String; 2] {
    let origin = if args.bitrate.is_some() { "" } else { " (the factory rate; see --bitrate)" };
    [
        format!("command: {}", String::from_utf8_lossy(command).trim_end()),
        format!("  It also sets {} IDs and bit rate {}{origin}.", args.format(), args.bitrate()),
    ]
}

fn ranges(text: &str, format: IdFormat) -> Result<Vec<IdRange>, String> {
    // Spaces around a hyphen do not end a range.
    let text = text.split(['-', '~', '–']).map(str::trim).collect::<Vec<_>>().join("-");
    let words = text.split(|c: char| c == ',' || c.is_whitespace()).filter(|word| !word.is_empty());
    words.map(|word| range(word, format).map_err(|cause| format!("{word}: {cause}"))).collect()
}

fn range(word: &str, format: IdFormat) -> Result<IdRange, String> {
    let (first, last) = word.split_once('-').unwrap_or((word, word));
    IdRange::new(format, hex::number(first)?.0, hex::number(last)?.0).map_err(|error| match error {
        IdRangeError::IdTooLarge { format: IdFormat::Standard, .. } => {
            format!("{error}; is --extended missing?")
        }
        _ => error.to_string(),
    })
}
