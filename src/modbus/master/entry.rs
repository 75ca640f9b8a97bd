//! Read commands, response frames and write commands.

use core::ops::Range;

use embedded_can::Id;

use super::list::Entry;
use super::{EntryError, MEMORY_BYTES, TableList};
use crate::id::PackedId;
use crate::modbus::rtu::check_range;
use crate::modbus::{Function, PduError, Request, UnitId};
use crate::{Frame, IdFormat};

const FRAME_BYTES: usize = 8;
const FILLER_ID: PackedId = PackedId::new(IdFormat::Standard, 0).unwrap();

/// The bits or registers of a slave that a command reads or writes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
struct Target {
    unit: UnitId,
    function: Function,
    address: u16,
    quantity: u16,
}

impl Target {
    const FILLER: Self =
        Self { unit: UnitId::FACTORY, function: Function::ReadCoils, address: 0, quantity: 1 };

    fn new(unit: UnitId, function: Function, address: u16, count: u16) -> Result<Self, PduError> {
        let quantity = check_range(function, address, count.into())?;
        Ok(Self { unit, function, address, quantity })
    }

    const fn data_len(self) -> usize {
        self.function.data_len(self.quantity)
    }

    /// All of the request but the data of functions 15 and 16.
    fn head(self, field: u16) -> Request {
        Request::head(self.unit.get(), self.function, self.address, field)
    }
}

macro_rules! target_accessors {
    () => {
        /// Returns the slave that the command goes to.
        #[must_use]
        pub const fn unit(&self) -> UnitId {
            self.target.unit
        }

        /// Returns the command's Modbus function.
        #[must_use]
        pub const fn function(&self) -> Function {
            self.target.function
        }

        /// Returns the first address that the command names, counted from 0.
        #[must_use]
        pub const fn address(&self) -> u16 {
            self.target.address
        }

        /// Returns the number of bits or registers that the command names.
        #[must_use]
        pub const fn quantity(&self) -> u16 {
            self.target.quantity
        }

        /// Returns how many bytes of memory the command's data takes: two for each register, and
        /// one for up to eight bits.
        #[must_use]
        pub const fn data_len(&self) -> usize {
            self.target.data_len()
        }
    };
}

/// A read that the converter repeats without end, and whose data goes to the read memory.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct ReadCommand {
    target: Target,
    enabled: bool,
}

impl ReadCommand {
    /// Makes a read command, which starts out enabled.
    ///
    /// # Errors
    ///
    /// Fails if `function` writes, or the quantity is out of range.
    pub fn new(
        unit: UnitId,
        function: Function,
        address: u16,
        quantity: u16,
    ) -> Result<Self, EntryError> {
        if !function.is_read() {
            return Err(PduError::NotARead(function).into());
        }
        Ok(Self { target: Target::new(unit, function, address, quantity)?, enabled: true })
    }

    /// Enables or disables the command. A disabled one is assumed to keep its place in the memory.
    #[must_use]
    pub const fn with_enabled(self, enabled: bool) -> Self {
        Self { enabled, ..self }
    }

    /// Returns whether the converter sends the command.
    #[must_use]
    pub const fn is_enabled(&self) -> bool {
        self.enabled
    }

    target_accessors!();

    /// Makes the Modbus request that the command sends.
    #[must_use]
    pub fn request(&self) -> Request {
        self.target.head(self.target.quantity)
    }
}

impl Entry for ReadCommand {
    const LIST: TableList = TableList::Reads;
    const FILLER: Self = Self { target: Target::FILLER, enabled: false };

    fn memory_len(&self) -> usize {
        self.data_len()
    }
}

/// A CAN frame that carries a part of the read memory.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct ResponseFrame {
    id: PackedId,
    offset: u16,
    len: u8,
}

impl ResponseFrame {
    /// Makes a response frame that carries `len` bytes of the read memory, from `offset` on.
    ///
    /// # Errors
    ///
    /// Fails if `len` is above 8, or the bytes run past the memory.
    pub fn new(id: impl Into<Id>, offset: usize, len: usize) -> Result<Self, EntryError> {
        if len > FRAME_BYTES {
            return Err(EntryError::TooLong { len });
        }
        if offset > MEMORY_BYTES - len {
            return Err(EntryError::Memory { offset, len });
        }
        Ok(Self { id: PackedId::pack(id.into()), offset: offset as u16, len: len as u8 })
    }

    /// Returns the identifier that the frame is sent with.
    #[must_use]
    pub const fn id(&self) -> Id {
        self.id.unpack()
    }

    /// Returns which bytes of the read memory the frame carries.
    #[must_use]
    pub const fn range(&self) -> Range<usize> {
        self.offset as usize..self.offset as usize + self.len as usize
    }

    /// Returns whether `frame` is a remote frame with this identifier. Its DLC is assumed not to
    /// matter.
    #[must_use]
    pub fn is_requested_by(&self, frame: &Frame) -> bool {
        frame.is_remote() && frame.packed_id() == self.id
    }

    /// Makes the CAN frame from what the read memory holds at present.
    #[must_use]
    pub fn frame(&self, memory: &[u8; MEMORY_BYTES]) -> Frame {
        let mut data = [0; FRAME_BYTES];
        for (slot, &byte) in data.iter_mut().zip(memory.get(self.range()).unwrap_or_default()) {
            *slot = byte;
        }
        Frame::from_parts(self.id, false, self.len, data)
    }
}

impl Entry for ResponseFrame {
    const LIST: TableList = TableList::Responses;
    const FILLER: Self = Self { id: FILLER_ID, offset: 0, len: 0 };

    fn memory_len(&self) -> usize {
        0
    }
}

/// A write that the converter makes when a CAN data frame with its identifier arrives.
///
/// ```
/// use icpdas_can::StandardId;
/// use icpdas_can::modbus::{Function, UnitId, WriteCommand};
///
/// let id = StandardId::new(0x123).unwrap();
/// let write = WriteCommand::new(id, UnitId::FACTORY, Function::WriteMultipleRegisters, 0, 1)?;
/// let request = write.request(&"123#ABCD".parse()?).unwrap();
/// assert_eq!(request.encode().to_string(), "01 10 00 00 00 01 02 AB CD 18 F5");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct WriteCommand {
    id: PackedId,
    target: Target,
}

impl WriteCommand {
    /// Makes a write command that frames with `id` trigger. The quantity of functions 05 and 06 is
    /// 1.
    ///
    /// # Errors
    ///
    /// Fails if `function` reads, the quantity is out of range, or the write needs more than 8 data
    /// bytes.
    pub fn new(
        id: impl Into<Id>,
        unit: UnitId,
        function: Function,
        address: u16,
        quantity: u16,
    ) -> Result<Self, EntryError> {
        if function.is_read() {
            return Err(EntryError::NotAWrite(function));
        }
        let target = Target::new(unit, function, address, quantity)?;
        match target.data_len() {
            ..=FRAME_BYTES => Ok(Self { id: PackedId::pack(id.into()), target }),
            len => Err(EntryError::TooLong { len }),
        }
    }

    /// Returns the identifier of the frames that trigger the command.
    #[must_use]
    pub const fn id(&self) -> Id {
        self.id.unpack()
    }

    target_accessors!();

    /// Makes the request that `frame` triggers. It returns `None` unless that is a data frame with
    /// the command's identifier.
    ///
    /// It is assumed that the data comes from the start of the frame, that a frame with too little
    /// triggers nothing, and that function 05 turns the coil on for any first byte but zero.
    #[must_use]
    pub fn request(&self, frame: &Frame) -> Option<Request> {
        let data = frame.data().get(..self.data_len()).filter(|_| frame.packed_id() == self.id)?;
        Some(match (self.function(), data) {
            (Function::WriteSingleCoil, &[on]) => {
                Request::write_coil(self.unit().get(), self.address(), on != 0)
            }
            (Function::WriteSingleRegister, &[high, low]) => {
                self.target.head(u16::from_be_bytes([high, low]))
            }
            (Function::WriteMultipleCoils, [whole @ .., last]) => {
                // Modbus wants the bits past the last coil to be zero.
                let used = u8::MAX >> (self.quantity().wrapping_neg() % 8);
                self.target.head(self.quantity()).with_data(whole).with_data(&[last & used])
            }
            _ => self.target.head(self.quantity()).with_data(data),
        })
    }
}

impl Entry for WriteCommand {
    const LIST: TableList = TableList::Writes;
    const FILLER: Self = Self { id: FILLER_ID, target: Target::FILLER };

    fn memory_len(&self) -> usize {
        self.data_len()
    }
}
