//! Modbus master mode.

use core::ops::Range;

use super::bad_modbus::BadModbus;
use crate::device::Reception;
use crate::device::serial::base_settings::BaseSettings;
use crate::device::serial::board::Board;
use crate::device::serial::event::SerialEvent;
use crate::device::serial::fifo::Fifo;
use crate::device::serial::mode::{Machine, Mode, SerialMode};
use crate::modbus::{
    Function, Heard, MEMORY_BYTES, MasterFault, MasterTable, ReadCommand, Reply, ReplyLine,
    Request, UnitId,
};
use crate::time::{earliest, micros};
use crate::{Feature, FifoFlags, Frame, Instant, Unsupported};

impl<const R: usize, const F: usize, const W: usize> SerialMode for MasterTable<R, F, W> {}

impl<const R: usize, const F: usize, const W: usize> Mode for MasterTable<R, F, W> {
    const REBOOTS: bool = false;

    type Machine<const FIFO: usize> = Master<FIFO>;

    fn start<const FIFO: usize>(&self, base: &BaseSettings) -> Master<FIFO> {
        Master {
            memory: [0; MEMORY_BYTES],
            fifo: Fifo::new(base.model.fifo_frames()),
            writes_sent: 0,
            next_read: 0,
            line: ReplyLine::new(base.modbus_pace(micros(self.reply_timeout()))),
            bad: BadModbus::new(),
            exchange: None,
            unanswered: None,
            rests_until: Instant::ZERO,
            next_round: None,
            round: 0..0,
        }
    }

    fn check(&self, base: &BaseSettings) -> Result<(), Unsupported> {
        base.require(Feature::ModbusMaster)
    }
}

#[derive(Clone, Debug)]
// The memory follows the FIFO, so that the compiler clears both in place and copies neither. Small
// targets reach the fields before them with shorter instructions.
#[repr(C)]
pub(crate) struct Master<const FIFO: usize> {
    exchange: Option<Exchange>,
    /// The unit and the function of the latest request that timed out, while its reply may come.
    unanswered: Option<(u8, u8)>,
    /// How many writes of the oldest frame have been sent.
    writes_sent: usize,
    next_read: usize,
    /// The response frames of this round that are still to be sent.
    round: Range<usize>,
    /// When the response frames are next due; `None` before the first call.
    next_round: Option<Instant>,
    rests_until: Instant,
    bad: BadModbus,
    line: ReplyLine,
    /// The frames that have triggered writes.
    fifo: Fifo<FIFO>,
    memory: [u8; MEMORY_BYTES],
}

/// A request that awaits its reply.
#[derive(Clone, Copy, Debug)]
struct Exchange {
    unit: u8,
    function: Function,
    /// Which read command it is, unless it is a write.
    read: Option<usize>,
    /// What to report if nothing more comes.
    fault: MasterFault,
}

impl Exchange {
    /// A reply that came during the next exchange could put all later ones out of step. So the
    /// line is assumed to rest: after another unit's reply until the timeout, and after the
    /// timeout for as long again if another command has the same unit and function. An exception
    /// has nothing else to tell its request by.
    fn may_be_answered_until<const R: usize, const F: usize, const W: usize>(
        &self,
        table: &MasterTable<R, F, W>,
        due: Instant,
    ) -> Instant {
        let reads = table.reads().iter().filter(|read| read.is_enabled());
        let reads = reads.map(|read| (read.unit(), read.function()));
        let writes = table.writes().iter().map(|write| (write.unit(), write.function()));
        let is_alike =
            |(unit, function): &(UnitId, _)| (unit.get(), *function) == (self.unit, self.function);
        match self.fault {
            MasterFault::WrongUnit => due,
            MasterFault::NoReply if reads.chain(writes).filter(is_alike).count() > 1 => {
                due.plus_micros(micros(table.reply_timeout()))
            }
            _ => Instant::ZERO,
        }
    }
}

impl<const R: usize, const F: usize, const W: usize, const FIFO: usize>
    Machine<MasterTable<R, F, W>> for Master<FIFO>
{
    fn handle_bytes(&mut self, table: &MasterTable<R, F, W>, board: &mut Board, bytes: &mut &[u8]) {
        self.listen(table, board, bytes);
    }

    fn handle_frame(
        &mut self,
        table: &MasterTable<R, F, W>,
        board: &mut Board,
        frame: &Frame,
    ) -> Reception {
        if table.requests_for(frame).next().is_some() {
            let reception = self.fifo.push(board, frame);
            self.send_request(table, board);
            return reception;
        }
        let mut reception = Reception::Filtered;
        for response in table.responses_to(frame) {
            reception = Reception::Accepted;
            if !board.transmit(response.frame(&self.memory)) {
                board.overflows |= FifoFlags::CAN_OVERFLOW;
                reception = Reception::Overflow;
            }
        }
        reception
    }

    fn handle_timeout(&mut self, table: &MasterTable<R, F, W>, board: &mut Board) {
        let is_overdue = self.line.handle_timeout(board.now);
        self.listen(table, board, &mut &[][..]);
        if is_overdue {
            if let Some(reply) = &self.line.last_resort() {
                self.take(table, board, reply, true);
            }
            self.end_exchange(table, board);
        }
        self.bad.handle_timeout(board);
        self.send_request(table, board);
        self.start_round(table, board);
    }

    fn deadline(&self, table: &MasterTable<R, F, W>, board: &Board) -> Option<Instant> {
        let has_work = !self.fifo.is_empty() || table.reads().iter().any(ReadCommand::is_enabled);
        let next_request = self.free_at(board).filter(|_| has_work);
        let modbus = earliest(earliest(self.line.deadline(), next_request), self.bad.deadline());
        earliest(modbus, table.response_interval().map(|_| self.next_round.unwrap_or(board.now)))
    }

    /// One at a time, so that a slow bus gets the newest data and leaves room for error frames.
    fn offer_frames(&mut self, table: &MasterTable<R, F, W>, board: &mut Board) {
        if !board.has_frames() {
            if let Some(response) = self.round.next().and_then(|index| table.responses().get(index))
            {
                board.transmit(response.frame(&self.memory));
            }
        }
    }
}

impl<const FIFO: usize> Master<FIFO> {
    /// When the next request may go out, if the one before is done with.
    fn free_at(&self, board: &Board) -> Option<Instant> {
        let is_done = self.exchange.is_none() && !board.has_bytes();
        is_done.then(|| self.rests_until.max(self.line.free_at()))
    }

    fn send_request<const R: usize, const F: usize, const W: usize>(
        &mut self,
        table: &MasterTable<R, F, W>,
        board: &mut Board,
    ) {
        if !board.has_passed(self.free_at(board)) {
            return;
        }
        let write = self.next_write(table).map(|request| (request, None));
        let Some((request, read)) = write.or_else(|| self.next_read(table.reads())) else { return };
        self.line.begin(board.now, &request);
        board.write(self.line.sent());
        self.exchange = Some(Exchange {
            unit: request.unit(),
            function: request.function(),
            read,
            fault: MasterFault::NoReply,
        });
    }

    fn next_write<const R: usize, const F: usize, const W: usize>(
        &mut self,
        table: &MasterTable<R, F, W>,
    ) -> Option<Request> {
        let &(frame, _) = self.fifo.oldest()?;
        let mut requests = table.requests_for(&frame);
        let request = requests.nth(self.writes_sent);
        self.writes_sent += 1;
        if requests.next().is_none() {
            self.fifo.pop();
            self.writes_sent = 0;
        }
        request
    }

    fn next_read(&mut self, reads: &[ReadCommand]) -> Option<(Request, Option<usize>)> {
        let enabled = reads.iter().enumerate().filter(|(_, read)| read.is_enabled());
        let from = |first| enabled.clone().find(|&(index, _)| index >= first);
        let (index, read) = from(self.next_read).or_else(|| from(0))?;
        self.next_read = index + 1;
        Some((read.request(), Some(index)))
    }

    fn listen<const R: usize, const F: usize, const W: usize>(
        &mut self,
        table: &MasterTable<R, F, W>,
        board: &mut Board,
        bytes: &mut &[u8],
    ) {
        while let Some(item) = &self.line.next(board.now, bytes) {
            match (item, self.line.judge(item, !board.has_bytes())) {
                (_, Heard::Echo) => {}
                (Err(error), _) => self.bad.report(board, *error),
                (Ok(reply), heard) => self.take(table, board, reply, heard == Heard::Answer),
            }
        }
    }

    fn take<const R: usize, const F: usize, const W: usize>(
        &mut self,
        table: &MasterTable<R, F, W>,
        board: &mut Board,
        reply: &Reply,
        is_answer: bool,
    ) {
        let from = (reply.unit(), reply.function_code());
        let may_be_late = self.unanswered.take_if(|unanswered| *unanswered == from).is_some();
        let Some(exchange) = &mut self.exchange else {
            return board.events.drop_bytes(reply.encode().len());
        };
        match (is_answer, reply.exception(), exchange.read) {
            (true, None, read) => {
                _ = read.map(|read| table.store_reply(read, reply, &mut self.memory));
                self.exchange = None;
                return self.line.stop_waiting();
            }
            (true, Some(exception), _) => {
                exchange.fault = MasterFault::refused(from.0, from.1, exception);
            }
            (false, ..) if from.0 != exchange.unit && !may_be_late && !board.has_bytes() => {
                exchange.fault = MasterFault::WrongUnit;
            }
            // The right one may be still to come.
            (false, ..) => return,
        }
        // An exception that may be late stands only if no other answer follows it in time.
        if !may_be_late {
            self.end_exchange(table, board);
        }
    }

    /// Reports the fault of the exchange, if it is still under way.
    fn end_exchange<const R: usize, const F: usize, const W: usize>(
        &mut self,
        table: &MasterTable<R, F, W>,
        board: &mut Board,
    ) {
        self.line.stop_waiting();
        let Some(exchange @ Exchange { unit, function, fault, .. }) = self.exchange.take() else {
            return;
        };
        if fault == MasterFault::NoReply {
            self.unanswered = Some((unit, function.code()));
        }
        let after_gap = self.line.pace.gap_after(board.now);
        self.rests_until = after_gap.max(exchange.may_be_answered_until(table, self.line.due_at()));
        board.events.report(SerialEvent::RequestFailed { unit, function, fault });
        if let Some(frame) = table.error_frame(fault) {
            board.transmit(frame);
        }
    }

    /// Rounds keep their beat. One that finds the last unfinished, or is a whole interval late, is
    /// not made up for.
    fn start_round<const R: usize, const F: usize, const W: usize>(
        &mut self,
        table: &MasterTable<R, F, W>,
        board: &mut Board,
    ) {
        let Some(interval) = table.response_interval().map(micros) else { return };
        let from_now = board.now.plus_micros(interval);
        let due = self.next_round.get_or_insert(from_now);
        if *due <= board.now {
            let on_beat = due.plus_micros(interval);
            *due = if on_beat > board.now { on_beat } else { from_now };
            if self.round.is_empty() {
                self.round = 0..table.responses().len();
            }
            self.offer_frames(table, board);
        }
    }
}

#[cfg(feature = "serde")]
mod stored {
    use crate::IdFormat;
    use crate::device::serial::stored_mode::{
        Absent, Invalid, ModeKeys, ModeName, Reads, StoredMode,
    };
    use crate::modbus::MasterTable;

    impl<const R: usize, const F: usize, const W: usize> StoredMode for MasterTable<R, F, W> {
        type Tables = Reads<Absent, Absent, Absent, Self>;

        fn name(&self) -> ModeName {
            ModeName::ModbusMaster
        }

        fn to_keys(&self) -> ModeKeys<Self::Tables> {
            ModeKeys { modbus_master: Some(self.clone()), ..ModeKeys::NONE }
        }

        fn from_keys(keys: ModeKeys<Self::Tables>, _: Option<IdFormat>) -> Result<Self, Invalid> {
            Ok(keys.modbus_master.unwrap_or_default())
        }
    }
}
