//! The frames between the converter's FIFO and the caller.

use super::settings::Settings;
use super::{ModbusError, ModbusEvent, ModbusOperation, ModbusSession};
use crate::Instant;
use crate::modbus::{Block, Exception, Function, Record, RegisterMap, Reply};
use crate::support::queue::Queue;

/// How long the pause can grow while the converter refuses to have its FIFO read.
const LONGEST_BACK_OFF_MICROS: u64 = 1_000_000;

#[derive(Clone, Debug)]
pub(super) struct Inbox {
    pub records: Queue<Record, { RegisterMap::MAX_RECORDS_PER_READ }>,
    /// The latest read, for as long as its records may still come.
    pub read: Option<Block>,
    /// Whether an exception has ended that read, and no doubt of it has been reported.
    pub seemed_empty: bool,
    next_poll: Instant,
    back_off: u64,
}

impl Inbox {
    pub(super) const fn new() -> Self {
        let (records, next_poll) = (Queue::new(), Instant::ZERO);
        Self { records, read: None, seemed_empty: false, next_poll, back_off: 0 }
    }

    /// The next read, and when it is due. The converter's FIFO is the larger, so frames stay there
    /// until the caller has taken ours.
    pub(super) fn next_read(&self, settings: &Settings) -> Option<(Block, Instant)> {
        settings.poll_interval.filter(|_| self.records.is_empty())?;
        let most = settings.records_per_read as u64;
        let records = settings.receive_limit.map_or(most, |limit| limit.min(most));
        Some((settings.map.fifo(records as usize).ok()?, self.next_poll))
    }

    /// How many records the latest read may still bring.
    pub(super) fn asked_for(&self) -> usize {
        self.read.map_or(0, |read| read.records().len())
    }
}

impl<const QUEUE: usize> ModbusSession<QUEUE> {
    /// Takes the answer to a FIFO read.
    pub(super) fn finish_read(&mut self, now: Instant, reply: &Reply) {
        let back_off = core::mem::take(&mut self.inbox.back_off);
        let Some(exception) = reply.exception() else { return self.take_records(now, reply) };
        self.inbox.seemed_empty = true;
        if exception == Exception::ILLEGAL_DATA_VALUE {
            return self.pause_polling(now, 0);
        }
        self.pause_polling(now, back_off);
        self.inbox.back_off = (2 * back_off).clamp(20_000, LONGEST_BACK_OFF_MICROS);
        self.report_failure(ModbusOperation::Receive, ModbusError::Refused(exception));
    }

    /// Takes the records of a reply that comes after its read has ended, and says whether it is one.
    pub(super) fn take_late_records(&mut self, now: Instant, reply: &Reply) -> bool {
        let request = self.inbox.read.and_then(|read| read.read_request(self.settings.unit));
        let is_late = request.is_some_and(|request| request.check_reply(reply).is_ok());
        if is_late {
            self.take_records(now, reply);
        }
        is_late
    }

    fn take_records(&mut self, now: Instant, reply: &Reply) {
        (self.inbox.read, self.inbox.seemed_empty) = (None, false);
        for record in Record::each_from_registers(&reply.registers()) {
            match record {
                Ok(Some(record)) => {
                    // It was empty when the read was made, and has room for a whole reply.
                    _ = self.inbox.records.push(record);
                    if let Some(limit) = &mut self.settings.receive_limit {
                        *limit = limit.saturating_sub(1);
                    }
                }
                Ok(None) => self.pause_polling(now, 0),
                Err(bad) => {
                    self.report_failure(ModbusOperation::Receive, ModbusError::Registers(bad));
                }
            }
        }
    }

    /// Reports the records of a reply that no read of this session accounts for. They may have left
    /// the FIFO, or be the slots that an earlier program asked for.
    pub(super) fn report_unasked_records(&mut self, reply: &Reply) {
        let registers = reply.registers();
        let frames = Record::each_from_registers(&registers).filter(|it| matches!(it, Ok(Some(_))));
        let has_records = reply.function_code() == Function::ReadInputRegisters.code()
            && registers.len() % Record::LEN == 0;
        if let (true, at_most @ 1..) = (has_records, frames.count()) {
            self.events
                .push(ModbusEvent::FramesPossiblyLost { at_most, cause: ModbusError::OutOfStep });
        }
    }

    /// Reports that the latest read may have removed frames which have not come.
    pub(super) fn report_lost_read(&mut self, now: Instant, cause: ModbusError) {
        if core::mem::take(&mut self.inbox.seemed_empty) {
            // No timeout has passed, which is what otherwise keeps these reports few.
            self.pause_polling(now, self.settings.timeout);
        }
        self.events
            .push(ModbusEvent::FramesPossiblyLost { at_most: self.inbox.asked_for(), cause });
    }

    fn pause_polling(&mut self, now: Instant, at_least: u64) {
        let interval = self.settings.poll_interval.unwrap_or_default();
        self.inbox.next_poll = now.plus_micros(interval.max(at_least));
    }
}
