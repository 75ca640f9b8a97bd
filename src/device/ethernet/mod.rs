//! The I-7540D.

mod client;
mod commands;
mod connection;
mod device;
mod event;
mod fifo;
mod settings;
#[cfg(feature = "serde")]
mod stored;

pub use connection::{EthernetConnectError, EthernetConnection, EthernetPairLink, EthernetPort};
pub use device::EthernetDevice;
pub use event::EthernetEvent;
pub use settings::{EthernetSettings, EthernetSettingsError};
