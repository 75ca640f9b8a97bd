//! The I-7565-H1's and I-7565-H2's records, commands and replies.

mod filters;
mod observed;
mod streams;

use icpdas_can::i7565h::{Decoder, ParseError, StreamItem};

use crate::common::chunks;

/// All that a decoder gives for a whole stream, read in pieces of these sizes.
fn decode<T: StreamItem>(stream: &[u8], sizes: &[usize]) -> Vec<Result<T, ParseError>> {
    let (mut decoder, mut items) = (Decoder::new(), vec![]);
    for mut chunk in chunks(stream, sizes) {
        items.extend(decoder.feed(&mut chunk));
        assert!(chunk.is_empty());
    }
    items.extend(decoder.finish().map(Err));
    items
}
