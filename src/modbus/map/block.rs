//! The parts of the register map, and the runs of registers that a request can name.

use core::ops::Range;

use super::{BlockError, Record, RegisterMap, StatusBlock, TransmitRecord};
use crate::modbus::{Function, Request, UnitId};

/// One part of the I-7530A-MR's register map in Modbus slave mode.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Field {
    /// The input registers that hold received frames, oldest first. The manual calls them the
    /// "Normal CAN Message Field".
    Fifo,
    /// The input registers that hold the [`StatusBlock`].
    Status,
    /// The input registers that hold the newest frame of each specific ID, one to a slot.
    Slots,
    /// The holding registers that take a frame to send, as a [`TransmitRecord`].
    Transmit,
    /// The holding register that is the [`Trigger`](super::Trigger).
    Trigger,
    /// The holding registers that take a [`Command`](super::Command).
    Command,
}

impl Field {
    /// Returns the field's first address as it is sent on the wire, counted from 0.
    #[must_use]
    pub const fn address(self) -> u16 {
        match self {
            Self::Fifo | Self::Transmit => 0,
            Self::Status => 1920,
            Self::Slots => 2048,
            Self::Trigger => 7,
            Self::Command => 256,
        }
    }

    /// Returns the field's first address as a PLC writes it. Input registers count from 30001, and
    /// holding registers from 40001.
    #[must_use]
    pub const fn plc_address(self) -> u32 {
        self.address() as u32 + if self.is_input() { 30_001 } else { 40_001 }
    }

    /// Returns how many registers the field has with the newest firmware.
    #[must_use]
    pub const fn quantity(self) -> u16 {
        (match self {
            Self::Fifo => RegisterMap::FIFO_RECORDS * Record::LEN,
            Self::Status => StatusBlock::LEN,
            Self::Slots => RegisterMap::MAX_SLOTS * Record::LEN,
            Self::Transmit => TransmitRecord::LEN,
            Self::Trigger => 1,
            Self::Command => 256,
        }) as u16
    }

    /// Returns whether the field has input registers, which function 04 reads, rather than holding
    /// registers.
    #[must_use]
    pub const fn is_input(self) -> bool {
        matches!(self, Self::Fifo | Self::Status | Self::Slots)
    }

    /// The field that `function` reaches at `address`.
    pub(super) fn at(function: Function, address: u16) -> Option<Self> {
        let reachable: &[Self] = match function {
            Function::ReadInputRegisters => &[Self::Fifo, Self::Status, Self::Slots],
            Function::WriteSingleRegister => &[Self::Transmit, Self::Trigger],
            Function::WriteMultipleRegisters => &[Self::Transmit, Self::Command],
            _ => &[Self::Transmit],
        };
        let holds = |field: &Self| address.wrapping_sub(field.address()) < field.quantity();
        reachable.iter().copied().find(holds)
    }
}

/// A run of registers that the converter accepts in one request. [`RegisterMap`] makes them.
///
/// ```
/// use icpdas_can::modbus::{Block, UnitId};
///
/// assert_eq!((Block::STATUS.address(), Block::STATUS.plc_address()), (1920, 31921));
/// let request = Block::STATUS.read_request(UnitId::FACTORY).unwrap();
/// assert_eq!(request.encode().to_string(), "01 04 07 80 00 10 F1 5A");
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Block {
    field: Field,
    address: u16,
    quantity: u16,
}

impl Block {
    /// The registers of the whole [`StatusBlock`].
    pub const STATUS: Self = Self::whole(Field::Status);
    /// The first status register alone, which holds the number of records in the FIFO.
    pub const UNREAD: Self = Self { quantity: 1, ..Self::STATUS };
    /// The registers of the [`TransmitRecord`]. Writing them with function 16 sends a frame, and
    /// function 03 reads the last one back.
    pub const TRANSMIT: Self = Self::whole(Field::Transmit);

    pub(super) const fn new(field: Field, address: u16, quantity: u16) -> Self {
        Self { field, address, quantity }
    }

    const fn whole(field: Field) -> Self {
        Self::new(field, field.address(), field.quantity())
    }

    /// Makes the block of some records of a field. The caller checks that the field has them.
    pub(super) const fn of_records(
        field: Field,
        first: usize,
        count: usize,
    ) -> Result<Self, BlockError> {
        if count == 0 || count > RegisterMap::MAX_RECORDS_PER_READ {
            return Err(BlockError::Count { count });
        }
        let address = field.address().wrapping_add(first.wrapping_mul(Record::LEN) as u16);
        Ok(Self::new(field, address, (count * Record::LEN) as u16))
    }

    /// Returns the field that the block lies in.
    #[must_use]
    pub const fn field(self) -> Field {
        self.field
    }

    /// Returns the block's first address as it is sent on the wire, counted from 0.
    #[must_use]
    pub const fn address(self) -> u16 {
        self.address
    }

    /// Returns the block's first address as a PLC writes it, counted from 30001 or 40001.
    #[must_use]
    pub const fn plc_address(self) -> u32 {
        self.field.plc_address() + self.offset() as u32
    }

    /// Returns how many registers the block has.
    #[must_use]
    pub const fn quantity(self) -> u16 {
        self.quantity
    }

    /// Returns how many registers of the block's field come before the block.
    #[must_use]
    pub const fn offset(self) -> usize {
        self.address.wrapping_sub(self.field.address()) as usize
    }

    /// Returns which records of the FIFO, or which slots, the block covers. The range is empty in
    /// the other fields.
    #[must_use]
    pub const fn records(self) -> Range<usize> {
        if !matches!(self.field, Field::Fifo | Field::Slots) {
            return 0..0;
        }
        self.offset() / Record::LEN..(self.offset() + self.quantity as usize) / Record::LEN
    }

    /// Makes the request that reads the block from `unit`, or returns `None` if the block can only
    /// be written.
    #[must_use]
    pub fn read_request(self, unit: UnitId) -> Option<Request> {
        let function = match self {
            _ if self.field.is_input() => Function::ReadInputRegisters,
            Self::TRANSMIT => Function::ReadHoldingRegisters,
            _ => return None,
        };
        Some(Request::head(unit.get(), function, self.address, self.quantity))
    }
}
