//! Lets a tool finish its work when it gets Ctrl-C or `SIGTERM`.

use std::io;
use std::process::ExitCode;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::{flag, low_level};

const SIGNALS: [i32; 2] = [SIGINT, SIGTERM];

#[derive(Clone, Default)]
pub struct Interrupt {
    has_come: Arc<AtomicBool>,
    /// An index into [`SIGNALS`].
    signal: Arc<AtomicUsize>,
}

impl Interrupt {
    /// From here on, the first signal is only recorded. A second one ends the program at once.
    pub fn catch() -> io::Result<Self> {
        let this = Self::default();
        for (index, signal) in SIGNALS.into_iter().enumerate() {
            flag::register_conditional_default(signal, Arc::clone(&this.has_come))?;
            flag::register_usize(signal, Arc::clone(&this.signal), index)?;
            flag::register(signal, Arc::clone(&this.has_come))?;
        }
        Ok(this)
    }

    /// A signal wakes no thread, so a loop must wait in short steps and ask after each.
    pub fn has_come(&self) -> bool {
        self.has_come.load(Ordering::SeqCst)
    }

    /// Ends the program as the signal would have, so that a shell stops its script too.
    pub fn obey(&self) -> ExitCode {
        let _ = low_level::emulate_default_handler(SIGNALS[self.signal.load(Ordering::SeqCst)]);
        ExitCode::FAILURE
    }
}
