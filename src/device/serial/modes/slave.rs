//! Modbus slave mode.

use super::bad_modbus::BadModbus;
use super::slave_settings::SlaveSettings;
use crate::device::Reception;
use crate::device::serial::base_settings::BaseSettings;
use crate::device::serial::board::{Board, Reboot};
use crate::device::serial::fifo::Fifo;
use crate::device::serial::mode::{Machine, Mode, SerialMode};
use crate::modbus::{
    Block, Command, Exception, Field, Function, Record, RegisterError, RegisterMap, Reply, Request,
    RequestLine, StatusBlock, TransmitRecord, Trigger,
};
use crate::time::earliest;
use crate::{Feature, FifoFlags, Frame, Instant, Unsupported};

impl SerialMode for SlaveSettings {}

impl Mode for SlaveSettings {
    type Machine<const FIFO: usize> = Slave<FIFO>;

    fn start<const FIFO: usize>(&self, base: &BaseSettings) -> Slave<FIFO> {
        Slave {
            line: RequestLine::new(self.unit().get(), base.modbus_pace(0)),
            bad: BadModbus::new(),
            fifo: Fifo::new(Some(RegisterMap::FIFO_RECORDS)),
            slots: [None; RegisterMap::MAX_SLOTS],
            transmit: Transmit::default(),
        }
    }

    fn check(&self, base: &BaseSettings) -> Result<(), Unsupported> {
        base.require(Feature::ModbusSlave)?;
        if self.specific_ids().len() > map(base).slot_count() {
            base.require(Feature::HundredSpecificIds)?;
        }
        Ok(())
    }
}

const fn map(base: &BaseSettings) -> RegisterMap {
    RegisterMap::new().with_firmware(base.firmware)
}

#[derive(Clone, Debug)]
// Small targets reach the first fields with shorter instructions.
#[repr(C)]
pub(crate) struct Slave<const FIFO: usize> {
    transmit: Transmit,
    bad: BadModbus,
    line: RequestLine,
    fifo: Fifo<FIFO>,
    slots: [Option<Record>; RegisterMap::MAX_SLOTS],
}

/// The holding registers that send a frame.
#[derive(Clone, Debug, Default)]
struct Transmit {
    registers: [u16; TransmitRecord::LEN],
    trigger: Trigger,
    /// Whether function 06 sent the latest frame.
    was_triggered: bool,
}

impl<const FIFO: usize> Machine<SlaveSettings> for Slave<FIFO> {
    /// The line is kept, since the echo of the confirmation is still to come.
    fn reset(&mut self, _: &SlaveSettings, board: &Board) {
        self.line.pace = board.active.modbus_pace(0);
        self.fifo.clear();
        self.slots.fill(None);
        self.transmit = Transmit::default();
    }

    fn handle_bytes(&mut self, _: &SlaveSettings, board: &mut Board, bytes: &mut &[u8]) {
        self.serve(board, bytes);
    }

    fn handle_frame(
        &mut self,
        mode: &SlaveSettings,
        board: &mut Board,
        frame: &Frame,
    ) -> Reception {
        match mode.slot_of(frame).and_then(|slot| self.slots.get_mut(slot)) {
            Some(slot) => {
                *slot = Some(Record::new(*frame, board.timestamp()));
                Reception::Accepted
            }
            None => self.fifo.push(board, frame),
        }
    }

    fn handle_timeout(&mut self, _: &SlaveSettings, board: &mut Board) {
        self.serve(board, &mut &[][..]);
        self.bad.handle_timeout(board);
    }

    fn deadline(&self, _: &SlaveSettings, board: &Board) -> Option<Instant> {
        let line = if self.line.is_due() {
            (!board.has_bytes()).then_some(board.now)
        } else {
            self.line.deadline()
        };
        earliest(line, self.bad.deadline())
    }
}

impl<const FIFO: usize> Slave<FIFO> {
    /// Answers the requests that are due, unless a reply waits for the UART.
    fn serve(&mut self, board: &mut Board, bytes: &mut &[u8]) {
        while let Some(item) = self.line.next(board.now, !board.has_bytes(), bytes) {
            let reply = match item {
                Ok(request) => {
                    let reply = self.answer(board, &request);
                    reply.unwrap_or_else(|exception| Some(Reply::refuse(&request, exception)))
                }
                Err(error) => {
                    self.bad.report(board, error);
                    map(&board.active).refusal(&error)
                }
            };
            if let Some(reply) = reply {
                let reply = reply.encode();
                board.write(&reply);
                self.line.note_reply(board.now, &reply);
            }
        }
    }

    /// Not inlined, since a large stack frame makes for long instructions on small targets.
    #[inline(never)]
    fn answer(&mut self, board: &mut Board, request: &Request) -> Result<Option<Reply>, Exception> {
        let function = request.function();
        let block = map(&board.active).classify(function, request.address(), request.quantity())?;
        if function.is_read() {
            return self.read(board, request, block);
        }
        let values = request.registers();
        match (function, block.field(), &*values) {
            (_, Field::Command, values) => {
                obey(board, Command::from_registers(values).map_err(RegisterError::exception)?);
            }
            (_, Field::Trigger, &[value]) => self.transmit.trigger(board, value)?,
            (Function::WriteSingleRegister, _, values) => {
                self.transmit.store(block.offset(), values);
            }
            (.., values) => {
                send(board, values)?;
                self.transmit.store(0, values);
                self.transmit.was_triggered = false;
            }
        }
        Ok(Reply::confirm(request))
    }

    fn read(
        &mut self,
        board: &Board,
        request: &Request,
        block: Block,
    ) -> Result<Option<Reply>, Exception> {
        let mut values = [0; RegisterMap::MAX_RECORDS_PER_READ * Record::LEN];
        let places = values.iter_mut();
        match block.field() {
            Field::Fifo if self.fifo.is_empty() => return Err(Exception::ILLEGAL_DATA_VALUE),
            Field::Fifo | Field::Slots => {
                let mut places = places;
                for index in block.records() {
                    let record = if block.field() == Field::Fifo {
                        self.fifo.pop().map(|(frame, time)| Record::new(frame, time))
                    } else {
                        self.slots.get(index).copied().flatten()
                    };
                    let registers = record.as_ref().map_or(Record::VACANT, Record::to_registers);
                    fill(&mut places, &registers);
                }
            }
            Field::Status => {
                let status = StatusBlock::new(board.status())
                    .or(Err(Exception::ILLEGAL_FUNCTION))?
                    .with_unread(self.fifo.len() as u16)
                    .with_user_bitrate(board.active.user_bitrate)
                    .with_firmware(board.active.firmware);
                fill(places, status.to_registers().get(block.offset()..).unwrap_or_default());
            }
            // The manual forbids this read, and the exception is assumed.
            _ if self.transmit.was_triggered => return Err(Exception::ILLEGAL_DATA_ADDRESS),
            _ => fill(places, &self.transmit.registers),
        }
        Ok(values
            .get(..block.quantity().into())
            .and_then(|all| Reply::answer_registers(request, all)))
    }
}

/// Takes no more of `places` than there are `values`.
fn fill<'a>(places: impl Iterator<Item = &'a mut u16>, values: &[u16]) {
    for (&value, place) in values.iter().zip(places) {
        *place = value;
    }
}

impl Transmit {
    fn store(&mut self, offset: usize, values: &[u16]) {
        fill(self.registers.iter_mut().skip(offset), values);
    }

    /// Assumed: a write that is refused changes nothing, so that it can be repeated as it is.
    fn trigger(&mut self, board: &mut Board, value: u16) -> Result<(), Exception> {
        let mut trigger = self.trigger;
        if trigger.write(value) {
            send(board, &self.registers)?;
            (self.trigger, self.was_triggered) = (trigger, true);
        }
        Ok(())
    }
}

/// The output register holds one frame until the bus has taken it.
fn send(board: &mut Board, registers: &[u16]) -> Result<(), Exception> {
    let record = TransmitRecord::from_registers(registers).map_err(RegisterError::exception)?;
    if board.has_frames() {
        return Err(Exception::BUSY);
    }
    board.transmit(record.frame());
    Ok(())
}

fn obey(board: &mut Board, command: Command) {
    board.reboot = Some(match command {
        // Assumed: this also clears the overflow flags, as the model has no `C`.
        Command::RestartCan => {
            board.drop_frames();
            board.overflows = FifoFlags::empty();
            return board.restart_can();
        }
        Command::Reboot => Reboot::Command,
        Command::SaveUart(uart) => Reboot::SavePort(board.active.port.with_uart(uart)),
        Command::SaveBitrate(bitrate) => Reboot::SaveBitrate(bitrate),
        Command::SaveUserBitrate(rate) => Reboot::SaveUserBitrate(rate),
    });
}

#[cfg(feature = "serde")]
mod stored {
    use super::SlaveSettings;
    use crate::IdFormat;
    use crate::device::serial::stored_mode::{
        Absent, Invalid, ModeKeys, ModeName, Reads, StoredMode,
    };

    impl StoredMode for SlaveSettings {
        type Tables = Reads<Absent, Absent, Self>;

        fn name(&self) -> ModeName {
            ModeName::ModbusSlave
        }

        fn to_keys(&self) -> ModeKeys<Self::Tables> {
            ModeKeys { modbus_slave: Some(self.clone()), ..ModeKeys::NONE }
        }

        fn from_keys(keys: ModeKeys<Self::Tables>, _: Option<IdFormat>) -> Result<Self, Invalid> {
            Ok(keys.modbus_slave.unwrap_or_default())
        }
    }
}
