//! The ASCII lines that every model speaks in normal mode, in both directions.
//!
//! A line starts with a body from the table below. If timestamps are on, a frame from the converter
//! has one next. If checksums are on, one follows, and a CR ends the line. Numbers are in hex,
//! which is written in upper case and read in either.
//!
//! | body | from | meaning | models |
//! |---|---|---|---|
//! | `tIIILDD…` | both | standard data frame | all |
//! | `TIIIL` | both | standard remote frame | all |
//! | `eIIIIIIIILDD…` | both | extended data frame | all |
//! | `EIIIIIIIIL` | both | extended remote frame | all |
//! | `S` | host | [`Command::ReadStatus`] | serial |
//! | `C` | host | [`Command::ClearOverflow`] | serial, not the I-7530A-MR |
//! | `P0BBDSPCE` | host | [`Command::SaveSerial`] | serial |
//! | `P1B` | host | [`Command::SaveBitrate`] | serial |
//! | `P2BBDSPCE` | host | [`Command::SetSerial`] | serial, not the I-7530A-MR |
//! | `P2BBBBB` | host | [`Command::SaveUserBitrate`] | I-7530A-MR |
//! | `P3SBCCCCCCCCMMMMMMMM` | host | [`Command::SetCan`] | serial, not the I-7530A-MR |
//! | `RA` | host | [`Command::Reboot`] | serial |
//! | `!CFFTTRRO` | device | [`Message::Status`] | all |
//! | `?n` | device | [`Message::Error`] | all |
//!
//! The letters look like SLCAN's and are not: there, `T` is an extended data frame.
//! The I-7540D takes only frames on this link; its other commands are in [`config`].
//!
//! A host writes [`Command`]s and reads [`Message`]s; a device does the reverse.
//!
//! ```
//! use icpdas_can::Model;
//! use icpdas_can::ascii::{Codec, Message};
//!
//! let codec = Codec::new(Model::I7530).with_checksum(true)?;
//! assert_eq!(codec.encode_frame(&"001#1122".parse()?), b"t00121122FD\r");
//!
//! let mut decoder = codec.decoder();
//! assert_eq!(decoder.feed(&mut &b"t0012"[..]).next(), None);
//! let message = decoder.feed(&mut &b"1122FD\r"[..]).next();
//! assert_eq!(message, Some(Ok(Message::Frame { frame: "001#1122".parse()?, timestamp: None })));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

pub mod config;

mod codec;
mod command;
mod decoder;
mod encode;
mod error;
mod grammar;
mod line;
mod message;
mod pending;
mod settings;
mod tuned;

pub use codec::Codec;
pub use command::Command;
pub use decoder::{Decoder, Feed, LineItem};
pub use error::{EncodeError, Field, ParseError, ParseErrorKind};
pub use line::Line;
pub use message::Message;
pub use settings::{CanSettings, PortSettings};
