//! The first byte is a read size. Then come pieces, each behind a byte that gives its length and
//! says whether it gets a right CRC, so that the fuzzer need not find one.
#![no_main]

use icpdas_can::modbus::{Reply, ReplyDecoder, Request, RequestDecoder};

fn crc(bytes: &[u8]) -> u16 {
    bytes.iter().fold(0xFFFF, |crc, &byte| {
        (0..8).fold(crc ^ u16::from(byte), |crc, _| (crc >> 1) ^ ((crc & 1) * 0xA001))
    })
}

macro_rules! check {
    ($decoder:ty, $message:ty, $pieces:expr, $size:expr) => {
        let stream = $pieces.concat();
        let decode = |size: usize| {
            let (mut decoder, mut items) = (<$decoder>::new(), Vec::new());
            for mut chunk in stream.chunks(size) {
                items.extend(decoder.feed(&mut chunk));
            }
            items.extend(decoder.finish());
            items
        };
        let items = decode($size);
        assert_eq!(items, decode(usize::MAX), "chunking matters");
        assert!(items.windows(2).all(|pair| pair[0].is_ok() || pair[1].is_ok()), "reported twice");
        for frame in items.iter().flatten().map(<$message>::encode) {
            assert!(stream.windows(frame.len()).any(|sent| frame == *sent), "never sent");
        }
        let parsed: Vec<_> = $pieces.iter().map(|piece| <$message>::parse(piece)).collect();
        if parsed.iter().all(|item| item.is_ok_and(|message| message.unit() != 0)) {
            assert_eq!(items, parsed);
        }
    };
}

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let [size, script @ ..] = data else { return };
    let (mut rest, mut pieces) = (script, Vec::new());
    while let [control, tail @ ..] = rest {
        // The longest length stands for the rest of the input.
        let len = if control & 0x7F == 0x7F { tail.len() } else { usize::from(control & 0x7F) };
        let (body, tail) = tail.split_at(len.min(tail.len()));
        let check = crc(body).to_le_bytes();
        pieces.push([body, if control & 0x80 == 0 { &check } else { &[] }].concat());
        rest = tail;
    }
    check!(RequestDecoder, Request, pieces, usize::from(*size) + 1);
    check!(ReplyDecoder, Reply, pieces, usize::from(*size) + 1);

    for piece in &pieces {
        match Request::parse(piece) {
            Ok(request) => {
                let count = usize::from(request.quantity());
                let reply = Reply::confirm(&request)
                    .or_else(|| Reply::answer_coils(&request, &vec![true; count]))
                    .or_else(|| Reply::answer_registers(&request, &vec![1; count]));
                let reply = Reply::parse(&reply.unwrap().encode()).unwrap();
                assert_eq!(request.check_reply(&reply), Ok(()));
            }
            Err(error) => assert!(error.refusal().is_none() || crc(piece) == 0),
        }
    }
});
