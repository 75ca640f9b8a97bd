//! Any reads give requests that encode and parse back, and leave the decoder usable.
#![no_main]

use icpdas_can::Firmware;
use icpdas_can::ascii::config::{Codec, Request};

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let [firmware, size, stream @ ..] = data else { return };
    let codec = Codec::default().with_firmware(Firmware::new(1, firmware % 8));
    let mut decoder = codec.request_decoder();
    if let Ok(request) = codec.parse_request(stream) {
        assert!(decoder.feed(&mut &stream[..]).eq([Ok(request)]));
        assert!(
            stream.to_ascii_uppercase().starts_with(&encode(codec, &request).to_ascii_uppercase())
        );
    }
    for mut read in stream.chunks(usize::from(*size).max(1)) {
        for request in decoder.feed(&mut read).flatten() {
            assert_eq!(codec.parse_request(&encode(codec, &request)), Ok(request));
        }
        assert!(read.is_empty());
    }
    assert_eq!(decoder.is_idle(), decoder.finish().is_none());
    assert!(decoder.feed(&mut &b"99S"[..]).eq([Ok(Request::ReadStatus)]));
});

fn encode(codec: Codec, request: &Request) -> Vec<u8> {
    codec.encode_request(request).unwrap().to_vec()
}
