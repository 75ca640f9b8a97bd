//! The modes. Each file implements `Mode` for a mode's settings and `Machine` for its state, and
//! two modes that differ only in their settings share a file. `lines` is the one to copy.
//!
//! Nothing but `any` names a mode, so a program links only the modes that it names itself.

mod any;
mod bad_modbus;
mod lines;
mod master;
mod slave;
mod slave_settings;
mod transparent;

pub use any::AnyMode;
pub use lines::{ListenOnlyMode, NormalMode};
pub use slave_settings::{SlaveSettings, SpecificIdError};
