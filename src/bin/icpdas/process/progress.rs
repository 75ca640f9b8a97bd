//! Progress on stderr if that is a terminal, and nothing otherwise.

use std::io::{self, IsTerminal, Read};
use std::sync::{Mutex, PoisonError};

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle, WeakProgressBar};

/// An input shows progress once so many bytes of it are read.
const LONG_INPUT: u64 = 1 << 20;

static LATEST: Mutex<Option<WeakProgressBar>> = Mutex::new(None);

/// A bar that makes way for each [`note!`](super::note), and vanishes when it is dropped.
///
/// `template` is that of [`ProgressStyle`], such as `{wide_bar} {pos}/{len} {msg}`.
pub fn bar(len: Option<u64>, template: &str) -> ProgressBar {
    let style = ProgressStyle::with_template(template).expect("the template is the program's own");
    let bar = len.map_or_else(ProgressBar::no_length, ProgressBar::new);
    let bar = bar.with_style(style.progress_chars("=> ")).with_finish(ProgressFinish::AndClear);
    *LATEST.lock().unwrap_or_else(PoisonError::into_inner) = Some(bar.downgrade());
    bar
}

/// Takes the bar off the terminal while `write` runs.
pub fn without_bar(write: impl FnOnce()) {
    let latest = LATEST.lock().unwrap_or_else(PoisonError::into_inner).clone();
    match latest.and_then(|bar| bar.upgrade()) {
        Some(bar) => bar.suspend(write),
        None => write(),
    }
}

/// Shows how much of a long input has been read, unless the results go to the terminal themselves.
pub struct Reading<R> {
    input: R,
    len: Option<u64>,
    done: u64,
    bar: Option<ProgressBar>,
}

impl<R> Reading<R> {
    pub fn new(input: R, len: Option<u64>) -> Self {
        Self { input, len, done: 0, bar: None }
    }
}

impl<R: Read> Read for Reading<R> {
    fn read(&mut self, block: &mut [u8]) -> io::Result<usize> {
        let count = self.input.read(block)?;
        self.done += count as u64;
        if self.done >= LONG_INPUT && !io::stdout().is_terminal() {
            let template = match self.len {
                Some(_) => "{percent:>3}% [{wide_bar}] {bytes} of {total_bytes}, {eta} left",
                None => "{bytes} read",
            };
            self.bar.get_or_insert_with(|| bar(self.len, template)).set_position(self.done);
        }
        Ok(count)
    }
}
