//! `icpdas dump`, `send`, `status` and `config` as one program, with flags in place of a CONN.

#[allow(dead_code, reason = "other tools use the rest")]
#[path = "../src/bin/icpdas"]
mod icpdas {
    pub mod config;
    pub mod conn;
    pub mod connect_flags;
    pub mod dump;
    pub mod files;
    pub mod flags;
    pub mod process;
    pub mod send;
    pub mod sender;
    pub mod status;
}

use std::process::ExitCode;

use clap::{Parser, Subcommand};
use icpdas::{
    config, conn, connect_flags::ConnectFlags, dump, files, flags, process, send, sender, status,
};

/// Talks to a converter: frames out and in, its status, and its settings.
///
/// The flags before the command say how the converter is set up now; `config set` changes that. A
/// converter that is silent or has gone ends every command with exit status 1.
#[derive(Parser)]
#[command(name = "monitor")]
struct Monitor {
    #[command(flatten)]
    flags: conn::Traced<ConnectFlags>,
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Dump(dump::Args),
    Send(send::Args),
    Status(status::Args),
    Config(config::Args),
}

fn main() -> ExitCode {
    let Monitor { flags, command } = Monitor::parse();
    process::exit(flags.run(|flags| match &command {
        Command::Dump(args) => dump::run(flags.connection()?, args),
        Command::Send(args) => send::run(flags.connection()?, args),
        Command::Status(args) => status::run(flags.connection()?, args),
        Command::Config(args) => config::run(flags.connection()?, args),
    }))
}
