//! What a Modbus session asks next, and what it makes of the answer.

use super::backlog::Backlog;
use super::{ModbusError, ModbusEvent, ModbusOperation, ModbusSession};
use crate::Instant;
use crate::host::cursor::Cursor;
use crate::modbus::{
    Block, Command, Exception, Heard, LONGEST_REQUEST, ParseError, Record, Reply, ReplyError,
    Request, StatusBlock, TransmitRecord,
};
use crate::time::earliest;

#[derive(Clone, Copy, Debug)]
pub(super) enum Task {
    Probe,
    Fifo(Block),
    /// A read of the status, only to learn how many frames wait in the FIFO.
    Count,
    /// The oldest queued operation, which stays in the queue until it has ended.
    Queued(ModbusOperation),
}

/// A request that waits for its answer.
#[derive(Clone, Debug)]
pub(super) struct Exchange {
    pub task: Task,
    pub bytes: Cursor<LONGEST_REQUEST>,
    /// What to report if no answer comes.
    instead: ModbusError,
}

impl Exchange {
    fn note(&mut self, instead: ModbusError) {
        // A driver that turns on can make a stray byte, and other units have their own requests.
        let is_harmless = matches!(
            instead,
            ModbusError::Damaged(
                ParseError::Truncated { len: ..3, .. } | ParseError::Invalid { .. }
            ) | ModbusError::Mismatch(ReplyError::Exception(_))
        );
        if !is_harmless && !matches!(self.instead, ModbusError::Damaged(_)) {
            self.instead = instead;
        }
    }
}

impl<const QUEUE: usize> ModbusSession<QUEUE> {
    /// When the next request can be made, if there is one.
    pub(super) fn next_start(&self) -> Option<Instant> {
        let due = match self.exchange {
            Some(_) => None,
            None if self.probe.needed => Some(self.rebooted_at),
            None => earliest(self.next_read().map(|(_, due)| due), self.queue_due()),
        };
        due.map(|due| due.max(self.line.free_at()))
    }

    fn queue_due(&self) -> Option<Instant> {
        (!self.queue.is_empty()).then_some(self.next_attempt)
    }

    pub(super) fn start(&mut self, now: Instant) {
        // The line's timing follows from the settings, which the `const` builders only store.
        self.line.pace = self.settings.pace();
        let is_due = |at: Option<Instant>| at.is_some_and(|at| at <= now);
        if !is_due(self.next_start()) {
            return;
        }
        if !self.probe.needed {
            // Bytes that are still held back may be a reply, which would change the next request.
            self.line.flush();
            self.listen(now, &mut &[][..]);
        }
        // Reads and queued operations take turns, so that neither starves the other.
        let read = self.next_read().filter(|&(_, due)| due <= now);
        let can_read_wait = self.read_last || read.is_none() || self.is_bus_quiet(now);
        let queued = self.queue.iter().next().filter(|_| is_due(self.queue_due()));
        let task = match (queued, read) {
            _ if self.probe.needed => Task::Probe,
            (Some(&operation), _) if can_read_wait => Task::Queued(operation),
            (_, Some((read, _))) => read,
            _ => return,
        };
        let Some(request) = self.request_for(task) else { return };
        match task {
            Task::Probe => self.line.begin_probe(now, &request),
            Task::Fifo(_) | Task::Count | Task::Queued(_) => {
                self.line.begin(now, &request);
                self.read_last = !matches!(task, Task::Queued(_));
            }
        }
        match task {
            Task::Fifo(block) => self.inbox.read = Some(block),
            // A reply with slots has the form of one from the FIFO, and must not be taken for a late one.
            Task::Queued(ModbusOperation::Slots(_)) => self.inbox.read = None,
            // A command may empty the FIFO.
            Task::Queued(ModbusOperation::Command(_)) => self.inbox.backlog = Backlog::UNKNOWN,
            _ => {}
        }
        self.inbox.seemed_empty &=
            matches!(task, Task::Probe) && self.inbox.refused_since.is_some();
        self.strays.note_request();
        let ends = self.line.pace.after(now, self.line.sent().len());
        self.probe.asked(ends, self.reads_whole_status(task));
        let instead = ModbusError::Timeout;
        let mut bytes = Cursor::new();
        bytes.push(self.line.sent());
        self.exchange = Some(Exchange { task, bytes, instead });
    }

    const fn reads_whole_status(&self, task: Task) -> bool {
        match task {
            Task::Probe => self.settings.is_adaptive,
            _ => matches!(task, Task::Count | Task::Queued(ModbusOperation::Status)),
        }
    }

    /// The request for a task. There always is one, since operations are checked when they are queued.
    fn request_for(&mut self, task: Task) -> Option<Request> {
        let unit = self.settings.unit;
        match task {
            Task::Probe if !self.settings.is_adaptive => Some(self.probe.next_request(unit)),
            Task::Fifo(block) | Task::Queued(ModbusOperation::Slots(block)) => {
                block.read_request(unit)
            }
            Task::Queued(ModbusOperation::Receive) => None,
            Task::Probe | Task::Count | Task::Queued(ModbusOperation::Status) => {
                Block::STATUS.read_request(unit)
            }
            Task::Queued(ModbusOperation::Command(command)) => command.request(unit).ok(),
            Task::Queued(ModbusOperation::Send(frame)) => {
                Some(TransmitRecord::new(frame).request(unit))
            }
        }
    }

    /// Takes all of `bytes`, and acts on every reply that is complete.
    pub(super) fn listen(&mut self, now: Instant, bytes: &mut &[u8]) {
        let is_out = self.exchange.as_ref().is_some_and(|it| it.bytes.is_all_polled());
        while let Some(item) = &self.line.next(now, bytes) {
            match (item, self.line.judge(item, is_out)) {
                (Ok(reply), Heard::Answer) => self.finish(now, reply),
                (Err(error), Heard::Echo) if !self.has_heard_echo => {
                    self.has_heard_echo = true;
                    self.report_stray(now, ModbusEvent::Noise(*error));
                }
                (_, Heard::Echo) => {}
                (Ok(reply), _) if is_out && self.is_reading() && self.brings_records(reply) => {
                    self.finish(now, reply);
                }
                (Ok(reply), _) => self.take_other(now, reply),
                (Err(error), _) => self.take_noise(now, *error),
            }
        }
    }

    pub(super) const fn is_reading(&self) -> bool {
        matches!(self.exchange, Some(Exchange { task: Task::Fifo(_), .. }))
    }

    fn take_noise(&mut self, now: Instant, error: ParseError) {
        if let Some(exchange) = &mut self.exchange {
            exchange.note(ModbusError::Damaged(error));
        }
        self.report_stray(now, ModbusEvent::Noise(error));
        if self.inbox.seemed_empty && self.line.may_have_skipped_the_reply() {
            self.report_lost_read(now, ModbusError::Damaged(error));
        }
    }

    fn take_other(&mut self, now: Instant, reply: &Reply) {
        if let (Some(exchange), Err(mismatch)) = (&mut self.exchange, self.line.check(reply)) {
            exchange.note(ModbusError::Mismatch(mismatch));
        }
        // A reply that no request awaits means that the previous reply answered an older request.
        let is_surprise = reply.unit() == self.settings.unit.get() && !self.probe.needed;
        self.probe.needed |= is_surprise;
        if self.brings_records(reply) {
            self.take_records(now, reply);
        } else {
            let (unit, function) = (reply.unit(), reply.function_code());
            self.report_stray(now, ModbusEvent::Unmatched { unit, function });
            if is_surprise {
                self.report_unasked_records(reply);
            }
        }
    }

    pub(super) fn finish(&mut self, now: Instant, reply: &Reply) {
        let Some(Exchange { task, .. }) = self.exchange.take() else { return };
        self.line.stop_waiting();
        let is_whole_status = self.reads_whole_status(task);
        let is_in_step = self.probe.answered(is_whole_status);
        self.line.may_hear_more = self.probe.is_status_owed();
        if is_whole_status {
            self.take_count(now, reply);
        }
        match (task, reply.exception()) {
            (Task::Probe, _) if is_in_step => {
                self.inbox.read = None;
                if self.probe.end() {
                    self.events.push(ModbusEvent::LinkUp);
                }
            }
            (Task::Probe | Task::Count, _) => {}
            (Task::Fifo(_), _) => self.finish_read(now, reply),
            (Task::Queued(operation), Some(Exception::BUSY))
                if self.settings.is_adaptive || matches!(operation, ModbusOperation::Send(_)) =>
            {
                self.attempts += 1;
                if self.attempts > self.settings.busy_retries.into() {
                    self.fail_oldest(ModbusError::Busy { attempts: self.attempts });
                } else {
                    self.next_attempt = now.plus_micros(self.settings.busy_delay);
                }
            }
            (Task::Queued(_), Some(exception)) => self.fail_oldest(ModbusError::Refused(exception)),
            (Task::Queued(operation), None) => {
                self.end_oldest();
                self.succeed(now, operation, reply);
            }
        }
    }

    fn succeed(&mut self, now: Instant, operation: ModbusOperation, reply: &Reply) {
        let failed = |bad| ModbusEvent::Failed { operation, error: ModbusError::Registers(bad) };
        match operation {
            ModbusOperation::Receive => {}
            ModbusOperation::Send(_) => self.expect_an_answer(now),
            ModbusOperation::Status => {
                let status = StatusBlock::from_registers(&reply.registers());
                self.events.push(status.map_or_else(failed, ModbusEvent::Status));
            }
            ModbusOperation::Slots(block) => {
                let registers = reply.registers();
                for (index, record) in block.records().zip(Record::each_from_registers(&registers))
                {
                    self.events.push(
                        record.map_or_else(failed, |record| ModbusEvent::Slot { index, record }),
                    );
                }
            }
            ModbusOperation::Command(command) => {
                self.events.push(ModbusEvent::Confirmed(command));
                if let Command::SaveUart(uart) = command {
                    self.settings.uart = uart;
                    self.events.push(ModbusEvent::ChangeUart(uart));
                }
                self.allow_for_reboot(now, command);
            }
        }
    }

    fn allow_for_reboot(&mut self, now: Instant, command: Command) {
        if command.reboots() {
            self.rebooted_at = now.plus_micros(self.settings.reboot_time);
            self.probe.expect_reboot();
        }
    }

    pub(super) fn give_up(&mut self, now: Instant) {
        let Some(mut exchange) = self.exchange.take() else { return };
        if let Some(error) = self.line.truncation() {
            exchange.note(ModbusError::Damaged(error));
        }
        self.line.stop_waiting();
        self.probe.needed = true;
        match exchange.task {
            Task::Probe => {
                let is_too_many = self.probe.timed_out() && self.settings.link_timeout.is_none();
                if is_too_many || self.probe.is_down() {
                    self.take_link_down();
                }
            }
            Task::Fifo(_) => self.report_lost_read(now, exchange.instead),
            Task::Count => {}
            Task::Queued(operation) => {
                self.fail_oldest(exchange.instead);
                if let ModbusOperation::Command(command) = operation {
                    self.allow_for_reboot(now, command);
                }
            }
        }
    }

    /// When the caller's link timeout is up, unless a reply is arriving.
    pub(super) fn link_deadline(&self) -> Option<Instant> {
        let due = self.probe.unanswered_since()?.plus_micros(self.settings.link_timeout?);
        Some(self.line.arrived_by(due))
    }

    /// The link timeout is up. A probe that is out may still be answered.
    pub(super) fn lose_link(&mut self, now: Instant) {
        if !matches!(self.exchange, Some(Exchange { task: Task::Probe, .. })) {
            self.give_up(now);
        }
        self.take_link_down();
    }

    fn take_link_down(&mut self) {
        if self.probe.go_down() {
            self.events.push(ModbusEvent::LinkDown);
        }
        // Old frames must not reach the bus whenever the converter comes back.
        while !self.queue.is_empty() && self.events.room() > 0 {
            self.fail_oldest(ModbusError::LinkDown);
        }
    }

    fn end_oldest(&mut self) -> Option<ModbusOperation> {
        self.attempts = 0;
        self.queue.pop()
    }

    fn fail_oldest(&mut self, error: ModbusError) {
        if let Some(operation) = self.end_oldest() {
            self.report_failure(operation, error);
        }
    }

    pub(super) fn report_failure(&mut self, operation: ModbusOperation, error: ModbusError) {
        self.events.push(ModbusEvent::Failed { operation, error });
    }

    fn report_stray(&mut self, now: Instant, event: ModbusEvent) {
        if let Some(event) = self.strays.admit(now, event) {
            self.events.push(event);
        }
    }
}
