//! Wanted IDs as people type them, the filter that passes them, and what a filter passes.

use icpdas_can::IdFormat::{self, Extended, Standard};
use icpdas_can::filter::{CodeMask, Fit, FitError, IdList, IdRange, IdRangeError, Sja1000Filter};

use super::hex;

pub const FORMATS: [IdFormat; 2] = [Standard, Extended];

#[derive(clap::Args, Clone, Debug, Default)]
pub struct AcceptFlags {
    /// Pass these hex IDs: 3 digits for 11 bits, as in 123 or 100-13F, and 8 for 29 bits. Repeat
    /// the flag, or put commas between them
    #[arg(long, value_name = "ID|FROM-TO", value_parser = parse_accepted)]
    accept: Vec<Accepted>,
}

#[derive(Clone, Debug)]
struct Accepted(Vec<IdRange>);

impl AcceptFlags {
    /// The IDs of both widths. It is empty only if the flag was not given.
    pub fn ranges(&self) -> Vec<IdRange> {
        self.accept.iter().flat_map(|Accepted(ranges)| ranges).copied().collect()
    }
}

fn parse_accepted(text: &str) -> Result<Accepted, String> {
    let ranges = parse_each(text, |typed| {
        let width =
            typed.width().ok_or("write 3 digits, up to 7FF, for 11 bits, or 8 for 29 bits")?;
        typed.range(width).map_err(|cause| cause.to_string())
    })?;
    if ranges.is_empty() { Err("expected at least one ID".into()) } else { Ok(Accepted(ranges)) }
}

/// An ID or a range as it was typed, before it is decided whether it has 11 or 29 bits.
pub struct Typed<'a> {
    pub word: &'a str,
    first: u32,
    last: u32,
    digits: usize,
}

impl Typed<'_> {
    /// The width that the digits suggest, or `None` if they could mean either, as `0123` and `800` do.
    pub fn width(&self) -> Option<IdFormat> {
        match (self.digits, self.last <= Standard.max_id()) {
            (..=3, true) => Some(Standard),
            (4.., false) | (8, _) => Some(Extended),
            _ => None,
        }
    }

    pub fn range(&self, format: IdFormat) -> Result<IdRange, IdRangeError> {
        IdRange::new(format, self.first, self.last)
    }
}

/// Reads IDs and ranges with spaces or commas between them. `resolve` gives each its width.
pub fn parse_each(
    text: &str,
    resolve: impl Fn(Typed<'_>) -> Result<IdRange, String>,
) -> Result<Vec<IdRange>, String> {
    let parse = |word| {
        let (first, last) = str::split_once(word, '-').unwrap_or((word, word));
        let ((first, first_digits), (last, last_digits)) =
            (hex::number(first)?, hex::number(last)?);
        resolve(Typed { word, first, last, digits: first_digits.max(last_digits) })
    };
    // Spaces around a hyphen do not end a range.
    let text = text.split(['-', '~', '–']).map(str::trim).collect::<Vec<_>>().join("-");
    let words = text.split(|c: char| c == ',' || c.is_whitespace()).filter(|word| !word.is_empty());
    words.map(|word| parse(word).map_err(|cause| format!("{word}: {cause}"))).collect()
}

/// The ID format to set beside a filter for `wanted`: 2.0B as soon as one ID has 29 bits.
pub fn id_format(wanted: &[IdRange]) -> IdFormat {
    wanted.iter().map(|range| range.id_format()).max().unwrap_or(Standard)
}

pub fn of_format(ranges: &[IdRange], format: IdFormat) -> Vec<IdRange> {
    ranges.iter().copied().filter(|range| range.id_format() == format).collect()
}

/// A filter that is one code and one mask.
pub trait Mask: Copy {
    /// The tightest one that passes all of `wanted`, of one width or both.
    fn around(wanted: &[IdRange]) -> Result<Self, FitError>;

    /// A few ranges that cover the IDs of `format` that pass, if any do.
    fn passing(self, format: IdFormat) -> Option<Fit<IdList<16>>>;

    /// What passes, in words, with a line for each width.
    fn describe(self) -> String {
        let describe = |format: IdFormat| {
            let Some(ids) = self.passing(format) else { return format!("passes no {format} ID") };
            let (count, list) = (ids.wanted_ids(), ids.filter());
            let (first, last) = (list.entries()[0], list.entries()[list.entries().len() - 1]);
            let digits = if format == Standard { 3 } else { 8 };
            let which = match (count > format.max_id(), ids.extra_ids()) {
                (true, _) => "all".into(),
                (_, 0) => list.to_string(),
                _ => format!("some from {:0digits$X} to {:0digits$X}", first.first(), last.last()),
            };
            let condition = if ids.drops_conditions() {
                ", but only frames whose RTR bit or first data bytes match"
            } else {
                ""
            };
            format!("passes {count} of the {format} IDs: {which}{condition}")
        };
        FORMATS.map(describe).join("\n")
    }
}

impl Mask for CodeMask {
    /// This filter compares the values of IDs, whatever their width.
    fn around(wanted: &[IdRange]) -> Result<Self, FitError> {
        let values: Vec<_> = wanted.iter().map(|range| range.first()..=range.last()).collect();
        Ok(Self::fit(id_format(wanted), &values)?.filter())
    }

    fn passing(self, format: IdFormat) -> Option<Fit<IdList<16>>> {
        self.to_id_list(format).ok()
    }
}

impl Mask for Sja1000Filter {
    /// An SJA1000 compares an 11-bit ID with the top of a 29-bit one, so a filter for both widths
    /// keeps the bits in which the filters for each agree.
    fn around(wanted: &[IdRange]) -> Result<Self, FitError> {
        /// The bits of the filter that an 11-bit frame is never compared with.
        const UNUSED_BY_STANDARD: u32 = 0x000F_0000;
        match FORMATS.map(|format| Self::fit(format, &of_format(wanted, format))) {
            [Ok(short), Ok(long)] => {
                let (short, long) = (short.filter(), long.filter());
                let open = (short.mask() | (short.code() ^ long.code())) & !UNUSED_BY_STANDARD;
                Ok(Self::new(long.code() & !open, long.mask() | open))
            }
            [short, long] => Ok(long.or(short)?.filter()),
        }
    }

    fn passing(self, format: IdFormat) -> Option<Fit<IdList<16>>> {
        self.to_id_list(format).ok()
    }
}
