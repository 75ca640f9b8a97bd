//! Requests, changes and the keep-alive, one at a time.

use core::time::Duration;

use super::exchange::{Exchange, Outcome, Waits};
use super::plan::{Plan, Step};
use super::{ConfigChange, ConfigError, ConfigEvent, ConfigRequestError};
use crate::ascii::config::{Codec, Reply, Request};
use crate::time::micros;
use crate::{Instant, Status};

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
enum Link {
    Idle { since: Instant },
    Job(Exchange),
    KeepAlive(Exchange),
    NeedsReset,
}

/// The host's end of one connection to an I-7540D's configuration port.
///
/// Start a [`request`](Self::request) or [`apply`](Self::apply) a change. Then write what
/// [`poll_bytes`](Self::poll_bytes) gives, pass what is read to
/// [`handle_bytes`](Self::handle_bytes), and call [`handle_timeout`](Self::handle_timeout) at the
/// [`deadline`](Self::deadline), until [`poll_event`](Self::poll_event) tells how it has ended.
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
///
/// let wanted = Sja1000Filter::fit(IdFormat::Standard, &[0x100, 0x101, 0x102, 0x104, 0x107])?;
/// let change = ConfigChange::new().with_bitrate(Bitrate::K83_3).with_filter(wanted.filter());
///
/// let now = Instant::ZERO;
/// let mut session = ConfigSession::new(Codec::default(), now);
/// session.apply(now, &change)?;
///
/// // This module has the timing already, so only its CAN settings are written.
/// for (request, reply) in [
///     ("99#P1B", "0618051C"),
///     ("99#P1", "141800000000FFFFFFFF00"),
///     ("99$P114192000000000FFFFFF00", "OK"),
///     ("99#P1", "14192000000000FFFFFF00"),
/// ] {
///     let mut out = [0; 64];
///     let len = session.poll_bytes(&mut out);
///     assert_eq!(&out[..len], request.as_bytes());
///     session.handle_bytes(now, &mut reply.as_bytes());
/// }
/// assert!(matches!(session.poll_event(), Some(ConfigEvent::Applied { writes: 1, .. })));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
pub struct ConfigSession {
    codec: Codec,
    waits: Waits,
    keep_alive: Option<u64>,
    link: Link,
    job: Option<Job>,
    /// A failure that has ended no job.
    fault: Option<ConfigError>,
    status: Option<Status>,
    /// A request without a reply may yet be answered with `ERROR`.
    may_get_late_error: bool,
}

impl ConfigSession {
    /// A session on a connection that was opened at `now`.
    #[must_use]
    pub const fn new(codec: Codec, now: Instant) -> Self {
        Self {
            codec,
            waits: Waits { timeout: TIMEOUT_US, quiet: QUIET_TIME_US },
            keep_alive: Some(KEEP_ALIVE_US),
            link: Link::Idle { since: now },
            job: None,
            fault: None,
            status: None,
            may_get_late_error: false,
        }
    }

    /// The same with another wait for each reply than 2 s.
    #[must_use]
    pub const fn with_timeout(mut self, timeout: Duration) -> Self {
        self.waits.timeout = micros(timeout);
        self
    }

    /// The same with another quiet time than 100 ms. It ends a dotted address that could go on,
    /// and a request that gets no reply.
    #[must_use]
    pub const fn with_quiet_time(mut self, quiet_time: Duration) -> Self {
        self.waits.quiet = micros(quiet_time);
        self
    }

    /// The same with another idle time than 100 s before it asks for the status, or never asking.
    #[must_use]
    pub fn with_keep_alive(mut self, interval: Option<Duration>) -> Self {
        self.keep_alive = interval.map(micros);
        self
    }

    /// The codec.
    #[must_use]
    pub const fn codec(&self) -> Codec {
        self.codec
    }

    /// Starts one request. If a keep-alive is under way, it goes out after that.
    ///
    /// # Errors
    ///
    /// If the session is not free, or the model or its firmware cannot do it.
    pub fn request(&mut self, now: Instant, request: &Request) -> Result<(), ConfigRequestError> {
        self.codec.encode_request(request)?;
        self.start(now, Job::Request(*request))
    }

    /// Starts a change of settings. Each group of them is read first; only one that differs is
    /// written to the EEPROM, and then read again to check it.
    ///
    /// # Errors
    ///
    /// If the session is not free, or the model or its firmware cannot do some part of it.
    pub fn apply(&mut self, now: Instant, change: &ConfigChange) -> Result<(), ConfigRequestError> {
        self.start(now, Job::Change(Plan::new(self.codec, change)?))
    }

    /// Whether the connection is of no more use, after a reboot or an error.
    #[must_use]
    pub const fn needs_reset(&self) -> bool {
        matches!(self.link, Link::NeedsReset)
    }

    /// Starts afresh on a new connection, opened at `now`. What was under way and events that
    /// have not been polled are forgotten.
    pub const fn reset(&mut self, now: Instant) {
        *self =
            Self { waits: self.waits, keep_alive: self.keep_alive, ..Self::new(self.codec, now) };
    }

    /// Takes all of `input`.
    pub fn handle_bytes(&mut self, now: Instant, input: &mut &[u8]) {
        let outcome = match &mut self.link {
            Link::Job(exchange) | Link::KeepAlive(exchange) => {
                exchange.handle_bytes(now, input, self.waits)
            }
            Link::Idle { .. } => {
                let stray = self.codec.reply_decoder().feed(input).find_map(Result::err);
                stray.map(|error| Err(ConfigError::BadReply(error)))
            }
            Link::NeedsReset => None,
        };
        *input = &[];
        if let Some(outcome) = outcome {
            self.conclude(now, outcome);
        }
    }

    /// When to call [`handle_timeout`](Self::handle_timeout). Ask after polling the bytes.
    #[must_use]
    pub fn deadline(&self) -> Option<Instant> {
        match &self.link {
            Link::Idle { since } => self.keep_alive.map(|interval| since.plus_micros(interval)),
            Link::Job(exchange) | Link::KeepAlive(exchange) => Some(exchange.deadline()),
            Link::NeedsReset => None,
        }
    }

    /// Does what is due at `now`: ends a wait, or starts a keep-alive.
    pub fn handle_timeout(&mut self, now: Instant) {
        if let Link::Job(exchange) | Link::KeepAlive(exchange) = &mut self.link {
            if let Some(outcome) = exchange.handle_timeout(now, self.waits) {
                self.conclude(now, outcome);
            }
        } else if self.deadline().is_some_and(|deadline| deadline <= now) {
            if let Ok(exchange) = Exchange::new(self.codec, &Request::ReadStatus, now, self.waits) {
                self.link = Link::KeepAlive(exchange);
            }
        }
    }

    /// Writes bytes for the module to `out`, and returns how many; 0 if there are none.
    ///
    /// A request has no terminator, so give it 64 bytes of room and send it in one write.
    pub fn poll_bytes(&mut self, out: &mut [u8]) -> usize {
        let (Link::Job(exchange) | Link::KeepAlive(exchange)) = &mut self.link else { return 0 };
        let len = exchange.poll_bytes(out);
        if exchange.is_sent() && exchange.request().reboots() {
            (self.link, self.job) = (Link::NeedsReset, Some(Job::Ended(ConfigEvent::Rebooting)));
        }
        len
    }

    /// The next event. Of several keep-alives that were not polled, only the latest is reported.
    pub fn poll_event(&mut self) -> Option<ConfigEvent> {
        if let Some(Job::Ended(event)) = self.job {
            self.job = None;
            return Some(event);
        }
        let keep_alive = self.status.take().map(ConfigEvent::KeepAlive);
        keep_alive.or_else(|| self.fault.take().map(ConfigEvent::Failed))
    }

    fn start(&mut self, now: Instant, job: Job) -> Result<(), ConfigRequestError> {
        if self.needs_reset() {
            return Err(ConfigRequestError::NeedsReset);
        }
        if self.job.is_some() {
            return Err(ConfigRequestError::Busy);
        }
        self.job = Some(job);
        if matches!(self.link, Link::Idle { .. }) {
            self.begin_job(now);
        }
        Ok(())
    }

    fn begin_job(&mut self, now: Instant) {
        match &self.job {
            Some(Job::Request(request)) => self.take(now, Step::Send(*request)),
            Some(Job::Change(plan)) => self.take(now, plan.read()),
            Some(Job::Ended(_)) | None => {}
        }
    }

    fn take(&mut self, now: Instant, step: Step) {
        let event = match step {
            Step::Send(request) => match Exchange::new(self.codec, &request, now, self.waits) {
                Ok(exchange) => return self.link = Link::Job(exchange),
                Err(unsupported) => ConfigEvent::Failed(ConfigError::Unsupported(unsupported)),
            },
            Step::End(event) => event,
        };
        self.job = Some(Job::Ended(event));
    }

    fn conclude(&mut self, now: Instant, outcome: Outcome) {
        let is_keep_alive = matches!(self.link, Link::KeepAlive(_));
        let outcome = self.attribute(outcome);
        self.link = Link::Idle { since: now };
        match (outcome, &mut self.job) {
            (Err(error), job) if error.needs_reset() => {
                self.link = Link::NeedsReset;
                match job {
                    Some(Job::Ended(_)) | None => self.fault = Some(error),
                    Some(job) => *job = Job::Ended(ConfigEvent::Failed(error)),
                }
            }
            (outcome, _) if is_keep_alive => {
                // Even an `ERROR` shows that the module has heard from its host.
                if let Ok(Some(Reply::Status(status))) = outcome {
                    self.status = Some(status);
                }
                self.begin_job(now);
            }
            (Ok(Some(reply)), Some(Job::Change(plan))) => {
                let step = plan.handle_reply(&reply);
                self.take(now, step);
            }
            (Ok(Some(reply)), job) => *job = Some(Job::Ended(ConfigEvent::Reply(reply))),
            (Ok(None), job) => *job = Some(Job::Ended(ConfigEvent::Sent)),
            (Err(error), job) => *job = Some(Job::Ended(ConfigEvent::Failed(error))),
        }
    }

    /// Turns `ERROR` into the refusal of the request under way, if it can be of no other.
    fn attribute(&mut self, outcome: Outcome) -> Outcome {
        let (Link::Job(exchange) | Link::KeepAlive(exchange)) = &self.link else { return outcome };
        let request = *exchange.request();
        match outcome? {
            Some(Reply::Error) if self.may_get_late_error => {
                Err(ConfigError::Ambiguous { request })
            }
            Some(Reply::Error) => Err(ConfigError::Refused { request }),
            reply => {
                // Replies keep their order, so no earlier one can follow this.
                self.may_get_late_error = reply.is_none();
                Ok(reply)
            }
        }
    }
}
