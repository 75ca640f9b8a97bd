//! The Modbus session as its caller sees it.

use core::time::Duration;

use super::exchange::{Exchange, Line, Strays};
use super::probe::Probe;
use super::schedule::Task;
use super::{ModbusEvent, ModbusOperation, ModbusRequestError};
use crate::modbus::{Block, BlockError, Command, Record, RegisterMap, UnitId};
use crate::support::queue::Queue;
use crate::time::{earliest, micros};
use crate::{DataBits, Firmware, Frame, Instant, Model, UartSettings};

/// One reply of 13 slots, and what can come with it.
const EVENTS: usize = 16;

/// The master of one I-7530A-MR in Modbus slave mode: frames in and out, with no registers in sight.
///
/// After every `send`, `request_…` or `handle_…` call, write out what [`poll_bytes`](Self::poll_bytes)
/// gives, take the frames and events, and ask for the [`deadline`](Self::deadline) again.
///
/// - **Receiving.** It reads 13 records at a time, again at once while replies are full, and
///   otherwise after a pause. A read removes frames, so a lost reply is
///   [reported](ModbusEvent::FramesPossiblyLost). An overflow of the FIFO shows only in the status,
///   and a reboot that the session did not ask for may not show at all.
/// - **Sending.** Up to `QUEUE` frames and requests wait, and are done in order. A frame is offered
///   again after "busy", but never after a lost reply, which could put it on the bus twice.
/// - **Late replies.** After a request with no answer, it reads a few status registers until the
///   reply to the latest such probe shows that nothing older is under way. Only then does it go on.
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
    pub(super) unit: UnitId,
    map: RegisterMap,
    pub(super) fifo: Block,
    // Spans are in microseconds.
    pub(super) poll_interval: Option<u64>,
    pub(super) busy_retries: u8,
    pub(super) busy_delay: u64,
    pub(super) reboot_time: u64,

    pub(super) line: Line,
    pub(super) waiting: Option<(Task, Exchange)>,
    pub(super) strays: Strays,
    pub(super) probe: Probe,
    pub(super) rebooted_at: Instant,

    pub(super) received: Queue<Record, { RegisterMap::MAX_RECORDS_PER_READ }>,
    pub(super) next_poll: Instant,
    pub(super) read_last: bool,
    pub(super) fifo_unanswered: bool,

    pub(super) queue: Queue<ModbusOperation, QUEUE>,
    /// How often the oldest frame has met with "busy".
    pub(super) attempts: u16,
    pub(super) next_attempt: Instant,

    pub(super) events: Queue<ModbusEvent, EVENTS>,
    pub(super) missed: u32,
}

impl ModbusSession {
    /// A session with the converter at `unit`, with its factory UART settings.
    #[must_use]
    pub fn new(unit: UnitId) -> Self {
        Self::new_sized(unit)
    }
}

impl<const QUEUE: usize> ModbusSession<QUEUE> {
    /// As [`new`](ModbusSession::new), for another size of queue: `ModbusSession::<32>::new_sized(unit)`.
    #[must_use]
    pub fn new_sized(unit: UnitId) -> Self {
        Self {
            unit,
            map: RegisterMap::new(),
            fifo: Block::LONGEST_FIFO_READ,
            poll_interval: Some(10_000),
            busy_retries: 20,
            busy_delay: 5_000,
            reboot_time: 1_000_000,
            line: Line::new(Model::I7530AMr.factory_uart(), 500_000),
            waiting: None,
            strays: Strays::default(),
            probe: Probe::default(),
            rebooted_at: Instant::ZERO,
            received: Queue::new(),
            next_poll: Instant::ZERO,
            read_last: true,
            fifo_unanswered: false,
            queue: Queue::new(),
            attempts: 0,
            next_attempt: Instant::ZERO,
            events: Queue::new(),
            missed: 0,
        }
    }

    /// The same for a port with other settings, which decide how long frames and gaps take.
    #[must_use]
    pub const fn with_uart(mut self, uart: UartSettings) -> Self {
        self.line.uart = uart;
        self
    }

    /// The same for another firmware, which decides how many slots there are.
    #[must_use]
    pub const fn with_firmware(mut self, firmware: Firmware) -> Self {
        self.map = self.map.with_firmware(firmware);
        self
    }

    /// The same with another time to reply than 500 ms. The time on the wire is added to it.
    #[must_use]
    pub const fn with_timeout(mut self, timeout: Duration) -> Self {
        self.line.reply_timeout = micros(timeout);
        self
    }

    /// The same with another pause than 10 ms after the FIFO was found empty. With `None` the FIFO
    /// is never read, and keeps its frames for somebody else.
    #[must_use]
    pub fn with_poll_interval(mut self, interval: Option<Duration>) -> Self {
        self.set_poll_interval(interval);
        self
    }

    /// The same with fewer records than 13 in a FIFO read. On a quiet bus or a slow line, shorter
    /// replies bring frames sooner.
    ///
    /// # Errors
    ///
    /// Unless `records` is 1 to 13.
    pub fn with_records_per_read(mut self, records: usize) -> Result<Self, BlockError> {
        self.set_records_per_read(records).map(|()| self)
    }

    /// The same with a frame offered again so many times after "busy", each after `delay`.
    /// The default is 20 times, after 5 ms.
    #[must_use]
    pub const fn with_busy_retries(mut self, retries: u8, delay: Duration) -> Self {
        (self.busy_retries, self.busy_delay) = (retries, micros(delay));
        self
    }

    /// The same with another wait after a command that reboots. The manual gives no time, and 1 s
    /// is assumed.
    #[must_use]
    pub const fn with_reboot_time(mut self, time: Duration) -> Self {
        self.reboot_time = micros(time);
        self
    }

    /// As [`with_poll_interval`](Self::with_poll_interval), on a running session.
    pub fn set_poll_interval(&mut self, interval: Option<Duration>) {
        self.poll_interval = interval.map(micros);
    }

    /// As [`with_records_per_read`](Self::with_records_per_read), from the next read on.
    ///
    /// # Errors
    ///
    /// Unless `records` is 1 to 13.
    pub fn set_records_per_read(&mut self, records: usize) -> Result<(), BlockError> {
        self.map.fifo(records).map(|fifo| self.fifo = fifo)
    }

    /// The converter's unit.
    #[must_use]
    pub const fn unit(&self) -> UnitId {
        self.unit
    }

    /// The settings that the port should have now.
    #[must_use]
    pub const fn uart(&self) -> UartSettings {
        self.line.uart
    }

    pub(super) fn records_per_read(&self) -> usize {
        self.fifo.records().len()
    }

    /// How many frames and requests have not yet ended. A frame ends without an event once the
    /// converter has confirmed it.
    #[must_use]
    pub const fn pending(&self) -> usize {
        self.queue.len()
    }

    /// Queues a frame for the bus.
    ///
    /// # Errors
    ///
    /// If the queue is full.
    pub fn send(&mut self, now: Instant, frame: &Frame) -> Result<(), ModbusRequestError> {
        self.enqueue(now, ModbusOperation::Send(*frame))
    }

    /// Asks for a [`ModbusEvent::Status`].
    ///
    /// # Errors
    ///
    /// If the queue is full.
    pub fn request_status(&mut self, now: Instant) -> Result<(), ModbusRequestError> {
        self.enqueue(now, ModbusOperation::Status)
    }

    /// Asks for a [`ModbusEvent::Slot`] for each of `count` slots, which count from 0.
    ///
    /// # Errors
    ///
    /// If `count` is not 1 to 13, the firmware lacks a slot, or the queue is full.
    pub fn request_slots(
        &mut self,
        now: Instant,
        first: usize,
        count: usize,
    ) -> Result<(), ModbusRequestError> {
        self.enqueue(now, ModbusOperation::Slots(self.map.slots(first, count)?))
    }

    /// Gives a configuration command, to be answered by [`ModbusEvent::Confirmed`].
    ///
    /// If the reply to [`Command::SaveUart`] is lost, the converter may have either settings.
    ///
    /// # Errors
    ///
    /// If the converter lacks a setting, Modbus could not work with it, or the queue is full.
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
    /// not polled and events are forgotten; the settings are kept.
    pub fn reset(&mut self) {
        let Self { map, fifo, poll_interval, busy_retries, busy_delay, reboot_time, .. } = *self;
        let line = Line::new(self.line.uart, self.line.reply_timeout);
        let fresh = Self::new_sized(self.unit);
        *self =
            Self { map, fifo, poll_interval, busy_retries, busy_delay, reboot_time, line, ..fresh };
    }

    /// Takes bytes from the converter. It always has room for all of them.
    pub fn handle_bytes(&mut self, now: Instant, bytes: &mut &[u8]) {
        if !bytes.is_empty() {
            self.line.note_bytes(now);
        }
        while let Some(item) = { self.line.decoder.feed(bytes).next() } {
            self.take(now, &item);
        }
        if let Some((_, exchange)) = &mut self.waiting {
            exchange.look_ahead_at = self.line.stalls_at();
        }
        self.start(now);
    }

    /// When to call [`handle_timeout`](Self::handle_timeout). It may lie in the past.
    #[must_use]
    pub fn deadline(&self) -> Option<Instant> {
        match &self.waiting {
            Some((_, exchange)) => earliest(Some(exchange.deadline), exchange.look_ahead_at),
            None => self.next_start(),
        }
    }

    /// Does what is due. Hand over the bytes that have arrived first.
    pub fn handle_timeout(&mut self, now: Instant) {
        if let Some((_, exchange)) = &mut self.waiting {
            if exchange.deadline <= now {
                self.flush_line(now);
                self.give_up(now);
            } else if exchange.look_ahead_at.take_if(|at| *at <= now).is_some()
                && exchange.is_held_up_in(&self.line.decoder)
            {
                self.flush_line(now);
            }
        }
        self.start(now);
    }

    /// Moves bytes for the converter to `out`, and returns how many. A request has at most 23, and
    /// must go out without a pause.
    pub fn poll_bytes(&mut self, out: &mut [u8]) -> usize {
        self.waiting.as_mut().map_or(0, |(_, exchange)| exchange.poll_bytes(out))
    }

    /// The next received frame.
    pub fn poll_frame(&mut self) -> Option<Frame> {
        self.poll_record().map(|record| record.frame())
    }

    /// As [`poll_frame`](Self::poll_frame), with the converter's timestamp.
    pub fn poll_record(&mut self) -> Option<Record> {
        self.received.pop()
    }

    /// The next event.
    pub fn poll_event(&mut self) -> Option<ModbusEvent> {
        self.events.pop().or_else(|| match core::mem::take(&mut self.missed) {
            0 => None,
            count => Some(ModbusEvent::Missed { count }),
        })
    }
}
