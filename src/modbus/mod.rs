//! The I-7530A-MR's Modbus modes, from chapters 6 and 7 of its user's manual.
//!
//! | part | start at | works on |
//! |---|---|---|
//! | the registers of slave mode | [`RegisterMap`] | `&[u16]`, from any Modbus stack |
//! | RTU framing | [`Request`], [`Reply`] and their decoders | bytes |
//! | the tables of master mode | [`MasterTable`] | requests, replies and CAN frames |
//!
//! [`host`](crate::host) has a session that joins the first two and keeps the time.
//!
//! # Slave mode
//!
//! | [`Field`] | functions | address | PLC address | holds |
//! |---|---|---|---|---|
//! | `Fifo` | 04 | 0–1799 | 30001–31800 | 200 [`Record`]s; a read starts at 0 and **removes** what it returns |
//! | `Status` | 04 | 1920–1935 | 31921–31936 | the [`StatusBlock`] |
//! | `Slots` | 04 | 2048–2947 | 32049–32948 | the newest [`Record`] of each of 100 specific IDs |
//! | `Transmit` | 03, 06, 16 | 0–6 | 40001–40007 | a [`TransmitRecord`] |
//! | `Trigger` | 06 | 7 | 40008 | the [`Trigger`] |
//! | `Command` | 16 | 256–511 | 40257–40512 | a [`Command`] |
//!
//! Two exceptions are no failures: 3 on a FIFO read means "empty", and 6 on a write "send again
//! later".
//!
//! ```
//! use icpdas_can::modbus::{Record, RegisterMap};
//!
//! // Ask any Modbus stack for these input registers...
//! let block = RegisterMap::new().fifo(1)?;
//! assert_eq!((block.address(), block.quantity()), (0, 9));
//!
//! // ...and hand over what it returns.
//! let registers = [0x0002, 0x0000, 0x0123, 0x1122, 0, 0, 0, 0x0000, 0x03E8];
//! let record = Record::from_registers(&registers)?.expect("bit 15 is clear");
//! assert_eq!(record.frame().to_string(), "123#1122");
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! # RTU frames
//!
//! A frame is a unit, a function, the fields below and a CRC, in at most 256 bytes. The CRC is sent
//! low byte first, and every other 16-bit field high byte first.
//!
//! | [`Function`] | request | reply |
//! |---|---|---|
//! | 01, 02 | address, 1–2000 bits | byte count, bits |
//! | 03, 04 | address, 1–125 registers | byte count, registers |
//! | 05 | address, `FF00` or `0000` | the same |
//! | 06 | address, value | the same |
//! | 15 | address, 1–1968 bits, byte count, bits | address, quantity |
//! | 16 | address, 1–123 registers, byte count, registers | address, quantity |
//! | any, plus `0x80` | | [`Exception`] |

mod codes;
mod map;
mod master;
mod registers;
mod rtu;

pub use codes::{Exception, Function, UnitId};
pub use map::{
    Block, BlockError, Command, Field, Record, Records, RegisterError, RegisterMap, StatusBlock,
    TransmitRecord, Trigger,
};
pub use master::{
    EntryError, MEMORY_BYTES, MasterFault, MasterTable, ReadCommand, ResponseFrame, TableError,
    TableList, WriteCommand,
};
pub use registers::Registers;
pub use rtu::{
    Encoded, ParseError, PduError, Replies, Reply, ReplyDecoder, ReplyError, Request,
    RequestDecoder, Requests, frame_gap,
};
pub(crate) use rtu::{Heard, LONGEST_REQUEST, Pace, ReplyLine, RequestLine, frame_gap_micros};

/// The one model with these modes.
const MODEL: crate::Model = crate::Model::I7530AMr;
