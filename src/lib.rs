#![doc = include_str!("../README.md")]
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
