//! The adapters.

#[cfg(feature = "std")]
mod driver;
#[cfg(feature = "tokio-util")]
mod framed;
#[cfg(feature = "std")]
mod models;
