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

/// Cuts `bytes` after each CR. `split_inclusive` would leave a path to a panic in the binary.
fn split_lines(mut bytes: &[u8]) -> impl Iterator<Item = &[u8]> {
    core::iter::from_fn(move || {
        let len = bytes.iter().position(|&byte| byte == CR).map_or(bytes.len(), |at| at + 1);
        let line;
        (line, bytes) = bytes.split_at_checked(len)?;
        (!line.is_empty()).then_some(line)
    })
}
