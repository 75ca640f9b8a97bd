//! Frames, status requests and changes of settings on one link.

use core::time::Duration;

use super::change::{Change, Format};
use super::echo::EchoFilter;
use super::outbox::Outbox;
use super::waits::Waits;
use super::{Echo, LineEvent, LineRequestError};
use crate::ascii::{Codec, Command, Decoder, ParseError};
use crate::host::events;
use crate::support::throttle::Throttle;
use crate::time::micros;
use crate::{DeviceError, Frame, Instant, Link, UartSettings};

pub(super) type Events = events::Events<LineEvent, 8>;
/// The most events that one line, or one thing that is due, gives.
pub(super) const EVENTS_AT_ONCE: usize = 4;
/// So many bad lines and refusals in a row suggest that the converter has other settings.
pub(super) const SIGNS_OF_MISMATCH: u8 = 3;
/// Ends half a line so that no converter takes it, and the next line stands alone.
const SPOILER: &[u8] = b"X\r";

#[derive(Clone, Copy, Debug)]
pub(super) enum Wait {
    Status,
    Change(Change),
    Reboot { until: Instant },
}

/// How the decoder last came to be mid-stream, which decides what silence ends that.
#[derive(Clone, Copy, Debug)]
pub(super) enum Doubt {
    JustOpened,
    LineTimedOut,
}

/// The host's end of a serial converter in normal mode, or of an I-7540D's data port.
///
/// The session does no I/O. Its caller repeats these steps:
///
/// 1. Queue frames with [`send`](Self::send) and commands with [`request`](Self::request).
/// 2. Write what [`poll_bytes`](Self::poll_bytes) gives, until it gives nothing.
/// 3. Read from the port, but wait no longer than until the [`deadline`](Self::deadline).
/// 4. Give what was read to [`receive`](Self::receive), which hands over the frames and events.
/// 5. Call [`handle_timeout`](Self::handle_timeout), and take each [`poll_event`](Self::poll_event).
///
/// ```
/// use icpdas_can::ascii::{Codec, Command};
/// use icpdas_can::host::{LineEvent, LineSession};
/// use icpdas_can::{Instant, Model};
/// # use icpdas_can::device::{SerialDevice, SerialSettings};
/// # struct Port(SerialDevice);
/// # impl Port {
/// #     fn write_all(&mut self, mut bytes: &[u8]) { self.0.handle_bytes(Instant::ZERO, &mut bytes) }
/// #     fn read_until(&mut self, _: Option<Instant>, out: &mut [u8]) -> usize { self.0.poll_bytes(out) }
/// # }
/// # let mut port = Port(SerialDevice::new(SerialSettings::new(Model::I7530)?));
/// # for _ in 0..20 { port.0.handle_frame(Instant::ZERO, &"456#".parse()?); }
/// # let now = || Instant::ZERO;
///
/// let mut session = LineSession::new(Codec::new(Model::I7530), now());
/// session.send(now(), &"123#11".parse()?)?;
/// session.request(now(), &Command::ReadStatus)?;
///
/// let (mut buffer, mut frames, mut status) = ([0; 256], Vec::new(), None);
/// while status.is_none() {
///     while let len @ 1.. = session.poll_bytes(&mut buffer) {
///         port.write_all(&buffer[..len]);
///     }
///     let len = port.read_until(session.deadline(), &mut buffer);
///     let mut on_event = |event| match event {
///         LineEvent::Frame { frame, .. } => frames.push(frame),
///         LineEvent::Status(reply) => status = Some(Ok(reply)),
///         LineEvent::Failed(error) => status = Some(Err(error)),
///         other => eprintln!("{other}"),
///     };
///     session.receive(now(), &buffer[..len], &mut on_event);
///     session.handle_timeout(now());
///     while let Some(event) = session.poll_event() {
///         on_event(event);
///     }
/// }
/// assert_eq!(frames.len(), 20);
/// assert!(!status.unwrap()?.is_bus_off());
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// Frames flow both ways while a status request waits. The session follows the checksum, timestamp
/// and UART settings through each `P0`, `P2` and reboot that it sends. It queues `N` bytes for the
/// converter, and `N` is at least 64.
#[derive(Clone, Debug)]
pub struct LineSession<const N: usize = 256> {
    pub(super) decoder: Decoder,
    pub(super) echo: EchoFilter,
    pub(super) outbox: Outbox<N>,
    pub(super) events: Events,
    pub(super) bad_lines: Throttle<ParseError>,
    pub(super) refusals: Throttle<DeviceError>,

    pub(super) waits: Waits,
    /// The latest time that the caller has given.
    pub(super) now: Instant,
    pub(super) heard_at: Instant,
    pub(super) doubt: Doubt,
    pub(super) wait: Option<Wait>,
    /// When a status request timed out whose reply may still come.
    pub(super) timed_out_at: Option<Instant>,
    pub(super) recovers: bool,
    /// Whether every bad line and refusal is an event of its own, for a caller that sums them up.
    pub(super) reports_each: bool,
    /// A reset has left half a line at the converter.
    needs_spoiler: bool,

    /// What the converter goes back to when it reboots.
    pub(super) saved: Format,
    /// What the converter may have instead of the format in force.
    pub(super) other: Option<Format>,
    pub(super) signs_of_mismatch: u8,
    pub(super) has_told_mismatch: bool,
}

impl LineSession {
    /// Makes a session on a link that was opened at `now`, to a converter with the factory UART
    /// settings whose saved checksum and timestamp settings are those of `codec`.
    ///
    /// A serial port may open in the middle of a line. So the session reads it as
    /// [`mid_stream`](Decoder::mid_stream) until a line has ended or the port has been silent.
    #[must_use]
    pub fn new(codec: Codec, now: Instant) -> Self {
        Self::new_sized(codec, now)
    }
}

impl<const N: usize> LineSession<N> {
    /// Makes a session that queues `N` bytes for the converter, on a link that was opened at `now`.
    /// It expects the factory UART settings, and the checksum and timestamp settings of `codec`.
    #[must_use]
    pub fn new_sized(codec: Codec, now: Instant) -> Self {
        const { assert!(N >= 64, "the queue must hold 64 bytes") };
        let uart = codec.model().factory_uart();
        Self {
            decoder: codec.opening_decoder(),
            echo: EchoFilter::new(Echo::Off),
            outbox: Outbox::new(now),
            events: Events::new(),
            bad_lines: Throttle::new(),
            refusals: Throttle::new(),
            waits: Waits::new(uart),
            now,
            heard_at: now,
            doubt: Doubt::JustOpened,
            wait: None,
            timed_out_at: None,
            recovers: false,
            reports_each: false,
            needs_spoiler: false,
            saved: Format { codec, uart },
            other: None,
            signs_of_mismatch: 0,
            has_told_mismatch: false,
        }
    }

    /// Sets the UART settings that the converter has saved. The default is the factory's.
    #[must_use]
    pub const fn with_uart(mut self, uart: UartSettings) -> Self {
        (self.waits.uart, self.saved.uart) = (uart, uart);
        self
    }

    /// Sets how long the session waits for a reply, and for the rest of a line. The default is 1 s.
    ///
    /// The wait starts when the request has been polled and has crossed the wire behind all that
    /// was polled before it. So a request that is never polled never times out.
    #[must_use]
    pub const fn with_timeout(mut self, timeout: Duration) -> Self {
        self.waits.timeout = micros(timeout);
        self
    }

    /// Sets the wait for a reply apart from that for an echo or the rest of a line.
    #[cfg(feature = "converter")]
    pub(crate) const fn set_timeouts(&mut self, reply: Duration, rest_of_line: Duration) {
        (self.waits.timeout, self.waits.pause) = (micros(reply), micros(rest_of_line));
    }

    #[cfg(feature = "converter")]
    pub(crate) const fn reporting_each(mut self) -> Self {
        self.reports_each = true;
        self
    }

    /// When the latest status request or change will have crossed the wire, once it has been polled.
    #[cfg(feature = "converter")]
    pub(crate) fn request_sent_by(&self) -> Option<Instant> {
        self.outbox.marked_sent_by()
    }

    /// Stops waiting for the echo of all that was sent up to the latest status request, which the
    /// caller knows to be answered. Returns how many bytes that was.
    #[cfg(feature = "converter")]
    pub(crate) fn give_up_answered_echoes(&mut self) -> usize {
        let unechoed = self.outbox.marked_len();
        self.outbox.release(unechoed);
        unechoed
    }

    /// Sets how long the session waits for a reboot. The manuals give no figure; the default is 1 s.
    #[must_use]
    pub const fn with_reboot_time(mut self, reboot_time: Duration) -> Self {
        self.waits.reboot = micros(reboot_time);
        self
    }

    /// Says whether the adapter returns what is sent. The default is [`Echo::Off`].
    ///
    /// The session removes one echo for each line that it has sent, be it whole, clipped or among
    /// stray bytes. Frames from the bus still pass, even those that equal a frame that was sent.
    ///
    /// A line keeps its room in the queue until its echo has come or the timeout has passed. So at
    /// most `N` bytes are sent in each round trip of the adapter. With 16 ms of latency, the default
    /// of 256 fills a link of 115200 baud, and 2048 one of 921600.
    ///
    /// An echo may lack up to half of its bytes, or its CR. Worse damage is reported as a bad line, or
    /// without checksums perhaps as a frame. Until the next good echo comes, a frame from the bus that
    /// equals a sent one may then be taken for its echo. An echo passes as a frame in three cases:
    ///
    /// - It comes later than the timeout and the time of 74 characters.
    /// - The echo of an earlier frame was lost entirely, so the session is still waiting for that one.
    /// - The adapter clips the first byte, and noise has put that same byte in front of the echo.
    ///
    /// ```
    /// use icpdas_can::host::{Echo, LineSession};
    /// use icpdas_can::{Instant, Model, ascii::Codec};
    ///
    /// let now = Instant::ZERO;
    /// let mut session = LineSession::new(Codec::new(Model::I7530A), now).with_echo(Echo::On);
    /// session.send(now, &"123#11".parse()?)?;
    /// session.poll_bytes(&mut [0; 64]);
    ///
    /// // The echo, and then the same frame from another node.
    /// let mut events = Vec::new();
    /// session.receive(now, b"t123111\rt123111\r", |event| events.push(event.to_string()));
    /// assert_eq!(events, ["123#11"]);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[must_use]
    pub const fn with_echo(mut self, echo: Echo) -> Self {
        self.echo = EchoFilter::new(echo);
        self
    }

    /// Says whether the session recovers by itself from a lost status. By default it does not.
    ///
    /// If it does, it gives a late status one more timeout to come. It then takes the status for
    /// lost, and no longer [needs a reset](Self::needs_reset). A status that comes even later would
    /// be taken for the answer to the next request.
    #[must_use]
    pub const fn with_recovery(mut self, recovers: bool) -> Self {
        self.recovers = recovers;
        self
    }

    /// Returns the codec that is in force.
    #[must_use]
    pub const fn codec(&self) -> Codec {
        self.decoder.codec()
    }

    /// Returns the UART settings that are in force.
    #[must_use]
    pub const fn uart(&self) -> UartSettings {
        self.waits.uart
    }

    /// Returns whether the session removes an echo, because it was told to or [`Echo::Auto`] has
    /// found one.
    #[must_use]
    pub const fn hears_echo(&self) -> bool {
        self.echo.expects_echo()
    }

    /// Queues a frame for the bus.
    ///
    /// # Errors
    ///
    /// Fails if the queue is full, or a reboot or a change of settings is under way.
    pub fn send(&mut self, now: Instant, frame: &Frame) -> Result<(), LineRequestError> {
        self.request(now, &Command::Frame(*frame))
    }

    /// Queues a command.
    ///
    /// `S` ends in [`Status`](LineEvent::Status) or [`Failed`](LineEvent::Failed). A command that
    /// reboots or changes the serial settings ends in [`Ready`](LineEvent::Ready). Only one of
    /// these is under way at a time.
    ///
    /// A converter accepts a command in silence. So the session follows a change of format once
    /// the converter's lines show it, or else once the timeout has passed with no refusal. `Ready`
    /// does not prove that the converter has changed: ask for the status to know.
    ///
    /// | what follows the command | the session | events |
    /// |---|---|---|
    /// | a line in the new format | follows at once | `ChangeUart` if the port must change, `Rebooting` if it reboots, `Ready` |
    /// | unreadable bytes, where the UART was to change | follows after 50 ms and 42 characters | the same |
    /// | silence for a reply time | follows | the same |
    /// | a `?n` that can be about no other line | keeps the old format | `Failed(Refused)`, `Ready` |
    /// | lines in the old format for a reply time | keeps the old format | `Failed(Ignored)`, `Ready` |
    /// | a `?n` that may be about another line, and no other sign | keeps the old format | `SettingsUnknown`, `Ready` |
    ///
    /// Silence proves nothing: with error replies off, a converter refuses in silence too. And a power cut
    /// undoes `P2`. So once the session has sent a change of format, it reports `SettingsUnknown` when a
    /// status request fails, or when three lines in a row are bad or refused. The event names the other
    /// settings that the converter may have.
    ///
    /// # Errors
    ///
    /// Fails if the model or its firmware lacks the command, or the session cannot take it now.
    pub fn request(&mut self, now: Instant, command: &Command) -> Result<(), LineRequestError> {
        self.now = now;
        let line = self.codec().encode_command(command)?;
        let is_change = command.may_change_format();
        match self.wait {
            None => {}
            Some(Wait::Status) if !is_change && !command.is_answered() => {}
            Some(_) => return Err(LineRequestError::Busy),
        }
        if self.needs_reset() && command.is_answered() {
            return Err(LineRequestError::NeedsReset);
        }
        if core::mem::take(&mut self.needs_spoiler) {
            self.outbox.push(SPOILER);
        }
        // An echo that is only being looked for must hold up no frame.
        if self.outbox.room() < line.len() && !self.hears_echo() {
            self.outbox.release(N);
        }
        if self.outbox.room() < line.len() {
            return Err(LineRequestError::Full);
        }
        self.outbox.push(&line);
        if is_change || command.is_answered() {
            let old = Format { codec: self.codec(), uart: self.uart() };
            let change = is_change.then(|| Change::new(*command, old, self.saved));
            self.wait = Some(change.map_or(Wait::Status, Wait::Change));
            self.outbox.mark();
        }
        Ok(())
    }

    /// Returns whether a status request has timed out and its reply may still come.
    ///
    /// Replies do not say what they answer, so no other status request is taken until that reply
    /// comes, the converter is rebooted, or the session is [`reset`](Self::reset) or has
    /// [recovered](Self::with_recovery). Frames still flow.
    #[must_use]
    pub const fn needs_reset(&self) -> bool {
        self.timed_out_at.is_some()
    }

    /// Starts afresh on a link that was reopened, or emptied, at `now`.
    ///
    /// Queued bytes, waits and events are forgotten, and the settings are kept. A change of format
    /// that has been polled whole may have reached the converter, so the session follows it at once,
    /// unless it has seen signs of a refusal. It then reports [`ChangeUart`](LineEvent::ChangeUart)
    /// if the port is to change, and [`SettingsUnknown`](LineEvent::SettingsUnknown).
    pub fn reset(&mut self, now: Instant) {
        let (codec, wait, sent_by) = (self.codec(), self.wait, self.outbox.marked_sent_by());
        let mut events = core::iter::from_fn(|| self.events.pop());
        let change_uart = events.find(|event| matches!(event, LineEvent::ChangeUart(_)));
        let is_cut = self.outbox.is_mid_line() && codec.model().link() != Link::Ethernet;
        self.echo.reset();
        *self = Self {
            echo: self.echo.clone(),
            waits: self.waits,
            recovers: self.recovers,
            reports_each: self.reports_each,
            needs_spoiler: self.needs_spoiler || is_cut,
            saved: self.saved,
            other: self.other,
            ..Self::new_sized(codec, now)
        };
        if change_uart.is_some() {
            self.events.push(LineEvent::ChangeUart(self.uart()));
        }
        if let (Some(Wait::Change(change)), Some(sent_by)) = (wait, sent_by) {
            self.abandon(&change, sent_by);
        }
    }

    /// Writes bytes for the converter to `out`, and returns how many; 0 if there are none.
    ///
    /// Poll only what the port is about to take, because the session's waits run from here.
    pub fn poll_bytes(&mut self, out: &mut [u8]) -> usize {
        let len = self.outbox.poll(self.now, &self.waits, out);
        self.outbox.release(self.echo.unneeded(self.outbox.awaited()));
        len
    }

    /// Takes the next event that waits.
    #[inline]
    pub fn poll_event(&mut self) -> Option<LineEvent> {
        self.events.pop()
    }

    #[inline]
    pub(super) const fn has_room(&self) -> bool {
        self.events.room() >= EVENTS_AT_ONCE
    }
}
