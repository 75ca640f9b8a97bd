//! Filter lists, which are the only long commands and replies.

use icpdas_can::CanPort::{Can1, Can2};
use icpdas_can::filter::IdRange;
use icpdas_can::i7565h::Variant::{H1, H2};
use icpdas_can::i7565h::{
    AnyCommand, AnyReply, Command, Decoder, EncodeError, Encoded, FilterList, ParseError, Record,
    Reply,
};
use icpdas_can::{Frame, IdFormat};
use proptest::prelude::*;

use super::decode;
use crate::common::{any_chunking, seeded};

/// What the vendor's Linux library writes for the entries of [`observed`].
const LIST: &str =
    "0003_0002_0001_0002_01220124_07FF1000_00100020_00300040_12345678_00000100_00000200_";

fn observed() -> FilterList {
    let entries = "00000100-00000200 7FF 030-040 124 12345678 010-020 122".split(' ');
    FilterList::new(&entries.map(|entry| entry.parse().unwrap()).collect::<Vec<_>>()).unwrap()
}

fn extended_ids(count: u32) -> Result<FilterList, EncodeError> {
    let only = |id| IdRange::new(IdFormat::Extended, id, id).unwrap();
    FilterList::new(&(0..count).map(only).collect::<Vec<_>>())
}

#[test]
fn a_list_has_the_bytes_that_the_vendors_library_writes() {
    let (command, text) =
        (AnyCommand::SetFilter { port: Can1, filter: observed() }, format!("1{LIST}\r"));
    assert_eq!(command.encode(H1).unwrap()[..], *text.as_bytes());
    assert_eq!(AnyCommand::parse(text.as_bytes()), Ok(command));
    assert_eq!(
        observed().to_string(),
        "122, 124, 7FF, 010-020, 030-040, 12345678, 00000100-00000200"
    );
    for reply in [format!("!G3:{LIST}\r"), format!("!Ga:b:{LIST}more")] {
        assert_eq!(AnyReply::parse(reply.as_bytes()), Ok(AnyReply::Filter(observed())));
    }
    for none in ["!GF1:\r", "!GF10:\r"] {
        assert_eq!(AnyReply::parse(none.as_bytes()), Ok(AnyReply::Filter(FilterList::ACCEPT_ALL)));
    }
    let clear = AnyCommand::SetFilter { port: Can2, filter: FilterList::ACCEPT_ALL };
    assert_eq!(clear.encode(H2).unwrap(), b"2\r");
    assert_eq!(clear.encode(H1), Err(EncodeError::NoSecondPort));
}

#[test]
fn an_h1_takes_220_words_and_a_port_of_an_h2_110() {
    let encode = |count, variant| {
        let command = AnyCommand::SetFilter { port: Can1, filter: extended_ids(count)? };
        command.encode(variant).map(|bytes| bytes.len())
    };
    assert_eq!((encode(220, H1), encode(110, H2)), (Ok(2002), Ok(1012)));
    assert!(matches!(
        encode(221, H1),
        Err(EncodeError::FilterTooLong { words: 221, room: 220, .. })
    ));
    assert!(matches!(
        encode(111, H2),
        Err(EncodeError::FilterTooLong { words: 111, room: 110, .. })
    ));
}

#[test]
fn a_malformed_list_costs_only_itself() {
    for list in [
        "0001_0000_0000_0000_",
        "0001_0000_0000_0000_08001000_",
        "0001_0000_0000_0000_01231000",
        "0001_0000_0000_0000_01231000_01231000_",
        "0000_0001_0000_0000_00200010_",
        "0000_0000_0001_0000_20000000_",
        "0000_0000_0000_0001_00000001_",
        "0000_0FFF_0000_0000_",
    ] {
        let items = decode::<AnyCommand>(format!("1{list}\r7\r").as_bytes(), &[3]);
        let is_refused = matches!(items[0], Err(ParseError::Command { first: b'1', .. }));
        assert!(is_refused && items[1..] == [Ok(Command::Reset.into())], "{list}");
    }
}

#[test]
fn the_small_types_stay_small_and_pass_over_a_list() {
    for count in [1, 220] {
        let filter = extended_ids(count).unwrap();
        let command = AnyCommand::SetFilter { port: Can1, filter }.encode(H1).unwrap();
        let items = decode(&[&command[..], b"7\r"].concat(), &[9]);
        assert_eq!(items, [Err(ParseError::NeedsList), Ok(Command::Reset)]);
        let items = decode(&[&AnyReply::Filter(filter).encode()[..], b">S\r"].concat(), &[9]);
        assert_eq!(items, [Err(ParseError::NeedsList), Ok(Reply::Success)]);
    }
    assert_eq!(decode::<Command>(&[b'1'; 3000], &[9]), [Err(ParseError::Endless)]);
    assert!(
        size_of::<Decoder<Record>>() < 32 && size_of::<Command>() < 40 && size_of::<Encoded>() < 80
    );
}

fn any_entry() -> impl Strategy<Value = IdRange> {
    (any::<bool>(), 0..200u32, prop_oneof![Just(0), 0..20u32]).prop_map(
        |(is_extended, first, more)| {
            let (format, first) = if is_extended {
                (IdFormat::Extended, 0xFF80 + first)
            } else {
                (IdFormat::Standard, first)
            };
            IdRange::new(format, first, first + more).unwrap()
        },
    )
}

proptest! {
    #![proptest_config(seeded(50))]

    #[test]
    fn a_list_passes_exactly_its_entries_after_any_chunking(
        entries in prop::collection::vec(any_entry(), 1..20), sizes in any_chunking(),
    ) {
        let filter = FilterList::new(&entries).unwrap();
        let command = AnyCommand::SetFilter { port: Can2, filter };
        prop_assert_eq!(decode(&command.encode(H2).unwrap(), &sizes), [Ok(command)]);
        let reply = AnyReply::Filter(filter);
        prop_assert_eq!(decode(&reply.encode(), &sizes), [Ok(reply)]);
        for frame in (0..230).flat_map(|id| [Frame::standard(id, &[]), Frame::extended(0xFF80 + u32::from(id), &[])]) {
            let frame = frame.unwrap();
            let passing = filter.entries().filter(|entry| entry.contains(frame.id())).count();
            let is_wanted = entries.iter().any(|entry| entry.contains(frame.id()));
            prop_assert_eq!((filter.accepts(&frame), passing), (is_wanted, is_wanted.into()));
        }
    }
}
