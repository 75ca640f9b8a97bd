//! The manual's examples and tables.

use std::time::Duration;

use icpdas_can::CanPort::{Can1, Can2};
use icpdas_can::ecan200fd::{Content, ErrorEvent, ParseError, Record, parse_packet};
use icpdas_can::{AnyFrame, ErrorState};

use super::{decode, encode, packet, record};
use crate::vocabulary::fd_frames::LENGTHS;

fn frame(text: &str) -> AnyFrame {
    text.parse().unwrap()
}

fn read(start: &str, time: &str) -> Result<Record, ParseError> {
    parse_packet(&packet("55 01 0050", &[record(start, time)])).unwrap().next().unwrap()
}

#[test]
fn the_four_examples_decode_and_encode_to_their_exact_bytes() {
    const AT_10_S: &str = "0000000A 00000000";
    let examples = [
        (
            packet("55 01 0050", &[record("00000123 0000 0004 11223344", "")]),
            vec![Record::new(Can1, frame("123#11223344"))],
        ),
        (
            packet(
                "55 02 00A0",
                &[
                    record("12345678 0004 0002 1122", ""),
                    record("00000123 0009 000A 0102030405060708090A0B0C0D0E0F10", ""),
                ],
            ),
            vec![
                Record::new(Can2, frame("12345678#1122")),
                Record::new(Can2, frame("123##10102030405060708090A0B0C0D0E0F10")),
            ],
        ),
        (
            packet("55 01 0050", &[record("12345678 000D 0008 1122334455667788", AT_10_S)]),
            vec![Record::new(Can1, frame("12345678##11122334455667788")).with_time(10, 0)],
        ),
        (
            packet(
                "55 02 00A0",
                &[
                    record("00000123 0009 0004 01020304", AT_10_S),
                    record("12345678 000D 0009 0102030405060708090A0B0C", "0000000A 000003E8"),
                ],
            ),
            vec![
                Record::new(Can2, frame("123##101020304")).with_time(10, 0),
                Record::new(Can2, frame("12345678##10102030405060708090A0B0C")).with_time(10, 1000),
            ],
        ),
    ];
    for (bytes, records) in examples {
        let expected: Vec<_> = records.iter().copied().map(Ok).collect();
        assert_eq!(parse_packet(&bytes).unwrap().collect::<Vec<_>>(), expected);
        assert_eq!(decode(&bytes, &[1]), expected);
        assert_eq!(encode(&records), [bytes]);
    }
}

#[test]
fn each_flag_and_length_code_has_its_meaning() {
    let mut cases = vec![
        ("000007FF 0002 0008".to_owned(), "7FF#R8".to_owned()),
        ("00000001 0006 0000".into(), "00000001#R".into()),
        ("1FFFFFFF 0025 0001 AA".into(), "1FFFFFFF##2AA".into()),
    ];
    for (code, len) in LENGTHS.into_iter().enumerate() {
        let data = "5A".repeat(len);
        cases.push((format!("00000123 0001 {code:04X} {data}"), format!("123##0{data}")));
    }
    for (start, text) in cases {
        let expected = Record::new(Can1, frame(&text));
        assert_eq!(read(&start, ""), Ok(expected));
        assert_eq!(expected.encode()[4..], record(&start, ""));
    }
}

#[test]
fn what_has_no_meaning_changes_no_frame() {
    for (start, text) in [
        ("00000123 0028 0001 AA", "123#AA"),
        ("00000123 0000 0001 AABBCC", "123#AA"),
        ("00000123 0002 0002 AABB", "123#R2"),
        ("00000123 FFC1 0001 AA", "123##0AA"),
    ] {
        assert_eq!(read(start, "").unwrap().frame(), Some(frame(text)));
    }
    let bytes = ("00000123 8140 0000", "FFFFFFFF FFFFFFFF");
    let odd = read(bytes.0, bytes.1).unwrap();
    assert_eq!(odd.reserved_flags(), 0x8140);
    assert_eq!(odd.time(), Duration::new(4_294_971_589, 967_295_000));
    assert_eq!(odd.encode()[4..], record(bytes.0, bytes.1));
}

#[test]
fn a_bad_record_names_its_cause() {
    for (start, cause) in [
        ("00000800 0000 0000", "ID 800 is too large"),
        ("20000000 0004 0000", "ID 20000000 is too large"),
        ("00000123 0000 0009", "a length of 9"),
        ("00000123 0002 0009", "a length of 9"),
        ("00000123 0000 0100", "a length of 256"),
        ("00000123 0001 0010", "length code 16"),
        ("00000123 0003 0000", "cannot be remote"),
        ("0EEEEEEE 0014 0004", "length code 4"),
    ] {
        let error = read(start, "").unwrap_err().to_string();
        assert!(error.contains(cause) && error.contains("port 1"), "{start}: {error}");
    }
}

#[test]
fn a_whole_packet_has_exactly_its_length() {
    let error = |bytes: &[u8]| parse_packet(bytes).err().unwrap().to_string();
    let bytes = packet("55 01 0050", &[record("", ""), record("", "")]);
    assert_eq!(error(&bytes), "80 bytes follow the packet");
    assert_eq!(error(&bytes[..81]), "the input ends inside a packet, at least 3 bytes early");
    assert_eq!(error(&bytes[..1]), "the input ends inside a packet, at least 83 bytes early");
    for header in ["54010050", "55000050", "55030050", "55010000", "55010051", "550105F0"] {
        assert!(error(&packet(header, &[record("", "")])).ends_with(header));
    }
}

#[test]
fn an_error_event_is_known_by_its_flag_whatever_its_id() {
    let event = Record::new_error(Can1, ErrorEvent::new(0x0100_00EB, 0x0002_85F8)).with_time(1, 2);
    let bytes = |id| (format!("{id} 0014 0008 010000EB 000285F8"), "00000001 00000002");
    for (start, time) in ["0EEEEEEE", "EEEEEEEE", "00000000"].map(bytes) {
        assert_eq!(read(&start, time), Ok(event));
    }
    let (start, time) = bytes("0EEEEEEE");
    assert_eq!(event.encode()[4..], record(&start, time));
    assert!(matches!(event.content(), Content::Error(_)) && event.frame().is_none());
    assert_eq!(
        event.to_string(),
        "port 1: bus-off, TX errors 248, RX errors 5, idle, last error: acknowledgement at 1.000002 s",
    );
}

#[test]
fn each_status_bit_has_its_meaning() {
    let event = |status| ErrorEvent::new(status, 0);
    assert_eq!(
        [0, 1, 2, 3, 4, 5, 6, 7].map(|code| event(code | 0xF8).last_error().to_string()),
        ["none", "stuff", "form", "acknowledgement", "bit 1", "bit 0", "CRC", "no event"],
    );
    assert_eq!(
        [0, 1, 2, 3].map(|code| event(code << 3 | 0xE7).activity().to_string()),
        ["synchronising", "idle", "receiving", "transmitting"],
    );
    assert_eq!(
        [0x1F, 0x40, 0x60, 0xE0].map(|status| event(status).error_state()),
        [ErrorState::Active, ErrorState::Warning, ErrorState::Passive, ErrorState::BusOff],
    );
}
