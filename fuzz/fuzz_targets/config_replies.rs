//! A reply is the same in any chunking, and encodes to bytes that parse back.
#![no_main]

use icpdas_can::ascii::config::Codec;

const REQUESTS: [&str; 11] = [
    "99S",
    "99C",
    "99#P01",
    "99#P02",
    "99#P1",
    "99#P1B",
    "99#PWID",
    "99#PWPW",
    "99#PPC",
    "99#PPIP",
    "99$PPC03000",
];

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let [which, size, stream @ ..] = data else { return };
    let codec = Codec::default();
    let request = REQUESTS[usize::from(*which) % REQUESTS.len()];
    let request = codec.parse_request(request.as_bytes()).unwrap();
    let decode = |size: usize| {
        let (mut decoder, mut items) = (codec.reply_decoder(), Vec::new());
        decoder.expect(&request);
        stream.chunks(size.max(1)).for_each(|mut read| items.extend(decoder.feed(&mut read)));
        items.extend(decoder.finish());
        items
    };
    let items = decode(usize::from(*size));
    assert_eq!(items.first(), decode(stream.len()).first());
    assert!(items.iter().skip(1).all(Result::is_err));
    if let Ok(reply) = codec.parse_reply(&request, stream) {
        assert_eq!(items, [Ok(reply)]);
    }
    if let Some(Ok(reply)) = items.first() {
        assert_eq!(codec.parse_reply(&request, &codec.encode_reply(reply).unwrap()), Ok(*reply));
    }
});
