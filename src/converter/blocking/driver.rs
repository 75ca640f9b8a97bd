//! The threads of a blocking link: one keeps the time, and each open port has a reader and a
//! writer, so that no blocked port holds up anything else.

use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, Condvar, Mutex, OnceLock, PoisonError};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};
use std::{format, io, vec};

use super::port::BlockingPort;
use crate::converter::engine::{Dial, Engine, Order, Ticket};
use crate::converter::shared::{self, Duty, LAST_WORDS, READ_BYTES, Signal, lock};
use crate::converter::{Error, ErrorKind, Result, os};

pub(super) type Shared = shared::Shared<Bell>;

#[derive(Default)]
pub(super) struct Bell {
    /// How often the bell has rung, and how many threads wait for it.
    state: Mutex<(u64, usize)>,
    condition: Condvar,
}

impl Signal for Bell {
    fn notify(&self) {
        let mut state = lock(&self.state);
        state.0 += 1;
        let has_waiters = state.1 > 0;
        drop(state);
        if has_waiters {
            self.condition.notify_all();
        }
    }
}

impl Bell {
    fn rings(&self) -> u64 {
        lock(&self.state).0
    }

    /// Returns once it has rung more than `rings` times, or after `time`.
    fn wait(&self, rings: u64, time: Option<Duration>) {
        let mut state = lock(&self.state);
        state.1 += 1;
        let is_silent = |state: &mut (u64, usize)| state.0 == rings;
        let woken =
            self.condition.wait_timeout_while(state, time.unwrap_or(Duration::MAX), is_silent);
        woken.unwrap_or_else(PoisonError::into_inner).0.1 -= 1;
    }

    /// Waits as [`wait`](Self::wait) does, but may return early so that it is never a tick late.
    fn wait_punctually(&self, rings: u64, time: Option<Duration>) {
        /// The bell cannot wake a thread that sleeps, so each sleep is this short.
        const LONGEST_SLEEP: Duration = Duration::from_millis(1);
        match time {
            Some(time) if time < os::TICK => thread::sleep(time.min(LONGEST_SLEEP)),
            _ => self.wait(rings, time.map(|time| time.saturating_sub(os::TICK))),
        }
    }
}

impl Shared {
    /// Polls whenever `bell` rings, and gives up after `limit`.
    pub(super) fn wait_for<T>(
        &self,
        bell: &Bell,
        limit: Duration,
        mut poll: impl FnMut(&mut Engine, crate::Instant) -> Option<T>,
    ) -> Option<T> {
        let start = Instant::now();
        loop {
            let rings = bell.rings();
            let (result, left) = (self.with(&mut poll), limit.saturating_sub(start.elapsed()));
            if result.is_some() || left.is_zero() {
                return result;
            }
            bell.wait(rings, Some(left));
        }
    }

    /// Polls whenever `bell` rings, for as long as it takes.
    pub(super) fn wait<T>(
        &self,
        bell: &Bell,
        mut poll: impl FnMut(&mut Engine, crate::Instant) -> Option<T>,
    ) -> T {
        loop {
            if let Some(result) = self.wait_for(bell, Duration::MAX, &mut poll) {
                return result;
            }
        }
    }
}

fn no_thread(cause: &io::Error) -> Error {
    ErrorKind::Other.because(format!("cannot start a thread for the converter: {cause}"))
}

fn named(job: &str) -> thread::Builder {
    thread::Builder::new().name(format!("icpdas-{job}"))
}

/// Starts the thread that keeps the time. It ends with the link.
pub(super) fn start(
    shared: Arc<Shared>,
    mut borrowed: Option<BlockingPort>,
) -> Result<JoinHandle<()>> {
    let run = move || {
        let mut carriers: [Option<Carrier>; 2] = [None, None];
        loop {
            let rings = shared.driver.rings();
            match shared.next_duty() {
                Duty::Obey(Order::Open(ticket, dial)) => {
                    *ticket.port.of(&mut carriers) =
                        Carrier::start(&shared, ticket, dial, borrowed.take());
                }
                Duty::Obey(Order::Close { port, discard }) => {
                    if let Some(carrier) = port.of(&mut carriers).take() {
                        carrier.stop(discard);
                    }
                }
                Duty::End => return shared.note_freed(),
                Duty::Wait(wait) => shared.driver.wait_punctually(rings, wait),
            }
        }
    };
    named("timer").spawn(run).map_err(|cause| no_thread(&cause))
}

/// The thread that opens a port and reads it, and has another write to it.
struct Carrier {
    thread: JoinHandle<()>,
    /// Set once opening has ended, well or not.
    port: Arc<OnceLock<Option<BlockingPort>>>,
    is_tcp: bool,
}

impl Carrier {
    fn start(
        shared: &Arc<Shared>,
        ticket: Ticket,
        dial: Dial,
        borrowed: Option<BlockingPort>,
    ) -> Option<Self> {
        let (port, is_tcp) = (Arc::new(OnceLock::new()), dial.address.tcp_port().is_some());
        let (slot, link) = (port.clone(), shared.clone());
        let started = named("reader").spawn(move || {
            let opened = borrowed.map_or_else(|| BlockingPort::open(&dial), Ok);
            let result = opened.as_ref().map(drop).map_err(Error::clone);
            let port = slot.get_or_init(|| opened.ok());
            let is_wanted = link.with(|engine, now| {
                engine.handle_opened(now, ticket, result);
                engine.wires().is_current(ticket)
            });
            if let (Some(port), true) = (port, is_wanted) {
                carry(&link, ticket, port);
            }
        });
        let fail = |cause| {
            shared.with(|engine, now| engine.handle_opened(now, ticket, Err(no_thread(&cause))));
        };
        started.map_err(fail).ok().map(|thread| Self { thread, port, is_tcp })
    }

    /// Waits until the port is free, but never for its peer or for a driver that hangs. The thread
    /// then ends by itself.
    fn stop(self, discard: bool) {
        let Self { thread, port, is_tcp } = self;
        let stop =
            move |port: &Option<BlockingPort>| port.as_ref().is_none_or(|port| port.stop(discard));
        if !port.get().map_or(!is_tcp, stop) {
            return;
        }
        let (hold, freed) = mpsc::channel::<()>();
        let closer = named("closer").spawn(move || {
            let _ = thread.join();
            // The writer may have got in a last write.
            port.get().map(stop);
            drop((port, hold));
        });
        if freed.recv_timeout(os::CLOSE_TIME) == Err(RecvTimeoutError::Disconnected) {
            let _ = closer.map(JoinHandle::join);
        }
    }
}

fn carry(shared: &Shared, ticket: Ticket, port: &BlockingPort) {
    let report =
        |end: io::Result<()>| shared.with(|engine, now| engine.handle_closed(now, ticket, &end));
    thread::scope(|scope| {
        let writer = named("writer").spawn_scoped(scope, || {
            if let Err(cause) = write(shared, ticket, port) {
                let is_gone =
                    |engine: &mut Engine, _| (!engine.wires().is_current(ticket)).then_some(());
                shared.wait_for(&shared.writers, LAST_WORDS, is_gone);
                report(Err(cause));
            }
        });
        report(
            writer
                .as_ref()
                .map_err(|cause| no_thread(cause).into())
                .and_then(|_| read(shared, ticket, port)),
        );
        // The end of a scope does not wait until the thread is quite gone.
        let _ = writer.map(thread::ScopedJoinHandle::join);
    });
}

fn read(shared: &Shared, ticket: Ticket, port: &BlockingPort) -> io::Result<()> {
    let mut block = vec![0; READ_BYTES];
    loop {
        let len = match port.read(&mut block, None) {
            Ok(0) => return Ok(()),
            Err(cause) if cause.kind() == io::ErrorKind::Interrupted => 0,
            read => read?,
        };
        if !shared.handle_bytes(ticket, block.get(..len).unwrap_or_default()) {
            return Ok(());
        }
    }
}

fn write(shared: &Shared, ticket: Ticket, port: &BlockingPort) -> io::Result<()> {
    let is_wanted = || shared.with(|engine, _| engine.wires().is_current(ticket));
    loop {
        let next = shared.wait(&shared.writers, |engine, _| {
            if engine.wires().is_current(ticket) {
                engine.wires().poll_output(ticket).map(Some)
            } else {
                Some(None)
            }
        });
        let Some(output) = next else { return Ok(()) };
        output.uart.map_or(Ok(()), |uart| port.set_uart(uart))?;
        if output.rts.is_some_and(|is_on| !port.set_rts(is_on)) {
            shared.with(|engine, _| engine.wires().note_no_modem_lines(ticket));
        }
        output.writes().try_for_each(|bytes| port.write_all(bytes, is_wanted))?;
        if output.is_last {
            port.end_output()?;
        }
        shared.with(|engine, now| engine.handle_written(now, ticket));
    }
}
