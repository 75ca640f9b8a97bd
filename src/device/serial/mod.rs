//! The serial models.
//!
//! The device holds a board, which is what all modes share, and the machine of one mode.

mod board;
mod common;
mod device;
mod error;
mod event;
mod lines;
mod machine;
mod master;
mod mode;
mod request_line;
mod settings;
mod slave;
mod slave_settings;
#[cfg(feature = "serde")]
mod stored;
mod transparent;

pub use device::SerialDevice;
pub use error::SerialSettingsError;
pub use event::SerialEvent;
pub use lines::{ListenOnlyMode, NormalMode};
pub use mode::{AnyMode, SerialMode};
pub use settings::SerialSettings;
pub use slave_settings::{SlaveSettings, SpecificIdError};
