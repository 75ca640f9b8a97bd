//! Adapters to other crates, each behind its feature.
//!
//! | feature | gives |
//! |---|---|
//! | `embedded-io` | `Driver`: a converter as an `embedded_can` controller, blocking or `nb`; `ConfigDriver`: an I-7540D's settings by blocking calls; `DevicePort`: a device model as a port, for tests |
//! | `embedded-io-async` | `AsyncReader` and `AsyncWriter`: a converter on the two halves of an async port |
//! | `std` | `from_std` on `Driver` and `ConfigDriver`, for a `std::io` port or socket |
//! | `bytes` | `Decoder::feed_buf` and `Line::copy_to_buf` in [`ascii`](crate::ascii) |
//! | `tokio-util` | `TokioCodec`, for `Framed` |

#[cfg(feature = "embedded-io-async")]
mod async_driver;
#[cfg(feature = "bytes")]
mod bytes;
#[cfg(feature = "embedded-io")]
mod config_driver;
#[cfg(feature = "embedded-io")]
mod device_port;
#[cfg(feature = "embedded-io")]
mod driver;
#[cfg(feature = "embedded-io")]
mod error;
#[cfg(feature = "embedded-io")]
mod inbox;
#[cfg(feature = "embedded-io")]
mod outbox;
#[cfg(feature = "std")]
pub(crate) mod std_port;
#[cfg(feature = "tokio-util")]
mod tokio;

#[cfg(feature = "embedded-io-async")]
pub use async_driver::{AsyncReader, AsyncWriter};
#[cfg(feature = "embedded-io")]
pub use config_driver::{ConfigDriver, ConfigDriverError};
#[cfg(feature = "embedded-io")]
pub use device_port::DevicePort;
#[cfg(feature = "embedded-io")]
pub use driver::Driver;
#[cfg(feature = "embedded-io")]
pub use error::DriverError;
#[cfg(feature = "std")]
pub use std_port::StdPort;
#[cfg(feature = "tokio-util")]
pub use tokio::TokioCodec;

/// Whether a driver may take kilobytes. ESP-IDF has `std` on a microcontroller.
#[cfg(feature = "embedded-io")]
const HAS_MEMORY: bool = cfg!(all(feature = "std", not(target_os = "espidf")));
