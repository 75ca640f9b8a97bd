//! `--accept`, and IDs whose digits suggest the other width.

use icpdas_can::Frame;
use icpdas_can::IdFormat::{Extended, Standard};
use icpdas_can::filter::{CodeMask, IdRange, Sja1000Filter};
use proptest::prelude::*;

use crate::common::{any_id_format, seeded};
use crate::program::run_tool;
use shared::accept::Mask;

#[allow(dead_code, reason = "the flags are tested through the program")]
#[path = "../../src/bin/icpdas/flags"]
mod shared {
    pub mod accept;
    mod hex;
}

fn filter(line: &str) -> (i32, String, String) {
    run_tool("filter", &line.split(' ').collect::<Vec<_>>(), "")
}

#[test]
fn digits_of_the_other_width_get_a_warning_and_keep_their_meaning() {
    for (line, word, same_as) in [
        ("--model I-7540D --extended 18FEF100 321", "321", "18FEF100 00000321"),
        ("--model I-7530A-MR --extended 0x100-0x13f", "0x100-0x13f", "00000100-0000013F"),
        ("--model I-7530 00000123", "00000123", "123"),
    ] {
        let (status, out, errors) = filter(line);
        assert!(errors.starts_with(&format!("warning: {word} ")) && errors.contains("--accept"));
        assert_eq!(errors.lines().count(), 1);
        let flags = line.split(' ').take(if line.contains("--extended") { 3 } else { 2 });
        let plain = format!("{} {same_as}", flags.collect::<Vec<_>>().join(" "));
        assert_eq!(filter(&plain), (status, out, String::new()));
    }
    for line in ["--extended 0-1FFFFFFF", "--extended CF00400 800", "0x0123 7f"] {
        assert_eq!(filter(line).2, "", "{line}");
    }
}

#[test]
fn with_one_width_accept_is_like_plain_ids() {
    for model in ["I-7530", "I-7540D", "I-7530A-MR"] {
        for (accept, plain) in [
            ("--accept 100-12F,7f", "100-12F 07F"),
            ("--accept 00000123 --accept cf00400", "--extended 00000123 0CF00400"),
            ("--extended --accept 123", "123"),
        ] {
            let run = |ids| filter(&format!("--model {model} {ids}"));
            assert_eq!(run(accept), run(plain));
        }
    }
}

/// On an SJA1000, 321 is `6420 0000` and 18FEF100 is `C7F7 8800`.
#[test]
fn both_widths_are_fitted() {
    let (status, out, errors) = filter("--model I-7540D --accept 18FEF100 --accept 321");
    let expected = "\
code 44270000 mask A3D0FFFF
wanted 11-bit (2.0A) IDs: 1
other 11-bit (2.0A) IDs that get through: 63
wanted 29-bit (2.0B) IDs: 1
other 29-bit (2.0B) IDs that get through: 1048575
";
    assert!(status == 0 && errors.is_empty() && out.starts_with(expected), "{out}");
    assert!(out.contains("It also sets 29-bit (2.0B) IDs"), "{out}");
    assert!(filter("--accept 18FEF100 321").1.starts_with("code 00000100 mask 07010DDE\n"));
    assert!(filter("--model i7530amr --accept 18FEF100,321").1.starts_with("321, 18FEF100\n"));
}

#[test]
fn an_id_of_no_clear_width_is_refused() {
    for (ids, cause) in [
        ("800", "or 8 for 29 bits"),
        ("0123", "or 8 for 29 bits"),
        ("20000000", "too large"),
        ("200-100", "backwards"),
        ("100:7C0", "hex digits"),
        (",", "at least one"),
    ] {
        let (status, out, errors) = filter(&format!("--accept {ids}"));
        assert!(status == 2 && out.is_empty() && errors.contains(cause), "{ids}: {errors}");
    }
}

#[test]
fn what_a_filter_passes_is_said_in_words() {
    assert_eq!(
        CodeMask::new(0x100, 0x7C0).describe(),
        "passes 64 of the 11-bit (2.0A) IDs: 100-13F\n\
         passes 16777216 of the 29-bit (2.0B) IDs: some from 00000100 to 1FFFF93F"
    );
    let mistaken = Sja1000Filter::new(0x100, 0x7C0).describe();
    assert!(mistaken.starts_with("passes 1 of the 11-bit (2.0A) IDs: 000, but only frames whose"));
    assert!(CodeMask::new(0x800, 0x800).describe().starts_with("passes no 11-bit"));
    assert!(Sja1000Filter::ACCEPT_ALL.describe().lines().all(|line| line.ends_with(": all")));
}

fn any_range() -> impl Strategy<Value = IdRange> {
    (any_id_format(), any::<u32>(), 0..6_u32).prop_map(|(format, first, more)| {
        let first = first & format.max_id();
        IdRange::new(format, first, format.max_id().min(first + more)).unwrap()
    })
}

proptest! {
    #![proptest_config(seeded(200))]

    /// Each bit that a filter leaves open is needed: fixed either way, it drops a wanted frame.
    #[test]
    fn a_fit_passes_every_wanted_frame_and_is_tight(
        wanted in prop::collection::vec(any_range(), 1..4),
    ) {
        let ids = wanted.iter().flat_map(|range| {
            (range.first()..=range.last()).map(|id| range.id_format().id(id).unwrap())
        });
        let frames: Vec<Frame> = ids
            .flat_map(|id| [Frame::new(id, &[0; 2]), Frame::new(id, &[0xFF; 2]), Frame::new_remote(id, 0)])
            .map(Result::unwrap)
            .collect();
        let plain = |code, mask| frames.iter().all(|f| CodeMask::new(code, mask).accepts(f));
        let sja = |code, mask| frames.iter().all(|f| Sja1000Filter::new(code, mask).accepts(f));
        let (a, b) = (CodeMask::around(&wanted).unwrap(), Sja1000Filter::around(&wanted).unwrap());
        prop_assert!(plain(a.code(), a.mask()) && sja(b.code(), b.mask()));

        let has = |format| wanted.iter().any(|range| range.id_format() == format);
        for bit in (0..32).map(|shift| 1 << shift).filter(|_| has(Standard) && has(Extended)) {
            for value in [0, bit] {
                let is_open = bit & !a.mask() & Extended.max_id() != 0;
                prop_assert!(!(is_open && plain(a.code() & !bit | value, a.mask() | bit)));
                let is_open = bit & b.mask() != 0;
                prop_assert!(!(is_open && sja(b.code() & !bit | value, b.mask() & !bit)));
            }
        }
    }
}
