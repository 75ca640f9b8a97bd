//! Byte streams that never block the main loop, and hold a bounded amount.
//!
//! Each direction has a thread, which wakes the thread that made it from [`wait`].

use std::io::{self, ErrorKind, Read, Write};
use std::net::{Shutdown, TcpStream};
use std::sync::mpsc::{self, Receiver, TryRecvError};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::thread;
use std::time::{Duration, Instant};

/// How often listeners are checked for new clients.
const TICK: Duration = Duration::from_millis(25);
/// The timeout for a stream's reads and writes, after which its threads check if they are wanted.
pub const IO_TIMEOUT: Duration = Duration::from_millis(200);
/// A reader that takes nothing for so long has stalled.
const STALL: Duration = Duration::from_secs(2);
/// An [`Outlet`] with so many bytes waiting has no room.
const BACKLOG: usize = 16 * 1024;
/// More than the lines of a full FIFO, so that one poll never ends in the middle of a line.
const BLOCK: usize = 64 * 1024;

/// Sleeps until a stream has news, but no longer than `limit` or a few hundredths of a second.
pub fn wait(limit: Option<Duration>) {
    thread::park_timeout(limit.map_or(TICK, |limit| limit.min(TICK)));
}

fn is_transient(error: &io::Error) -> bool {
    matches!(error.kind(), ErrorKind::TimedOut | ErrorKind::WouldBlock | ErrorKind::Interrupted)
}

/// Both directions of a connection. When it is dropped, what waits is still written.
pub struct Link {
    reads: Receiver<Vec<u8>>,
    unread: Vec<u8>,
    has_ended: bool,
    outlet: Outlet,
    scratch: Vec<u8>,
    /// Whether the latest [`send`](Self::send) found no room.
    owes_output: bool,
    is_kept_open: bool,
}

impl Link {
    /// Both halves should time out after [`IO_TIMEOUT`].
    pub fn new(
        mut reader: impl Read + Send + 'static,
        writer: impl Write + Send + 'static,
    ) -> Self {
        let (outlet, (sender, reads)) = (Outlet::new(writer), mpsc::sync_channel(16));
        let (owner, shared) = (thread::current(), Arc::clone(&outlet.0));
        thread::spawn(move || {
            let mut block = vec![0; BLOCK];
            while !shared.lock().is_dropped {
                match reader.read(&mut block) {
                    Ok(len @ 1..) if sender.send(block[..len].to_vec()).is_ok() => owner.unpark(),
                    Err(error) if is_transient(&error) => {}
                    _ => break,
                }
            }
            drop(sender);
            owner.unpark();
        });
        let scratch = vec![0; BLOCK];
        Self {
            reads,
            unread: Vec::new(),
            has_ended: false,
            outlet,
            scratch,
            owes_output: false,
            is_kept_open: false,
        }
    }

    pub fn tcp(stream: &TcpStream) -> io::Result<Self> {
        stream.set_nonblocking(false)?;
        stream.set_nodelay(true)?;
        stream.set_read_timeout(Some(IO_TIMEOUT))?;
        stream.set_write_timeout(Some(IO_TIMEOUT))?;
        Ok(Self::new(stream.try_clone()?, Closing(stream.try_clone()?)))
    }

    /// Offers what one read has brought, if anything. What `take` leaves in the slice is offered
    /// again. Returns whether it took any.
    pub fn receive(&mut self, take: impl FnOnce(&mut &[u8])) -> bool {
        if self.unread.is_empty() {
            match self.reads.try_recv() {
                Ok(bytes) => self.unread = bytes,
                Err(cause) => {
                    self.has_ended = cause == TryRecvError::Disconnected;
                    return false;
                }
            }
        }
        let mut rest = &self.unread[..];
        take(&mut rest);
        let taken = self.unread.len() - rest.len();
        self.unread.drain(..taken);
        taken > 0
    }

    /// If there is room, lets `fill` put bytes in a buffer and say how many. Returns whether any.
    pub fn send(&mut self, fill: impl FnOnce(&mut [u8]) -> usize) -> bool {
        self.owes_output = !self.outlet.has_room();
        let len = if self.owes_output { 0 } else { fill(&mut self.scratch) };
        self.outlet.push(&self.scratch[..len]);
        len > 0
    }

    /// Keeps the link from being finished while an answer is still to come, and can be written.
    pub fn keep_open(&mut self, answer_is_due: bool) {
        self.is_kept_open = answer_is_due && self.outlet.failure().is_none();
    }

    pub fn outlet(&self) -> &Outlet {
        &self.outlet
    }

    /// Whether the other end is not known to have closed.
    pub fn is_open(&self) -> bool {
        !self.has_ended
    }

    /// Whether the other end has closed, and all that it sent has been taken and answered.
    pub fn is_finished(&self) -> bool {
        self.has_ended && !self.owes_output && !self.is_kept_open
    }
}

/// Ends a connection as soon as its last byte is written.
struct Closing(TcpStream);

impl Write for Closing {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Drop for Closing {
    fn drop(&mut self) {
        let _ = self.0.shutdown(Shutdown::Write);
    }
}

/// The writing direction. After a failure it discards everything.
pub struct Outlet(Arc<Shared>);

struct Shared {
    state: Mutex<State>,
    changed: Condvar,
}

struct State {
    waiting: Vec<u8>,
    /// When the reader last took something, or had nothing to take.
    moved: Instant,
    failure: Option<ErrorKind>,
    is_dropped: bool,
}

impl Outlet {
    pub fn new(mut writer: impl Write + Send + 'static) -> Self {
        let state =
            State { waiting: Vec::new(), moved: Instant::now(), failure: None, is_dropped: false };
        let shared = Arc::new(Shared { state: Mutex::new(state), changed: Condvar::new() });
        let (owner, outlet) = (thread::current(), Self(Arc::clone(&shared)));
        thread::spawn(move || {
            while let Some(block) = shared.next_block() {
                let written = writer.write(&block).and_then(|len| writer.flush().map(|()| len));
                let mut state = shared.lock();
                match written {
                    Ok(len) => {
                        state.waiting.drain(..len);
                        state.moved = Instant::now();
                    }
                    Err(error) if is_transient(&error) && !state.is_dropped => continue,
                    Err(error) => (state.waiting, state.failure) = (Vec::new(), Some(error.kind())),
                }
                owner.unpark();
            }
        });
        outlet
    }

    /// Queues bytes. It is for the caller to keep to [`has_room`](Self::has_room).
    pub fn push(&self, bytes: &[u8]) {
        let mut state = self.0.lock();
        if state.failure.is_none() && !bytes.is_empty() {
            if state.waiting.is_empty() {
                state.moved = Instant::now();
                self.0.changed.notify_one();
            }
            state.waiting.extend_from_slice(bytes);
        }
    }

    pub fn has_room(&self) -> bool {
        self.0.lock().waiting.len() < BACKLOG
    }

    /// Whether there is no room, but the reader is still reading and so is worth waiting for.
    pub fn is_catching_up(&self) -> bool {
        !self.has_room() && self.0.lock().moved.elapsed() < STALL
    }

    /// Waits until all is written, unless the reader stalls.
    pub fn drain(&self) {
        let is_moving = |state: &State| !state.waiting.is_empty() && state.moved.elapsed() < STALL;
        while is_moving(&self.0.lock()) {
            wait(None);
        }
    }

    pub fn failure(&self) -> Option<ErrorKind> {
        self.0.lock().failure
    }
}

impl Drop for Outlet {
    fn drop(&mut self) {
        self.0.lock().is_dropped = true;
        self.0.changed.notify_one();
    }
}

impl Shared {
    fn lock(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Waits for bytes. The block is small, so that a slow reader is seen to move.
    fn next_block(&self) -> Option<Vec<u8>> {
        let is_idle = |state: &mut State| state.waiting.is_empty() && !state.is_dropped;
        let state = self.changed.wait_while(self.lock(), is_idle).ok()?;
        state.waiting.chunks(2048).next().map(<[u8]>::to_vec)
    }
}
