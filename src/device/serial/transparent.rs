//! Pair connection and UART switch mode.

use super::board::Board;
use super::common::Common;
use super::machine::{Kind, Machine, Mode};
use super::{SerialEvent, SerialMode};
use crate::device::Reception;
use crate::pair::{PairSettings, ReceiveError, Receiver, SealedFraming, Sender, SwitchSettings};
use crate::time::earliest;
use crate::{Feature, FifoFlags, Frame, IdFormat, Instant, Unsupported};

impl SerialMode for PairSettings {}

impl Mode for PairSettings {
    type Machine<const FIFO: usize> = Transparent<FIFO>;

    fn check(&self, common: &Common) -> Result<(), Unsupported> {
        SealedFraming::check(self, common.model, common.firmware)
    }

    fn kind(&self) -> Kind {
        Kind::Pair
    }

    fn id_format(&self) -> Option<IdFormat> {
        Some(Self::id_format(*self))
    }
}

impl SerialMode for SwitchSettings {}

impl Mode for SwitchSettings {
    type Machine<const FIFO: usize> = Transparent<FIFO>;

    fn check(&self, common: &Common) -> Result<(), Unsupported> {
        SealedFraming::check(self, common.model, common.firmware)
    }

    fn kind(&self) -> Kind {
        Kind::UartSwitch
    }

    fn id_format(&self) -> Option<IdFormat> {
        Some(Self::id_format(*self))
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Transparent<const FIFO: usize> {
    sender: Sender,
    receiver: Receiver<FIFO>,
}

impl<const FIFO: usize> Transparent<FIFO> {
    fn forward_frames(&mut self, board: &mut Board) {
        while board.has_frame_room() {
            match self.sender.poll_frame() {
                Some(Ok(frame)) => _ = board.transmit(frame),
                Some(Err(error)) => board.events.report(SerialEvent::BadMessage(error)),
                None => break,
            }
        }
    }
}

impl<M: SealedFraming, const FIFO: usize> Machine<M> for Transparent<FIFO> {
    fn new(mode: &M, board: &Board) -> Self {
        let (model, mut rules) = (board.active.model, mode.rules());
        if !model.supports(Feature::PairTimeouts) {
            rules = rules.at_speed(board.active.port.uart());
        }
        Self { sender: Sender::checked(model, rules), receiver: Receiver::checked(model, rules) }
    }

    fn reset(&mut self, _: &M, _: &Board) {
        self.sender.reset();
        self.receiver.reset();
    }

    fn handle_bytes(&mut self, _: &M, board: &mut Board, bytes: &mut &[u8]) {
        let full_before = board.full_queues();
        loop {
            let offered = bytes.len();
            self.sender.handle_bytes(board.now, bytes);
            self.forward_frames(board);
            if bytes.len() == offered || board.full_queues() != full_before {
                return;
            }
        }
    }

    fn handle_frame(&mut self, _: &M, board: &mut Board, frame: &Frame) -> Reception {
        match self.receiver.handle_frame(board.now, frame) {
            Ok(()) => Reception::Accepted,
            Err(ReceiveError::Overflow) => {
                board.overflows |= FifoFlags::CAN_OVERFLOW;
                Reception::Overflow
            }
            Err(ReceiveError::NoData | ReceiveError::Direction) => Reception::Filtered,
            Err(error) => {
                board.events.report(SerialEvent::BadFrame(error));
                Reception::Filtered
            }
        }
    }

    fn handle_timeout(&mut self, _: &M, board: &mut Board) {
        self.sender.handle_timeout(board.now);
        self.receiver.handle_timeout(board.now);
        self.forward_frames(board);
    }

    fn deadline(&self, _: &M, _: &Board) -> Option<Instant> {
        earliest(self.sender.deadline(), self.receiver.deadline())
    }

    fn poll_bytes(&mut self, _: &M, _: &mut Board, out: &mut [u8]) -> usize {
        self.receiver.poll_bytes(out)
    }

    fn offer_frames(&mut self, _: &M, board: &mut Board) {
        self.forward_frames(board);
    }
}
