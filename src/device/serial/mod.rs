//! The serial models.
//!
//! A device holds its saved settings, a board that every mode uses, and the machine of one mode.
//! Imports point down this table.
//!
//! | file | holds |
//! |---|---|
//! | `device`, `stored` | the device, and the serde form of its settings |
//! | `settings` | the saved settings, and their checks |
//! | `modes/` | the modes |
//! | `mode`, `stored_mode` | the traits that a mode implements |
//! | `fifo`, `board`, `echo` | the frames from the bus, the two ports, and the UART's echo |
//! | `base_settings`, `event`, `error` | the settings of every mode, and what the device reports |

mod base_settings;
mod board;
mod device;
mod echo;
mod error;
mod event;
mod fifo;
mod mode;
mod modes;
mod settings;
#[cfg(feature = "serde")]
mod stored;
#[cfg(feature = "serde")]
mod stored_mode;

pub use device::SerialDevice;
pub use error::SerialSettingsError;
pub use event::SerialEvent;
pub use mode::SerialMode;
pub use modes::{AnyMode, ListenOnlyMode, NormalMode, SlaveSettings, SpecificIdError};
pub use settings::SerialSettings;
