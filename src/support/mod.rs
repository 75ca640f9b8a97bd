//! Private building blocks that know nothing of any protocol.

pub(crate) mod buffer;
pub(crate) mod hex;
pub(crate) mod queue;
#[cfg(feature = "serde")]
pub(crate) mod serde;
pub(crate) mod text;
pub(crate) mod throttle;
