//! Batching, and streams that are cut anywhere or damaged.

use icpdas_can::CanPort::{Can1, Can2};
use icpdas_can::ecan200fd::{Decoder, ErrorEvent, ParseError, Record};
use icpdas_can::{FdFrame, Frame};
use proptest::prelude::*;

use super::{decode, encode, packet, record};
use crate::common::{any_chunking, frame, seeded};
use crate::vocabulary::fd_frames::frame_of_any_kind;

fn any_record() -> impl Strategy<Value = Record> {
    let port = || prop_oneof![9 => Just(Can1), 1 => Just(Can2)];
    let record = prop_oneof![
        9 => (port(), frame_of_any_kind()).prop_map(|(port, frame)| Record::new(port, frame)),
        1 => (port(), any::<(u32, u32)>())
            .prop_map(|(port, words)| Record::new_error(port, ErrorEvent::new(words.0, words.1))),
    ];
    (record, any::<u32>(), 0..1_000_000u32).prop_map(|(record, s, us)| record.with_time(s, us))
}

fn any_records() -> impl Strategy<Value = Vec<Record>> {
    prop::collection::vec(any_record(), 1..30)
}

/// Checks that `items` are `before`, one bad header, and `after`.
#[track_caller]
fn assert_one_report(items: &[Result<Record, ParseError>], before: &[Record], after: &[Record]) {
    let good: Vec<_> = items.iter().flatten().copied().collect();
    assert_eq!(good, [before, after].concat());
    assert!(matches!(items[before.len()], Err(ParseError::Header { .. })));
    assert_eq!(items.len(), good.len() + 1);
}

#[test]
fn a_packet_ends_at_18_records_or_a_change_of_port() {
    let ports = [[Can1; 37].as_slice(), &[Can2; 2], &[Can1]].concat();
    let records: Vec<_> = ports.iter().map(|&port| Record::new(port, frame("123#"))).collect();
    let expected =
        [("550105A0", 18), ("550105A0", 18), ("55010050", 1), ("550200A0", 2), ("55010050", 1)]
            .map(|(header, count)| packet(header, &vec![record("00000123", ""); count]));
    assert_eq!(encode(&records), expected);
    assert!(encode(&[]).is_empty());
}

#[test]
fn a_bad_record_costs_only_itself() {
    let good = [1, 2].map(|id| record(&format!("{id:08X}"), ""));
    let bad = record("00000003 0000 000F", "");
    let stream = packet("55 02 0140", &[bad.clone(), good[0].clone(), bad, good[1].clone()]);
    let shown: Vec<_> = decode(&stream.repeat(2), &[7])
        .iter()
        .map(|item| item.map_or("bad".into(), |record| record.to_string()))
        .collect();
    assert_eq!(shown, ["bad", "port 2: 001#", "bad", "port 2: 002#"].repeat(2));
}

#[test]
fn data_that_looks_like_a_header_is_not_taken_for_one() {
    for (at, false_header) in
        (0..=60).flat_map(|at| [(at, [0x55, 1, 0, 80]), (at, [0x55, 2, 5, 160])])
    {
        let mut data = [0; 64];
        data[at..at + 4].copy_from_slice(&false_header);
        let tricky = Record::new(Can1, FdFrame::standard(0x123, &data).unwrap());
        for count in [1, 3] {
            let records = vec![tricky; count];
            let mut stream = encode(&records).concat().repeat(3);
            stream[0] = 0;
            assert_one_report(&decode(&stream, &[50]), &[], &records.repeat(2));
        }
    }
}

#[test]
fn a_cut_packet_among_bad_bytes_does_not_hide_the_next() {
    let good = Record::new(Can2, frame("123#1122"));
    let (cut, next) = (&encode(&[good; 18])[0], good.encode());
    for len in 0..76 {
        let stream = [b"junk", &cut[..len], &next, &next].concat();
        assert_one_report(&decode(&stream, &[200]), &[], &[good; 2]);
    }
}

#[test]
fn a_packet_is_found_whose_unused_bytes_are_not_zero() {
    let stream = packet("FF 55 01 0050", &[record("00000123 0000 0001 AA 0102030405", "")]);
    assert_one_report(&decode(&stream, &[9]), &[], &[Record::new(Can1, frame("123#AA"))]);
}

#[test]
fn a_decoder_knows_when_it_is_between_packets() {
    let stream = encode(&[Record::new(Can1, frame("123#")); 2]).concat();
    for len in 0..=stream.len() {
        let mut decoder = Decoder::new();
        assert_eq!(decoder.feed(&mut &stream[..len]).count(), len.saturating_sub(4) / 80);
        assert_eq!(decoder.is_idle(), len % 164 == 0);
        let missing = decoder.finish().map(|error| match error {
            ParseError::Truncated { missing, .. } => missing,
            other => panic!("{other}"),
        });
        assert_eq!(missing, (len % 164 > 0).then(|| if len < 4 { 84 } else { 164 } - len));
        assert_eq!(decoder.feed(&mut &stream[..]).flatten().count(), 2);
    }
    assert!(size_of::<Decoder>() < 128);
}

#[test]
fn what_is_not_yet_read_stays_in_the_input() {
    let records = [1, 2].map(|id| Record::new(Can1, Frame::standard(id, &[]).unwrap()));
    let (stream, mut decoder) = (encode(&records).concat(), Decoder::new());
    let mut input = &stream[..];
    assert_eq!(decoder.feed(&mut input).next(), Some(Ok(records[0])));
    assert_eq!(input.len(), 80);
    assert_eq!(decoder.feed(&mut input).next(), Some(Ok(records[1])));
}

proptest! {
    #![proptest_config(seeded(100))]

    #[test]
    fn records_survive_any_chunking(records in any_records(), sizes in any_chunking()) {
        let items = decode(&encode(&records).concat(), &sizes);
        prop_assert_eq!(items, records.into_iter().map(Ok).collect::<Vec<_>>());
    }

    #[test]
    fn garbage_between_packets_is_reported_once_and_costs_no_record(
        before in any_records(),
        first in 0..0x55u8,
        garbage in prop::collection::vec(prop::sample::select(&[0x55u8, 1, 2, 0, 0x50, 0xFF][..]), 0..300),
        after in any_records(),
        sizes in any_chunking(),
    ) {
        let stream = [encode(&before), vec![vec![first], garbage], encode(&after)].concat().concat();
        assert_one_report(&decode(&stream, &sizes), &before, &after);
    }

    #[test]
    fn a_damaged_header_costs_only_its_packet(
        records in any_records(), after in any_records(), at in 0..4usize, sizes in any_chunking(),
    ) {
        let mut damaged = encode(&records).swap_remove(0);
        damaged[at] ^= 0x08;
        let stream = [damaged, encode(&after).concat()].concat();
        assert_one_report(&decode(&stream, &sizes), &[], &after);
    }
}
