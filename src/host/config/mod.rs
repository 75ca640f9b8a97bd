//! The host's end of the I-7540D's configuration port.

mod change;
mod event;
mod exchange;
mod plan;
mod session;

pub use change::ConfigChange;
pub use event::{ConfigError, ConfigEvent, ConfigRequestError};
pub use session::ConfigSession;
