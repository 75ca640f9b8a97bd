//! The host's end of a link that carries lines.

mod change;
mod echo;
mod event;
mod input;
mod outbox;
mod session;
mod timers;
mod waits;

pub use echo::Echo;
pub use event::{LineError, LineEvent, LineRequestError};
pub use session::LineSession;

const CR: u8 = b'\r';
/// An RS-485 driver that turns on or off is assumed to make at most so many stray bytes.
const STRAYS: usize = 2;
