//! The line protocol.

mod bad_input;
mod differences;
mod manuals;
mod properties;

use icpdas_can::Model;
use icpdas_can::ascii::{Codec, Decoder, LineItem, Message, ParseError};

fn serial_models() -> impl Iterator<Item = Model> {
    Model::ALL.iter().copied().filter(|&model| model != Model::I7540D)
}

fn checked(model: Model) -> Codec {
    Codec::new(model).with_checksum(true).unwrap()
}

fn received(text: &str) -> Message {
    Message::Frame { frame: crate::common::frame(text), timestamp: None }
}

fn decode<T: LineItem>(mut decoder: Decoder<T>, mut bytes: &[u8]) -> Vec<Result<T, ParseError>> {
    decoder.feed(&mut bytes).collect()
}
