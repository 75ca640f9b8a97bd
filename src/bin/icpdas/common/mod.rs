//! What the tools share. It needs none of the library's optional features.
//!
//! A tool names only `crate::common` and its own modules, so an example can include the two alone.

pub mod candump;
pub mod endpoint;
pub mod hex;
pub mod line_flags;
pub mod link;
pub mod log;
#[cfg_attr(not(unix), path = "no_pty.rs")]
pub mod pty;
pub mod text;

use std::{error::Error, io, process::ExitCode};

/// What a tool's `run` returns. `Ok` carries a failure that has been reported already.
pub type Outcome = Result<ExitCode, Box<dyn Error>>;

/// Writes a line to stderr and, unlike `eprintln!`, survives its being closed.
macro_rules! note {
    ($($argument:tt)*) => {{
        use std::io::Write as _;
        let _ = writeln!(std::io::stderr(), $($argument)*);
    }};
}
pub(crate) use note;

/// Exit 2 for a [`clap::Error`], 1 for other errors, and a quiet 0 for a closed stdout.
///
/// An I/O error on a device must be wrapped in a message first, or a broken connection would
/// pass for a closed pipe.
pub fn exit(outcome: Outcome) -> ExitCode {
    outcome.unwrap_or_else(|error| {
        if error.downcast_ref().is_some_and(|e: &io::Error| e.kind() == io::ErrorKind::BrokenPipe) {
            ExitCode::SUCCESS
        } else if let Some(usage) = error.downcast_ref::<clap::Error>() {
            note!("{}", usage.to_string().trim_end());
            ExitCode::from(2)
        } else {
            note!("error: {error}");
            ExitCode::FAILURE
        }
    })
}

/// Flags that parse but make no sense together.
pub fn usage(cause: impl std::fmt::Display) -> clap::Error {
    clap::Error::raw(clap::error::ErrorKind::ArgumentConflict, cause)
}
