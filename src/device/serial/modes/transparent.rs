//! Pair connection and UART switch mode.

use crate::device::Reception;
use crate::device::serial::base_settings::BaseSettings;
use crate::device::serial::board::{Board, Reboot};
use crate::device::serial::event::SerialEvent;
use crate::device::serial::mode::{Machine, Mode, Needs, SerialMode};
use crate::pair::{PairSettings, ReceiveError, Receiver, SealedFraming, Sender, SwitchSettings};
use crate::time::earliest;
use crate::{Feature, FifoFlags, Frame, Instant, Model, Unsupported};

impl SerialMode for PairSettings {}

impl Mode for PairSettings {
    type Machine<const FIFO: usize> = Transparent<FIFO>;

    fn start<const FIFO: usize>(&self, base: &BaseSettings) -> Transparent<FIFO> {
        Transparent::new(self, base, base.model.family().resets_on_pair_overflow)
    }

    fn check(&self, base: &BaseSettings) -> Result<(), Unsupported> {
        SealedFraming::check(self, base.model, base.firmware)
    }

    fn needs(&self) -> Needs {
        Needs {
            id_format: Some(self.id_format()),
            check_uart: Model::check_pair_uart,
            ..Needs::NONE
        }
    }
}

impl SerialMode for SwitchSettings {}

impl Mode for SwitchSettings {
    type Machine<const FIFO: usize> = Transparent<FIFO>;

    fn start<const FIFO: usize>(&self, base: &BaseSettings) -> Transparent<FIFO> {
        Transparent::new(self, base, false)
    }

    fn check(&self, base: &BaseSettings) -> Result<(), Unsupported> {
        SealedFraming::check(self, base.model, base.firmware)
    }

    fn needs(&self) -> Needs {
        Needs { id_format: Some(self.id_format()), ..Needs::NONE }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Transparent<const FIFO: usize> {
    sender: Sender,
    receiver: Receiver<FIFO>,
    /// Assumed: the overflow that resets a converter is that of the frames from the bus.
    resets_on_overflow: bool,
}

impl<const FIFO: usize> Transparent<FIFO> {
    fn new(mode: &impl SealedFraming, base: &BaseSettings, resets_on_overflow: bool) -> Self {
        let (model, mut rules) = (base.model, mode.rules());
        if !model.supports(Feature::PairTimeouts) {
            rules = rules.at_speed(base.port.uart());
        }
        let (sender, receiver) = (Sender::checked(model, rules), Receiver::checked(model, rules));
        Self { sender, receiver, resets_on_overflow }
    }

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

impl<M, const FIFO: usize> Machine<M> for Transparent<FIFO> {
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
                board.reboot = self.resets_on_overflow.then_some(Reboot::PairOverflow);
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

#[cfg(feature = "serde")]
mod stored {
    use crate::IdFormat;
    use crate::device::serial::stored_mode::{
        Absent, Invalid, ModeKeys, ModeName, Reads, StoredMode,
    };
    use crate::pair::stored::{Pair, Switch};
    use crate::pair::{PairSettings, SwitchSettings};

    impl StoredMode for PairSettings {
        type Tables = Reads<Pair>;

        fn name(&self) -> ModeName {
            ModeName::Pair
        }

        fn to_keys(&self) -> ModeKeys<Self::Tables> {
            ModeKeys { pair: Some((*self).into()), ..ModeKeys::NONE }
        }

        fn from_keys(
            keys: ModeKeys<Self::Tables>,
            id_format: Option<IdFormat>,
        ) -> Result<Self, Invalid> {
            Ok(keys.pair.unwrap_or_default().into_settings(id_format)?)
        }
    }

    impl StoredMode for SwitchSettings {
        type Tables = Reads<Absent, Switch>;

        fn name(&self) -> ModeName {
            ModeName::UartSwitch
        }

        fn to_keys(&self) -> ModeKeys<Self::Tables> {
            ModeKeys { uart_switch: Some((*self).into()), ..ModeKeys::NONE }
        }

        fn from_keys(
            keys: ModeKeys<Self::Tables>,
            id_format: Option<IdFormat>,
        ) -> Result<Self, Invalid> {
            Ok(keys.uart_switch.unwrap_or_default().into_settings(id_format)?)
        }
    }
}
