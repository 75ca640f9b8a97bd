//! The registers of slave mode.

mod block;
mod command;
mod error;
mod record;
mod status;
mod transmit;

pub use block::{Block, Field};
pub use command::Command;
pub use error::{BlockError, RegisterError};
pub use record::{Record, Records};
pub use status::StatusBlock;
pub use transmit::{TransmitRecord, Trigger};

use super::{Exception, Function, MODEL, ParseError, Reply};
use crate::{Feature, Firmware, Frame, Unsupported};

/// Which registers the I-7530A-MR has in slave mode, and which requests it takes.
///
/// A host asks the map for [`Block`]s to read, and gets only those that the converter accepts. A
/// device model asks it what a request means.
///
/// ```
/// use icpdas_can::Firmware;
/// use icpdas_can::modbus::{Exception, Field, Function, RegisterMap};
///
/// let map = RegisterMap::new();
/// let eleventh = map.slots(10, 1)?;
/// assert_eq!((eleventh.address(), eleventh.plc_address(), eleventh.quantity()), (2138, 32139, 9));
/// assert!(map.with_firmware(Firmware::new(1, 0)).slots(10, 1).is_err());
///
/// let read = |address, quantity| map.classify(Function::ReadInputRegisters, address, quantity);
/// assert_eq!(read(0, 18)?.field(), Field::Fifo);
/// assert_eq!(read(9, 18), Err(Exception::ILLEGAL_DATA_ADDRESS));
/// assert_eq!(read(0, 10), Err(Exception::ILLEGAL_DATA_VALUE));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct RegisterMap {
    firmware: Firmware,
}

impl RegisterMap {
    /// The number of records that the FIFO holds.
    pub const FIFO_RECORDS: usize = 200;
    /// The number of slots for specific IDs that the newest firmware has.
    pub const MAX_SLOTS: usize = 100;
    /// The number of records that fit into the 125 registers of one Modbus read.
    pub const MAX_RECORDS_PER_READ: usize = 13;

    /// Makes the register map of the newest firmware.
    #[must_use]
    pub const fn new() -> Self {
        Self { firmware: MODEL.newest_firmware() }
    }

    /// Sets the firmware version, which decides the number of slots and whether function 06 is
    /// served.
    #[must_use]
    pub const fn with_firmware(mut self, firmware: Firmware) -> Self {
        self.firmware = firmware;
        self
    }

    /// Returns the firmware version that the map is for.
    #[must_use]
    pub const fn firmware(self) -> Firmware {
        self.firmware
    }

    /// Returns the number of slots for specific IDs, which is 100, or 10 before firmware 1.02.
    #[must_use]
    pub const fn slot_count(self) -> usize {
        match MODEL.require(Feature::HundredSpecificIds, self.firmware) {
            Ok(()) => Self::MAX_SLOTS,
            Err(_) => 10,
        }
    }

    /// Returns whether the converter serves `function`. It serves 03, 04 and 16, and also 06 from
    /// firmware 2.00.
    #[must_use]
    pub const fn serves(self, function: Function) -> bool {
        match function {
            Function::WriteSingleRegister => {
                MODEL.require(Feature::ModbusSingleWrites, self.firmware).is_ok()
            }
            _ => !function.is_for_bits(),
        }
    }

    /// Returns the input registers of the oldest `records` in the FIFO. Reading them **removes**
    /// the frames, so a Modbus stack must not repeat this request by itself.
    ///
    /// # Errors
    ///
    /// Fails unless `records` is from 1 to 13.
    pub const fn fifo(self, records: usize) -> Result<Block, BlockError> {
        Block::of_records(Field::Fifo, 0, records)
    }

    /// Returns the input registers of `count` slots, starting at slot `first`. Slots count from 0,
    /// which the manual calls #001.
    ///
    /// # Errors
    ///
    /// Fails unless `count` is from 1 to 13 and the firmware has all those slots.
    pub const fn slots(self, first: usize, count: usize) -> Result<Block, BlockError> {
        let slots = self.slot_count();
        match Block::of_records(Field::Slots, first, count) {
            Ok(_) if first.saturating_add(count) > slots => {
                let slot = if first > slots { first } else { slots };
                Err(BlockError::NoSuchSlot { slot, slots, firmware: self.firmware })
            }
            result => result,
        }
    }

    /// Lists the eight writes of function 06 that send `frame`, in order, each as an address and a
    /// value.
    ///
    /// Prefer one write of a [`TransmitRecord`] with function 16. After reconnecting, a host does
    /// not know the [`Trigger`]'s value, and these writes may then send nothing.
    ///
    /// ```
    /// use icpdas_can::modbus::{RegisterMap, Trigger};
    ///
    /// let (map, mut trigger) = (RegisterMap::new(), Trigger::new());
    /// let frame = "12345678#1122334455667788".parse()?;
    /// assert_eq!(
    ///     map.single_writes(&frame, &mut trigger)?.map(|(_address, value)| value),
    ///     [0x0028, 0x1234, 0x5678, 0x1122, 0x3344, 0x5566, 0x7788, 1],
    /// );
    /// assert_eq!(map.single_writes(&frame, &mut trigger)?[7], (7, 2));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    ///
    /// Fails before firmware 2.00, which has no function 06.
    pub fn single_writes(
        self,
        frame: &Frame,
        trigger: &mut Trigger,
    ) -> Result<[(u16, u16); 8], Unsupported> {
        MODEL.require(Feature::ModbusSingleWrites, self.firmware)?;
        let mut writes = [(Field::Trigger.address(), trigger.advance()); 8];
        let record = (0..Field::Trigger.address()).zip(TransmitRecord::new(*frame).to_registers());
        for (slot, write) in writes.iter_mut().zip(record) {
            *slot = write;
        }
        Ok(writes)
    }

    /// Finds the block that a request names. For function 06, give a quantity of 1.
    ///
    /// It is assumed that any run of status registers can be read, that a wrong first address or
    /// a run past the end of a field gives exception 2, and any other wrong quantity exception 3.
    ///
    /// # Errors
    ///
    /// Fails with the exception that the converter would answer the request with.
    pub fn classify(
        self,
        function: Function,
        address: u16,
        quantity: u16,
    ) -> Result<Block, Exception> {
        if !self.serves(function) {
            return Err(Exception::ILLEGAL_FUNCTION);
        }
        if quantity == 0 || quantity > function.max_quantity() {
            return Err(Exception::ILLEGAL_DATA_VALUE);
        }
        let field = Field::at(function, address).ok_or(Exception::ILLEGAL_DATA_ADDRESS)?;
        let block = Block::new(field, address, quantity);
        let (offset, count) = (block.offset(), usize::from(quantity));
        let whole_records = count % Record::LEN == 0;
        let (good_address, good_quantity) = match field {
            _ if function.is_single_write() => (true, true),
            Field::Fifo => (offset == 0, whole_records),
            Field::Status => (offset + count <= StatusBlock::LEN, true),
            Field::Slots => (
                offset % Record::LEN == 0 && offset + count <= self.slot_count() * Record::LEN,
                whole_records,
            ),
            Field::Transmit | Field::Trigger => (offset == 0, count == TransmitRecord::LEN),
            Field::Command => (offset == 0, true),
        };
        match (good_address, good_quantity) {
            (false, _) => Err(Exception::ILLEGAL_DATA_ADDRESS),
            (_, false) => Err(Exception::ILLEGAL_DATA_VALUE),
            _ => Ok(block),
        }
    }

    /// Returns the converter's reply to a request that could not be parsed, if it gives one. That
    /// is exception 1 for any function that it does not [serve](Self::serves), and otherwise what
    /// [`ParseError::refusal`] gives.
    #[must_use]
    pub fn refusal(self, error: &ParseError) -> Option<Reply> {
        let reply = error.refusal()?;
        let code = reply.function_code();
        if Function::from_code(code).is_some_and(|function| self.serves(function)) {
            return Some(reply);
        }
        Some(Reply::from_exception(reply.unit(), code, Exception::ILLEGAL_FUNCTION))
    }
}

impl Default for RegisterMap {
    fn default() -> Self {
        Self::new()
    }
}
