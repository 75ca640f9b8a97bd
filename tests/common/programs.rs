//! The one way in which tests find the command and the examples.
//!
//! `cargo test --test NAME` builds no example, so whatever lies in `target/` may be stale or
//! missing. Cargo is asked for each program once, and does nothing if it is fresh.

use std::collections::BTreeMap;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};
use std::sync::{Mutex, PoisonError};

/// `icpdas` or an example, built from today's source, with its three streams piped.
pub fn command(name: &str) -> Command {
    static BUILT: Mutex<BTreeMap<String, PathBuf>> = Mutex::new(BTreeMap::new());
    let mut command = if name == "icpdas" && cfg!(feature = "cli") {
        Command::new(option_env!("CARGO_BIN_EXE_icpdas").unwrap_or_default())
    } else {
        let mut built = BUILT.lock().unwrap_or_else(PoisonError::into_inner);
        Command::new(built.entry(name.into()).or_insert_with(|| build(name)))
    };
    command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    command
}

/// Runs `icpdas` or an example to its end, with `input` as its stdin.
pub fn run(name: &str, args: &[&str], input: &[u8]) -> Output {
    let mut child = command(name).args(args).spawn().unwrap();
    let mut stdin = child.stdin.take().unwrap();
    std::thread::scope(|scope| {
        // A program that refuses its arguments reads nothing, so a failed write is no fault.
        scope.spawn(move || stdin.write_all(input));
        child.wait_with_output().unwrap()
    })
}

/// Builds as `cargo test` or `cargo test --all-features` does, so that their work is reused.
fn build(name: &str) -> PathBuf {
    let mut cargo = Command::new(env!("CARGO"));
    cargo.current_dir(env!("CARGO_MANIFEST_DIR"));
    cargo.args(["build", "--message-format=json-render-diagnostics", "--target-dir"]);
    cargo.arg(Path::new(env!("CARGO_TARGET_TMPDIR")).parent().unwrap());
    cargo.args([if name == "icpdas" { "--bin" } else { "--example" }, name]);
    cargo.args((name == "icpdas").then_some("--features=cli"));
    cargo.args(cfg!(feature = "cli").then_some("--all-features"));
    cargo.args((!cfg!(debug_assertions)).then_some("--release"));
    let output = cargo.output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));

    let messages = serde_json::Deserializer::from_slice(&output.stdout).into_iter();
    let mut messages = messages.map(Result::<serde_json::Value, _>::unwrap);
    messages.find_map(|message| message["executable"].as_str().map(PathBuf::from)).unwrap()
}
