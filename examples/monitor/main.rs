//! Talks to a converter: frames out and in, its status, and its settings.

#[allow(dead_code, reason = "other tools use the rest")]
#[path = "../../src/bin/icpdas/common/mod.rs"]
mod common;
mod config;
#[path = "../common/converter/mod.rs"]
mod converter;
mod status;

use std::io::{self, Write};
use std::process::ExitCode;
use std::time::SystemTime;

use clap::{Parser, Subcommand};
use icpdas_can::{Frame, TimestampUnwrapper};

use common::{Outcome, hex, line_flags, log, note, usage};
use converter::Target;

/// Talks to a converter: frames out and in, its status, and its settings.
///
/// The flags before the command say how the converter is set up now; `config set` changes that. A
/// converter that is silent or has gone ends every command with exit status 1.
#[derive(Parser)]
#[command(name = "monitor")]
struct Args {
    #[command(flatten)]
    link: converter::LinkFlags,
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Print the frames on the bus as a candump log
    ///
    /// With --timestamps the time is the converter's ticks, unwrapped and shown as microseconds.
    /// Otherwise it is this computer's clock. Bad lines and faults are reported on stderr.
    Dump {
        /// Exit after this many frames
        #[arg(long, value_name = "N")]
        count: Option<u64>,
    },
    /// Send frames, and wait until the converter has taken them
    ///
    /// The exit status is 1 if it refuses one, is bus-off, or newly flags a failure to send. In
    /// normal mode a converter tells of a refusal only if its error replies are on.
    Send {
        /// As for cansend: 123#1122, 12345678#DEADBEEF, 123#R8
        #[arg(value_name = "FRAME", required = true)]
        frames: Vec<String>,
    },
    /// Print the status in words, with what to do about each fault
    Status,
    /// Show or change settings, reboot, or clear faults
    ///
    /// Only `config set` writes the EEPROM; see its --help.
    Config {
        /// [default: show]
        #[command(subcommand)]
        action: Option<config::Action>,
    },
}

fn main() -> ExitCode {
    common::exit(run(Args::parse()).map_err(|error| match error.downcast_ref() {
        Some(converter::Error::Unsupported(cause)) => usage(cause).into(),
        _ => error,
    }))
}

fn run(args: Args) -> Outcome {
    let target = args.link.check()?;
    match args.command {
        Command::Dump { count } => dump(&target, count.unwrap_or(u64::MAX)),
        Command::Send { frames } => send(&target, &frames),
        Command::Status => status::run(&target),
        Command::Config { action } => config::run(&target, action.unwrap_or_default()),
    }
}

fn dump(target: &Target, mut count: u64) -> Outcome {
    let mut link = converter::open(target, count)?;
    let (mut out, mut clock) = (io::stdout().lock(), TimestampUnwrapper::new());
    while count > 0 {
        // The frames that came before a failure are still printed.
        let pumped = link.pump();
        while let Some((frame, timestamp)) = link.heard().next_frame() {
            let micros = timestamp.map_or_else(host_micros, |time| clock.extend(time));
            log::write_frame(&mut out, micros, &frame)?;
            out.flush()?;
            count -= 1;
        }
        if count > 0 {
            converter::sleep_until(pumped?);
        }
    }
    Ok(ExitCode::SUCCESS)
}

fn host_micros() -> u64 {
    SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_micros() as u64
}

fn send(target: &Target, texts: &[String]) -> Outcome {
    let parse = |text: &String| text.parse().map_err(|cause| format!("{text}: {cause}"));
    let frames: Vec<Frame> = texts.iter().map(parse).collect::<Result<_, _>>()?;

    let mut link = converter::open(target, 0)?;
    let before = link.status()?;
    if before.is_some_and(icpdas_can::Status::is_bus_off) {
        return Err("the converter is bus-off, so nothing was sent; see `status`".into());
    }
    let refusals = link.heard().refusals();
    for (sent, frame) in frames.iter().enumerate() {
        if link.heard().refusals() > refusals {
            note!("stopping before frame {} of {}", sent + 1, frames.len());
            break;
        }
        link.send(frame)?;
    }
    let after = link.finish()?;

    let mut is_lost = link.heard().refusals() > refusals;
    if let (Some(before), Some(after)) = (before, after) {
        for fault in status::faults(after, target.protocol) {
            note!("warning: {fault}");
        }
        is_lost |= status::shows_lost_output(after) && !status::shows_lost_output(before)
            || after.is_bus_off();
    }
    if is_lost {
        return Err("not every frame is sure to have reached the bus".into());
    }
    Ok(ExitCode::SUCCESS)
}
