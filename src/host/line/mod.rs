//! The host's end of a link that carries lines.

mod event;
mod session;
mod unconfirmed;

pub use event::{LineError, LineEvent, LineRequestError};
pub use session::LineSession;
