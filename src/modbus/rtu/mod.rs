//! Modbus RTU framing.
//!
//! `reply_line` is a master's side of a shared serial line, for `ModbusSession` and the device's master
//! mode alike. `request_line` is the slave's side, and `echo` recognises an echo for both.

mod crc;
mod decoder;
mod echo;
mod error;
mod framer;
mod grammar;
mod message;
mod reply;
mod reply_line;
mod request;
mod request_line;
mod timing;

pub use decoder::{Replies, ReplyDecoder, RequestDecoder, Requests};
pub(crate) use echo::LONGEST_REQUEST;
pub use error::{ParseError, PduError, ReplyError};
pub(super) use grammar::check_range;
pub use message::Encoded;
pub use reply::Reply;
pub(crate) use reply_line::{Heard, ReplyLine};
pub use request::Request;
pub(crate) use request_line::RequestLine;
pub use timing::frame_gap;
pub(crate) use timing::{Pace, frame_gap_micros};

/// A unit, a function and a CRC.
const MIN_FRAME: usize = 4;
const MAX_FRAME: usize = 256;
const CRC_LEN: usize = 2;
/// Set in the function code of an exception reply.
pub(super) const EXCEPTION_BIT: u8 = 0x80;
