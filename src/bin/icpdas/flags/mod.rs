//! The flags that several tools have, and the values that people type for them.

pub mod accept;
pub mod any_model;
pub mod endpoint;
pub mod hex;
pub mod line_flags;
