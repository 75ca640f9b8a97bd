//! The stream decoders.

use icpdas_can::modbus::{ParseError, Reply, ReplyDecoder, Request, RequestDecoder};
use proptest::prelude::*;
use proptest::sample::select;

use super::{frames::INVALID_REQUESTS, vectors};
use crate::common::wire::{hex, rtu};
use crate::common::{any_chunking, chunks, seeded};

type Items = Vec<Result<Vec<u8>, ParseError>>;

/// The same tests for both directions.
macro_rules! direction {
    ($name:ident, $decoder:ty, $message:ty, $units:expr) => {
        mod $name {
            use super::*;

            pub fn decode(stream: &[u8], sizes: &[usize]) -> Items {
                let (mut decoder, mut items) = (<$decoder>::default(), Vec::new());
                for mut chunk in chunks(stream, sizes) {
                    // A new iterator for each item, since stopping early must lose nothing.
                    while let Some(item) = { decoder.feed(&mut chunk).next() } {
                        items.push(item);
                    }
                    assert!(chunk.is_empty());
                }
                items.extend(decoder.finish());
                assert!(decoder.is_idle());
                items.into_iter().map(|item| item.map(|ok| ok.encode().to_vec())).collect()
            }

            /// Tries every length at every position with the whole-frame parser.
            fn brute_force(stream: &[u8]) -> Items {
                let (mut items, mut skipped_from, mut at) = (Vec::new(), 0, 0);
                while at <= stream.len() {
                    let ours = |code: &u8| matches!(code & 0x7F, 1..=6 | 15 | 16);
                    let end = (at + 4..=stream.len().min(at + 256))
                        .filter(|_| at == skipped_from || stream.get(at + 1).is_some_and(ours))
                        .filter(|_| $units.contains(&stream[at]))
                        .find(|&end| <$message>::parse(&stream[at..end]).is_ok());
                    if skipped_from < at && (end.is_some() || at == stream.len()) {
                        items.push(Err(<$message>::parse(&stream[skipped_from..at]).unwrap_err()));
                    }
                    if let Some(end) = end {
                        items.push(Ok(stream[at..end].to_vec()));
                        skipped_from = end;
                    }
                    at = end.unwrap_or(at + 1);
                }
                items
            }

            #[test]
            fn a_good_frame_comes_out_with_its_last_byte() {
                let mut decoder = <$decoder>::new();
                for frame in vectors::$name() {
                    let (last, rest) = frame.split_last().unwrap();
                    for byte in rest {
                        assert_eq!(decoder.feed(&mut &[*byte][..]).count(), 0);
                        assert!(!decoder.is_idle());
                    }
                    let items: Vec<_> = decoder.feed(&mut &[*last][..]).collect();
                    assert_eq!(items, [<$message>::parse(&frame)]);
                    assert!(decoder.is_idle());
                }
            }

            #[test]
            fn one_flipped_bit_is_one_error_and_spoils_no_neighbour() {
                let frames = vectors::$name();
                for (index, frame) in
                    frames.iter().enumerate().filter(|(_, frame)| frame.len() < 40)
                {
                    let next = &frames[(index + 1) % frames.len()];
                    for bit in 0..frame.len() * 8 {
                        let mut damaged = frame.clone();
                        damaged[bit / 8] ^= 1 << (bit % 8);
                        let error = <$message>::parse(&damaged).unwrap_err();
                        assert_eq!(
                            decode(&[&frame[..], &damaged, next].concat(), &[7]),
                            [Ok(frame.clone()), Err(error), Ok(next.clone())],
                        );
                    }
                }
            }

            proptest! {
                #![proptest_config(seeded(100))]

                #[test]
                fn good_frames_come_through_any_chunking(
                    frames in prop::collection::vec(select(vectors::$name()), 0..20),
                    sizes in any_chunking(),
                ) {
                    let expected: Items = frames.iter().cloned().map(Ok).collect();
                    prop_assert_eq!(decode(&frames.concat(), &sizes), expected);
                }

                #[test]
                fn any_stream_in_any_chunking_gives_what_brute_force_does(
                    stream in any_stream(vectors::$name()),
                    sizes in any_chunking(),
                ) {
                    prop_assert_eq!(decode(&stream, &sizes), brute_force(&stream));
                }
            }
        }
    };
}
direction!(requests, RequestDecoder, Request, 0..);
direction!(replies, ReplyDecoder, Reply, 1..);

/// Whole frames, cut frames, and noise that often looks like a head.
fn any_stream(mut frames: Vec<Vec<u8>>) -> impl Strategy<Value = Vec<u8>> {
    frames.retain(|frame| frame.len() < 40);
    let cut = (select(frames.clone()), 1..5usize)
        .prop_map(|(frame, less)| frame[..frame.len() - less].to_vec());
    let noise = prop::collection::vec(prop_oneof![0..7u8, any::<u8>()], 1..12);
    let invalid = select(&INVALID_REQUESTS[..]).prop_map(|(body, ..)| rtu(body));
    let piece = prop_oneof![select(frames), cut, noise, invalid];
    prop::collection::vec(piece, 0..12).prop_map(|pieces| pieces.concat())
}

#[test]
fn invalid_requests_are_reported_as_the_parser_does() {
    for (body, ..) in INVALID_REQUESTS {
        assert_eq!(
            requests::decode(&rtu(body), &[1]),
            [Err(Request::parse(&rtu(body)).unwrap_err())]
        );
    }
}

#[test]
fn a_slave_keeps_step_with_the_traffic_of_other_units() {
    let (theirs, ours) = (rtu("02 03 0000 0002"), rtu("01 04 0000 0009"));
    for reply in ["02 03 04 1234 5678", "02 83 02", "02 10 0000 0007", "02 01 01 05"] {
        let items = requests::decode(&[&theirs[..], &rtu(reply), &ours].concat(), &[3]);
        assert!(matches!(items[1], Err(ParseError::Invalid { unit: 2, .. })), "{reply}");
        assert_eq!([&items[0], &items[2]], [&Ok(theirs.clone()), &Ok(ours.clone())]);
    }
}

#[test]
fn endless_noise_is_reported_once_and_without_waiting_for_its_end() {
    let good = rtu("01 84 03");
    let mut decoder = ReplyDecoder::new();
    assert_eq!(decoder.feed(&mut &[0; 256][..]).count(), 0);
    assert_eq!(decoder.feed(&mut &[0][..]).collect::<Vec<_>>(), [Err(ParseError::TooLong)]);
    assert_eq!(decoder.feed(&mut &[0; 10_000][..]).count(), 0);
    assert_eq!(decoder.feed(&mut &good[..]).collect::<Vec<_>>(), [Reply::parse(&good)]);

    assert_eq!(replies::decode(&[0; 256], &[9]), [Err(Reply::parse(&[0; 256]).unwrap_err())]);
    assert_eq!(replies::decode(&[0; 257], &[9]), [Err(ParseError::TooLong)]);
    let long_heads = [hex("01 04 FA").repeat(1000), good.clone()].concat();
    assert_eq!(replies::decode(&long_heads, &[64]), [Err(ParseError::TooLong), Ok(good)]);
}

#[test]
fn a_silence_frees_the_frames_behind_a_false_start() {
    let (first, second, third) = (rtu("01 84 03"), rtu("01 90 06"), rtu("01 91 01"));
    let mut decoder = ReplyDecoder::new();
    assert_eq!(decoder.feed(&mut &[&hex("01 04 EA"), &first[..], &second].concat()[..]).count(), 0);
    let error = decoder.finish().next().unwrap().unwrap_err();
    assert_eq!(error.to_string(), "the frame ends after 3 of at least 239 bytes");

    // What `finish` did not get to yield comes before newer input.
    let rest: Vec<_> = decoder.feed(&mut &third[..]).collect();
    assert_eq!(rest, [first, second, third].map(|frame| Reply::parse(&frame)));
}

#[test]
fn a_silence_cuts_a_frame_and_a_reset_forgets_one() {
    let frame = rtu("01 04 0000 0009");
    let mut decoder = RequestDecoder::new();
    for half in frame.chunks(4) {
        assert_eq!(decoder.feed(&mut &half[..]).count(), 0);
        assert_eq!(decoder.finish().collect::<Vec<_>>(), [Request::parse(half)]);
    }
    assert_eq!(decoder.feed(&mut &hex("FF FF FF 01 04")[..]).count(), 0);
    decoder.reset();
    assert_eq!(decoder.feed(&mut &frame[..]).collect::<Vec<_>>(), [Request::parse(&frame)]);
}

#[test]
fn input_is_advanced_only_as_far_as_items_are_taken() {
    let stream = rtu("01 84 03").repeat(3);
    let mut input = &stream[..];
    assert!(ReplyDecoder::new().feed(&mut input).next().unwrap().is_ok());
    assert_eq!(input.len(), 10);
}

#[test]
fn unit_0_makes_requests_but_no_replies() {
    let broadcast = rtu("00 06 0007 0001");
    assert_eq!(requests::decode(&broadcast, &[3]), [Ok(broadcast.clone())]);
    let [Err(error)] = replies::decode(&broadcast, &[3])[..] else { panic!() };
    assert_eq!(
        error.to_string(),
        "intact frame of unit 0, function 06: no slave may answer a broadcast"
    );
}
