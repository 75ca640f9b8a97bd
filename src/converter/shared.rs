//! The engine behind its lock, and the calls that never wait, which both fronts have alike.

use std::panic::catch_unwind;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{self, SystemTime};

use super::clock::Clock;
use super::engine::{Engine, JobId, Order, Outcome, Place, Task, Ticket};
use super::{Connection, ErrorKind, Result};
use crate::{AnyFrame, CanPort, Instant};

/// The size of one read from a port.
pub(super) const READ_BYTES: usize = 16 * 1024;

/// After a failed write, the reader gets so long to pass on what the converter sent before it went.
pub(super) const LAST_WORDS: time::Duration = time::Duration::from_millis(100);

/// A front's way to wake all who wait for one kind of news.
pub(super) trait Signal: Default {
    fn notify(&self);
}

pub(super) enum Duty {
    Obey(Order),
    /// For news, or until this time has passed.
    Wait(Option<time::Duration>),
    End,
}

pub(super) struct Shared<S> {
    engine: Mutex<(Engine, Clock)>,
    origin: time::Instant,
    is_freed: AtomicBool,
    pub receivers: S,
    pub callers: S,
    pub writers: S,
    pub driver: S,
}

/// No code of this module panics, so a poisoned lock still guards a sound value.
pub(super) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl<S: Signal> Shared<S> {
    pub(super) fn new(connection: Connection, is_borrowed: bool) -> Result<Self> {
        Ok(Self {
            engine: Mutex::new((
                Engine::new(connection, is_borrowed, Instant::ZERO)?,
                Clock::default(),
            )),
            origin: time::Instant::now(),
            is_freed: AtomicBool::new(false),
            receivers: S::default(),
            callers: S::default(),
            writers: S::default(),
            driver: S::default(),
        })
    }

    /// Every use of the engine goes through here, so that no news is missed.
    pub(super) fn with<T>(&self, act: impl FnOnce(&mut Engine, Instant) -> T) -> T {
        let mut guard = lock(&self.engine);
        let (engine, clock) = &mut *guard;
        let now = clock.now(self.origin.elapsed(), engine.told_deadline());
        if engine.reports().reports_sent() {
            engine.reports().time = SystemTime::now();
        }
        let result = act(engine, now);
        let (news, notes) = (engine.take_news(), engine.reports().take_notes());
        drop(guard);
        for (level, note) in notes {
            // A logger that panics, as on a closed stderr, must not take a thread of the link along.
            let _ = catch_unwind(|| log::log!(target: "icpdas_can::converter", level, "{note}"));
        }
        for (has_news, signal) in [
            (news.for_receivers, &self.receivers),
            (news.for_callers, &self.callers),
            (news.for_writers, &self.writers),
            (news.for_driver, &self.driver),
        ] {
            if has_news {
                signal.notify();
            }
        }
        result
    }

    /// Returns whether the port is still wanted.
    pub(super) fn handle_bytes(&self, ticket: Ticket, bytes: &[u8]) -> bool {
        let time = SystemTime::now();
        self.with(|engine, now| {
            engine.handle_bytes(now, time, ticket, bytes);
            engine.wires().is_current(ticket)
        })
    }

    /// Does what is due, and says what the driver is to do next.
    pub(super) fn next_duty(&self) -> Duty {
        self.with(|engine, now| {
            let wait = engine.handle_timeout(now).map(|deadline| deadline - now);
            match engine.wires().poll_order() {
                Some(order) => Duty::Obey(order),
                None if engine.is_over() => Duty::End,
                None => Duty::Wait(wait),
            }
        })
    }

    /// Says that the driver has ended, however it did, and that the ports are closed.
    pub(super) fn note_freed(&self) {
        self.with(Engine::abort);
        self.is_freed.store(true, Ordering::Release);
        self.callers.notify();
    }

    pub(super) fn poll_freed(&self) -> Option<()> {
        self.is_freed.load(Ordering::Acquire).then_some(())
    }

    /// Queues a frame, and returns its reservation if the call has to wait.
    pub(super) fn send(&self, port: CanPort, frame: &AnyFrame) -> Result<Option<Reserved<'_, S>>> {
        let place = self.with(|engine, now| engine.send_on(now, port, frame))?;
        Ok(place.map(|place| Reserved { shared: self, port, place: Some(place) }))
    }

    pub(super) fn submit(&self, port: CanPort, task: Task) -> Result<Pending<'_, S>> {
        let id = self.with(|engine, now| engine.submit_on(now, port, task))?;
        Ok(Pending { shared: self, id })
    }

    /// The result of a flush: the losses since the last one, or else how its job has `ended`.
    pub(super) fn flushed(&self, port: CanPort, ended: Result<()>) -> Result<()> {
        self.with(|engine, _| engine.take_send_failure_on(port)).and(ended)
    }

    /// A link that has ended before is no fault of closing it, unless frames were lost with it.
    pub(super) fn closed(&self, outcome: Option<Result<Outcome>>) -> Result<()> {
        let is_closed = |cause: &super::Error| cause.kind() == ErrorKind::Closed;
        let outcome = outcome.filter(|outcome| !outcome.as_ref().is_err_and(is_closed));
        let ended = outcome.map_or(Ok(()), |outcome| outcome.map(drop));
        match CanPort::BOTH.map(|port| self.flushed(port, Ok(()))) {
            [Err(first), Err(second)] => {
                Err(first.kind().because(std::format!("port 1: {first}; port 2: {second}")))
            }
            [first, second] => first.and(second).and(ended),
        }
    }
}

/// A job that a call waits for. Dropping it tells the engine that nobody does any more.
pub(super) struct Pending<'a, S: Signal> {
    shared: &'a Shared<S>,
    pub id: JobId,
}

impl<S: Signal> Drop for Pending<'_, S> {
    fn drop(&mut self) {
        self.shared.with(|engine, now| engine.abandon(now, self.id));
    }
}

/// A frame whose `send` waits. Dropping this before it has its result withdraws the frame.
pub(super) struct Reserved<'a, S: Signal> {
    shared: &'a Shared<S>,
    port: CanPort,
    place: Option<Place>,
}

impl<S: Signal> Reserved<'_, S> {
    pub(super) fn poll(&mut self, engine: &mut Engine, now: Instant) -> Option<Result<()>> {
        engine.poll_send_on(now, self.port, self.place?).inspect(|_| self.place = None)
    }
}

impl<S: Signal> Drop for Reserved<'_, S> {
    fn drop(&mut self) {
        if let Some(place) = self.place {
            self.shared.with(|engine, now| engine.withdraw_on(now, self.port, place));
        }
    }
}

/// The methods that do not wait, for a type whose only field has a `shared` and an `inbox`.
macro_rules! calls_that_never_wait {
    () => {
        /// Queues a frame for the bus if there is room for it now.
        ///
        /// The queue holds a second of frames or more, and keeps its order. So a long queue delays
        /// everything behind it, such as the heartbeat that another thread sends. Use
        /// [`send`](Self::send) where a protocol has timers.
        ///
        /// # Errors
        ///
        /// [`QueueFull`](super::ErrorKind::QueueFull) if there is no room, and otherwise the errors
        /// of [`send`](Self::send).
        pub fn try_send(&self, frame: &Frame) -> Result<()> {
            self.0
                .shared
                .with(|engine, now| engine.try_send_on(now, self.0.inbox.port, frame))
                .unwrap_or_else(|| {
                    Err(ErrorKind::QueueFull.because("the queue of frames to send is full"))
                })
        }

        /// Takes the next frame if one is waiting, and skips other events as [`recv`](Self::recv) does.
        ///
        /// # Errors
        ///
        /// Fails if the link is lost or closed, once the queued frames have been received.
        pub fn try_recv(&self) -> Result<Option<Frame>> {
            self.0.shared.with(|engine, _| engine.poll_frame(self.0.inbox)).transpose()
        }

        /// Says whether this handle and its clones also get an [`Event::Sent`] for each frame that the
        /// link writes, whichever handle has sent it. By default they do not.
        ///
        /// These events pass the handle's filter, and keep their order with the received frames. A
        /// written frame may still be refused or come into doubt, which other events then report.
        pub fn set_report_sent(&self, is_on: bool) {
            self.0.shared.with(|engine, _| engine.reports().set_report_sent(self.0.inbox, is_on));
        }

        /// Lets this handle and its clones receive only these IDs. Queued frames with other IDs are
        /// removed too. An empty list passes nothing, as in SocketCAN.
        ///
        /// The filter is exact and works in software. The converter's own filter stays as it is, so
        /// this does not relieve a serial line that is too slow for its bus.
        pub fn set_filter(&self, ranges: &[IdRange]) {
            self.0.shared.with(|engine, _| engine.reports().set_filter(self.0.inbox, Some(ranges)));
        }

        /// Lets this handle and its clones receive every ID again.
        pub fn clear_filter(&self) {
            self.0.shared.with(|engine, _| engine.reports().set_filter(self.0.inbox, None));
        }

        /// Limits how many more frames the whole link takes, for all its handles together. Only
        /// frames that pass some handle's filter count, and `None` is no limit. `receive=off` opens
        /// a link with a limit of 0.
        ///
        /// A Modbus FIFO keeps the frames beyond the limit for the next program, though a read that
        /// is already under way is still delivered. On other links they are discarded, and do not
        /// count as lost.
        pub fn set_receive_limit(&self, frames: Option<u64>) {
            self.0.shared.with(|engine, now| engine.set_receive_limit(now, frames));
        }

        /// Makes a handle with a queue and a filter of its own, so that a logger and a client can
        /// share a port. It receives every frame from now on, whatever this handle's filter is.
        /// It learns of the frames that this link sends only after
        /// [`set_report_sent`](Self::set_report_sent).
        #[must_use]
        pub fn subscribe(&self) -> Self {
            let InboxId { port, hears_both, .. } = self.0.inbox;
            Self::new(self.0.shared.clone(), |engine| {
                engine.reports().subscribe_on(port, hears_both)
            })
        }

        /// Makes a handle for one CAN port, with a queue and a filter of its own. It receives that
        /// port's frames from now on. Its `send`, `flush`, `status` and `set_bitrate` act on that port.
        ///
        /// # Errors
        ///
        /// Fails if the model does not have the port, or the connection gives it no bit rate.
        pub fn can_port(&self, port: CanPort) -> Result<Self> {
            self.0.shared.with(|engine, _| engine.connection().check_port(port))?;
            Ok(Self::new(self.0.shared.clone(), |engine| {
                engine.reports().subscribe_on(port, false)
            }))
        }

        /// Returns the running counts of frames, losses and faults.
        #[must_use]
        pub fn counts(&self) -> Counts {
            self.0.shared.with(|engine, _| engine.counts(self.0.inbox))
        }

        /// Returns whether the link is up, as far as is known.
        #[must_use]
        pub fn is_up(&self) -> bool {
            self.0.shared.with(|engine, _| engine.is_up())
        }

        /// Returns the connection with the settings that are in force now, which is the one to open
        /// next time after a change that was saved.
        #[must_use]
        pub fn connection(&self) -> Connection {
            self.0.shared.with(|engine, _| engine.connection().clone())
        }

        /// Returns the latest status that the converter has given, without asking it. The link asks
        /// on opening, for a flush, and about once a second. An ECAN-200-FD gives one with each error
        /// event, and an I-7565-H1 or H2 without modem lines only when it is asked.
        #[must_use]
        pub fn last_status(&self) -> Option<Status> {
            self.0.shared.with(|engine, _| engine.status_on(self.0.inbox.port))
        }

        /// Returns the latest status of a Modbus slave in full, with its firmware, its user-defined
        /// bit rate and the frames in its FIFO. Other links have none.
        #[must_use]
        pub fn last_status_block(&self) -> Option<StatusBlock> {
            self.0.shared.with(|engine, _| engine.status_block())
        }
    };
}
pub(super) use calls_that_never_wait;

/// A part of a job's outcome that the job always has when it succeeds.
pub(super) fn given<T>(part: Option<T>) -> Result<T> {
    part.ok_or_else(|| {
        ErrorKind::Refused.because("the converter's answer lacks what was asked for")
    })
}
