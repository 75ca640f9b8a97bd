//! Broken, noisy and misconfigured streams.

use icpdas_can::ascii::{Codec, Command, Decoder, Message, ParseErrorKind};
use icpdas_can::{Bitrate, DeviceError, Model};

use super::{checked, decode, received};

const PLAIN: Codec = Codec::new(Model::I7530);

fn shown(decoder: Decoder, bytes: &[u8]) -> Vec<String> {
    let items = decode(decoder, bytes).into_iter();
    items
        .map(|item| item.map_or_else(|error| format!("{:?}", error.kind()), |m| m.to_string()))
        .collect()
}

fn complaint(codec: Codec, line: &str) -> String {
    codec.parse_message(line.as_bytes()).unwrap_err().to_string()
}

#[test]
fn a_line_may_come_in_pieces() {
    let line = b"t1232AABB\r";
    for size in 1..line.len() {
        let mut decoder = PLAIN.decoder();
        let items: Vec<_> =
            line.chunks(size).flat_map(|mut c| decoder.feed(&mut c).collect::<Vec<_>>()).collect();
        assert_eq!(items, [Ok(received("123#AABB"))]);
    }
}

#[test]
fn digits_are_read_in_either_case_and_headers_are_not() {
    assert_eq!(
        shown(PLAIN.decoder(), b"t1231ff\rT1231\re0000012f0\r"),
        ["123#FF", "123#R1", "0000012F#"]
    );
    assert_eq!(checked(Model::I7530).parse_message(b"t00121122fd"), Ok(received("001#1122")));
    assert!(PLAIN.parse_command(b"ra").is_err());
}

#[test]
fn a_bad_line_is_not_searched_for_frames() {
    let items = decode(PLAIN.decoder(), b"t0814F26F002t20082710271027100000\r");
    let [Err(error)] = items[..] else { panic!("{items:?}") };
    assert_eq!((error.position(), error.line().len()), (12, 33));
}

#[test]
fn the_flooded_tm7565() {
    for codec in [Codec::new(Model::Tm7565), checked(Model::Tm7565)] {
        let frame = codec.encode_frame(&"123#AA".parse().unwrap());
        let items = decode(codec.decoder(), &[b"!DFAB\r?5\r", &frame[..]].concat());
        assert_eq!(items[0].unwrap_err().kind(), ParseErrorKind::UnknownLine);
        assert_eq!(items[0].unwrap_err().likely_codec(), None);
        assert_eq!(items[1..], [Ok(Message::Error(DeviceError::Timeout)), Ok(received("123#AA"))]);
    }
}

#[test]
fn each_fault_is_named_with_its_place() {
    for (line, cause, column) in [
        ("", "unknown line", 1),
        ("x123", "unknown line", 1),
        ("!5000000", "unknown line", 2),
        ("t1G30", "expected a hex digit of the ID, found 'G'", 3),
        ("t123", "expected a hex digit of the DLC, found the end of the line", 5),
        ("t1232AAB", "expected a hex digit of the data, found the end of the line", 9),
        ("t1239", "expected a DLC of 0 to 8, found 9", 5),
        ("T123F", "expected a DLC of 0 to 8, found F", 5),
        ("t8000", "ID 800 is too large: standard IDs end at 7FF, extended ones at 1FFFFFFF", 2),
        ("t1231AAB", "expected the end of the line, found a surplus of 1", 8),
        ("!5000000x", "expected a hex digit of the status, found 'x'", 9),
        ("?", "expected a hex digit of the error code, found the end of the line", 2),
    ] {
        assert_eq!(complaint(PLAIN, line), format!("{cause} (\"{line}\", column {column})"));
    }
    let with_sums = |line| complaint(checked(Model::I7530), line);
    assert_eq!(
        with_sums("t0012112209"),
        "expected checksum FD, found 09 (\"t0012112209\", column 10)"
    );
    assert_eq!(with_sums("t12391B"), "expected checksum 43, found 1B (\"t12391B\", column 6)");
    assert_eq!(with_sums("t123943"), "expected a DLC of 0 to 8, found 9 (\"t123943\", column 5)");

    let command = |line: &str| PLAIN.parse_command(line.as_bytes()).unwrap_err().to_string();
    assert!(command("P00F30000").starts_with("this model has no UART settings with the code F300"));
    assert!(command("P00B30020").starts_with("this model has no checksum setting with the code 2"));
    assert!(command("RA93").ends_with("the line ends in a valid checksum, but checksums are off"));
}

#[test]
fn a_wrong_setting_is_named() {
    let stamped = PLAIN.with_timestamps(true);
    for (codec, line, hint) in [
        (PLAIN, "t00121122FD", "the line ends in a valid checksum, but checksums are off"),
        (PLAIN, "!50000000A6", "the line ends in a valid checksum, but checksums are off"),
        (
            PLAIN,
            "t1233AABBCC33B7AA17",
            "the surplus looks like a timestamp, but timestamps are off",
        ),
        (
            PLAIN,
            "t1233AABBCC 33B7AA17",
            "the surplus looks like a timestamp, but timestamps are off",
        ),
        (
            PLAIN,
            "t123000000000BA",
            "timestamps are off; the line ends in a valid checksum, but checksums are off",
        ),
        (stamped, "t1231AA", "the line has no timestamp, but timestamps are on"),
        (checked(Model::I7530), "t1231AA", "the line has no checksum, but checksums are on"),
        (PLAIN, "t00121122FE", "column 10)"),
        (Codec::new(Model::I7540D), "t00121122FD", "column 10)"),
    ] {
        assert!(complaint(codec, line).ends_with(hint), "{}", complaint(codec, line));
    }
}

#[test]
fn detection_changes_only_what_the_line_shows() {
    let both = checked(Model::I7530).with_timestamps(true);
    assert_eq!(both.detect(b"!50000000\r"), Some(PLAIN.with_timestamps(true)));
    assert_eq!(both.detect(b"?1\r"), Some(both));
    assert_eq!(both.detect(b"t1230\r"), Some(PLAIN));
    assert_eq!(both.detect(b"t123\r"), None);
}

#[test]
fn the_longest_line_is_read_and_a_longer_one_is_one_error() {
    let codec = checked(Model::I7530).with_timestamps(true);
    let longest = "e0000000080000000000000000 00000000BD";
    for (extra, expected) in
        [("", "00000000#0000000000000000 at tick 0"), ("0", "TooLong"), ("   0", "TooLong")]
    {
        let stream = format!("{longest}{extra}\r{}", " ".repeat(50));
        assert_eq!(shown(codec.decoder(), stream.as_bytes()), [expected]);
    }

    let mut decoder = codec.decoder();
    assert_eq!(decoder.feed(&mut longest.as_bytes()).count(), 0);
    for _ in 0..1000 {
        assert_eq!(decoder.feed(&mut &[b't'; 1000][..]).count(), 0);
    }
    let items = decode(decoder, format!("\r{longest}\r").as_bytes());
    assert_eq!(items[0].unwrap_err().kind(), ParseErrorKind::TooLong);
    assert_eq!(items[0].unwrap_err().likely_codec(), None);
    assert!(matches!(items[1..], [Ok(_)]));
    assert!(size_of::<Decoder>() <= 64 && size_of::<Decoder<Command>>() <= 64);
}

#[test]
fn joining_a_running_stream() {
    let joined = |bytes| shown(PLAIN.decoder().mid_stream(), bytes);
    assert_eq!(
        joined(b"E122334455\rE122334455\rt1230\rt1230\rt1230\r")[..2],
        ["Partial", "12233445#R5"]
    );
    assert_eq!(joined(b"2233\rt1230\r"), ["Partial", "123#"]);
    assert_eq!(joined(b" 33B7AA17\r"), ["Partial"]);
    assert_eq!(joined(b"\rE122334455\r"), ["12233445#R5"]);
    assert_eq!(joined(b"e122334450\rE122334455\r"), ["12233445#", "12233445#R5"]);
    assert_eq!(shown(PLAIN.decoder(), b"E122334455\r"), ["12233445#R5"]);
}

#[test]
fn a_host_skips_what_a_converter_refuses() {
    let padded = format!("t1231AA{}\r", " ".repeat(100));
    for line in [
        &b"\xEF\xBB\xBFt1231AA\r"[..],
        b"\0\xFF t1231AA \t\r",
        b"\nt1231AA\r",
        b"t1231AA\n\r",
        padded.as_bytes(),
    ] {
        assert_eq!(shown(PLAIN.decoder(), line), ["123#AA"]);
        assert!(matches!(decode(PLAIN.command_decoder().strict(), line)[..], [Err(_)]));
    }
    assert_eq!(decode(PLAIN.command_decoder().strict(), b"\r\rS\r"), [Ok(Command::ReadStatus)]);
}

#[test]
fn stopping_early_loses_nothing_and_settings_can_change_between_lines() {
    let (mut decoder, mut input) = (PLAIN.command_decoder(), &b"P20B30010\rRA93\rt12"[..]);
    let command = decoder.feed(&mut input).next().unwrap().unwrap();
    assert_eq!(input, b"RA93\rt12");
    decoder.set_codec(decoder.codec().after(&command));
    assert_eq!(decoder.feed(&mut input).collect::<Vec<_>>(), [Ok(Command::Reboot)]);

    let mut forgetful = decoder.clone();
    forgetful.reset();
    assert_eq!(forgetful.finish(), None);
    let unfinished = decoder.finish().unwrap();
    assert_eq!((unfinished.kind(), unfinished.line()), (ParseErrorKind::Unterminated, &b"t12"[..]));
    assert_eq!(decoder.finish(), None);
}

#[test]
fn a_refusal_names_the_model_and_what_it_has() {
    let refusal =
        |model, command| Codec::new(model).encode_command(&command).unwrap_err().to_string();
    assert_eq!(
        refusal(Model::I7530Ft, Command::SaveBitrate(Bitrate::K500.into())),
        "the I-7530-FT does not support bit rate 500k; it supports 10k, 20k, 50k, 100k, 125k",
    );
    assert_eq!(
        refusal(Model::I7530AMr, Command::ClearOverflow),
        "the I-7530A-MR does not support C (clear overflow); it supports t, T, e, E, S, P0, P1, P2, RA",
    );
    assert_eq!(
        refusal(Model::I7540D, Command::ReadStatus),
        "the I-7540D does not support S (read status); it supports t, T, e, E, \
         and the 99 commands on its configuration port",
    );
}

#[test]
fn a_stream_takes_a_timestamp_only_from_a_device_that_has_them_on() {
    let stream = "t1233AABBCC33B7AA17\r".repeat(4);
    let from_device = decode(PLAIN.decoder(), stream.as_bytes());
    let from_host = decode(PLAIN.with_timestamps(true).command_decoder(), stream.as_bytes());
    assert!(matches!(from_device[..], [Err(_), Err(_), Err(_), Err(_)]));
    assert!(matches!(from_host[..], [Err(_), Err(_), Err(_), Err(_)]));
}
