//! Lets a tool finish its work when it gets Ctrl-C, `SIGTERM` or `SIGHUP`.

use std::ffi::c_int;
use std::io;
use std::process::ExitCode;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::sync::{Arc, LazyLock, OnceLock};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::{flag, low_level};

use super::throttle;

/// The longest that a tool waits before it looks for a signal.
pub const GLANCE: Duration = Duration::from_millis(100);
/// After a signal, a tool that gets no further for this long is ended.
pub const PATIENCE: Duration = Duration::from_secs(6);

/// What the signal handlers share with the program.
#[derive(Default)]
struct Flags {
    /// The number of the latest signal, or 0.
    signal: Arc<AtomicUsize>,
    /// Until the tool has something to finish, any signal ends it at once.
    is_idle: Arc<AtomicBool>,
    /// The tool has had a signal, so that another from a user ends it at once.
    is_ending: Arc<AtomicBool>,
}

static FLAGS: LazyLock<Flags> = LazyLock::new(Flags::default);

/// Proof that signals are being caught.
#[derive(Clone, Copy)]
pub struct Interrupt(&'static Flags);

impl Interrupt {
    /// Lets a signal end the program at once until [`catch`](Self::catch) is called. That is not
    /// the default everywhere: a script starts its background jobs with Ctrl-C ignored.
    pub fn end_at_once() -> io::Result<()> {
        FLAGS.is_idle.store(true, SeqCst);
        register()
    }

    /// From here on, the first signal is only recorded. A second one ends the program at once.
    pub fn catch() -> io::Result<Self> {
        let this = Self(&FLAGS);
        FLAGS.is_idle.store(false, SeqCst);
        register()?;
        thread::spawn(move || {
            while !this.has_come() {
                thread::sleep(GLANCE);
            }
            // `timeout` sends its signal twice in a row, and that is one request.
            thread::sleep(GLANCE);
            FLAGS.is_ending.store(true, SeqCst);
        });
        Ok(this)
    }

    /// A signal wakes no thread, so a loop must wait in short steps and ask after each.
    pub fn has_come(&self) -> bool {
        self.0.signal.load(SeqCst) != 0
    }

    /// Records a Ctrl-C that has come as a key, as it does from a terminal in raw mode.
    pub fn press_ctrl_c(self) {
        self.0.signal.store(SIGINT.unsigned_abs() as usize, SeqCst);
    }

    /// Ends the program as the signal would have, so that a shell stops its script too.
    pub fn obey(&self) -> ExitCode {
        throttle::flush();
        self.end()
    }

    fn end(self) -> ExitCode {
        let signal = c_int::try_from(self.0.signal.load(SeqCst)).unwrap_or(SIGTERM);
        let _ = low_level::emulate_default_handler(signal);
        ExitCode::FAILURE
    }

    /// Ends the program if, after a signal, `progress` gives the same value for [`PATIENCE`].
    /// `last_words` gets a second before that, since stderr may be what the program is stuck on.
    pub fn give_up_when_stuck(
        self,
        progress: impl Fn() -> u64 + Send + 'static,
        last_words: impl FnOnce() + Send + 'static,
    ) -> Watchdog {
        let (alive, dropped) = mpsc::channel();
        let thread = thread::spawn(move || {
            let (mut reached, mut since) = (None, Instant::now());
            while since.elapsed() < PATIENCE {
                if dropped.recv_timeout(GLANCE) != Err(RecvTimeoutError::Timeout) {
                    return;
                }
                let now = self.has_come().then(&progress);
                if now.is_none() || now != reached {
                    (reached, since) = (now, Instant::now());
                }
            }
            thread::spawn(move || {
                thread::sleep(Duration::from_secs(1));
                self.end()
            });
            last_words();
            self.end();
        });
        Watchdog { alive, thread: Some(thread) }
    }
}

/// Watches a tool until it is dropped. See [`Interrupt::give_up_when_stuck`].
pub struct Watchdog {
    alive: Sender<()>,
    thread: Option<JoinHandle<()>>,
}

impl Drop for Watchdog {
    fn drop(&mut self) {
        // Its closures may hold the converter, which has to be closed before the program ends.
        let _ = self.alive.send(());
        let _ = self.thread.take().map(JoinHandle::join);
    }
}

fn register() -> io::Result<()> {
    static DONE: OnceLock<()> = OnceLock::new();
    if DONE.set(()).is_err() {
        return Ok(());
    }
    for signal in [SIGINT, SIGTERM].into_iter().chain(hangup()) {
        flag::register_conditional_default(signal, Arc::clone(&FLAGS.is_idle))?;
        flag::register_usize(signal, Arc::clone(&FLAGS.signal), signal.unsigned_abs() as usize)?;
    }
    // A terminal that closes sends `SIGHUP` more than once, and nobody is in a hurry then.
    for signal in [SIGINT, SIGTERM] {
        flag::register_conditional_default(signal, Arc::clone(&FLAGS.is_ending))?;
    }
    Ok(())
}

/// `SIGHUP`, if it is known not to be ignored, as it is under `nohup`. Only Linux tells that
/// without `unsafe`.
fn hangup() -> Option<c_int> {
    const SIGHUP: c_int = 1;
    // Wine shows that file to a program for Windows, which has no such signal.
    let status = std::fs::read_to_string("/proc/self/status").ok().filter(|_| cfg!(unix))?;
    let ignored = status.lines().find_map(|line| line.strip_prefix("SigIgn:"))?;
    let is_ignored = u128::from_str_radix(ignored.trim(), 16).ok()? & 1 << (SIGHUP - 1) != 0;
    (!is_ignored).then_some(SIGHUP)
}
