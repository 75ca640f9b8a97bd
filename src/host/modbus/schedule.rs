//! What a Modbus session asks next, and what it makes of the answer.

use super::{ModbusError, ModbusEvent, ModbusOperation, ModbusSession};
use crate::Instant;
use crate::modbus::{
    Block, Command, Exception, ParseError, Record, Reply, Request, StatusBlock, TransmitRecord,
};
use crate::time::earliest;

#[derive(Clone, Copy, Debug)]
pub(super) enum Task {
    Probe,
    Fifo,
    /// The oldest in the queue, where it stays until it has ended.
    Queued(ModbusOperation),
}

impl<const QUEUE: usize> ModbusSession<QUEUE> {
    /// When the next request can be made, if there is one.
    pub(super) fn next_start(&self) -> Option<Instant> {
        let due = if self.probe.needed {
            Some(self.rebooted_at)
        } else {
            earliest(self.fifo_due(), self.queue_due())
        };
        due.map(|due| due.max(self.line.free_at()))
    }

    /// The converter's FIFO is the larger, so frames stay there until the caller has taken ours.
    fn fifo_due(&self) -> Option<Instant> {
        (self.poll_interval.is_some() && self.received.is_empty()).then_some(self.next_poll)
    }

    fn queue_due(&self) -> Option<Instant> {
        (!self.queue.is_empty()).then_some(self.next_attempt)
    }

    pub(super) fn start(&mut self, now: Instant) {
        let is_due = |at: Option<Instant>| at.is_some_and(|at| at <= now);
        if self.waiting.is_some() || !is_due(self.next_start()) {
            return;
        }
        // Reads and queued operations take turns, so that neither starves the other.
        let queue_goes = is_due(self.queue_due()) && (self.read_last || !is_due(self.fifo_due()));
        let task = match self.queue.iter().next() {
            _ if self.probe.needed => Task::Probe,
            Some(&operation) if queue_goes => Task::Queued(operation),
            _ => Task::Fifo,
        };
        if !matches!(task, Task::Probe) {
            self.read_last = !queue_goes;
            self.flush_line(now);
        }
        self.strays = super::exchange::Strays::default();
        self.waiting = self.request_for(task).map(|request| (task, self.line.begin(now, &request)));
    }

    /// Always a request, since operations are checked when they are queued.
    fn request_for(&mut self, task: Task) -> Option<Request> {
        match task {
            Task::Probe => Some(self.probe.next_request(self.unit)),
            Task::Fifo | Task::Queued(ModbusOperation::Receive) => {
                self.fifo.read_request(self.unit)
            }
            Task::Queued(ModbusOperation::Status) => Block::STATUS.read_request(self.unit),
            Task::Queued(ModbusOperation::Slots(block)) => block.read_request(self.unit),
            Task::Queued(ModbusOperation::Command(command)) => command.request(self.unit).ok(),
            Task::Queued(ModbusOperation::Send(frame)) => {
                Some(TransmitRecord::new(frame).request(self.unit))
            }
        }
    }

    /// Takes what the decoder holds back.
    pub(super) fn flush_line(&mut self, now: Instant) {
        while let Some(item) = { self.line.decoder.finish().next() } {
            self.take(now, &item);
        }
    }

    pub(super) fn take(&mut self, now: Instant, item: &Result<Reply, ParseError>) {
        let stray = match (item, &mut self.waiting) {
            (Err(error), waiting) => {
                if let Some((_, exchange)) = waiting {
                    exchange.note_damage(*error);
                }
                self.strays.noise(*error)
            }
            (Ok(reply), waiting) => {
                let answered = waiting.as_mut().and_then(|(task, exchange)| {
                    // An exception has no length, so it cannot show which request it answers.
                    let can_answer = !matches!(task, Task::Probe) || reply.exception().is_none();
                    (can_answer && exchange.is_answered_by(reply)).then_some(*task)
                });
                match answered {
                    Some(task) => return self.finish(now, task, reply),
                    None if self.is_late_fifo_reply(reply) => return self.take_records(now, reply),
                    None => self.strays.unmatched(reply),
                }
            }
        };
        if let Some(event) = stray {
            self.report(event);
        }
    }

    fn is_late_fifo_reply(&self, reply: &Reply) -> bool {
        let answers = |request: Request| request.check_reply(reply).is_ok();
        self.fifo_unanswered && self.fifo.read_request(self.unit).is_some_and(answers)
    }

    fn finish(&mut self, now: Instant, task: Task, reply: &Reply) {
        self.waiting = None;
        match (task, reply.exception()) {
            (Task::Probe, _) => {
                self.fifo_unanswered = false;
                if self.probe.answered() {
                    self.report(ModbusEvent::LinkUp);
                }
            }
            (Task::Fifo, None) => self.take_records(now, reply),
            (Task::Fifo, Some(exception)) => {
                self.pause_polling(now);
                if exception != Exception::ILLEGAL_DATA_VALUE {
                    self.report_failure(ModbusOperation::Receive, ModbusError::Refused(exception));
                }
            }
            (Task::Queued(ModbusOperation::Send(_)), Some(Exception::BUSY)) => {
                self.attempts += 1;
                if self.attempts > self.busy_retries.into() {
                    self.fail_oldest(ModbusError::Busy { attempts: self.attempts });
                } else {
                    self.next_attempt = now.plus_micros(self.busy_delay);
                }
            }
            (Task::Queued(_), Some(exception)) => self.fail_oldest(ModbusError::Refused(exception)),
            (Task::Queued(operation), None) => {
                self.end_oldest();
                self.succeed(now, operation, reply);
            }
        }
    }

    fn take_records(&mut self, now: Instant, reply: &Reply) {
        self.fifo_unanswered = false;
        for record in Record::each_from_registers(&reply.registers()) {
            match record {
                // The queue was empty when the read was made, and has room for a whole reply.
                Ok(Some(record)) => _ = self.received.push(record),
                Ok(None) => self.pause_polling(now),
                Err(bad) => {
                    self.report_failure(ModbusOperation::Receive, ModbusError::Registers(bad));
                }
            }
        }
    }

    /// The FIFO has just been empty.
    fn pause_polling(&mut self, now: Instant) {
        self.next_poll = now.plus_micros(self.poll_interval.unwrap_or_default());
    }

    fn succeed(&mut self, now: Instant, operation: ModbusOperation, reply: &Reply) {
        let failed = |bad| ModbusEvent::Failed { operation, error: ModbusError::Registers(bad) };
        match operation {
            ModbusOperation::Receive | ModbusOperation::Send(_) => {}
            ModbusOperation::Status => {
                let status = StatusBlock::from_registers(&reply.registers());
                self.report(status.map_or_else(failed, ModbusEvent::Status));
            }
            ModbusOperation::Slots(block) => {
                let registers = reply.registers();
                for (index, record) in block.records().zip(Record::each_from_registers(&registers))
                {
                    self.report(
                        record.map_or_else(failed, |record| ModbusEvent::Slot { index, record }),
                    );
                }
            }
            ModbusOperation::Command(command) => {
                self.report(ModbusEvent::Confirmed(command));
                if let Command::SaveUart(uart) = command {
                    self.line.uart = uart;
                    self.report(ModbusEvent::ChangeUart(uart));
                }
                self.allow_for_reboot(now, command);
            }
        }
    }

    fn allow_for_reboot(&mut self, now: Instant, command: Command) {
        if command.reboots() {
            self.rebooted_at = now.plus_micros(self.reboot_time);
            (self.probe.needed, self.probe.announced) = (true, true);
        }
    }

    pub(super) fn give_up(&mut self, now: Instant) {
        let Some((task, exchange)) = self.waiting.take() else { return };
        self.probe.needed = true;
        match task {
            Task::Probe => {
                if self.probe.timed_out() {
                    self.report(ModbusEvent::LinkDown);
                }
                // Old frames must not reach the bus whenever the converter comes back.
                while self.probe.is_down() && !self.queue.is_empty() && self.events.room() > 0 {
                    self.fail_oldest(ModbusError::LinkDown);
                }
            }
            Task::Fifo => {
                self.fifo_unanswered = true;
                let (at_most, cause) = (self.records_per_read(), exchange.instead);
                self.report(ModbusEvent::FramesPossiblyLost { at_most, cause });
            }
            Task::Queued(operation) => {
                self.fail_oldest(exchange.instead);
                if let ModbusOperation::Command(command) = operation {
                    self.allow_for_reboot(now, command);
                }
            }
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

    fn report_failure(&mut self, operation: ModbusOperation, error: ModbusError) {
        self.report(ModbusEvent::Failed { operation, error });
    }

    fn report(&mut self, event: ModbusEvent) {
        if self.events.push(event).is_err() {
            self.missed = self.missed.saturating_add(1);
        }
    }
}
