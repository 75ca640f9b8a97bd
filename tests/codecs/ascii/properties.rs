//! What holds for every frame, model and chunking.

use std::fmt::Write;

use icpdas_can::ascii::{Codec, Command, Decoder, Line, LineItem, Message, ParseError};
use icpdas_can::{Frame, Model, Timestamp};
use proptest::collection::vec;
use proptest::prelude::*;

use super::{checked, decode};
use crate::common::{any_chunking, any_frame, any_model, chunks, seeded};

fn any_codec() -> impl Strategy<Value = Codec> {
    (any_model(), any::<[bool; 2]>()).prop_map(|(model, [checksum, timestamps])| {
        let codec = Codec::new(model).with_timestamps(timestamps);
        codec.with_checksum(checksum).unwrap_or(codec)
    })
}

/// The manuals' rules, written with the formatter.
fn reference_line(frame: &Frame, timestamp: Option<(u32, bool)>, checksum: bool) -> String {
    let mut line = match (frame.is_extended(), frame.is_remote()) {
        (false, false) => format!("t{:03X}", frame.raw_id()),
        (false, true) => format!("T{:03X}", frame.raw_id()),
        (true, false) => format!("e{:08X}", frame.raw_id()),
        (true, true) => format!("E{:08X}", frame.raw_id()),
    };
    write!(line, "{}", frame.dlc()).unwrap();
    for byte in frame.data() {
        write!(line, "{byte:02X}").unwrap();
    }
    if let Some((ticks, spaced)) = timestamp {
        write!(line, "{}{ticks:08X}", if spaced { " " } else { "" }).unwrap();
    }
    if checksum {
        let sum: u32 = line.bytes().map(u32::from).sum();
        write!(line, "{:02X}", sum % 256).unwrap();
    }
    line + "\r"
}

/// A codec and frame lines for it, with a few bytes changed, added or removed.
fn any_damaged_stream() -> impl Strategy<Value = (Codec, Vec<u8>)> {
    let byte = prop_oneof![any::<u8>(), prop::sample::select(&b"tTeE!?089AFGaf/:@ \r\n"[..])];
    let edits = vec((any::<prop::sample::Index>(), 0..3, byte), 0..6);
    (any_codec(), vec((any_frame(), any::<(u32, bool)>()), 1..12), edits).prop_map(
        |(codec, frames, edits)| {
            let line = |(frame, time)| {
                reference_line(&frame, codec.timestamps().then_some(time), codec.checksum())
            };
            let mut bytes = frames.into_iter().map(line).collect::<String>().into_bytes();
            for (at, edit, byte) in edits {
                let at = at.index(bytes.len());
                match edit {
                    0 => bytes[at] = byte,
                    1 => bytes.insert(at, byte),
                    _ => drop(bytes.remove(at)),
                }
            }
            (codec, bytes)
        },
    )
}

/// Pushes the bytes one by one, but for every third chunk, which is fed.
fn push<T: LineItem>(
    mut decoder: Decoder<T>,
    bytes: &[u8],
    sizes: &[usize],
) -> Vec<Result<T, ParseError>> {
    let mut items = vec![];
    for (number, mut chunk) in chunks(bytes, sizes).enumerate() {
        if number % 3 == 2 {
            items.extend(decoder.feed(&mut chunk));
        } else {
            items.extend(chunk.iter().filter_map(|&byte| decoder.push(byte)));
        }
    }
    items
}

proptest! {
    #![proptest_config(seeded(2000))]

    #[test]
    fn frames_match_the_reference(codec in any_codec(), frame in any_frame(), ticks: u32, spaced: bool) {
        let sent = reference_line(&frame, None, codec.checksum());
        prop_assert_eq!(codec.encode_frame(&frame).to_string(), sent.trim_end());
        prop_assert_eq!(decode(codec.command_decoder(), sent.repeat(9).as_bytes()), [Ok(Command::Frame(frame)); 9]);

        let timestamp = codec.timestamps().then_some(Timestamp::from_ticks(ticks));
        let message = Message::Frame { frame, timestamp };
        let line = |spaced| reference_line(&frame, timestamp.map(|_| (ticks, spaced)), codec.checksum());
        prop_assert_eq!(&*codec.encode_message(&message)?, line(false).into_bytes());
        prop_assert_eq!(decode(codec.decoder(), line(spaced).repeat(9).as_bytes()), [Ok(message); 9]);
        prop_assert_eq!(Codec::new(codec.model()).detect(line(spaced).as_bytes()), Some(codec));
    }

    #[test]
    fn a_buffer_gets_the_whole_line_or_nothing(codec in any_codec(), frame in any_frame(), room in 0..64usize) {
        let mut expected = reference_line(&frame, None, codec.checksum()).into_bytes();
        let (len, mut out) = (expected.len(), vec![0xA5; room]);
        match codec.encode_frame_into(&frame, &mut out) {
            Ok(written) => prop_assert!(written == len && len <= Line::MAX_LEN),
            Err(error) => {
                prop_assert!(len > room && (error.needed, error.available) == (len, room));
                expected.clear();
            }
        }
        expected.resize(room, 0xA5);
        prop_assert_eq!(out, expected);
    }

    /// The tuned parser declines a line after a space, so this holds it equal to the grammar.
    #[test]
    fn any_chunking_gives_what_the_grammar_gives((codec, bytes) in any_damaged_stream(), sizes in any_chunking()) {
        let lines = bytes.split_inclusive(|byte| b"\r\n".contains(byte));
        let whole = lines.filter(|line| b"\r\n".contains(&line[line.len() - 1]) && line.iter().any(u8::is_ascii_graphic));
        let expected: Vec<_> = whole.clone().map(|line| codec.parse_message(&[b" ", line].concat())).collect();
        for (line, expected) in whole.zip(&expected) {
            prop_assert_eq!(&codec.parse_message(line), expected);
            prop_assert_eq!(&codec.parse_message(&line[..line.len() - 1]), expected);
        }

        let (mut decoder, mut items) = (codec.decoder(), vec![]);
        for mut chunk in chunks(&bytes, &sizes) {
            items.extend(decoder.feed(&mut chunk));
            prop_assert!(chunk.is_empty());
        }
        prop_assert_eq!(&items, &expected);
        prop_assert_eq!(decode(codec.decoder(), &bytes), expected);
    }

    #[test]
    fn push_gives_what_feed_gives((codec, bytes) in any_damaged_stream(), sizes in any_chunking()) {
        let decoder = codec.decoder();
        for decoder in [decoder.clone(), decoder.clone().strict(), decoder.mid_stream()] {
            prop_assert_eq!(push(decoder.clone(), &bytes, &sizes), decode(decoder, &bytes));
        }
        let decoder = codec.command_decoder().strict();
        prop_assert_eq!(push(decoder.clone(), &bytes, &sizes), decode(decoder, &bytes));
    }

    #[test]
    fn the_line_after_arbitrary_bytes_decodes(codec in any_codec(), noise in vec(any::<u8>(), 0..200), frame in any_frame()) {
        let stream = [&noise[..], b"\r", &codec.encode_frame(&frame)].concat();
        for decoder in [codec.command_decoder(), codec.command_decoder().strict()] {
            let items = decode(decoder, &stream);
            prop_assert_eq!(items.last(), Some(&Ok(Command::Frame(frame))));
            for error in items.iter().filter_map(|item| item.err()) {
                prop_assert!(error.position() <= error.line().len() && error.to_string().is_ascii());
                prop_assert!(error.refusal().code(codec.model()).is_ok());
            }
        }
    }

    #[test]
    fn what_parses_encodes_to_the_same_line(
        model in any_model(),
        line in "S|C|RA|P1[0-9A-F]|P[02]0[0-9A-F][0-4][0-2][0-3][0-2][0-4]|P2[0-9A-F]{5}|P3[0-2][0-9A-F]{17}|![0-9A-F]{8}|\\?[0-9A-F]",
    ) {
        let codec = Codec::new(model);
        if line.starts_with(['!', '?']) {
            prop_assert_eq!(codec.encode_message(&codec.parse_message(line.as_bytes())?)?.to_string(), line);
        } else if let Ok(command) = codec.parse_command(line.as_bytes()) {
            prop_assert_eq!(codec.encode_command(&command)?.to_string(), line);
            prop_assert_eq!(checked(model).parse_command(&checked(model).encode_command(&command)?), Ok(command));
        }
    }
}

proptest! {
    #![proptest_config(seeded(100))]

    #[test]
    fn with_checksums_no_flipped_bit_invents_a_frame(frames in vec((any_frame(), any::<(u32, bool)>()), 1..6), timestamps: bool) {
        let codec = checked(Model::I7530).with_timestamps(timestamps);
        let stream: String = frames.iter().map(|(frame, time)| reference_line(frame, timestamps.then_some(*time), true)).collect();
        let sent = decode(codec.decoder(), stream.as_bytes());
        for bit in 0..stream.len() * 8 {
            let mut damaged = stream.clone().into_bytes();
            damaged[bit / 8] ^= 1 << (bit % 8);
            let mut got = decode(codec.decoder(), &damaged);
            got.retain(|item| matches!(item, Ok(Message::Frame { .. })));
            let mut unseen = sent.iter();
            prop_assert!(got.iter().all(|item| unseen.any(|sent| sent == item)), "bit {}", bit);
            prop_assert!(got.len() + 2 >= sent.len(), "bit {}", bit);
        }
    }
}
