//! The first byte is a read size. The rest is read as the records, the commands and the replies of
//! an I-7565-H1 or I-7565-H2.
#![no_main]

use std::fmt::Debug;
use std::ops::Deref;

use icpdas_can::i7565h::{
    AnyCommand, AnyReply, Command, Decoder, ParseError, Record, Reply, StreamItem, Variant,
};

fn check<T: StreamItem + Debug + PartialEq, E: Deref<Target = [u8]>>(
    stream: &[u8],
    size: usize,
    parse: fn(&[u8]) -> Result<T, ParseError>,
    encode: fn(&T) -> E,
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
        // An empty filter list is written as the command that clears the filter.
        let bytes = encode(&item);
        assert!(parse(&bytes) == Ok(item) || matches!(*bytes, [b'1' | b'2', b'\r']));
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
    check(stream, size, AnyReply::parse, AnyReply::encode);
    check(stream, size, AnyCommand::parse, |command| match command.encode(Variant::H2) {
        Ok(bytes) => bytes.to_vec(),
        // A list of over 110 words fits only an H1, whose one port stands in for either.
        Err(_) => match *command {
            AnyCommand::SetFilter { port, filter } => {
                let first = AnyCommand::SetFilter { port: icpdas_can::CanPort::Can1, filter };
                [&[b'0' + port.number()], &first.encode(Variant::H1).unwrap()[1..]].concat()
            }
            _ => command.encode(Variant::H1).unwrap().to_vec(),
        },
    });
});
