//! Ports that one thread serves without ever blocking on them.
//!
//! This is public only for the SLCAN bridge of the `icpdas` command, and may change in any release.
//! A loop calls [`Endpoint::refresh`], moves bytes through the client's [`Stream`], and calls
//! [`Alarm::wait`] when nothing has moved.
#![allow(missing_docs, missing_debug_implementations, clippy::missing_errors_doc)]
#![allow(clippy::must_use_candidate)]

mod alarm;
mod endpoint;
#[cfg_attr(
    not(any(target_os = "linux", target_os = "macos", target_os = "freebsd")),
    path = "no_pty.rs"
)]
mod pty;
mod stream;
#[cfg_attr(
    not(any(windows, target_os = "linux", target_os = "macos", target_os = "freebsd")),
    path = "no_watch.rs"
)]
mod watch;

pub use alarm::Alarm;
pub use endpoint::Endpoint;
pub(super) use endpoint::Listener;
pub(super) use stream::Channel;
pub use stream::Stream;
pub use watch::Watch;
