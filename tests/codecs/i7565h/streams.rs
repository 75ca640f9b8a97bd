//! Streams that are cut anywhere, or have lost their place.

use icpdas_can::Bitrate;
use icpdas_can::CanPort::{self, Can1, Can2};
use icpdas_can::i7565h::{
    Command, Decoder, OpenSettings, ParseError, PortSettings, Record, Reply, Variant,
};
use proptest::prelude::*;

use super::decode;
use crate::common::{any_chunking, any_frame, frame, seeded};

fn any_port() -> impl Strategy<Value = CanPort> {
    prop_oneof![Just(Can1), Just(Can2)]
}

fn any_record() -> impl Strategy<Value = Record> {
    (any_port(), any_frame(), 0..1u64 << 60)
        .prop_map(|(port, frame, ticks)| Record::new(port, frame).with_ticks(ticks).unwrap())
}

fn any_command() -> impl Strategy<Value = Command> {
    let settings = || {
        (1..=1_000_000u32, any::<(bool, u8)>()).prop_map(|(rate, (listen, tseg2))| {
            PortSettings::new(Bitrate::new(rate).unwrap())
                .with_listen_only(listen)
                .with_tseg2(tseg2)
        })
    };
    prop_oneof![
        (any_port(), any_frame()).prop_map(|(port, frame)| Command::Frame { port, frame }),
        (any_port(), any_frame(), any::<(u32, u32)>()).prop_map(
            |(port, frame, (period_ms, count))| {
                Command::SendCyclically { port, frame, period_ms, count }
            }
        ),
        (settings(), settings()).prop_map(|(a, b)| Command::Open(OpenSettings::h2(a, b))),
        any_port().prop_map(Command::ReadStatus),
    ]
}

#[test]
fn after_a_lost_place_nothing_is_read_until_the_caller_resets() {
    let good = Record::new(Can1, frame("123#11"));
    let mut decoder = Decoder::<Record>::new();
    let stream = [&good.encode()[..], &[0xFF; 20], &good.encode(), &[0; 7]].concat();
    let items: Vec<_> = decoder.feed(&mut &stream[..]).collect();
    assert!(matches!(items[..], [Ok(_), Err(ParseError::Record { .. })]));
    assert!(decoder.has_lost_place() && !decoder.is_idle());
    assert_eq!(decoder.feed(&mut &good.encode()[..]).next(), None);

    decoder.reset();
    assert!(decoder.is_idle());
    assert_eq!(decoder.feed(&mut &good.encode()[..]).next(), Some(Ok(good)));
    assert!(size_of::<Decoder<Command>>() < 80);
}

#[test]
fn an_unknown_text_costs_only_itself() {
    let commands = decode::<Command>(b"Z12\r7\r", &[2]);
    assert!(matches!(
        commands[..],
        [Err(ParseError::Command { first: b'Z', .. }), Ok(Command::Reset)]
    ));
    assert_eq!(decode(b"\0\r>S\r", &[2]), [Err(ParseError::Reply), Ok(Reply::Success)]);
}

#[test]
fn bytes_that_are_no_command_lose_the_place() {
    for stream in
        [&b"\x237\x01\r7\r"[..], b"\r7\r", b"\xFF7\r", &[b"Z".repeat(64), b"\r7\r".into()].concat()]
    {
        let items = decode::<Command>(stream, &[5]);
        assert!(matches!(items[..], [Err(error)] if error.to_string().contains("lost its place")));
    }
}

#[test]
fn a_stream_that_ends_inside_an_item_says_so() {
    let command =
        Command::Frame { port: Can1, frame: frame("123#11") }.encode(Variant::H1).unwrap();
    let is_cut = |error: Option<ParseError>, at| matches!(error, Some(ParseError::Truncated { len, .. }) if len == at);
    for at in 1..20 {
        assert!(is_cut(decode::<Record>(&command[1..=at], &[8])[0].err(), at));
        assert!(is_cut(decode::<Command>(&command[..at], &[8])[0].err(), at));
    }
}

proptest! {
    #![proptest_config(seeded(100))]

    #[test]
    fn records_survive_any_chunking(
        records in prop::collection::vec(any_record(), 0..20), sizes in any_chunking(),
    ) {
        let stream: Vec<_> = records.iter().flat_map(|record| record.encode().to_vec()).collect();
        prop_assert_eq!(decode(&stream, &sizes), records.into_iter().map(Ok).collect::<Vec<_>>());
    }

    #[test]
    fn commands_survive_any_chunking(
        commands in prop::collection::vec(any_command(), 0..20), sizes in any_chunking(),
    ) {
        let encode = |command: &Command| command.encode(Variant::H2).unwrap().to_vec();
        let stream: Vec<_> = commands.iter().flat_map(encode).collect();
        prop_assert_eq!(decode(&stream, &sizes), commands.into_iter().map(Ok).collect::<Vec<_>>());
    }
}
