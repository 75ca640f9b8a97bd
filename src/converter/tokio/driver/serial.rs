//! A serial port for a task. Every call that can block runs on a thread of the port's own.
//!
//! On Windows, reads and writes do too. `serial2-tokio` would report a write before it is done, and
//! keep the port open for as long as one hangs.

use std::boxed::Box;
use std::string::String;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, OnceLock, mpsc};
use std::time::Instant;
use std::{format, io, thread};

use tokio::sync::oneshot;

use super::Hold;
use crate::UartSettings;
use crate::converter::engine::Dial;
use crate::converter::{Error, ErrorKind, Result, os};

/// A thread that makes calls in order. The runtime's pool could be full, and a call that hangs
/// there would keep the runtime from ending.
struct Worker(mpsc::Sender<Box<dyn FnOnce() + Send>>);

impl Worker {
    fn start() -> io::Result<Self> {
        let (sender, calls) = mpsc::channel::<Box<dyn FnOnce() + Send>>();
        let named = thread::Builder::new().name("icpdas-serial".into());
        named.spawn(move || calls.into_iter().for_each(|call| call())).map(|_| Self(sender))
    }

    async fn run<T: Send + 'static>(
        &self,
        call: impl FnOnce() -> T + Send + 'static,
    ) -> io::Result<T> {
        let (sender, result) = oneshot::channel();
        let _ = self.0.send(Box::new(move || drop(sender.send(call()))));
        result.await.map_err(io::Error::other)
    }
}

/// The fields are dropped in order, so the hold ends once the port is free.
struct Held {
    #[cfg(unix)]
    stream: serial2_tokio::SerialPort,
    port: os::Serial,
    _hold: Hold,
    closing: OnceLock<Closing>,
}

/// How many ports have been closed, and are not free yet.
static CLOSING: AtomicUsize = AtomicUsize::new(0);

struct Closing;

impl Closing {
    fn begin() -> Self {
        CLOSING.fetch_add(1, SeqCst);
        Self
    }
}

impl Drop for Closing {
    fn drop(&mut self) {
        CLOSING.fetch_sub(1, SeqCst);
    }
}

/// Tries again while the port may be in use only by a link that was just dropped, and could not wait.
fn after_closing<T>(open: impl Fn() -> Result<T>) -> Result<T> {
    let start = Instant::now();
    loop {
        let may_come_free = CLOSING.load(SeqCst) > 0 && start.elapsed() < os::CLOSE_TIME;
        match open() {
            Err(cause) if may_come_free && cause.kind() == ErrorKind::PortInUse => {
                thread::sleep(os::RETRY_TIME);
            }
            opened => return opened,
        }
    }
}

pub(in crate::converter::tokio) struct Serial {
    held: Arc<Held>,
    worker: Worker,
    #[cfg(windows)]
    reader: Worker,
}

fn no_thread(cause: impl std::fmt::Display) -> Error {
    ErrorKind::Other.because(format!("cannot start a thread for the serial port: {cause}"))
}

impl Serial {
    pub(super) fn close(self, discard: bool) {
        let held = self.held;
        held.closing.get_or_init(Closing::begin);
        held.port.stop(discard);
        // The worker drops the port, since the system then waits for what has not been sent.
        let _ = self.worker.0.send(Box::new(move || held.port.stop(discard)));
    }

    pub(super) async fn set_uart(&self, uart: UartSettings) -> io::Result<()> {
        let held = self.held.clone();
        self.worker.run(move || held.port.set_uart(uart)).await?
    }

    pub(super) async fn set_rts(&self, is_on: bool) -> io::Result<()> {
        let held = self.held.clone();
        self.worker.run(move || held.port.set_rts(is_on)).await?
    }
}

#[cfg(unix)]
impl Serial {
    pub(super) async fn open(path: String, dial: Dial, hold: Hold) -> Result<Self> {
        let (worker, runtime) =
            (Worker::start().map_err(no_thread)?, tokio::runtime::Handle::current());
        let opened = worker.run(move || -> Result<Held> {
            let _context = runtime.enter();
            let open_again = |settings| serial2_tokio::SerialPort::open(&path, settings);
            let (port, stream) = after_closing(|| os::Serial::open_with(&path, &dial, open_again))?;
            Ok(Held { stream, port, _hold: hold, closing: OnceLock::new() })
        });
        Ok(Self { held: Arc::new(opened.await.map_err(no_thread)??), worker })
    }

    pub(super) async fn read(&self, block: &mut [u8]) -> io::Result<usize> {
        self.held.stream.read(block).await
    }

    pub(super) async fn write(&self, bytes: &[u8]) -> io::Result<usize> {
        self.held.stream.write(bytes).await
    }
}

#[cfg(windows)]
impl Serial {
    pub(super) async fn open(path: String, dial: Dial, hold: Hold) -> Result<Self> {
        let worker = Worker::start().map_err(no_thread)?;
        let reader = Worker::start().map_err(no_thread)?;
        let opened = worker.run(move || -> Result<Held> {
            let port = after_closing(|| os::Serial::open(&path, &dial))?;
            Ok(Held { port, _hold: hold, closing: OnceLock::new() })
        });
        Ok(Self { held: Arc::new(opened.await.map_err(no_thread)??), worker, reader })
    }

    pub(super) async fn read(&self, block: &mut [u8]) -> io::Result<usize> {
        let (held, mut own) = (self.held.clone(), block.to_vec());
        let read = move || held.port.read(&mut own, None).map(|len| (len, own));
        let (len, own) = self.reader.run(read).await??;
        block.copy_from_slice(&own);
        Ok(len)
    }

    pub(super) async fn write(&self, bytes: &[u8]) -> io::Result<usize> {
        let (held, bytes) = (self.held.clone(), bytes.to_vec());
        self.worker.run(move || held.port.write(&bytes)).await?
    }
}
