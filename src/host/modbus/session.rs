//! The Modbus session as its caller sees it.

use super::inbox::Inbox;
use super::probe::Probe;
use super::schedule::Exchange;
use super::settings::Settings;
use super::strays::Strays;
use super::{ModbusEvent, ModbusOperation, ModbusRequestError};
use crate::host::events::Events;
use crate::modbus::{Command, Record, ReplyLine, UnitId};
use crate::support::queue::Queue;
use crate::time::earliest;
use crate::{DataBits, Frame, Instant};

/// One reply of 13 slots, and what can come with it.
const EVENTS: usize = 16;

/// The master of one I-7530A-MR in Modbus slave mode: frames in and out, with no registers in sight.
///
/// # The order of calls
///
/// The session does no I/O and reads no clock. Its caller repeats these steps.
///
/// 1. Pass all that the port has received to [`receive`](Self::receive), which hands over the
///    frames and events. [`ModbusEvent::ChangeUart`] asks for other settings of the port.
/// 2. Call [`handle_timeout`](Self::handle_timeout). An early or extra call is harmless.
/// 3. Call `receive` with no bytes, for the events that the timeout has brought.
/// 4. Call [`send`](Self::send) or a `request` method, if there is anything to ask for.
/// 5. Write to the port what [`poll_bytes`](Self::poll_bytes) gives, until it gives nothing.
/// 6. Wait until the port has bytes or the [`deadline`](Self::deadline) has come.
///
/// In place of `receive`, a caller can use [`handle_bytes`](Self::handle_bytes),
/// [`poll_frame`](Self::poll_frame) and [`poll_event`](Self::poll_event). The FIFO is not read
/// again before its frames have been polled, so a slow caller leaves them in the converter.
///
/// ```
/// use std::io::{self, ErrorKind, Read, Write};
/// use std::net::TcpStream;
/// use std::time::Duration;
///
/// use icpdas_can::Instant;
/// use icpdas_can::host::{ModbusEvent, ModbusSession};
/// use icpdas_can::modbus::UnitId;
///
/// fn print(event: ModbusEvent) {
///     match event {
///         ModbusEvent::Record(record) => println!("{}", record.frame()),
///         event => eprintln!("{event}"),
///     }
/// }
///
/// /// Prints the frames of a converter behind a serial device server.
/// fn dump(mut port: TcpStream) -> io::Result<()> {
///     let start = std::time::Instant::now();
///     let mut session = ModbusSession::new(UnitId::FACTORY).with_adaptive_reads(true);
///     let (mut buffer, mut received) = ([0; 256], 0);
///     loop {
///         let now = Instant::from(start.elapsed());
///         session.receive(now, &buffer[..received], print);
///         session.handle_timeout(now);
///         session.receive(now, &[], print);
///         while let len @ 1.. = session.poll_bytes(&mut buffer) {
///             port.write_all(&buffer[..len])?;
///         }
///
///         // A socket refuses a timeout of zero.
///         let wait = session.deadline().map(|at| (at - now).max(Duration::from_micros(1)));
///         port.set_read_timeout(wait)?;
///         received = match port.read(&mut buffer) {
///             Ok(0) => return Ok(()),
///             Ok(len) => len,
///             Err(e) if matches!(e.kind(), ErrorKind::WouldBlock | ErrorKind::TimedOut) => 0,
///             Err(e) => return Err(e),
///         };
///     }
/// }
/// ```
///
/// # What it does
///
/// - **Receiving.** It reads the FIFO again at once while replies are full, and otherwise after a
///   pause. Turn [adaptive reads](Self::with_adaptive_reads) on, which are quicker and ask only for
///   what the manual promises. A read removes frames, so a lost reply is
///   [reported](ModbusEvent::FramesPossiblyLost). An overflow of the FIFO shows only in the status,
///   and a reboot that the session did not ask for may not show at all.
/// - **Sending.** Up to `QUEUE` frames and requests wait, and are done in order. A frame is offered
///   again after "busy", but never after a lost reply, which could put it on the bus twice.
/// - **Late replies.** After a request with no answer, it reads status registers until the
///   reply to such a probe shows that nothing older is under way. Only then does it go on.
/// - **Taking turns.** It neither gives up nor talks while bytes are arriving. Endless noise holds
///   it up for only as long as the longest frame and one timeout take. A reply to a read may pause
///   for a whole timeout once its first three bytes have come.
/// - **Echo.** An RS-485 adapter that returns what is sent needs no setting, even if it clips the
///   echo or adds stray bytes. The first echo is reported once, as [`Noise`](ModbusEvent::Noise). CAN
///   data in an echo that spells a reply is not taken for one.
///
/// Here is one FIFO read, byte by byte.
///
/// ```
/// use icpdas_can::Instant;
/// use icpdas_can::host::ModbusSession;
/// use icpdas_can::modbus::UnitId;
///
/// let mut session = ModbusSession::new(UnitId::FACTORY).with_records_per_read(1)?;
/// let mut out = [0; 32];
///
/// session.handle_timeout(Instant::ZERO);
/// let len = session.poll_bytes(&mut out);
/// assert_eq!(out[..len], [0x01, 0x04, 0x00, 0x00, 0x00, 0x09, 0x30, 0x0C]);
///
/// let reply = b"\x01\x04\x12\x00\x02\x00\x00\x01\x23\x11\x22\0\0\0\0\0\0\0\0\x03\xE8\x00\xCD";
/// session.handle_bytes(Instant::from_millis(4), &mut &reply[..]);
/// assert_eq!(session.poll_frame(), Some("123#1122".parse()?));
///
/// // There may be more, so the next read follows after the gap between frames.
/// assert_eq!(session.deadline(), Some(Instant::from_micros(5_750)));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
pub struct ModbusSession<const QUEUE: usize = 8> {
    pub(super) settings: Settings,

    pub(super) line: ReplyLine,
    pub(super) exchange: Option<Exchange>,
    pub(super) probe: Probe,
    pub(super) rebooted_at: Instant,

    pub(super) inbox: Inbox,
    /// Whether the latest turn went to receiving, and not to the queue.
    pub(super) read_last: bool,

    pub(super) queue: Queue<ModbusOperation, QUEUE>,
    /// How often the oldest operation has met with "busy".
    pub(super) attempts: u16,
    pub(super) next_attempt: Instant,

    pub(super) events: Events<ModbusEvent, EVENTS>,
    pub(super) strays: Strays,
    pub(super) has_heard_echo: bool,
}

impl ModbusSession {
    /// Makes a session with the converter at `unit`, with its factory UART settings.
    #[must_use]
    pub fn new(unit: UnitId) -> Self {
        Self::new_sized(unit)
    }
}

/// What only the engine of `converter` needs.
#[cfg(feature = "converter")]
impl<const QUEUE: usize> ModbusSession<QUEUE> {
    /// Whether queued operations wait until a probe has been answered.
    pub(crate) const fn is_probing(&self) -> bool {
        self.probe.needed
    }

    /// Since when the converter has refused every read of its FIFO.
    pub(crate) const fn reads_refused_since(&self) -> Option<Instant> {
        self.inbox.refused_since
    }

    pub(crate) const fn set_timeout(&mut self, timeout: core::time::Duration) {
        self.settings.timeout = crate::time::micros(timeout);
    }
}

impl<const QUEUE: usize> ModbusSession<QUEUE> {
    /// Makes a session with the converter at `unit` in which `QUEUE` operations can wait, as in
    /// `ModbusSession::<32>::new_sized(unit)`.
    #[must_use]
    pub fn new_sized(unit: UnitId) -> Self {
        Self::starting_with(Settings::new(unit))
    }

    fn starting_with(settings: Settings) -> Self {
        Self {
            settings,
            line: ReplyLine::new(settings.pace()),
            exchange: None,
            probe: Probe::default(),
            rebooted_at: Instant::ZERO,
            inbox: Inbox::new(),
            read_last: true,
            queue: Queue::new(),
            attempts: 0,
            next_attempt: Instant::ZERO,
            events: Events::new(),
            strays: Strays::new(),
            has_heard_echo: false,
        }
    }

    /// Returns the most frames that have left the converter's FIFO, or may be leaving it, and have
    /// been neither polled nor reported as lost. A [`reset`](Self::reset) would lose them.
    ///
    /// To stop without a loss, set the [receive limit](Self::set_receive_limit) to zero and go on
    /// until this is zero.
    #[must_use]
    pub fn frames_under_way(&self) -> usize {
        self.inbox.records.len() + if self.is_reading() { self.inbox.asked_for() } else { 0 }
    }

    /// Returns how many frames and requests have not yet ended. A frame ends without an event once
    /// the converter has confirmed it.
    #[must_use]
    pub const fn pending(&self) -> usize {
        self.queue.len()
    }

    /// Queues a frame for the bus.
    ///
    /// # Errors
    ///
    /// Fails if the queue is full.
    pub fn send(&mut self, now: Instant, frame: &Frame) -> Result<(), ModbusRequestError> {
        self.enqueue(now, ModbusOperation::Send(*frame))
    }

    /// Asks for a [`ModbusEvent::Status`].
    ///
    /// # Errors
    ///
    /// Fails if the queue is full.
    pub fn request_status(&mut self, now: Instant) -> Result<(), ModbusRequestError> {
        self.enqueue(now, ModbusOperation::Status)
    }

    /// Asks for a [`ModbusEvent::Slot`] for each of `count` slots, which count from 0.
    ///
    /// # Errors
    ///
    /// Fails if `count` is not 1 to 13, the firmware lacks a slot, or the queue is full.
    pub fn request_slots(
        &mut self,
        now: Instant,
        first: usize,
        count: usize,
    ) -> Result<(), ModbusRequestError> {
        self.enqueue(now, ModbusOperation::Slots(self.settings.map.slots(first, count)?))
    }

    /// Gives a configuration command, to be answered by [`ModbusEvent::Confirmed`].
    ///
    /// If the reply to [`Command::SaveUart`] is lost, the converter may have either settings.
    ///
    /// # Errors
    ///
    /// Fails if the converter lacks a setting in the command, Modbus could not work with that
    /// setting, or the queue is full.
    pub fn request(&mut self, now: Instant, command: &Command) -> Result<(), ModbusRequestError> {
        command.to_registers()?;
        match *command {
            Command::SaveUart(uart) if uart.data_bits() != DataBits::Eight => {
                Err(ModbusRequestError::DataBits(uart))
            }
            command => self.enqueue(now, ModbusOperation::Command(command)),
        }
    }

    fn enqueue(&mut self, now: Instant, op: ModbusOperation) -> Result<(), ModbusRequestError> {
        self.queue.push(op).or(Err(ModbusRequestError::Full))?;
        self.start(now);
        Ok(())
    }

    /// Starts afresh on a link that was reopened or emptied. Queued operations, frames that were
    /// not polled and events are forgotten. The settings and what is left of the receive limit are
    /// kept.
    pub fn reset(&mut self) {
        *self = Self::starting_with(self.settings);
    }

    /// Takes all of `bytes` from the converter, and gives `on_event` every event and frame, those
    /// that were waiting too. A frame comes as [`ModbusEvent::Record`], after any report of a loss
    /// before it. With no bytes, it only hands over what waits.
    pub fn receive(
        &mut self,
        now: Instant,
        mut bytes: &[u8],
        mut on_event: impl FnMut(ModbusEvent),
    ) {
        loop {
            while let Some(event) =
                self.poll_event().or_else(|| self.poll_record().map(ModbusEvent::Record))
            {
                on_event(event);
            }
            if bytes.is_empty() {
                return;
            }
            self.handle_bytes(now, &mut bytes);
        }
    }

    /// Takes bytes from the converter. It always has room for all of them.
    pub fn handle_bytes(&mut self, now: Instant, bytes: &mut &[u8]) {
        self.line.pace = self.settings.pace();
        self.listen(now, bytes);
        self.start(now);
    }

    /// Returns when to call [`handle_timeout`](Self::handle_timeout). It may lie in the past, and
    /// any other call can change it.
    #[must_use]
    pub fn deadline(&self) -> Option<Instant> {
        let line = earliest(self.line.deadline(), self.link_deadline());
        earliest(earliest(line, self.next_start()), self.strays.deadline())
    }

    /// Does what is due. Hand over the bytes that have arrived first.
    pub fn handle_timeout(&mut self, now: Instant) {
        let is_overdue = self.line.handle_timeout(now);
        self.listen(now, &mut &[][..]);
        if is_overdue {
            match self.line.last_resort() {
                Some(reply) => self.finish(now, &reply),
                None => self.give_up(now),
            }
        }
        if self.link_deadline().is_some_and(|at| at <= now) {
            self.lose_link(now);
        }
        if let Some(summary) = self.strays.summary(now) {
            self.events.push(summary);
        }
        self.start(now);
    }

    /// Moves bytes for the converter to `out`, and returns how many. A request has at most 23, and
    /// must go out without a pause.
    pub fn poll_bytes(&mut self, out: &mut [u8]) -> usize {
        self.exchange.as_mut().map_or(0, |exchange| exchange.bytes.poll(out))
    }

    /// Takes the next frame that was received.
    pub fn poll_frame(&mut self) -> Option<Frame> {
        self.poll_record().map(|record| record.frame())
    }

    /// Returns the next received frame, with the converter's timestamp.
    pub fn poll_record(&mut self) -> Option<Record> {
        self.inbox.records.pop()
    }

    /// Takes the next event that waits.
    pub fn poll_event(&mut self) -> Option<ModbusEvent> {
        self.events
            .pop()
            .or_else(|| Some(ModbusEvent::Missed { count: self.events.take_missed()? }))
    }
}
