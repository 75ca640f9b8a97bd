//! Opens any converter, and keeps the link to it working.
//!
//! ```
//! use icpdas_can::converter::Converter;
//! # let emulator = icpdas_can::emulator::Emulator::start(icpdas_can::Model::I7565)?;
//! # let connection = emulator.connection();
//! # emulator.send(&"456#01".parse()?)?;
//!
//! let can = Converter::open(connection)?; // such as "I-7565@/dev/ttyUSB0"
//! can.send(&"123#DEADBEEF".parse()?)?;
//! assert_eq!(can.recv()?.to_string(), "456#01");
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! The same program runs on every model, and only the [`Connection`] differs:
//!
//! | converter | connection |
//! |---|---|
//! | a serial or USB model | `I-7530@COM3`, `tM-7530@/dev/ttyS0,baud=9600,checksum=on` |
//! | an I-7530A-MR as Modbus slave | `I-7530A-MR@/dev/ttyUSB0,modbus=1` |
//! | either, behind a serial device server | `I-7530@HOST:4001` |
//! | an I-7540D | `I-7540D@HOST` |
//! | an I-7565-H1 or H2 | `I-7565-H1@/dev/ttyACM0,bitrate=500k` |
//! | an ECAN-200-FD | `ECAN-200-FD@HOST:PORT,pace=500k` |
//!
//! [`Converter`] is for programs that may block, and `TokioConverter`, with the feature `tokio`, has
//! the same calls for async ones. [`Scan`] finds the connection of a converter whose settings are
//! not known.
//!
//! # Sending
//!
//! Frames are [paced](Pace) to the serial line and the bus, and `send` returns when its frame is about
//! to go. So a protocol's timers run from the right moment, and one thread's block of frames does not
//! hold up another's heartbeat.
//!
//! # Nothing is lost in silence
//!
//! `recv` gives frames alone. Whatever else happens is an [`Event`]: frames that were dropped or may
//! be lost, bad lines, refusals, a change of the bus state, and the link going down and coming up.
//! There are three ways to learn of them, and they can be mixed:
//!
//! - [`recv_event`](Converter::recv_event) gives events and frames in order.
//! - [`counts`](Converter::counts) gives their running totals.
//! - The `log` crate gets a warning for each, or a summary every five seconds if they keep coming.
//!
//! # A link that is lost
//!
//! Where it can, the link asks for the converter's status about once a second. A converter that has then
//! not been heard for the connection's `timeout` counts as gone, as does one whose port has closed. Every
//! call then fails with the cause, but `recv` first gives the frames that were queued.
//!
//! With `reconnect=on` the port is opened again instead, after a pause that grows from 0.1 to 2
//! seconds. Meanwhile `recv` waits and `send` fails at once. A frame is never sent twice, and never
//! after an outage that it was queued before.

mod blocking;
mod change;
mod clock;
mod connection;
mod engine;
mod error;
mod event;
mod os;
mod scan;
mod shared;
#[cfg(feature = "tokio")]
mod tokio;

#[cfg(feature = "tokio")]
pub use self::tokio::{Frames, TokioConverter};
pub use blocking::Converter;
pub use change::{Change, Changed};
pub use connection::{Connection, IntoConnection, Pace};
#[cfg(fuzzing)]
#[doc(hidden)]
pub use engine::fuzz::fuzz as fuzz_engine;
pub use error::{Error, ErrorKind, Result};
pub use event::{Counts, Event};
pub use os::serial_ports;
pub use scan::{Found, Progress, Scan};

#[cfg(doctest)]
#[doc = include_str!("../../docs/converter.md")]
struct ManualPage;

/// How many frames and other events wait in a handle's queue before newer frames are
/// [dropped](Event::Dropped). That is five seconds of a full bus at 1 Mbit/s, and takes at most
/// 8 MB. A later release may raise it.
pub const QUEUE_LIMIT: usize = engine::INBOX_EVENTS;
