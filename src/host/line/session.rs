//! Frames, status requests and changes of settings on one link.

use core::time::Duration;

use super::unconfirmed::Unconfirmed;
use super::{LineError, LineEvent, LineRequestError};
use crate::ascii::{Codec, Command, Decoder, Line, Message, ParseError};
use crate::support::queue::Queue;
use crate::time::{earliest, micros};
use crate::{DeviceError, Frame, Instant, Status, UartSettings};

/// Assumed: the longest that a converter takes to answer a line, or pauses within one.
const TIMEOUT_US: u64 = 1_000_000;
/// Assumed: the longest that a converter takes to reboot.
const REBOOT_TIME_US: u64 = 1_000_000;
/// Assumed to cover the delays of a USB serial adapter, there and back.
const LATENCY_US: u64 = 50_000;
/// The most that an operating system is assumed to hold between the session and the wire.
const PORT_BUFFER_BYTES: u64 = 4096;

const EVENTS: usize = 8;
/// The most events that one line, or one call of `handle_timeout`, gives.
const EVENTS_AT_ONCE: usize = 4;

/// What both ends of the link must agree on.
#[derive(Clone, Copy, Debug)]
struct Format {
    codec: Codec,
    uart: UartSettings,
}

#[derive(Clone, Copy, Debug)]
enum Wait {
    Status,
    /// For the caller to poll a command that reboots or changes the format.
    Polling(Command),
    /// For that command to arrive, and perhaps be refused.
    Change(Command),
    Reboot,
}

#[derive(Clone, Copy, Debug)]
enum Doubt {
    JustOpened,
    LineTimedOut,
}

/// The host's end of a serial converter in normal mode, or of an I-7540D's data port.
///
/// [`send`](Self::send) frames and [`request`](Self::request) commands. Write what
/// [`poll_bytes`](Self::poll_bytes) gives, pass what is read to
/// [`handle_bytes`](Self::handle_bytes), call [`handle_timeout`](Self::handle_timeout) at the
/// [`deadline`](Self::deadline), and take each [`poll_event`](Self::poll_event).
///
/// Frames flow both ways while a status request waits. The session follows the checksum, timestamp
/// and UART settings through `P0`, `P2` and reboots that it sends. It queues `N` bytes for the
/// converter, at least 64.
///
/// ```
/// use icpdas_can::ascii::{Codec, Command};
/// use icpdas_can::host::{LineEvent, LineSession};
/// use icpdas_can::{Instant, Model};
///
/// let now = Instant::ZERO;
/// let mut session = LineSession::new(Codec::new(Model::I7530), now);
/// session.request(now, &Command::ReadStatus)?;
/// session.send(now, &"123#11".parse()?)?;
///
/// let mut out = [0; 64];
/// let len = session.poll_bytes(&mut out);
/// assert_eq!(&out[..len], b"S\rt123111\r");
///
/// session.handle_bytes(now, &mut &b"t4560\r!40000000\r"[..]);
/// assert!(matches!(session.poll_event(), Some(LineEvent::Frame { .. })));
/// assert!(matches!(session.poll_event(), Some(LineEvent::Status(status)) if !status.is_bus_off()));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
pub struct LineSession<const N: usize = 256> {
    decoder: Decoder,
    uart: UartSettings,
    /// What the converter goes back to when it reboots.
    saved: Format,
    timeout: u64,
    reboot_time: u64,
    out: Queue<u8, N>,
    events: Queue<LineEvent, EVENTS>,
    wait: Option<(Wait, Instant)>,
    needs_reset: bool,
    /// When the queued lines will have crossed the wire.
    sent_by: Instant,
    unconfirmed: Unconfirmed,
    /// The part of `unconfirmed` that a status reply does not vouch for.
    after_status_request: Unconfirmed,
    heard_at: Instant,
    /// How the decoder last came to be mid-stream, which a silence ends.
    doubt: Doubt,
}

impl LineSession {
    /// A session on a link that was opened at `now`, to a converter with the factory UART settings
    /// whose saved checksum and timestamp settings are those of `codec`.
    ///
    /// A serial port may open in the middle of a line. So the session reads it as
    /// [`mid_stream`](Decoder::mid_stream) until a line has ended or the port has been silent.
    #[must_use]
    pub fn new(codec: Codec, now: Instant) -> Self {
        Self::new_sized(codec, now)
    }
}

impl<const N: usize> LineSession<N> {
    /// As [`new`](LineSession::new), with a queue of `N` bytes.
    #[must_use]
    pub fn new_sized(codec: Codec, now: Instant) -> Self {
        const { assert!(N >= 64, "the queue must hold 64 bytes") };
        let (uart, decoder) = (codec.model().factory_uart(), codec.opening_decoder());
        Self {
            doubt: Doubt::JustOpened,
            decoder,
            uart,
            saved: Format { codec, uart },
            timeout: TIMEOUT_US,
            reboot_time: REBOOT_TIME_US,
            out: Queue::new(),
            events: Queue::new(),
            wait: None,
            needs_reset: false,
            sent_by: now,
            unconfirmed: Unconfirmed::None,
            after_status_request: Unconfirmed::None,
            heard_at: now,
        }
    }

    /// The same for a converter whose saved UART settings are not the factory's.
    #[must_use]
    pub const fn with_uart(mut self, uart: UartSettings) -> Self {
        (self.uart, self.saved.uart) = (uart, uart);
        self
    }

    /// The same with another wait than 1 s for a reply and for the rest of a line. The time that
    /// queued lines take on the wire is added.
    #[must_use]
    pub const fn with_timeout(mut self, timeout: Duration) -> Self {
        self.timeout = micros(timeout);
        self
    }

    /// The same with another wait than 1 s for a reboot. The manuals give no figure.
    #[must_use]
    pub const fn with_reboot_time(mut self, reboot_time: Duration) -> Self {
        self.reboot_time = micros(reboot_time);
        self
    }

    /// The codec now in force.
    #[must_use]
    pub const fn codec(&self) -> Codec {
        self.decoder.codec()
    }

    /// The UART settings now in force.
    #[must_use]
    pub const fn uart(&self) -> UartSettings {
        self.uart
    }

    /// Queues a frame for the bus.
    ///
    /// # Errors
    ///
    /// If the queue is full, or a reboot or a change of settings is under way.
    pub fn send(&mut self, now: Instant, frame: &Frame) -> Result<(), LineRequestError> {
        self.request(now, &Command::Frame(*frame))
    }

    /// Queues a command.
    ///
    /// `S` ends in [`Status`](LineEvent::Status) or [`Failed`](LineEvent::Failed). A command that
    /// reboots or changes the serial settings ends in [`Ready`](LineEvent::Ready). Only one of
    /// these is under way at a time. A converter accepts a command in silence, so `Ready` does not
    /// prove that it has: ask for the status to know.
    ///
    /// # Errors
    ///
    /// If the model or its firmware lacks it, or the session cannot take it now.
    pub fn request(&mut self, now: Instant, command: &Command) -> Result<(), LineRequestError> {
        let line = self.codec().encode_command(command)?;
        let is_change = command.reboots() || matches!(command, Command::SetSerial(_));
        match self.wait {
            None => {}
            Some((Wait::Status, _)) if !is_change && !command.is_answered() => {}
            Some(_) => return Err(LineRequestError::Busy),
        }
        if self.needs_reset && command.is_answered() {
            return Err(LineRequestError::NeedsReset);
        }
        if self.out.room() < line.len() {
            return Err(LineRequestError::Full);
        }
        self.out.extend(line.iter().copied());

        self.forget_old_lines(now);
        self.unconfirmed = self.unconfirmed.and(*command);
        self.after_status_request = self.after_status_request.and(*command);
        let sent_by = self.sent_by.max(now).plus_micros(self.wire_time(line.len() as u64));
        self.sent_by = sent_by.min(now.plus_micros(self.wire_time(PORT_BUFFER_BYTES + N as u64)));
        if command.is_answered() {
            self.after_status_request = Unconfirmed::None;
            self.wait = Some((Wait::Status, self.sent_by.plus_micros(self.reply_time())));
        } else if is_change {
            self.wait = Some((Wait::Polling(*command), now));
        }
        Ok(())
    }

    /// Whether a status request has timed out and its reply may still come.
    ///
    /// Replies do not say what they answer, so no other status request is taken until that reply
    /// comes, the converter is rebooted, or the session is [`reset`](Self::reset). Frames still flow.
    #[must_use]
    pub const fn needs_reset(&self) -> bool {
        self.needs_reset
    }

    /// Starts afresh on a link that was reopened, or emptied, at `now`. Queued bytes, waits and
    /// events are forgotten; the settings in force are kept.
    pub fn reset(&mut self, now: Instant) {
        let Self { uart, saved, timeout, reboot_time, .. } = *self;
        *self = Self { uart, saved, timeout, reboot_time, ..Self::new_sized(self.codec(), now) };
    }

    /// Takes bytes from the converter. What is left in `input` waits for the events to be polled.
    pub fn handle_bytes(&mut self, now: Instant, input: &mut &[u8]) {
        while !input.is_empty() && self.events.room() >= EVENTS_AT_ONCE {
            self.heard_at = now;
            let Some(item) = self.decoder.feed(input).next() else { return };
            match item.or_else(|error| self.parse_in_coming_format(error)) {
                Ok(Message::Frame { frame, timestamp }) => {
                    self.tell(LineEvent::Frame { frame, timestamp });
                }
                Ok(Message::Status(status)) => self.handle_status(status),
                Ok(Message::Error(error)) => self.handle_refusal(now, error),
                Err(error) => self.tell(LineEvent::BadLine(error)),
            }
        }
    }

    /// When to call [`handle_timeout`](Self::handle_timeout). Ask after polling the bytes; it may
    /// lie in the past.
    #[must_use]
    pub fn deadline(&self) -> Option<Instant> {
        earliest(self.wait_ends(), self.silence_deadline())
    }

    /// Does what is due at `now`. Pass on all that has been read and poll the events first.
    pub fn handle_timeout(&mut self, now: Instant) {
        if self.events.room() < EVENTS_AT_ONCE {
            return;
        }
        if self.silence_deadline().is_some_and(|deadline| deadline <= now) {
            if let Some(error) = self.decoder.finish() {
                // The rest of the line may yet come.
                self.decoder = self.codec().decoder().mid_stream();
                (self.heard_at, self.doubt) = (now, Doubt::LineTimedOut);
                self.tell(LineEvent::BadLine(error));
            }
        }
        let is_due = self.wait_ends().is_some_and(|end| end <= now);
        match self.wait.take_if(|_| is_due) {
            Some((Wait::Status, _)) => {
                self.needs_reset = true;
                self.tell(LineEvent::Failed(LineError::Timeout));
            }
            Some((Wait::Polling(command), asked_at)) => {
                // The bytes may have left only now, however long ago they were queued.
                self.sent_by = self.sent_by.plus_micros(now.as_micros() - asked_at.as_micros());
                let settled = self.sent_by.plus_micros(self.quiet_time());
                self.wait = Some((Wait::Change(command), settled));
            }
            Some((Wait::Change(command), _)) => self.follow(now, &command),
            Some((Wait::Reboot, _)) => {
                (self.needs_reset, self.unconfirmed) = (false, Unconfirmed::None);
                self.tell(LineEvent::Ready);
            }
            None => {}
        }
    }

    /// Writes bytes for the converter to `out`, and returns how many; 0 if there are none.
    pub fn poll_bytes(&mut self, out: &mut [u8]) -> usize {
        self.out.pop_into(out)
    }

    /// The next event.
    pub fn poll_event(&mut self) -> Option<LineEvent> {
        self.events.pop()
    }

    fn tell(&mut self, event: LineEvent) {
        self.events.extend([event]);
    }

    fn handle_status(&mut self, status: Status) {
        self.needs_reset = false;
        if self.wait.take_if(|(wait, _)| matches!(wait, Wait::Status)).is_some() {
            // Replies keep their order, so no line before the request can be refused any more.
            self.unconfirmed = self.after_status_request;
            self.tell(LineEvent::Status(status));
        } else {
            self.tell(LineEvent::Unmatched(Message::Status(status)));
        }
    }

    fn handle_refusal(&mut self, now: Instant, error: DeviceError) {
        self.forget_old_lines(now);
        let Some(command) = self.unconfirmed.blame() else {
            return self.tell(LineEvent::Unmatched(Message::Error(error)));
        };
        self.tell(LineEvent::Failed(LineError::Refused { command, error }));
        if let Some((Wait::Polling(_) | Wait::Change(_), _)) =
            self.wait.take_if(|(wait, _)| !matches!(wait, Wait::Reboot))
        {
            self.tell(LineEvent::Ready);
        }
    }

    /// A line that has gone unrefused for as long as a reply may take was accepted.
    fn forget_old_lines(&mut self, now: Instant) {
        if self.sent_by.plus_micros(self.reply_time()) < now {
            self.unconfirmed = Unconfirmed::None;
        }
    }

    /// Around a change, lines in the old format and in the new are both on their way.
    fn parse_in_coming_format(&self, error: ParseError) -> Result<Message, ParseError> {
        let Some((Wait::Polling(command) | Wait::Change(command), _)) = self.wait else {
            return Err(error);
        };
        let coming = self.format_after(&command).codec;
        if error.likely_codec() == Some(coming) {
            coming.parse_message(error.line())
        } else {
            Err(error)
        }
    }

    fn format_after(&self, command: &Command) -> Format {
        match command {
            Command::SaveSerial(port) | Command::SetSerial(port) => {
                Format { codec: self.codec().after(command), uart: port.uart() }
            }
            _ => self.saved,
        }
    }

    fn follow(&mut self, now: Instant, command: &Command) {
        let format = self.format_after(command);
        self.decoder.set_codec(format.codec);
        if core::mem::replace(&mut self.uart, format.uart) != format.uart {
            self.tell(LineEvent::ChangeUart(format.uart));
        }
        if command.reboots() {
            self.saved = format;
            self.wait = Some((Wait::Reboot, now.plus_micros(self.reboot_time)));
            self.tell(LineEvent::Rebooting);
        } else {
            self.tell(LineEvent::Ready);
        }
    }

    fn wait_ends(&self) -> Option<Instant> {
        match self.wait? {
            (Wait::Polling(_), _) if !self.out.is_empty() => None,
            (_, end) => Some(end),
        }
    }

    fn silence_deadline(&self) -> Option<Instant> {
        let silence = match (self.decoder.is_idle(), self.doubt, self.wait) {
            (true, ..) if !self.decoder.is_mid_stream() => return None,
            // A reboot cuts a line off for good.
            (true, Doubt::JustOpened, _) | (_, _, Some((Wait::Reboot, _))) => self.quiet_time(),
            _ => self.reply_time(),
        };
        Some(self.heard_at.plus_micros(silence))
    }

    /// Long enough for a `?n` to come back, or for the next character of a line.
    fn quiet_time(&self) -> u64 {
        LATENCY_US + self.wire_time(5)
    }

    /// A reply may have to wait for the line that is going out.
    fn reply_time(&self) -> u64 {
        self.timeout.saturating_add(self.wire_time(2 * Line::MAX_LEN as u64))
    }

    fn wire_time(&self, characters: u64) -> u64 {
        characters.saturating_mul(self.uart.character_micros().into())
    }
}
