//! Finds the timing registers for a bit rate, or explains registers that you have.

use std::error::Error;
use std::fmt::Display;
use std::io::{self, Write};
use std::process::ExitCode;
use std::time::Duration;

use clap::{Parser, ValueEnum};
use icpdas_can::bittiming::{
    BitTiming, ClockMode, I7530, I7530Registers, Sja1000, Sja1000Registers, Solution, Target,
};
use icpdas_can::{Bitrate, Feature, Model};

use crate::flags::hex;
use crate::process::{Outcome, note, usage};

/// Finds the timing registers for a CAN bit rate, or explains registers that you have.
///
/// Prints one line a solution, best first, starting with its registers. Then it draws the best.
#[derive(Parser)]
pub struct Args {
    /// The bit rate, such as 125000, 125k, 83.333k or 1M
    #[arg(required_unless_present = "registers")]
    rate: Option<String>,
    /// Explain these instead, in hex: BTR0 BTR1, or the clock mode and three registers
    #[arg(long, num_args = 1.., value_name = "HEX")]
    #[arg(conflicts_with_all = ["rate", "all", "sample_point", "sjw", "max_error"])]
    registers: Option<Vec<String>>,
    /// The controller [default: the model's, or the one that --registers fit]
    #[arg(long, ignore_case = true)]
    controller: Option<Controller>,
    /// The converter. For the I-7530A-MR, the result is for an SJA1000 on the same bus
    #[arg(long, default_value = "I-7530")]
    model: Model,
    /// The sample point to come near [default: 87.5]
    #[arg(long, value_name = "PERCENT", value_parser = sample_point)]
    sample_point: Option<u16>,
    /// The synchronisation jump width, 1 to 4 quanta [default: 1]
    #[arg(long, value_parser = clap::value_parser!(u8).range(1..=4))]
    sjw: Option<u8>,
    /// The largest rate error to accept [default: 1]
    #[arg(long, value_name = "PERCENT", value_parser = ppm)]
    max_error: Option<u32>,
    /// Print every solution, not only the best
    #[arg(long)]
    all: bool,
    /// The SJA1000's crystal, such as 24M or 24000000. Linux names half of it [default: 16M]
    #[arg(long, value_name = "HZ", value_parser = crystal)]
    crystal: Option<Sja1000>,
    /// The round trip on the bus with its transceivers, for the oscillator tolerance
    #[arg(long, value_name = "NS", default_value_t = 0)]
    delay_ns: u64,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Controller {
    /// The I-7540D's: BTR0 and BTR1
    Sja1000,
    /// That of the I-7530 series and the I-7565: a clock mode and three registers
    #[value(alias = "i-7530")]
    I7530,
}

/// A line of output: the registers, their timing, and the rate error if a rate was asked for.
struct Row(String, BitTiming, Option<i64>);

impl<R: Copy + Display> From<Solution<R>> for Row {
    fn from(solution: Solution<R>) -> Self {
        Self(solution.registers().to_string(), solution.timing(), Some(solution.error_ppm()))
    }
}

pub fn run(args: &Args) -> Outcome {
    let rows = match (&args.registers, &args.rate) {
        (Some(registers), _) => vec![explain(args, registers)?],
        (None, Some(rate)) => {
            solve(args, rate.parse().map_err(|cause| format!("{rate}: {cause}"))?)?
        }
        (None, None) => unreachable!("clap requires one of the two"),
    };
    let mut out = io::stdout().lock();
    for Row(registers, timing, error) in &rows {
        let error = error.map(|ppm| format!(", rate error {ppm} ppm")).unwrap_or_default();
        let tolerance = timing.oscillator_tolerance_ppm(Duration::from_nanos(args.delay_ns));
        writeln!(out, "{registers}  {timing}{error}, oscillator tolerance {tolerance} ppm")?;
    }
    draw(&mut out, rows[0].1)?;
    Ok(ExitCode::SUCCESS)
}

fn solve(args: &Args, rate: Bitrate) -> Result<Vec<Row>, Box<dyn Error>> {
    let usual = Target::new(rate);
    let target = usual
        .with_sample_point_per_mille(args.sample_point.unwrap_or(usual.sample_point_per_mille()))?
        .with_sjw(args.sjw.unwrap_or(usual.sjw()))?
        .with_max_error_ppm(args.max_error.unwrap_or(usual.max_error_ppm()));
    let sja1000 = args.crystal.unwrap_or_default();
    let model = args.model;
    let controller = match args.controller {
        Some(controller) => controller,
        None if model.supports(Feature::Sja1000Timing) => Controller::Sja1000,
        None if model.supports(Feature::SaveUserBitrate) => {
            if args.all || target != usual {
                let cause = format!("the {model}'s rule has no options; add --controller sja1000");
                return Err(usage(cause).into());
            }
            note!("The {model} takes the rate itself. This is for an SJA1000 on the same bus.");
            return Ok(vec![sja1000.solve_for_i7530a_mr_peer(rate)?.into()]);
        }
        None => {
            model.require(Feature::I7530Timing, model.newest_firmware())?;
            Controller::I7530
        }
    };
    if let Some(fastest) = model.bitrates().iter().max().filter(|&&fastest| fastest < rate) {
        return Err(format!("the {model} supports bit rates up to {fastest}, not {rate}").into());
    }
    let shown = if args.all { usize::MAX } else { 1 };
    // Unlike an empty list of solutions, the error of `solve` names the nearest rate.
    Ok(match controller {
        Controller::Sja1000 => {
            sja1000.solve(target)?;
            sja1000.solutions(target).take(shown).map(Row::from).collect()
        }
        Controller::I7530 => {
            refuse_crystal(args)?;
            I7530.solve(target)?;
            I7530.solutions(target).take(shown).map(Row::from).collect()
        }
    })
}

fn explain(args: &Args, words: &[String]) -> Result<Row, Box<dyn Error>> {
    match (args.controller, bytes(words)?.as_slice()) {
        (None | Some(Controller::Sja1000), &[btr0, btr1]) => {
            let registers = Sja1000Registers::new(btr0, btr1);
            Ok(Row(registers.to_string(), args.crystal.unwrap_or_default().timing(registers), None))
        }
        (None | Some(Controller::I7530), &[mode, bt1, bt2, bt3]) => {
            refuse_crystal(args)?;
            let mode =
                ClockMode::new(mode).ok_or(format!("the clock mode is 0 or 1, not {mode:X}"))?;
            let registers = I7530Registers::new(mode, bt1, bt2, bt3);
            Ok(Row(registers.to_string(), registers.timing(), None))
        }
        (_, found) => Err(format!(
            "expected 2 values for an sja1000 (03 1C) or 4 for an i7530 (1 30 04 7E), found {}",
            found.len()
        )
        .into()),
    }
}

fn refuse_crystal(args: &Args) -> Result<(), clap::Error> {
    args.crystal.map_or(Ok(()), |_| Err(usage("--crystal is for --controller sja1000")))
}

/// Reads `03 1C`, `0x03,0x1c` and `031C` alike.
fn bytes(words: &[String]) -> Result<Vec<u8>, String> {
    let mut bytes = Vec::new();
    for word in words.iter().flat_map(|word| word.split([',', ' '])).filter(|w| !w.is_empty()) {
        let (value, digits) = hex::number(word)?;
        bytes.extend(&value.to_be_bytes()[4 - digits.div_ceil(2)..]);
    }
    Ok(bytes)
}

fn draw(out: &mut impl Write, timing: BitTiming) -> io::Result<()> {
    let (tseg1, tseg2) = (timing.tseg1(), timing.tseg2());
    let segments = match timing.propagation_segment() {
        Some(prs) => vec![("P", "PRS", prs), ("1", "PHS1", tseg1 - prs), ("2", "PHS2", tseg2)],
        None => vec![("1", "TSEG1", tseg1), ("2", "TSEG2", tseg2)],
    };
    let (mut bar, mut legend) = (vec!["S".to_owned()], vec!["S sync".to_owned()]);
    for (mark, name, quanta) in segments {
        bar.push(vec![mark; quanta.into()].join(" "));
        legend.push(format!("{mark} {name}"));
    }
    writeln!(out, "\n  |{}|", bar.join("|"))?;
    writeln!(out, "  {}^ sample point", "  ".repeat(usize::from(1 + tseg1)))?;
    writeln!(out, "  each mark is a quantum of {:?}: {}", timing.quantum(), legend.join(", "))
}

/// A decimal number, with a point or a comma, times `scale`.
#[allow(clippy::cast_sign_loss, reason = "the range is checked")]
fn scaled(text: &str, scale: f64) -> Option<u32> {
    let number = (text.trim().replace(',', ".").parse::<f64>().ok()? * scale).round();
    (0.0..=f64::from(u32::MAX)).contains(&number).then_some(number as u32)
}

fn ppm(percent: &str) -> Result<u32, &'static str> {
    scaled(percent.trim_end_matches('%'), 1e4).ok_or("expected a percentage such as 0.5")
}

/// Takes `87.5`, `87.5%` and, as `ip link` has it, `0.875`.
fn sample_point(text: &str) -> Result<u16, &'static str> {
    match (scaled(text, 1e3), scaled(text.trim_end_matches('%'), 10.0)) {
        (Some(per_mille @ 100..=999), _) | (_, Some(per_mille @ 100..=999)) => Ok(per_mille as u16),
        _ => Err("expected a percentage of 10 to 99.9, such as 87.5"),
    }
}

fn crystal(text: &str) -> Result<Sja1000, &'static str> {
    let text = text.to_ascii_lowercase();
    let text = text.trim_end_matches("hz");
    let hz = text.strip_suffix('m').map_or(scaled(text, 1.0), |mhz| scaled(mhz, 1e6));
    hz.and_then(Sja1000::new).ok_or("expected a frequency such as 16M or 16000000")
}
