//! The frames between the converter's FIFO and the caller.

use super::backlog::Backlog;
use super::schedule::Task;
use super::{ModbusError, ModbusEvent, ModbusOperation, ModbusSession};
use crate::Instant;
use crate::modbus::{Block, Exception, Function, Record, RegisterMap, Reply};
use crate::support::queue::Queue;

/// How long the pause can grow while the converter refuses to have its FIFO read.
const LONGEST_BACK_OFF_MICROS: u64 = 1_000_000;
/// How long after finding the FIFO empty an adaptive session lets its queue go first. At 115200
/// baud that is ten frames, which leaves them 93 % of the line.
const QUIET_MICROS: u64 = 60_000;
/// How long after a frame an adaptive session reads without a pause, since nodes answer quickly.
const ANSWER_MICROS: u64 = 10_000;

#[derive(Clone, Debug)]
pub(super) struct Inbox {
    pub records: Queue<Record, { RegisterMap::MAX_RECORDS_PER_READ }>,
    pub backlog: Backlog,
    /// The latest read, for as long as its records may still come.
    pub read: Option<Block>,
    /// Whether an exception has ended that read, and no doubt of it has been reported.
    pub seemed_empty: bool,
    next_poll: Instant,
    /// Until then, an answer to the latest frame that was sent is likely to come.
    answer_due: Instant,
    /// When the first of the reads was refused, if all since have been.
    pub refused_since: Option<Instant>,
    back_off: u64,
}

impl Inbox {
    pub(super) const fn new() -> Self {
        Self {
            records: Queue::new(),
            backlog: Backlog::UNKNOWN,
            read: None,
            seemed_empty: false,
            next_poll: Instant::ZERO,
            answer_due: Instant::ZERO,
            refused_since: None,
            back_off: 0,
        }
    }

    /// How many records the latest read may still bring.
    pub(super) fn asked_for(&self) -> usize {
        self.read.map_or(0, |read| read.records().len())
    }
}

impl<const QUEUE: usize> ModbusSession<QUEUE> {
    /// The next request for receiving, and when it is due. The converter's FIFO is the larger, so
    /// frames stay there until the caller has taken ours.
    pub(super) fn next_read(&self) -> Option<(Task, Instant)> {
        let Self { settings, inbox, .. } = self;
        let limit = settings.receive_limit.unwrap_or(u64::MAX);
        settings.poll_interval.filter(|_| inbox.records.is_empty() && limit > 0)?;
        let most = limit.min(settings.records_per_read as u64) as usize;
        let records = if settings.is_adaptive {
            inbox.backlog.next_read(most, self.read_last)
        } else {
            Some(most)
        };
        let task = match records {
            Some(records) => Task::Fifo(settings.map.fifo(records).ok()?),
            None => Task::Count,
        };
        Some((task, inbox.next_poll))
    }

    /// Whether a read would most likely bring nothing, so that the queue may go first.
    pub(super) fn is_bus_quiet(&self, now: Instant) -> bool {
        self.settings.is_adaptive
            && matches!(self.inbox.backlog, Backlog::Empty { at } if now < at.plus_micros(QUIET_MICROS))
    }

    /// Reads the FIFO without a pause after a frame has been acknowledged, since a node may answer it.
    pub(super) fn expect_an_answer(&mut self, now: Instant) {
        if self.settings.is_adaptive {
            self.inbox.answer_due = now.plus_micros(ANSWER_MICROS);
            self.end_idle_pause(now);
        }
    }

    /// Takes the answer to a read of the whole status, which counts nothing if it is an exception.
    pub(super) fn take_count(&mut self, now: Instant, reply: &Reply) {
        let frames = reply.registers().first().copied().unwrap_or_default();
        // After a refusal the count may be wrong, so the next read is of one record.
        if self.settings.is_adaptive && self.inbox.refused_since.is_none() {
            if frames > 0 {
                self.end_idle_pause(now);
            }
            self.inbox.backlog.note_count(frames.into());
        }
    }

    /// Makes the next read due at once if the pause was for an empty FIFO. A pause after an error stays.
    fn end_idle_pause(&mut self, now: Instant) {
        if matches!(self.inbox.backlog, Backlog::Empty { .. }) {
            self.inbox.next_poll = now;
        }
    }

    /// Takes the answer to a FIFO read.
    pub(super) fn finish_read(&mut self, now: Instant, reply: &Reply) {
        let back_off = core::mem::take(&mut self.inbox.back_off);
        let refused_since = self.inbox.refused_since.take();
        let Some(exception) = reply.exception() else { return self.take_records(now, reply) };
        self.inbox.seemed_empty = true;
        // This exception means "empty", which cannot be so of frames that the status has counted.
        let was_counted = matches!(self.inbox.backlog, Backlog::AtLeast(_));
        if exception == Exception::ILLEGAL_DATA_VALUE && !was_counted {
            return self.note_empty(now);
        }
        // The converter may have taken noise for a request, so the counted records may yet come.
        self.line.may_hear_more = was_counted;
        self.probe.needed |= was_counted;
        self.inbox.backlog = Backlog::UNKNOWN;
        self.pause_polling(now, back_off);
        self.inbox.back_off = (2 * back_off).clamp(20_000, LONGEST_BACK_OFF_MICROS);
        self.inbox.refused_since = refused_since.or(Some(now));
        self.report_failure(ModbusOperation::Receive, ModbusError::Refused(exception));
    }

    /// Whether `reply` has the records of the latest read. It may have fewer than were asked for.
    pub(super) fn brings_records(&self, reply: &Reply) -> bool {
        reply.unit() == self.settings.unit.get()
            && (1..=self.inbox.asked_for()).contains(&records_in(reply))
    }

    pub(super) fn take_records(&mut self, now: Instant, reply: &Reply) {
        let asked_for = self.inbox.asked_for();
        let mut is_full = records_in(reply) == asked_for;
        (self.inbox.read, self.inbox.seemed_empty, self.inbox.refused_since) = (None, false, None);
        for record in Record::each_from_registers(&reply.registers()) {
            match record {
                Ok(Some(record)) => {
                    // This cannot fail: a read is made only when the queue is empty, and it holds a whole reply.
                    _ = self.inbox.records.push(record);
                    if let Some(limit) = &mut self.settings.receive_limit {
                        *limit = limit.saturating_sub(1);
                    }
                }
                Ok(None) => is_full = false,
                Err(bad) => {
                    self.report_failure(ModbusOperation::Receive, ModbusError::Registers(bad));
                }
            }
        }
        if is_full { self.inbox.backlog.note_full_read(asked_for) } else { self.note_empty(now) }
    }

    /// Reports the records of a reply that no read of this session accounts for. They may have left
    /// the FIFO, or be the slots that an earlier program asked for.
    pub(super) fn report_unasked_records(&mut self, reply: &Reply) {
        let registers = reply.registers();
        let frames = Record::each_from_registers(&registers).filter(|it| matches!(it, Ok(Some(_))));
        if let (1.., at_most @ 1..) = (records_in(reply), frames.count()) {
            self.events
                .push(ModbusEvent::FramesPossiblyLost { at_most, cause: ModbusError::OutOfStep });
        }
    }

    /// Reports that the latest read may have removed frames which have not come.
    pub(super) fn report_lost_read(&mut self, now: Instant, cause: ModbusError) {
        if core::mem::take(&mut self.inbox.seemed_empty) {
            // Without a pause, a line that damages every reply would flood the caller with reports.
            self.pause_polling(now, self.settings.timeout);
        }
        self.inbox.backlog = Backlog::UNKNOWN;
        self.events
            .push(ModbusEvent::FramesPossiblyLost { at_most: self.inbox.asked_for(), cause });
    }

    fn note_empty(&mut self, now: Instant) {
        self.inbox.backlog = Backlog::Empty { at: now };
        if self.inbox.answer_due <= now {
            self.pause_polling(now, 0);
        }
    }

    fn pause_polling(&mut self, now: Instant, at_least: u64) {
        let interval = self.settings.poll_interval.unwrap_or_default();
        self.inbox.next_poll = now.plus_micros(interval.max(at_least));
    }
}

/// How many records a reply has, or zero if it is not made of records.
fn records_in(reply: &Reply) -> usize {
    const BYTES: usize = 2 * Record::LEN;
    let is_input = reply.function_code() == Function::ReadInputRegisters.code();
    let len = reply.data().len();
    if is_input && len % BYTES == 0 { len / BYTES } else { 0 }
}
