//! Normal and listen-only mode: ASCII lines.

use crate::ascii::{Command, Decoder, Line, Message, ParseError};
use crate::device::Reception;
use crate::device::serial::base_settings::BaseSettings;
use crate::device::serial::board::{Board, Reboot};
use crate::device::serial::event::SerialEvent;
use crate::device::serial::fifo::Fifo;
use crate::device::serial::mode::{Machine, Mode, Needs, SerialMode};
use crate::{DeviceError, Feature, FifoFlags, Frame, Instant, Unsupported};

/// Normal mode, in which the UART carries [`ascii`](crate::ascii) lines.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct NormalMode;

/// The listen-only mode of the tM models: normal mode without ever driving the bus.
///
/// Assumed: a line that would send a frame is dropped without an error reply.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct ListenOnlyMode;

impl SerialMode for NormalMode {}

impl Mode for NormalMode {
    type Machine<const FIFO: usize> = LineMachine<FIFO>;

    fn start<const FIFO: usize>(&self, base: &BaseSettings) -> LineMachine<FIFO> {
        LineMachine::new(base)
    }

    fn check(&self, _: &BaseSettings) -> Result<(), Unsupported> {
        Ok(())
    }
}

impl SerialMode for ListenOnlyMode {}

impl Mode for ListenOnlyMode {
    type Machine<const FIFO: usize> = LineMachine<FIFO>;

    fn start<const FIFO: usize>(&self, base: &BaseSettings) -> LineMachine<FIFO> {
        LineMachine::new(base)
    }

    fn check(&self, base: &BaseSettings) -> Result<(), Unsupported> {
        base.require(Feature::ListenOnly)
    }

    fn needs(&self) -> Needs {
        Needs { listen_only: true, ..Needs::NONE }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct LineMachine<const FIFO: usize> {
    decoder: Decoder<Command>,
    /// When the line that has begun times out.
    deadline: Option<Instant>,
    fifo: Fifo<FIFO>,
}

/// A line is read only while there is room for its reply, and for a `?5` after that.
const REPLY_ROOM: usize = 2 * Line::MAX_LEN;

impl<const FIFO: usize> LineMachine<FIFO> {
    fn new(base: &BaseSettings) -> Self {
        let decoder = base.codec().command_decoder().strict();
        Self { decoder, deadline: None, fifo: Fifo::new(base.model.fifo_frames()) }
    }
}

impl<M, const FIFO: usize> Machine<M> for LineMachine<FIFO> {
    fn reset(&mut self, _: &M, board: &Board) {
        self.decoder.reset();
        self.decoder.set_codec(board.active.codec());
        self.deadline = None;
        self.fifo.clear();
    }

    fn handle_bytes(&mut self, _: &M, board: &mut Board, bytes: &mut &[u8]) {
        let full_before = board.full_queues();
        while !bytes.is_empty()
            && board.byte_room() >= REPLY_ROOM
            && board.full_queues() == full_before
        {
            let line = self.decoder.feed(bytes).next();
            self.deadline = (!self.decoder.is_idle())
                .then(|| board.now.plus_micros(board.active.line_timeout_us));
            match line {
                Some(Ok(command)) => {
                    board.reboot = obey(board, &command);
                    self.decoder.set_codec(board.active.codec());
                    // The caller gets its turn to set up a port before any more is sent on it.
                    if board.reboot.is_some()
                        || matches!(command, Command::SetSerial(_) | Command::SetCan(_))
                    {
                        return;
                    }
                }
                Some(Err(error)) => refuse(board, &error),
                None => {}
            }
        }
    }

    fn handle_frame(&mut self, _: &M, board: &mut Board, frame: &Frame) -> Reception {
        self.fifo.push(board, frame)
    }

    fn handle_timeout(&mut self, _: &M, board: &mut Board) {
        if board.has_passed(self.deadline) {
            self.deadline = None;
            if let Some(error) = self.decoder.finish() {
                refuse(board, &error);
            }
        }
    }

    fn deadline(&self, _: &M, _: &Board) -> Option<Instant> {
        self.deadline
    }

    fn poll_bytes(&mut self, _: &M, board: &mut Board, out: &mut [u8]) -> usize {
        let Some((frame, time)) = self.fifo.pop() else { return 0 };
        board.write(&self.decoder.codec().encode_received(&frame, time));
        board.poll_bytes(out)
    }
}

fn obey(board: &mut Board, command: &Command) -> Option<Reboot> {
    match *command {
        Command::Frame(frame) => {
            if !board.transmit(frame) && !board.listen_only {
                // Assumed: it is the UART's FIFO that overflows when the bus takes nothing.
                board.overflows |= FifoFlags::UART_OVERFLOW;
                reply_with_error(board, DeviceError::TransmitOverrun);
            }
        }
        Command::ReadStatus => reply(board, &Message::Status(board.status())),
        Command::ClearOverflow => board.overflows = FifoFlags::empty(),
        Command::SetSerial(port) => {
            board.active.port = board.active.port_after(port);
            board.restart_uart();
        }
        Command::SetCan(can) => {
            board.active.id_format = can.id_format();
            board.active.bitrate = can.bitrate().into();
            board.active.filter = can.filter();
            board.restart_can();
        }
        Command::SaveSerial(port) => return Some(Reboot::SavePort(board.active.port_after(port))),
        Command::SaveBitrate(bitrate) => return Some(Reboot::SaveBitrate(bitrate)),
        Command::SaveUserBitrate(rate) => return Some(Reboot::SaveUserBitrate(rate)),
        Command::Reboot => return Some(Reboot::Command),
    }
    None
}

fn refuse(board: &mut Board, error: &ParseError) {
    reply_with_error(board, error.refusal());
    board.events.report(SerialEvent::BadLine(*error));
}

fn reply_with_error(board: &mut Board, error: DeviceError) {
    if board.active.port.error_replies() {
        reply(board, &Message::Error(error));
    }
}

/// A model that has no code for an error says nothing.
fn reply(board: &mut Board, message: &Message) {
    if let Ok(line) = board.active.codec().encode_message(message) {
        board.write(&line);
    }
}

#[cfg(feature = "serde")]
mod stored {
    use super::{ListenOnlyMode, NormalMode};
    use crate::IdFormat;
    use crate::device::serial::stored_mode::{Invalid, ModeKeys, ModeName, Reads, StoredMode};

    impl StoredMode for NormalMode {
        type Tables = Reads;

        fn name(&self) -> ModeName {
            ModeName::Normal
        }

        fn from_keys(_: ModeKeys<Reads>, _: Option<IdFormat>) -> Result<Self, Invalid> {
            Ok(Self)
        }
    }

    impl StoredMode for ListenOnlyMode {
        type Tables = Reads;

        fn name(&self) -> ModeName {
            ModeName::ListenOnly
        }

        fn from_keys(_: ModeKeys<Reads>, _: Option<IdFormat>) -> Result<Self, Invalid> {
            Ok(Self)
        }
    }
}
