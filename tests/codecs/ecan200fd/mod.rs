//! The ECAN-200-FD's packets.

mod manual;
mod streams;

use icpdas_can::ecan200fd::{Decoder, Encoder, ParseError, Record};

use crate::common::chunks;
use crate::common::wire::hex;

/// A record's bytes from the hex of its start and of its time, with zeros between them.
fn record(start: &str, time: &str) -> Vec<u8> {
    let (start, time) = (hex(start), hex(time));
    [&start[..], &vec![0; 80 - start.len() - time.len()], &time].concat()
}

fn packet(header: &str, records: &[Vec<u8>]) -> Vec<u8> {
    [hex(header), records.concat()].concat()
}

fn encode(records: &[Record]) -> Vec<Vec<u8>> {
    let mut encoder = Encoder::new();
    let full: Vec<_> = records.iter().filter_map(|record| encoder.push(record)).collect();
    full.into_iter().chain(encoder.finish()).map(|packet| packet.to_vec()).collect()
}

/// All that a decoder gives for a whole stream, read in pieces of these sizes.
fn decode(stream: &[u8], sizes: &[usize]) -> Vec<Result<Record, ParseError>> {
    let (mut decoder, mut items) = (Decoder::new(), vec![]);
    for mut chunk in chunks(stream, sizes) {
        items.extend(decoder.feed(&mut chunk));
        assert!(chunk.is_empty());
    }
    items.extend(decoder.finish().map(Err));
    items
}
