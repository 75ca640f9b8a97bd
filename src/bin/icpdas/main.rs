//! The `icpdas` command.
//!
//! Each tool is a module with an `Args` and a `run`. The example of the same name includes it.

mod bittiming;
mod common;
mod decode;
mod emulate;
mod encode;
mod filter;

use std::ffi::OsString;
use std::io::{self, Write};
use std::process::ExitCode;

use clap::{CommandFactory, Parser};

use common::Outcome;

/// Works with ICP DAS CAN converters.
///
/// Flags go anywhere. Results go to stdout and all else to stderr. The exit status is 0, or 1 for
/// bad input or a failed device, or 2 for bad usage.
#[derive(Parser)]
#[command(name = "icpdas", version, propagate_version = true)]
#[command(after_help = "Each command's --help has an example:\n  icpdas decode --help")]
enum Tool {
    #[command(after_help = "Examples:
  icpdas emulate --pty --baud 9600 --paced
  icpdas emulate --model I-7540D --data-port 0 --config-port 0")]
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
    common::exit(match Tool::parse_from(tool_first(std::env::args_os().collect())) {
        Tool::Emulate(args) => emulate::run(&args),
        Tool::Decode(args) => decode::run(&args),
        Tool::Encode(args) => encode::run(&args),
        Tool::Bittiming(args) => bittiming::run(&args),
        Tool::Filter(args) => filter::run(&args),
        Tool::Completions { shell } => completions(shell),
    })
}

/// Moves the tool's name in front of any flags, since the parser knows a flag only after its tool.
fn tool_first(mut words: Vec<OsString>) -> Vec<OsString> {
    if words.get(1).is_none_or(|word| !word.as_encoded_bytes().starts_with(b"-")) {
        return words;
    }
    let root = Tool::command();
    let names_the_tool = |&at: &usize| {
        let flag = words[at - 1].to_str().and_then(|word| word.strip_prefix("--"));
        // In `--config filter emulate`, the first name is a file's.
        let mut flags = root.get_subcommands().flat_map(clap::Command::get_arguments);
        let is_value = flag.is_some()
            && flags.any(|arg| arg.get_long() == flag && arg.get_action().takes_values());
        !is_value && root.find_subcommand(&words[at]).is_some()
    };
    if let Some(at) = (2..words.len()).find(names_the_tool) {
        words[1..=at].rotate_right(1);
    }
    words
}

fn completions(shell: clap_complete::Shell) -> Outcome {
    // The generator would panic on a closed stdout.
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Tool::command(), "icpdas", &mut script);
    io::stdout().write_all(&script)?;
    Ok(ExitCode::SUCCESS)
}
