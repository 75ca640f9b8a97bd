//! The `icpdas` command.
//!
//! Each tool is a module with an `Args` and a `run`. An example includes those that it needs.

mod bittiming;
mod bridge;
mod config;
mod conn;
mod decode;
mod dump;
mod emulate;
mod encode;
mod files;
mod filter;
mod flags;
mod play;
mod process;
mod scan;
mod send;
mod sender;
mod slcan;
mod status;
mod watch;

use std::ffi::OsString;
use std::io::{self, Write};
use std::process::ExitCode;

use clap::error::{ContextKind, ContextValue};
use clap::{CommandFactory, Parser};
use icpdas_can::converter::Connection;

use conn::{On, Traced};
use process::Outcome;

/// Works with ICP DAS CAN converters.
///
/// Flags go anywhere. Results go to stdout and all else to stderr. The exit status is 0, or 1 for
/// bad input or a failed device, or 2 for bad usage.
#[derive(Parser)]
#[command(name = "icpdas", version, propagate_version = true)]
#[command(after_help = "Each command's --help has an example:\n  icpdas decode --help")]
enum Tool {
    #[command(after_help = "Examples:
  icpdas dump I-7565@/dev/ttyUSB0 > drive.log
  icpdas dump I-7530@COM3,baud=9600 --accept 100-1FF --count 10")]
    Dump(On<dump::Args>),

    #[command(after_help = "Examples:
  icpdas watch I-7565@/dev/ttyUSB0
  icpdas watch I-7530@COM3 --accept 100-1FF --for 10 > table.txt")]
    Watch(On<watch::Args>),

    #[command(after_help = "Examples:
  icpdas send I-7565@/dev/ttyUSB0 123#1122 12345678#R6
  icpdas send I-7565@/dev/ttyUSB0 701#05 --every 100")]
    Send(On<send::Args>),

    #[command(after_help = "Example:
  icpdas play I-7565@/dev/ttyUSB0 drive.log")]
    Play(On<play::Args>),

    #[command(after_help = "Example:
  icpdas status I-7530A-MR@/dev/ttyUSB0,modbus=1 --json")]
    Status(On<status::Args>),

    #[command(after_help = "Examples:
  icpdas config I-7530@/dev/ttyUSB0 set --bitrate 500k
  icpdas config I-7540D@HOST set --accept 100-13F")]
    Config(On<config::Args>),

    #[command(after_help = "Examples:
  icpdas scan
  icpdas scan /dev/ttyUSB0 --active")]
    Scan(Traced<scan::Args>),

    #[command(after_help = bridge::help("Examples:
  icpdas bridge I-7565@/dev/ttyUSB0 --listen 5555
  icpdas bridge I-7565@/dev/ttyUSB0 --socketcan vcan0"))]
    Bridge(On<bridge::Args>),

    #[command(after_help = "Examples:
  icpdas emulate --pty --baud 9600 --paced
  icpdas emulate --model I-7540D --data-port 0 --config-port 0
  icpdas emulate --model I-7565-H2 --pty
  icpdas emulate --model ECAN-200-FD --listen 4001")]
    Emulate(emulate::Args),

    #[command(after_help = "Examples:
  icpdas decode capture.txt > drive.log
  printf 't00121122FD\\r' | icpdas decode --checksum
  icpdas decode --model ECAN-200-FD capture.bin")]
    Decode(decode::Args),

    #[command(after_help = "Examples:
  icpdas encode drive.log > lines.txt
  echo 123#1122 | icpdas encode --checksum")]
    Encode(encode::Args),

    #[command(after_help = "Examples:
  icpdas bittiming --controller sja1000 83.333k
  icpdas bittiming --registers 03 1C")]
    Bittiming(bittiming::Args),

    #[command(after_help = "Examples:
  icpdas filter 181 182 200-20F
  icpdas filter --model I-7540D --bitrate 250k --accept 18FEF100-18FEF1FF --accept 321")]
    Filter(filter::Args),

    /// Prints a script that makes a shell complete this program's commands and flags.
    #[command(after_help = "Example:
  icpdas completions bash > ~/.local/share/bash-completion/completions/icpdas")]
    Completions {
        /// The shell that will read the script
        #[arg(ignore_case = true)]
        shell: clap_complete::Shell,
    },
}

fn main() -> ExitCode {
    let words = flags_last(tool_first(std::env::args_os().collect()));
    let tool = Tool::try_parse_from(&words).unwrap_or_else(|error| with_tip(error, &words).exit());
    process::exit(match tool {
        Tool::Dump(on) => on.run(dump::run),
        Tool::Watch(on) => on.run(watch::run),
        Tool::Send(on) => on.run(send::run),
        Tool::Play(on) => on.run(play::run),
        Tool::Status(on) => on.run(status::run),
        Tool::Config(on) => on.run(config::run),
        Tool::Scan(traced) => traced.run(scan::run),
        Tool::Bridge(on) => on.run(bridge::run),
        Tool::Emulate(args) => emulate::run(&args),
        Tool::Decode(args) => decode::run(&args),
        Tool::Encode(args) => encode::run(&args),
        Tool::Bittiming(args) => bittiming::run(&args),
        Tool::Filter(args) => filter::run(&args),
        Tool::Completions { shell } => completions(shell),
    })
}

/// For a flag that belongs elsewhere, says where, in place of the parser's advice to escape it.
fn with_tip(mut error: clap::Error, words: &[OsString]) -> clap::Error {
    let root = Tool::command();
    let tool = words.get(1).and_then(|name| root.find_subcommand(name));
    let (Some(tool), Some(flag)) = (tool, error.get(ContextKind::InvalidArg)) else { return error };
    let flag = flag.to_string();
    let name = flag.trim_start_matches('-');
    let has_flag =
        |command: &clap::Command| command.get_arguments().any(|arg| arg.get_long() == Some(name));
    let takes_conn = tool.get_arguments().any(|arg| arg.get_id() == "connection");
    let is_key = Connection::keys().any(|(sample, _)| sample.split('=').next() == Some(name));
    let tip = if tool.find_subcommand("set").is_some_and(has_flag) {
        "to change a setting, use `config CONN set`".into()
    } else if takes_conn && is_key {
        format!("it is a key of CONN, as in MODEL@ADDRESS,{name}=…")
    } else {
        return error;
    };
    error.insert(ContextKind::Suggested, ContextValue::StyledStrs(vec![tip.into()]));
    error
}

/// Moves the tool's name in front of any flags, since the parser knows a flag only after its tool.
fn tool_first(mut words: Vec<OsString>) -> Vec<OsString> {
    if words.get(1).is_none_or(|word| !word.as_encoded_bytes().starts_with(b"-")) {
        return words;
    }
    let root = Tool::command();
    let names_the_tool = |&at: &usize| {
        // In `--config filter emulate`, the first name is a file's.
        !takes_a_value(&root, &words[at - 1]) && root.find_subcommand(&words[at]).is_some()
    };
    if let Some(at) = (2..words.len()).find(names_the_tool) {
        words[1..=at].rotate_right(1);
    }
    words
}

/// Moves the flags behind the action of a tool that has actions, such as the `set` of `config`.
fn flags_last(words: Vec<OsString>) -> Vec<OsString> {
    let root = Tool::command();
    let tool = words.get(1).and_then(|name| root.find_subcommand(name));
    let Some(tool) = tool.filter(|tool| tool.has_subcommands()) else { return words };
    let mut is_value = false;
    let (flags, others): (Vec<_>, Vec<_>) = words.into_iter().partition(|word| {
        std::mem::replace(&mut is_value, takes_a_value(tool, word))
            || word.as_encoded_bytes().starts_with(b"-")
    });
    [others, flags].concat()
}

/// Whether `word` is a flag that some subcommand of `parent` takes with a value.
fn takes_a_value(parent: &clap::Command, word: &OsString) -> bool {
    let Some(flag) = word.to_str().and_then(|word| word.strip_prefix("--")) else { return false };
    let mut flags = parent.get_subcommands().flat_map(clap::Command::get_arguments);
    flags.any(|arg| arg.get_long() == Some(flag) && arg.get_action().takes_values())
}

fn completions(shell: clap_complete::Shell) -> Outcome {
    // The generator would panic on a closed stdout.
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Tool::command(), "icpdas", &mut script);
    io::stdout().write_all(&script)?;
    Ok(ExitCode::SUCCESS)
}
