//! Requests, changes and the keep-alive, one at a time.

use core::time::Duration;

use super::exchange::{Exchange, Outcome, Waits};
use super::plan::{Plan, Step};
use super::{ConfigChange, ConfigError, ConfigEvent, ConfigRequestError};
use crate::Instant;
use crate::ascii::config::{Codec, Reply, Request};
use crate::host::events::Events;
use crate::time::micros;

/// Assumed: the longest that a module takes to answer, EEPROM writes included.
const TIMEOUT_US: u64 = 2_000_000;
/// Assumed: the longest pause within a reply, and before the `ERROR` to a request without one.
const QUIET_TIME_US: u64 = 100_000;
/// Assumed to keep the module from resetting. Its manual advises a third of its 300 s.
const KEEP_ALIVE_US: u64 = 100_000_000;

/// What the caller has asked for.
#[derive(Clone, Debug)]
enum Job {
    Request(Request),
    Change(Plan),
    Ended(ConfigEvent),
}

#[derive(Clone, Debug)]
enum Activity {
    Idle { since: Instant },
    Job(Exchange),
    KeepAlive(Exchange),
    NeedsReset,
}

/// Whether the module has saved settings of the pair link that it does not use yet.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Pair {
    InForce,
    Pending,
    /// The caller knows that a reboot is needed, so the next connection may follow one.
    Told,
}

/// The host's end of one connection to an I-7540D's configuration port.
///
/// The session does no I/O. Its caller starts a [`request`](Self::request) or
/// [`apply`](Self::apply)s a change, and repeats these steps until an event tells how it has ended:
///
/// 1. Write what [`poll_bytes`](Self::poll_bytes) gives, in one piece.
/// 2. Read from the socket, but wait no longer than until the [`deadline`](Self::deadline).
/// 3. Give what was read to [`receive`](Self::receive), which hands over the events.
/// 4. Call [`handle_timeout`](Self::handle_timeout), and take each [`poll_event`](Self::poll_event).
///
/// The module resets itself when its clients send nothing for about 300 s, so an idle session asks
/// for the status every 100 s. A host that only listens to frames should keep one running.
///
/// Replies do not say what they answer. After a timeout or a bad reply the session therefore takes
/// no request until the caller has reconnected and [`reset`](Self::reset) it.
///
/// ```
/// use icpdas_can::host::{ConfigChange, ConfigEvent, ConfigSession};
/// use icpdas_can::{Bitrate, IdFormat, Instant, ascii::config::Codec, filter::Sja1000Filter};
/// # use icpdas_can::device::{EthernetConnection, EthernetDevice, EthernetPort};
/// # struct Socket(EthernetDevice, EthernetConnection);
/// # impl Socket {
/// #     fn write_all(&mut self, mut bytes: &[u8]) { self.0.handle_bytes(Instant::ZERO, self.1, &mut bytes) }
/// #     fn read_until(&mut self, _: Option<Instant>, out: &mut [u8]) -> usize { self.0.poll_bytes(self.1, out) }
/// # }
/// # let now = || Instant::ZERO;
/// # let mut module = EthernetDevice::new(Default::default());
/// # let connection = module.connect(now(), EthernetPort::Config)?;
/// # let mut socket = Socket(module, connection);
///
/// let wanted = Sja1000Filter::fit(IdFormat::Standard, &[0x100, 0x101, 0x102, 0x104, 0x107])?;
/// let change = ConfigChange::new().with_bitrate(Bitrate::K83_3).with_filter(wanted.filter());
///
/// let mut session = ConfigSession::new(Codec::default(), now());
/// session.apply(now(), &change)?;
///
/// let (mut buffer, mut events) = ([0; 64], Vec::new());
/// while events.iter().all(|event| matches!(event, ConfigEvent::KeepAlive(_))) {
///     let len = session.poll_bytes(&mut buffer);
///     socket.write_all(&buffer[..len]);
///     let len = socket.read_until(session.deadline(), &mut buffer);
///     session.receive(now(), &buffer[..len], |event| events.push(event));
///     session.handle_timeout(now());
///     events.extend(std::iter::from_fn(|| session.poll_event()));
/// }
/// // One write has saved the timing registers, and one the CAN settings.
/// assert!(matches!(events[..], [ConfigEvent::Applied { writes: 2, .. }]));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
pub struct ConfigSession {
    codec: Codec,
    waits: Waits,
    keep_alive: Option<u64>,
    activity: Activity,
    job: Option<Job>,
    /// The events that belong to no request: the latest keep-alive, and the failure of the connection.
    events: Events<ConfigEvent, 2>,
    /// Until when a request without a reply may yet be answered with `ERROR`.
    late_error_until: Instant,
    pair: Pair,
}

impl ConfigSession {
    /// Makes a session on a connection that was opened at `now`.
    #[must_use]
    pub const fn new(codec: Codec, now: Instant) -> Self {
        Self {
            codec,
            waits: Waits { timeout: TIMEOUT_US, quiet: QUIET_TIME_US },
            keep_alive: Some(KEEP_ALIVE_US),
            activity: Activity::Idle { since: now },
            job: None,
            events: Events::new(),
            late_error_until: Instant::ZERO,
            pair: Pair::InForce,
        }
    }

    /// Sets how long the session waits for each reply. The default is 2 s.
    #[must_use]
    pub const fn with_timeout(mut self, timeout: Duration) -> Self {
        self.waits.timeout = micros(timeout);
        self
    }

    /// Sets the silence after which a reply such as `10.0.0.2` is complete, though more digits could
    /// follow, and after which a request that gets no reply has succeeded. The default is 100 ms.
    #[must_use]
    pub const fn with_quiet_time(mut self, quiet_time: Duration) -> Self {
        self.waits.quiet = micros(quiet_time);
        self
    }

    /// Sets how long an idle session waits before it asks for the status. The default is 100 s.
    /// With `None` it never asks.
    #[must_use]
    pub fn with_keep_alive(mut self, interval: Option<Duration>) -> Self {
        self.keep_alive = interval.map(micros);
        self
    }

    /// Returns the codec that the session was made with.
    #[must_use]
    pub const fn codec(&self) -> Codec {
        self.codec
    }

    /// Starts one request. If a keep-alive is under way, it goes out after that.
    ///
    /// # Errors
    ///
    /// Fails if the session is not free, or the model or its firmware lacks the request.
    pub fn request(&mut self, now: Instant, request: &Request) -> Result<(), ConfigRequestError> {
        self.codec.encode_request(request)?;
        self.start(now, Job::Request(*request))
    }

    /// Starts a change of settings. Each group of them is read first; only one that differs is
    /// written to the EEPROM, and then read again to check it.
    ///
    /// # Errors
    ///
    /// Fails if the session is not free, or the model or its firmware cannot make some part of the
    /// change.
    pub fn apply(&mut self, now: Instant, change: &ConfigChange) -> Result<(), ConfigRequestError> {
        self.start(now, Job::Change(Plan::new(self.codec, change)?))
    }

    /// Returns whether the connection is of no more use, after a reboot or an error.
    #[must_use]
    pub const fn needs_reset(&self) -> bool {
        matches!(self.activity, Activity::NeedsReset)
    }

    /// Starts afresh on a new connection, opened at `now`. What was under way and events that
    /// have not been polled are forgotten.
    ///
    /// The session remembers pair settings that it has written, so that a change that is tried again
    /// still reports that they need a reboot.
    pub const fn reset(&mut self, now: Instant) {
        let Self { codec, waits, keep_alive, .. } = *self;
        let is_pending = matches!(self.pair, Pair::Pending) || self.is_saving_pair();
        let pair = if is_pending { Pair::Pending } else { Pair::InForce };
        *self = Self { waits, keep_alive, pair, ..Self::new(codec, now) };
    }

    /// Takes all of `bytes` from the module, and hands each event to `on_event`.
    ///
    /// That includes events that were waiting, so a call with no bytes collects those of
    /// [`handle_timeout`](Self::handle_timeout).
    pub fn receive(&mut self, now: Instant, mut bytes: &[u8], on_event: impl FnMut(ConfigEvent)) {
        self.handle_bytes(now, &mut bytes);
        core::iter::from_fn(|| self.poll_event()).for_each(on_event);
    }

    /// Takes all of `input` from the module, and keeps the events for
    /// [`poll_event`](Self::poll_event).
    pub fn handle_bytes(&mut self, now: Instant, input: &mut &[u8]) {
        let outcome = match &mut self.activity {
            Activity::Job(exchange) | Activity::KeepAlive(exchange) => {
                exchange.handle_bytes(now, input, self.waits)
            }
            Activity::Idle { .. } => {
                let stray = self.codec.reply_decoder().feed(input).find_map(Result::err);
                stray.map(|error| Err(ConfigError::BadReply(error)))
            }
            Activity::NeedsReset => None,
        };
        *input = &[];
        if let Some(outcome) = outcome {
            self.conclude(now, outcome);
        }
    }

    /// Returns when to call [`handle_timeout`](Self::handle_timeout). Ask after polling the bytes.
    #[must_use]
    pub fn deadline(&self) -> Option<Instant> {
        match &self.activity {
            Activity::Idle { since } => self.keep_alive.map(|interval| since.plus_micros(interval)),
            Activity::Job(exchange) | Activity::KeepAlive(exchange) => Some(exchange.deadline()),
            Activity::NeedsReset => None,
        }
    }

    /// Does what is due at `now`: ends a wait, or starts a keep-alive.
    pub fn handle_timeout(&mut self, now: Instant) {
        if let Activity::Job(exchange) | Activity::KeepAlive(exchange) = &mut self.activity {
            if let Some(outcome) = exchange.handle_timeout(now, self.waits) {
                self.conclude(now, outcome);
            }
        } else if self.deadline().is_some_and(|deadline| deadline <= now) {
            if let Ok(exchange) = Exchange::new(self.codec, &Request::ReadStatus, now, self.waits) {
                self.activity = Activity::KeepAlive(exchange);
            }
        }
    }

    /// Writes bytes for the module to `out`, and returns how many; 0 if there are none.
    ///
    /// A request has no terminator, so give it 64 bytes of room and send it in one write.
    pub fn poll_bytes(&mut self, out: &mut [u8]) -> usize {
        let (Activity::Job(exchange) | Activity::KeepAlive(exchange)) = &mut self.activity else {
            return 0;
        };
        let len = exchange.poll_bytes(out, self.waits);
        if exchange.is_sent() && exchange.request().reboots() {
            (self.activity, self.job) =
                (Activity::NeedsReset, Some(Job::Ended(ConfigEvent::Rebooting)));
            self.pair = Pair::InForce;
        }
        len
    }

    /// Takes the next event. Of several keep-alives that were not polled, only the latest is
    /// reported.
    pub fn poll_event(&mut self) -> Option<ConfigEvent> {
        if let Some(Job::Ended(event)) = self.job {
            self.job = None;
            if let ConfigEvent::Applied { needs_reboot: true, .. } = event {
                self.pair = Pair::Told;
            }
            return Some(event);
        }
        self.events.pop()
    }

    fn start(&mut self, now: Instant, job: Job) -> Result<(), ConfigRequestError> {
        if self.needs_reset() {
            return Err(ConfigRequestError::NeedsReset);
        }
        if self.job.is_some() {
            return Err(ConfigRequestError::Busy);
        }
        self.job = Some(job);
        if matches!(self.activity, Activity::Idle { .. }) {
            self.begin_job(now);
        }
        Ok(())
    }

    fn begin_job(&mut self, now: Instant) {
        match &self.job {
            Some(Job::Request(request)) => self.take(now, Step::Send(*request)),
            Some(Job::Change(plan)) => self.take(now, plan.read(self.pair != Pair::InForce)),
            Some(Job::Ended(_)) | None => {}
        }
    }

    fn take(&mut self, now: Instant, step: Step) {
        let event = match step {
            Step::Send(request) => match Exchange::new(self.codec, &request, now, self.waits) {
                Ok(exchange) => return self.activity = Activity::Job(exchange),
                Err(unsupported) => ConfigEvent::Failed(ConfigError::Unsupported(unsupported)),
            },
            Step::End(event) => event,
        };
        self.job = Some(Job::Ended(event));
    }

    fn conclude(&mut self, now: Instant, outcome: Outcome) {
        let is_keep_alive = matches!(self.activity, Activity::KeepAlive(_));
        let outcome = self.attribute(now, outcome);
        if self.is_saving_pair() && !matches!(outcome, Err(ConfigError::Refused { .. })) {
            self.pair = Pair::Pending;
        }
        self.activity = Activity::Idle { since: now };
        match (outcome, &mut self.job) {
            (Err(error), job) if error.needs_reset() => {
                self.activity = Activity::NeedsReset;
                match job {
                    Some(Job::Ended(_)) | None => self.events.push(ConfigEvent::Failed(error)),
                    Some(job) => *job = Job::Ended(ConfigEvent::Failed(error)),
                }
            }
            (outcome, _) if is_keep_alive => {
                // A keep-alive that gets `ERROR` has still done its job, so only a status is reported.
                if let Ok(Some(Reply::Status(status))) = outcome {
                    self.events = Events::new();
                    self.events.push(ConfigEvent::KeepAlive(status));
                }
                self.begin_job(now);
            }
            (Ok(Some(reply)), Some(Job::Change(plan))) => {
                let step = plan.handle_reply(&reply, self.pair != Pair::InForce);
                self.take(now, step);
            }
            (Ok(Some(reply)), job) => *job = Some(Job::Ended(ConfigEvent::Reply(reply))),
            (Ok(None), job) => *job = Some(Job::Ended(ConfigEvent::Sent)),
            (Err(error), job) => *job = Some(Job::Ended(ConfigEvent::Failed(error))),
        }
    }

    /// Whether pair settings have gone out. The module may have saved them even if no `OK` comes.
    const fn is_saving_pair(&self) -> bool {
        matches!(&self.activity, Activity::Job(exchange) if exchange.is_sent()
            && matches!(exchange.request(), Request::SavePair(_) | Request::SavePairAddress(_)))
    }

    /// Turns `ERROR` into the refusal of the request under way, if it can be of no other.
    fn attribute(&mut self, now: Instant, outcome: Outcome) -> Outcome {
        let (Activity::Job(exchange) | Activity::KeepAlive(exchange)) = &self.activity else {
            return outcome;
        };
        let request = *exchange.request();
        match outcome? {
            Some(Reply::Error) if now < self.late_error_until => {
                Err(ConfigError::Ambiguous { request })
            }
            Some(Reply::Error) => Err(ConfigError::Refused { request }),
            reply => {
                // Replies keep their order, so no earlier one can follow this.
                self.late_error_until = reply.map_or(exchange.timeout_at(), |_| Instant::ZERO);
                Ok(reply)
            }
        }
    }
}
