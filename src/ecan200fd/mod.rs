//! The packets of the ECAN-200-FD, which joins Ethernet to two CAN FD ports.
//!
//! Both directions use one form. Numbers are big-endian, and there is no checksum.
//!
//! | offset | bytes | field of a packet |
//! |---|---|---|
//! | 0 | 1 | `55` |
//! | 1 | 1 | the CAN port, `01` or `02` |
//! | 2 | 2 | the length of the rest, 80 × N for N from 1 to 18 |
//! | 4 | 80 × N | N records |
//!
//! | offset | bytes | field of a record |
//! |---|---|---|
//! | 0 | 4 | the ID |
//! | 4 | 2 | flags: bit 0 FD, 1 remote, 2 extended, 3 bit-rate switch, 4 [error event](ErrorEvent), 5 ESI |
//! | 6 | 2 | the data length code: 0 to 8, and with FD also 9 to 15 |
//! | 8 | 64 | the data, filled up with zeros |
//! | 72 | 4 | the seconds of the time of reception; zero from a host |
//! | 76 | 4 | the microseconds of that time; zero from a host |
//!
//! This is written from the "ECAN-200-FD User Manual", version 1.0.0, and never run
//! against a device. The device's network ports and its configuration commands are not known.
//!
//! [`Record::encode`] writes a packet of one record, and an [`Encoder`] fills packets with many.
//! [`parse_packet`] reads one whole packet, and a [`Decoder`] reads a stream.
//!
//! ```
//! use icpdas_can::ecan200fd::{Decoder, Record};
//! use icpdas_can::{CanPort, Frame};
//!
//! let record = Record::new(CanPort::Can1, Frame::standard(0x123, &[0x11, 0x22, 0x33, 0x44])?);
//! let packet = record.encode();
//! assert_eq!(packet[..4], [0x55, 0x01, 0x00, 0x50]);
//! assert_eq!(packet[4..16], [0, 0, 0x01, 0x23, 0, 0, 0, 4, 0x11, 0x22, 0x33, 0x44]);
//! assert_eq!(packet[16..], [0; 68]);
//!
//! let mut decoder = Decoder::new();
//! assert_eq!(decoder.feed(&mut &packet[..50]).next(), None);
//! assert_eq!(decoder.feed(&mut &packet[50..]).next(), Some(Ok(record)));
//! # Ok::<(), icpdas_can::FrameError>(())
//! ```

mod decoder;
mod error;
mod event;
mod packet;
mod record;

pub use decoder::{Decoder, Feed};
pub use error::ParseError;
pub use event::{Activity, ErrorEvent, LastError};
pub use packet::{Encoder, Packet, parse_packet};
pub use record::{Content, Record};
