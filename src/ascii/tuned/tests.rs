//! The tuned parser against the grammar, with each way of reading digits.

use std::{format, vec::Vec};

use super::{ByBlock, ByByte, ByTable, Format, FrameLine, WIDE, read, write_frame};
use crate::Model;
use crate::ascii::{Codec, Message, grammar, line};

const FRAMES: [(&str, &str); 6] = [
    ("t1230", "123#"),
    ("t7FF1A5", "7FF#A5"),
    ("t0005E122334455", "000#E122334455"),
    ("T2E88", "2E8#R8"),
    ("e1234567880123456789ABCDEF", "12345678#0123456789ABCDEF"),
    ("E010156786", "01015678#R6"),
];

/// Each of the frames in each format.
fn lines() -> impl Iterator<Item = (Format, Vec<u8>)> {
    let bodies =
        FRAMES.iter().flat_map(|(body, _)| ["", "33B7AA17", " 0000000F"].map(|t| (body, t)));
    bodies.flat_map(|(body, time)| {
        [false, true].map(|checksum| {
            let text = format!("{body}{time}");
            let sum = format!("{:02X}", line::checksum(text.as_bytes()));
            let text = if checksum { text + &sum } else { text };
            (Format { checksum, timestamp: !time.is_empty() }, text.into_bytes())
        })
    })
}

/// Each way must take what the grammar takes, so that the fast path is known to be used, and
/// nothing else. Blocks may decline lower case.
fn assert_agreement(format: Format, line: &[u8]) {
    let codec = Codec::new(Model::I7530).with_timestamps(format.timestamp);
    let expected = match grammar::message(codec.with_checksum(format.checksum).unwrap(), line) {
        Ok(Message::Frame { frame, timestamp }) => {
            Some(FrameLine { frame, timestamp, len: line.len() })
        }
        _ => None,
    };
    let in_upper_case = expected.filter(|_| !line.iter().skip(1).any(u8::is_ascii_lowercase));
    for text in [line, &[line, &[b'0'; 40]].concat()] {
        let whole = |found: &FrameLine| found.len == line.len();
        let shown = text.escape_ascii();
        assert_eq!(read::<ByByte>(format, text).filter(whole), expected, "{shown}");
        assert_eq!(read::<ByTable>(format, text).filter(whole), expected, "{shown}");
        let by_block = read::<ByBlock>(format, text).filter(whole);
        assert!(by_block == expected || by_block == in_upper_case, "{shown}");
    }
}

#[test]
fn any_one_byte_changed_or_any_end_cut_off_gives_what_the_grammar_gives() {
    for (format, line) in lines() {
        assert!(read::<ByBlock>(format, &line).is_some());
        for place in 0..line.len() {
            assert_agreement(format, &line[..place]);
            let mut changed = line.clone();
            for byte in 0..=255 {
                changed[place] = byte;
                assert_agreement(format, &changed);
            }
        }
    }
}

/// The property test and the fuzzer reach the grammar alone by this way.
#[test]
fn a_line_after_a_space_is_declined() {
    for (format, line) in lines() {
        assert_eq!(super::read_frame(format, &[b" ", &line[..]].concat()), None);
    }
}

#[test]
fn each_kind_of_frame_is_written() {
    for (line, text) in FRAMES.into_iter().filter(|_| WIDE) {
        let frame = text.parse().unwrap();
        assert_eq!(write_frame(false, &frame, &mut [0; 40]), Some(line.len() + 1));
        assert_eq!(write_frame(true, &frame, &mut [0; 40]), Some(line.len() + 3));
    }
}
