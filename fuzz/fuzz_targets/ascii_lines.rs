//! Lines in both directions: chunking and `push` change nothing, the tuned path agrees with the
//! grammar, and what is read can be written and read again.
#![no_main]

use icpdas_can::Model;
use icpdas_can::ascii::{Codec, Command, Decoder, LineItem, ParseError};

fn decode<T: LineItem + Copy + PartialEq>(
    mut decoder: Decoder<T>,
    bytes: &[u8],
    size: usize,
) -> Vec<Result<T, ParseError>> {
    let (mut items, mut twin) = (Vec::new(), decoder.clone());
    for mut chunk in bytes.chunks(size) {
        items.extend(decoder.feed(&mut chunk));
    }
    assert!(bytes.iter().filter_map(|&byte| twin.push(byte)).eq(items.iter().copied()));
    items
}

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let [model, flags, size, bytes @ ..] = data else { return };
    let codec = Codec::new(Model::ALL[usize::from(*model) % Model::ALL.len()])
        .with_timestamps(flags & 1 != 0);
    let codec = codec.with_checksum(flags & 2 != 0).unwrap_or(codec);
    let size = usize::from(*size) + 1;

    let is_end = |byte: &u8| b"\r\n".contains(byte);
    let lines = bytes.split_inclusive(is_end);
    let lines = lines
        .filter(|line| line.last().is_some_and(is_end) && line.iter().any(u8::is_ascii_graphic));
    let messages = decode(codec.decoder(), bytes, size);
    let commands = decode(codec.command_decoder(), bytes, size);
    assert!(lines.clone().map(|line| codec.parse_message(line)).eq(messages.iter().copied()));
    assert!(lines.clone().map(|line| codec.parse_command(line)).eq(commands.iter().copied()));
    // The tuned parser declines a line after a space, which leaves it to the grammar.
    let spaced = lines.map(|line| [b" ", line].concat());
    assert!(spaced.clone().map(|line| codec.parse_message(&line)).eq(messages.iter().copied()));
    assert!(spaced.map(|line| codec.parse_command(&line)).eq(commands.iter().copied()));
    let strict = codec.command_decoder().strict();
    assert_eq!(decode(strict.clone(), bytes, size), decode(strict, bytes, 1));

    for message in messages {
        match message {
            Ok(message) => assert_eq!(
                codec.parse_message(&codec.encode_message(&message).unwrap()),
                Ok(message)
            ),
            Err(error) => {
                assert!(error.likely_codec().is_none_or(|c| c.parse_message(error.line()).is_ok()))
            }
        }
    }
    for command in commands {
        match command {
            Ok(command) => assert_eq!(
                codec.parse_command(&codec.encode_command(&command).unwrap()),
                Ok(command)
            ),
            Err(error) => {
                assert!(error.refusal().code(codec.model()).is_ok() && error.to_string().is_ascii())
            }
        }
        if let Ok(Command::Frame(frame)) = command {
            let mut out = [0; 64];
            let len = codec.encode_frame_into(&frame, &mut out).unwrap();
            assert!(
                codec.encode_frame(&frame) == out[..len]
                    && out[len..].iter().all(|&byte| byte == 0)
            );
        }
    }
});
