//! Modbus master mode.

use core::ops::Range;

use crate::device::Reception;
use crate::device::serial::base_settings::BaseSettings;
use crate::device::serial::board::Board;
use crate::device::serial::event::SerialEvent;
use crate::device::serial::fifo::Fifo;
use crate::device::serial::mode::{Machine, Mode, SerialMode};
use crate::modbus::{
    MEMORY_BYTES, MasterFault, MasterTable, ReadCommand, ReplyDecoder, Request, frame_gap_micros,
};
use crate::time::{earliest, micros};
use crate::{Feature, FifoFlags, Frame, Instant, Unsupported};

impl<const R: usize, const F: usize, const W: usize> SerialMode for MasterTable<R, F, W> {}

impl<const R: usize, const F: usize, const W: usize> Mode for MasterTable<R, F, W> {
    type Machine<const FIFO: usize> = Master<FIFO>;

    fn start<const FIFO: usize>(&self, base: &BaseSettings) -> Master<FIFO> {
        Master {
            memory: [0; MEMORY_BYTES],
            fifo: Fifo::new(base.model.fifo_frames()),
            writes_sent: 0,
            next_read: 0,
            decoder: ReplyDecoder::new(),
            exchange: None,
            line_is_free: Instant::ZERO,
            next_round: None,
            round: 0..0,
        }
    }

    fn check(&self, base: &BaseSettings) -> Result<(), Unsupported> {
        base.require(Feature::ModbusMaster)
    }
}

#[derive(Clone, Debug)]
// The memory follows the FIFO, so that the compiler clears both in place and copies neither.
#[repr(C)]
pub(crate) struct Master<const FIFO: usize> {
    /// The frames that have triggered writes.
    fifo: Fifo<FIFO>,
    memory: [u8; MEMORY_BYTES],
    /// How many writes of the oldest frame have been sent.
    writes_sent: usize,
    next_read: usize,
    decoder: ReplyDecoder,
    exchange: Option<Exchange>,
    /// When the line has been silent for long enough to send the next request.
    line_is_free: Instant,
    /// When the response frames are next due; `None` before the first call.
    next_round: Option<Instant>,
    /// The response frames of this round that are still to be sent.
    round: Range<usize>,
}

/// A request that awaits its reply.
#[derive(Clone, Debug)]
struct Exchange {
    request: Request,
    /// Which read command it is, unless it is a write.
    read: Option<usize>,
    timeout: Instant,
    /// When the silence since the latest byte ends what the decoder holds.
    gap_ends: Option<Instant>,
}

impl Exchange {
    /// A reply that came during the next exchange could put all later ones out of step. So the
    /// line is assumed to rest: after another unit's reply until the timeout, and after the
    /// timeout for as long again if the reply would pass for that of another read.
    fn may_be_answered_until<const R: usize, const F: usize, const W: usize>(
        &self,
        table: &MasterTable<R, F, W>,
        fault: MasterFault,
    ) -> Instant {
        let shape = |read: &ReadCommand| (read.unit(), read.function(), read.data_len());
        let own = self.read.and_then(|index| table.reads().get(index)).map(shape);
        let alike =
            table.reads().iter().filter(|read| read.is_enabled() && Some(shape(read)) == own);
        match fault {
            MasterFault::WrongUnit => self.timeout,
            MasterFault::NoReply if alike.count() > 1 => self.timeout + table.reply_timeout(),
            _ => Instant::ZERO,
        }
    }
}

impl<const R: usize, const F: usize, const W: usize, const FIFO: usize>
    Machine<MasterTable<R, F, W>> for Master<FIFO>
{
    fn handle_bytes(&mut self, table: &MasterTable<R, F, W>, board: &mut Board, bytes: &mut &[u8]) {
        // What comes before the request has left cannot be its reply.
        if !board.has_bytes() {
            self.read_replies(table, board, bytes);
        }
        board.events.drop_bytes(core::mem::take(bytes).len());
        if let Some(exchange) = &mut self.exchange {
            exchange.gap_ends = (!self.decoder.is_idle()).then(|| board.modbus_gap_ends());
        }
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
        if let Some(exchange) = &mut self.exchange {
            let has_timed_out = exchange.timeout <= board.now;
            if has_timed_out || board.has_passed(exchange.gap_ends) {
                exchange.gap_ends = None;
                // What the decoder held back comes out as it is fed.
                _ = self.decoder.finish();
                self.read_replies(table, board, &mut &[][..]);
            }
            if has_timed_out && self.exchange.is_some() {
                self.end_exchange(table, board, Some(MasterFault::NoReply));
            }
        }
        self.send_request(table, board);
        self.start_round(table, board);
    }

    fn deadline(&self, table: &MasterTable<R, F, W>, board: &Board) -> Option<Instant> {
        let modbus = if let Some(exchange) = &self.exchange {
            earliest(Some(exchange.timeout), exchange.gap_ends)
        } else {
            let has_work =
                !self.fifo.is_empty() || table.reads().iter().any(ReadCommand::is_enabled);
            (has_work && !board.has_bytes()).then_some(self.line_is_free)
        };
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
    fn send_request<const R: usize, const F: usize, const W: usize>(
        &mut self,
        table: &MasterTable<R, F, W>,
        board: &mut Board,
    ) {
        if self.exchange.is_some() || board.now < self.line_is_free || board.has_bytes() {
            return;
        }
        let write = self.next_write(table).map(|request| (request, None));
        let Some((request, read)) = write.or_else(|| self.next_read(table.reads())) else { return };
        let bytes = request.encode();
        board.write(&bytes);
        let characters = (bytes.len() + request.reply_len()) as u32;
        let on_the_wire = characters.saturating_mul(board.active.port.uart().character_micros());
        let timeout =
            board.now.plus_micros(on_the_wire.into()).plus_micros(micros(table.reply_timeout()));
        self.decoder.reset();
        self.exchange = Some(Exchange { request, read, timeout, gap_ends: None });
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

    fn read_replies<const R: usize, const F: usize, const W: usize>(
        &mut self,
        table: &MasterTable<R, F, W>,
        board: &mut Board,
        bytes: &mut &[u8],
    ) {
        while let Some(exchange) = &self.exchange {
            let fault = match (self.decoder.feed(bytes).next(), exchange.read) {
                (None, _) => return,
                (Some(Err(error)), _) => {
                    board.events.report(SerialEvent::BadModbus(error));
                    continue;
                }
                (Some(Ok(reply)), Some(read)) => {
                    table.store_reply(read, &reply, &mut self.memory).err()
                }
                (Some(Ok(reply)), None) => MasterFault::of(&exchange.request, &reply),
            };
            // A reply to another request may be a late one, with the right one still to come.
            if fault != Some(MasterFault::NoReply) {
                self.end_exchange(table, board, fault);
            }
        }
    }

    fn end_exchange<const R: usize, const F: usize, const W: usize>(
        &mut self,
        table: &MasterTable<R, F, W>,
        board: &mut Board,
        fault: Option<MasterFault>,
    ) {
        self.line_is_free =
            board.now.plus_micros(frame_gap_micros(board.active.port.uart()).into());
        if let (Some(exchange @ Exchange { request, .. }), Some(fault)) = (&self.exchange, fault) {
            self.line_is_free = self.line_is_free.max(exchange.may_be_answered_until(table, fault));
            let (unit, function) = (request.unit(), request.function());
            board.events.report(SerialEvent::RequestFailed { unit, function, fault });
            if let Some(frame) = table.error_frame(fault) {
                board.transmit(frame);
            }
        }
        self.exchange = None;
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
