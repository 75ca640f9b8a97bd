//! The records and commands of the I-7565-H1 and I-7565-H2, which join USB to one or two CAN ports.
//!
//! The device sends bare [`Record`]s of 20 bytes, with no header and no checksum. Its three words
//! are little-endian.
//!
//! | offset | bytes | field of a record |
//! |---|---|---|
//! | 0 | 4 | bits 0 to 28 the ID, 29 remote, 30 extended, 31 the second CAN port |
//! | 4 | 4 | bits 0 to 27 the high part of the time, 28 to 31 the DLC |
//! | 8 | 4 | the low part of the time; the time is zero from a host |
//! | 12 | 8 | the data; unused bytes may hold anything |
//!
//! | from the host | [`Command`] |
//! |---|---|
//! | `0` and a record, with no CR | send a frame |
//! | `G` to `K`, a record, two little-endian words, CR | send a frame every so many ms, so many times |
//! | `8` (H1) or `9` (H2), `RATE1_RATE2_LISTEN_TSEG2` in decimal, CR | open the ports |
//! | `1` or `2`, CR | clear the filter of port 1 or 2 |
//! | `1` or `2`, a [`FilterList`], CR | set that filter; this is an [`AnyCommand`] |
//! | `3` or `4`, CR | read the filter of port 1 or 2 |
//! | `5` or `6`, CR | clear the overflow light of port 1 or 2 |
//! | `D` or `E`, CR | read the status of port 1 or 2 |
//! | `C`, CR | read the module information |
//! | `S`, CR | read the bit timing |
//! | `7`, CR | reset |
//!
//! | from the device | [`Reply`] |
//! |---|---|
//! | `>S…`, CR | success |
//! | `?` and a hex digit, CR | a [`Refusal`] |
//! | `!…:BCCTTRRM` in hex, CR | a [`Status`] |
//! | `!…:`, name, version and serial number, CR | a [`ModuleInfo`] |
//! | `!…_WORD_WORD` in hex, CR | the [`Timing`] of both ports |
//! | `!…:`, a [`FilterList`], CR | a port's filter; this is an [`AnyReply`] |
//!
//! No manual documents any of this. It was observed in the vendor's Linux library, version 0.4.5,
//! and its Windows library, version 1.0.10, and never on a device. So what the device sends is
//! known only as far as those libraries read it.
//!
//! Replies cannot be told from records: the frame `000D533E#` begins with the bytes `>S` and CR.
//! The Windows library keeps DTR on, turns RTS on for a command, and turns RTS off for frames.
//! Do likewise, and read each with a [`Decoder`] of its own. RTS on is assumed to hold the records
//! back, and Linux raises it on opening, so a program that never lowers it would get no frames.
//!
//! ```
//! use icpdas_can::CanPort;
//! use icpdas_can::i7565h::{Command, Decoder, Record, Variant};
//!
//! let send = Command::Frame { port: CanPort::Can1, frame: "123#112233".parse()? };
//! assert_eq!(send.encode(Variant::H1)?, b"0\x23\x01\0\0\0\0\0\x30\0\0\0\0\x11\x22\x33\0\0\0\0\0");
//!
//! let mut decoder = Decoder::<Record>::new();
//! assert_eq!(decoder.feed(&mut &b"\x23\x01\0\0\0\0\0\x30\x10\x27"[..]).next(), None);
//! let record = decoder.feed(&mut &b"\0\0\x11\x22\x33\0\0\0\0\0"[..]).next().unwrap()?;
//! assert_eq!((record.frame(), record.ticks()), ("123#112233".parse()?, 10_000));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod any;
mod command;
mod decoder;
mod error;
mod filter;
mod info;
mod open;
mod record;
mod reply;

use core::fmt;

pub use any::{AnyCommand, AnyEncoded, AnyReply};
pub use command::{Command, Timer};
pub use decoder::{Decoder, Feed, StreamItem};
pub use error::{EncodeError, ParseError};
pub use filter::FilterList;
pub use info::{ModuleInfo, Timing};
pub use open::{OpenSettings, PortSettings};
pub use record::Record;
pub use reply::{Refusal, Reply, Status};

use crate::Model;
use crate::support::buffer::{Buffer, impl_encoded};

const CR: u8 = b'\r';

/// Assumed: no command or reply without a filter list takes more bytes than this, CR included.
const LONGEST: usize = 64;

/// Which of the two converters is meant.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Variant {
    /// The I-7565-H1, with one CAN port.
    H1,
    /// The I-7565-H2, with two CAN ports.
    H2,
}

impl Variant {
    /// Returns the variant that `model` is, or `None` if it is of another family.
    #[must_use]
    pub const fn of(model: Model) -> Option<Self> {
        match model {
            Model::I7565H1 => Some(Self::H1),
            Model::I7565H2 => Some(Self::H2),
            _ => None,
        }
    }
}

impl From<Variant> for Model {
    fn from(variant: Variant) -> Self {
        match variant {
            Variant::H1 => Self::I7565H1,
            Variant::H2 => Self::I7565H2,
        }
    }
}

impl fmt::Display for Variant {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        Model::from(*self).fmt(f)
    }
}

/// An encoded record, command or reply, ready to be written. It derefs to `[u8]`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Encoded(Buffer<LONGEST>);

impl_encoded!(Encoded);
