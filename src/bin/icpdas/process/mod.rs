//! A tool as a process: what it writes to stderr, the signals that it gets, and its exit status.

pub mod interrupt;
pub mod progress;
pub mod throttle;

use std::io::{self, Write};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::{error::Error, process::ExitCode};

/// A result whose error is ready to be shown.
pub type Fallible<T = ()> = Result<T, Box<dyn Error>>;

/// What a tool's `run` returns. `Ok` has the exit status, and any failure in it has been reported already.
pub type Outcome = Fallible<ExitCode>;

/// Writes a line to stderr, with the arguments of `eprintln!`.
macro_rules! note {
    ($($argument:tt)*) => {
        $crate::process::write_note(format!($($argument)*))
    };
}
pub(crate) use note;

/// Writes the line at once, so that a script never finds half of it, and survives a closed stderr.
pub fn write_note(line: String) {
    if let Some(latest) = &mut *diverted() {
        *latest = line;
        return;
    }
    progress::without_bar(|| drop(io::stderr().write_all((line + "\n").as_bytes())));
}

/// While this holds a text, each note replaces that in place of going to stderr. A tool that fills
/// the terminal shows it from there.
pub fn diverted() -> MutexGuard<'static, Option<String>> {
    static DIVERTED: Mutex<Option<String>> = Mutex::new(None);
    DIVERTED.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Exit 2 for a [`clap::Error`], 1 for other errors, and a quiet 0 for a closed stdout.
///
/// An I/O error on a device must be wrapped in a message first, or a broken connection would
/// pass for a closed pipe.
pub fn exit(outcome: Outcome) -> ExitCode {
    throttle::flush();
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
