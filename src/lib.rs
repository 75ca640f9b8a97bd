//! Talks to ICP DAS CAN converters: the I-7530, I-7565, tM-7530, I-7530A-MR, I-7540D and their
//! relatives. This program opens one, sends a frame, and prints the frames on its bus:
//!
//! ```no_run
//! # #[cfg(feature = "converter")] {
//! use icpdas_can::converter::Converter;
//!
//! let can = Converter::open("I-7565@/dev/ttyUSB0")?;
//! can.send(&"123#DEADBEEF".parse()?)?;
//! loop {
//!     println!("{}", can.recv()?);
//! }
//! # }
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! For another model or address, only the [`Connection`] text changes. To try it with no
//! converter, start an [`Emulator`] and open its connection.
//!
//! # Layers
//!
//! Each layer is built on those below it, and can be used without those above.
//!
//! ```text
//! ┌──────────────────────────────────────────────────────────────────────┐
//! │ converter    opens the port, keeps the time, and can reconnect       │  need std
//! │ emulator     a converter in software, for tests                      │
//! ╞══════════════════════════════════════════════════════════════════════╡
//! │ io           drivers on a port that you have opened                  │
//! ├───────────────────────────────────┬──────────────────────────────────┤
//! │ host         sessions, for the    │ device    models, for the        │  the core:
//! │              host's end of a link │           converter's end        │  no_std,
//! ├───────────────────────────────────┴──────────────────────────────────┤  no clock,
//! │ ascii, modbus, pair, ecan200fd, i7565h     bytes to values and back  │  no allocation,
//! ├──────────────────────────────────────────────────────────────────────┤  no panic
//! │ bittiming, filter, capacity                calculators               │
//! │ Frame, Model, Bitrate, Status              what the values mean      │
//! └──────────────────────────────────────────────────────────────────────┘
//! ```
//!
//! # Which layer suits which job
//!
//! | you are writing | use | what is left to you |
//! |---|---|---|
//! | a PC tool or a test bench | [`Converter`] | Add `reconnect=on` to outlast an outage. Its threads serve the link while your program is busy. |
//! | a tokio service | [`TokioConverter`], with the feature `tokio` | Call `close` before you exit, so that every frame is sent. |
//! | firmware with a main loop | [`io::Driver`], which is an `embedded-can` controller | Set up the UART, and read often enough. |
//! | async firmware | [`io::AsyncReader`] and [`io::AsyncWriter`] | Set up the UART, and split it in two halves. |
//! | an interrupt or DMA handler | [`ascii::Decoder`] and [`ascii::Codec`] | Move the bytes. The decoder takes one with `push` or any number with `feed`, and never waits. |
//! | an event loop of your own, with timeouts and changes of settings | a session from [`host`] | Move the bytes, and pass in the time. |
//! | a program with its own Modbus stack | [`modbus::RegisterMap`] | Make the requests that it describes. |
//! | a serial line that is carried over CAN | [`pair`] | Move the bytes and the frames, and pass in the time. |
//! | a stand-in for a converter, in firmware or in a test | a model from [`device`] | Move the bytes and the frames, and pass in the time. |
//! | your own I/O with an ECAN-200-FD, I-7565-H1 or I-7565-H2 | the codecs [`ecan200fd`] and [`i7565h`] | Open the converter, set it up, and move the bytes. |
//!
//! The calculators find [timing registers](bittiming) and [acceptance filters](filter), and say
//! [whether a link can keep up](capacity) with its bus.
//!
//! # Without I/O
//!
//! Most models send each frame as a line of text. The same bytes mean different things on different
//! models, so a codec is told its [`Model`]:
//!
//! ```
//! use icpdas_can::{Frame, Model, ascii::Codec};
//!
//! let codec = Codec::new(Model::I7530);
//! let frame = Frame::standard(0x123, &[0x11, 0x22])?;
//! assert_eq!(codec.encode_frame(&frame), b"t12321122\r");
//!
//! // A read may end anywhere. The decoder keeps the start of a line until its end comes.
//! let mut decoder = codec.decoder();
//! assert!(decoder.feed(&mut &b"t1232"[..]).next().is_none());
//! let message = decoder.feed(&mut &b"1122\r"[..]).next().unwrap()?;
//! assert_eq!(message.frame(), Some(frame));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! # Features
//!
//! For firmware, set `default-features = false`, which leaves the core.
//!
//! | feature | default | adds |
//! |---|---|---|
//! | `converter` | yes | [`Converter`], which opens serial ports and sockets, and [`Emulator`]; implies `std` |
//! | `std` | yes | the drivers on a `std::io` port or socket; implies `embedded-io` |
//! | `serde` | yes | serde for messages and settings, with no allocator |
//! | `tokio` | | [`TokioConverter`]; implies `converter` |
//! | `embedded-io` | | [`io::Driver`] and the other blocking and `nb` drivers |
//! | `embedded-io-async` | | [`io::AsyncReader`] and [`io::AsyncWriter`] |
//! | `bytes` | | decoding from `Buf` and encoding to `BufMut`; needs an allocator |
//! | `tokio-util` | | a codec for `Framed`; implies `std` and `bytes` |
//! | `socketcan` | | checked conversions to and from that crate's frames, on Linux |
//! | `defmt` | | `defmt::Format` for values and errors |
//! | `cli` | | the `icpdas` command, and nothing in the library |
//!
//! # What is known
//!
//! The crate follows the vendor's manuals, and **has never run against hardware**. Where the manuals
//! are silent, these pages mark a fact as observed or as an assumption. The `docs` folder of the
//! package lists those facts, and also has a glossary and a guide to troubleshooting.
//!
// The first definition of a link wins, so an item whose feature is off links to the table above.
#![cfg_attr(feature = "converter", doc = "[`Connection`]: converter::Connection")]
#![cfg_attr(feature = "converter", doc = "[`Converter`]: converter::Converter")]
#![cfg_attr(feature = "converter", doc = "[`Emulator`]: emulator::Emulator")]
#![cfg_attr(feature = "tokio", doc = "[`TokioConverter`]: converter::TokioConverter")]
#![cfg_attr(feature = "embedded-io", doc = "[`io::Driver`]: io::Driver")]
#![cfg_attr(feature = "embedded-io-async", doc = "[`io::AsyncReader`]: io::AsyncReader")]
#![cfg_attr(feature = "embedded-io-async", doc = "[`io::AsyncWriter`]: io::AsyncWriter")]
//! [`Connection`]: #features
//! [`Converter`]: #features
//! [`Emulator`]: #features
//! [`TokioConverter`]: #features
//! [`io::Driver`]: #features
//! [`io::AsyncReader`]: #features
//! [`io::AsyncWriter`]: #features
#![no_std]
#![cfg_attr(docsrs, feature(doc_cfg))]
#![deny(
    clippy::expect_used,
    clippy::float_arithmetic,
    clippy::indexing_slicing,
    clippy::panic,
    clippy::string_slice,
    clippy::unreachable,
    clippy::unwrap_used
)]

#[cfg(any(feature = "std", test))]
extern crate std;
// The simulated line of the tests names the crate.
#[cfg(all(test, feature = "converter"))]
extern crate self as icpdas_can;

pub mod ascii;
pub mod bittiming;
pub mod capacity;
#[cfg(feature = "converter")]
pub mod converter;
pub mod device;
pub mod ecan200fd;
#[cfg(feature = "converter")]
pub mod emulator;
pub mod filter;
pub mod host;
pub mod i7565h;
pub mod io;
pub mod modbus;
pub mod pair;

mod bitrate;
mod can_port;
mod device_error;
mod frame;
mod id;
mod model;
mod status;
mod support;
mod time;
mod uart;

pub use embedded_can::{ExtendedId, Id, StandardId};

pub use bitrate::{Bitrate, BitrateSetting, ParseBitrateError};
pub use can_port::CanPort;
pub use device_error::DeviceError;
pub use frame::{AnyFrame, FdFrame, Frame, FrameError, ParseFrameError};
pub use id::IdFormat;
pub use model::{
    Feature, FilterKind, Firmware, Link, Model, ParseFirmwareError, ParseModelError, Unsupported,
};
pub use status::{
    ErrorState, FifoFlags, I7530AMrFlags, I7530Flags, I7540DErrorFlags, Sja1000Flags, Status,
    StatusFlags,
};
pub use support::buffer::BufferTooSmall;
pub use time::{Instant, Timestamp, TimestampUnwrapper};
pub use uart::{DataBits, Parity, ParseUartError, StopBits, UartSettings};

#[cfg(doctest)]
#[doc = include_str!("../docs/firmware.md")]
struct FirmwarePage;

#[cfg(all(doctest, feature = "converter"))]
#[doc = include_str!("../README.md")]
struct Readme;
