//! What each kind of filter accepts.

use icpdas_can::IdFormat::{Extended, Standard};
use icpdas_can::filter::{CodeMask, IdList, IdRange, Sja1000Filter, SocketCanFilter};
use icpdas_can::{Frame, Id};
use proptest::prelude::*;

use crate::common::{any_frame, frame, seeded};

fn id(text: &str) -> Id {
    frame(&format!("{text}#")).id()
}

#[track_caller]
fn check(accepts: impl Fn(&Frame) -> bool, passing: &str, blocked: &str) {
    for (frames, expected) in [(passing, true), (blocked, false)] {
        for text in frames.split_whitespace() {
            assert_eq!(accepts(&frame(text)), expected, "{text}");
        }
    }
}

#[test]
fn appendix_d_of_the_converter_manual() {
    let passing = |filter: CodeMask| -> Vec<u16> {
        (0..0x800).filter(|&id| filter.accepts(&Frame::standard(id, &[]).unwrap())).collect()
    };
    assert_eq!(passing(CodeMask::new(0x555, 0)).len(), 0x800);
    assert_eq!(passing(CodeMask::new(0x123, 0x7FF)), [0x123]);
    assert_eq!(passing(CodeMask::new(0x10A, 0x7C0)), (0x100..=0x13F).collect::<Vec<_>>());
    assert_eq!(CodeMask::only(id("123")), CodeMask::new(0x123, 0x7FF));
}

#[test]
fn a_code_and_mask_compares_the_value_in_either_format() {
    check(|f| CodeMask::only(id("123")).accepts(f), "123#R 00000123# 1FFFF923#", "00000124#");
    let extended = CodeMask::only(id("00000123"));
    assert_eq!((extended.code(), extended.mask()), (0x123, 0x1FFF_FFFF));
    check(|f| extended.accepts(f), "123# 00000123#", "00000923#");
}

#[test]
fn the_same_mask_means_the_opposite_on_the_i7540d() {
    check(|f| CodeMask::new(0, u32::MAX).accepts(f), "000#", "123#");
    check(|f| Sja1000Filter::new(0, u32::MAX).accepts(f), "000# 123#", "");
    assert_eq!(Sja1000Filter::default().to_string(), "code 00000000 mask FFFFFFFF");
    assert_eq!(CodeMask::default().to_string(), "code 00000000 mask 00000000");
}

#[test]
fn section_3_1_4_of_the_i7540d_manual() {
    let filter = Sja1000Filter::new(0xA0, 0xFFFF_FF1F);
    assert_eq!((filter.code(), filter.mask()), (0xA0, 0xFFFF_FF1F));
    for low in 0..64 {
        let frame = Frame::extended(0x1234_5600 + low, &[]).unwrap();
        assert_eq!(filter.accepts(&frame), low % 32 / 4 == 0b101);
    }
    assert_eq!(Sja1000Filter::matching(id("00000017"), 0b11100), filter);
}

#[test]
fn sja1000_filters_by_intent() {
    let one = Sja1000Filter::only(id("123"));
    assert_eq!(one, Sja1000Filter::new(0x2460_0000, 0x001F_FFFF));
    check(|f| one.accepts(f), "123#FFFF 123#R8 048C0000# 048FFFFF#", "122# 00000123# 04900000#");
    let remote = one.remote_frames_only(Standard);
    check(|f| remote.accepts(f), "123#R", "123# 124#R");
    check(|f| remote.data_frames_only(Standard).accepts(f), "123#", "123#R");

    let data = one.with_data([0xFF; 2], [0xFF; 2]).with_data([0x40, 0x1A], [0xFF, 0xF0]);
    assert_eq!(data, Sja1000Filter::new(0x2460_4010, 0x001F_000F));
    check(|f| data.accepts(f), "123#401F 123#4010FF 123#40 123# 123#R2", "123#41 123#4020");

    let extended = Sja1000Filter::only(id("12345678")).remote_frames_only(Extended);
    assert_eq!(extended, Sja1000Filter::new(0x91A2_B3C4, 3));
}

/// What the manual's two tables put against each bit of the code, highest first.
fn compared_bits(frame: &Frame) -> Vec<Option<bool>> {
    let bits =
        |value: u32, count: u32| (0..count).rev().map(move |bit| Some(value >> bit & 1 == 1));
    let mut all: Vec<_> = bits(frame.raw_id(), if frame.is_extended() { 29 } else { 11 }).collect();
    all.push(Some(frame.is_remote()));
    if !frame.is_extended() {
        all.extend([None; 4]);
        all.extend(frame.data().iter().flat_map(|&byte| bits(byte.into(), 8)));
    }
    all.resize(32, None);
    all
}

proptest! {
    #![proptest_config(seeded(256))]

    #[test]
    fn each_sja1000_bit_meets_what_the_manual_says(frame in any_frame(), code: u32) {
        for (bit, seen) in (0..32).rev().zip(compared_bits(&frame)) {
            let expected = seen.is_none_or(|seen| seen == (code >> bit & 1 == 1));
            prop_assert_eq!(Sja1000Filter::new(code, !(1 << bit)).accepts(&frame), expected);
        }
    }

    #[test]
    fn factory_filters_pass_everything(frame in any_frame()) {
        prop_assert!(CodeMask::ACCEPT_ALL.accepts(&frame) && Sja1000Filter::ACCEPT_ALL.accepts(&frame));
        prop_assert!(<IdList>::default().accepts(&frame) && IdList::<0>::ACCEPT_ALL.accepts(&frame));
    }
}

#[test]
fn section_3_3_1_of_the_i7530a_mr_manual() {
    let entries = [IdRange::new(Standard, 0x04, 0x15).unwrap(), id("0000007F").into()];
    let list = IdList::<2>::new(&entries).unwrap();
    check(|f| list.accepts(f), "004# 015#R 0000007F#", "003# 016# 07F# 00000004#");
    assert_eq!(list.entries(), entries);
    assert_eq!(format!("{list} {list:?}"), "004-015, 0000007F [004-015, 0000007F]");
    assert_eq!(<IdList>::ACCEPT_ALL.to_string(), "all IDs");

    let full = IdList::<1>::new(&entries).unwrap_err();
    assert_eq!(full.to_string(), "no room for 0000007F: the filter list holds 1 entries");
}

#[test]
fn socketcan_flags() {
    let filter = |id, mask| move |frame: &Frame| SocketCanFilter::new(id, mask).accepts(frame);
    check(filter(0x123, 0x7FF), "123# 123#R 00000123# 12345923#", "124#");
    check(filter(0x123, 0xC000_07FF), "123#", "123#R 00000123#");
    check(filter(0x4000_0123, 0x4000_07FF), "123#R", "123#");
    check(filter(0x8000_0123, 0x9FFF_FFFF), "00000123# 00000123#R", "123# 00000923#");
    check(filter(0x923, 0xFFF), "00000923#", "123#");
    check(filter(0x923, 0x8000_0FFF), "123#", "00000923#");
    check(filter(0x2000_0123, 0x8000_07FF), "124# 00000123#", "123#");
    check(filter(0, 0x2000_0000), "", "000# 00000000#");
    check(filter(0x2000_0123, 0x2000_07FF), "", "123# 124#");

    let filter = SocketCanFilter::new(0x23, 0x7FF);
    assert_eq!((filter.can_id(), filter.can_mask()), (0x23, 0x7FF));
    assert_eq!(filter.to_string(), "023:000007FF");
}

#[test]
fn socketcan_filters_as_text() {
    for (id, mask, text) in [
        (0x123, 0xC000_07FF, "123:C00007FF"),
        (0x4000_0123, 0xC000_07FF, "040000123:C00007FF"),
        (0x9234_5678, 0xDFFF_FFFF, "92345678:DFFFFFFF"),
        (0x1234_5678, 0x1FFF_FFFF, "012345678:1FFFFFFF"),
        (0x2000_0123, 0x7FF, "123~000007FF"),
        (0x6000_0123, 0xC000_07FF, "040000123~C00007FF"),
        (0, 0x2000_0040, "0~0,#00000040"),
    ] {
        assert_eq!(SocketCanFilter::new(id, mask).to_string(), text);
    }
}

/// The ID and mask that `candump` gives the kernel for one `ID:MASK` or `ID~MASK`.
fn as_candump_reads(text: &str) -> (u32, u32) {
    let (id, mask) = text.split_once([':', '~']).unwrap();
    let extended = if id.len() == 8 { 0x8000_0000 } else { 0 };
    let inverted = if text.contains('~') { 0x2000_0000 } else { 0 };
    let hex = |digits| u32::from_str_radix(digits, 16).unwrap();
    (hex(id) | extended | inverted, hex(mask) & !0x2000_0000)
}

proptest! {
    #![proptest_config(seeded(500))]

    #[test]
    fn candump_reads_a_socketcan_filter_as_it_is(
        flags in 0..8u32, id: u32, shift in 3..32, mask: u32,
    ) {
        let (id, mask) = (flags << 29 | id >> shift, mask & !0x2000_0000);
        prop_assert_eq!(as_candump_reads(&SocketCanFilter::new(id, mask).to_string()), (id, mask));
    }
}

#[test]
fn ranges_as_text() {
    let read =
        |text: &str| text.parse::<IdRange>().map_or_else(|e| e.to_string(), |r| r.to_string());
    assert_eq!(
        ["4 ~ 15", "0x7f", "7FF-7ff", "0-1fffffff"].map(read),
        ["004-015", "07F", "7FF", "00000000-1FFFFFFF"]
    );
    assert_eq!(read("13F-100"), "the range 13F-100 runs backwards; put the lower ID first");
    for bad in ["", "-", "1-", "1-2-3", "xyz", "800", "20000000"] {
        assert!(read(bad).starts_with("expected a hex ID or range"), "{bad}");
    }
    let range = IdRange::new(Extended, 5, 7).unwrap();
    assert_eq!(
        (range.id_format(), range.first(), range.last(), range.id_count()),
        (Extended, 5, 7, 3)
    );
}
