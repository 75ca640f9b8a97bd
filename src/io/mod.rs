//! Adapters to other crates, each behind its feature.
//!
//! | feature | gives |
//! |---|---|
//! | `embedded-io` | `Driver`: a converter as an `embedded_can` controller, blocking or `nb` |
//! | `std` | `Driver::from_std`, for a `std::io` port or socket |
//! | `bytes` | `Decoder::feed_buf` and `Line::copy_to_buf` in [`ascii`](crate::ascii) |
//! | `tokio-util` | `TokioCodec`, for `Framed` |

#[cfg(feature = "bytes")]
mod bytes;
#[cfg(feature = "embedded-io")]
mod driver;
#[cfg(feature = "std")]
mod std_port;
#[cfg(feature = "tokio-util")]
mod tokio;

#[cfg(feature = "embedded-io")]
pub use driver::{Driver, DriverError};
#[cfg(feature = "std")]
pub use std_port::StdPort;
#[cfg(feature = "tokio-util")]
pub use tokio::TokioCodec;
