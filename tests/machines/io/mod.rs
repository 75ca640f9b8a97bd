//! The adapters.

#[cfg(all(feature = "std", feature = "embedded-io-async"))]
mod asynchronous;
#[cfg(feature = "std")]
mod driver;
#[cfg(feature = "tokio-util")]
mod framed;
#[cfg(all(feature = "tokio-util", feature = "embedded-io-async"))]
mod invariants;
#[cfg(feature = "std")]
mod models;
#[cfg(feature = "std")]
mod port;
