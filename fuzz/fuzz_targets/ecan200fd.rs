//! The first byte is a read size, and the rest is a stream of ECAN-200-FD packets.
#![no_main]

use icpdas_can::ecan200fd::{Decoder, Encoder, ParseError, Record, parse_packet};

fn decode(stream: &[u8], size: usize) -> Vec<Result<Record, ParseError>> {
    let (mut decoder, mut items) = (Decoder::new(), Vec::new());
    for mut chunk in stream.chunks(size) {
        items.extend(decoder.feed(&mut chunk));
        assert!(chunk.is_empty());
    }
    items.extend(decoder.finish().map(Err));
    items
}

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let [size, stream @ ..] = data else { return };
    let items = decode(stream, usize::from(*size) + 1);
    assert_eq!(items, decode(stream, usize::MAX), "chunking matters");
    let is_header = |item: &Result<_, _>| matches!(item, Err(ParseError::Header { .. }));
    assert!(!items.windows(2).any(|pair| pair.iter().all(is_header)), "reported twice");
    if let Ok(whole) = parse_packet(stream) {
        assert_eq!(items, whole.collect::<Vec<_>>());
    }

    let records: Vec<_> = items.into_iter().filter(Result::is_ok).collect();
    assert!(records.len() * 80 <= stream.len(), "never sent");
    let mut encoder = Encoder::new();
    let mut packets: Vec<_> = records.iter().flatten().flat_map(|r| encoder.push(r)).collect();
    packets.extend(encoder.finish());
    let again: Vec<u8> = packets.iter().flat_map(|packet| packet.to_vec()).collect();
    assert_eq!(decode(&again, usize::MAX), records);
});
