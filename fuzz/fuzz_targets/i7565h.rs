//! The first byte is a read size. The rest is read as the records, the commands and the replies of
//! an I-7565-H1 or I-7565-H2.
#![no_main]

use std::fmt::Debug;

use icpdas_can::i7565h::{
    Command, Decoder, Encoded, ParseError, Record, Reply, StreamItem, Variant,
};

fn check<T: StreamItem + Debug + PartialEq>(
    stream: &[u8],
    size: usize,
    parse: fn(&[u8]) -> Result<T, ParseError>,
    encode: fn(&T) -> Encoded,
) {
    let decode = |size: usize| {
        let (mut decoder, mut items) = (Decoder::<T>::new(), Vec::new());
        for mut chunk in stream.chunks(size) {
            let (was_lost, before) = (decoder.has_lost_place(), items.len());
            items.extend(decoder.feed(&mut chunk));
            assert!(chunk.is_empty() && (!was_lost || items.len() == before), "read on when lost");
        }
        items.extend(decoder.finish().map(Err));
        items
    };
    let items = decode(size);
    assert_eq!(items, decode(usize::MAX), "chunking matters");
    for item in items.into_iter().chain([parse(stream)]).flatten() {
        assert_eq!(parse(&encode(&item)), Ok(item));
    }
}

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let [size, stream @ ..] = data else { return };
    let size = usize::from(*size) + 1;
    check(stream, size, Record::parse, Record::encode);
    check(stream, size, Reply::parse, Reply::encode);
    check(stream, size, Command::parse, |command| {
        command.encode(Variant::H2).or(command.encode(Variant::H1)).unwrap()
    });
});
