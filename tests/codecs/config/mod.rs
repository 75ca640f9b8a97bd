//! The I-7540D's `99` commands.

mod manual;
mod refusals;
mod secrecy;
#[cfg(feature = "serde")]
mod stored;
mod streams;
mod values;

use icpdas_can::ascii::config::{Codec, Reply, Request};

fn request(text: &str) -> Request {
    Codec::default().parse_request(text.as_bytes()).unwrap()
}

fn reply(asked: &str, text: &str) -> Reply {
    Codec::default().parse_reply(&request(asked), text.as_bytes()).unwrap()
}
