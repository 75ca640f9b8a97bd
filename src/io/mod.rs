//! Adapters to other crates, each behind its feature.
//!
//! | feature | gives |
//! |---|---|
//! | `embedded-io` | `Driver`: a converter as an `embedded_can` controller, blocking or `nb`; `ConfigDriver`: an I-7540D's settings by blocking calls; `DevicePort`: a device model as a port, for tests |
//! | `std` | `from_std` on both drivers, for a `std::io` port or socket |
//! | `bytes` | `Decoder::feed_buf` and `Line::copy_to_buf` in [`ascii`](crate::ascii) |
//! | `tokio-util` | `TokioCodec`, for `Framed` |

#[cfg(feature = "bytes")]
mod bytes;
#[cfg(feature = "embedded-io")]
mod config_driver;
#[cfg(feature = "embedded-io")]
mod device_port;
#[cfg(feature = "embedded-io")]
mod driver;
#[cfg(feature = "std")]
mod std_port;
#[cfg(feature = "tokio-util")]
mod tokio;

#[cfg(feature = "embedded-io")]
pub use config_driver::{ConfigDriver, ConfigDriverError};
#[cfg(feature = "embedded-io")]
pub use device_port::DevicePort;
#[cfg(feature = "embedded-io")]
pub use driver::{Driver, DriverError};
#[cfg(feature = "std")]
pub use std_port::StdPort;
#[cfg(feature = "tokio-util")]
pub use tokio::TokioCodec;
