//! From wanted identifiers to filters.

use std::collections::BTreeSet;
use std::ops::RangeInclusive;

use icpdas_can::IdFormat::{self, Extended, Standard};
use icpdas_can::filter::{CodeMask, Fit, FitError, IdList, IdRange, Sja1000Filter};
use icpdas_can::{ExtendedId, Frame, StandardId};
use proptest::prelude::*;

use crate::common::seeded;

/// The identifiers below 800 that pass.
pub fn passing(format: IdFormat, accepts: impl Fn(&Frame) -> bool) -> BTreeSet<u32> {
    (0..0x800).filter(|&id| accepts(&Frame::new(format.id(id).unwrap(), &[]).unwrap())).collect()
}

/// The unwanted identifiers in the best list: those in all but the widest gaps.
pub fn fewest_extra(wanted: &BTreeSet<u32>, entries: usize) -> u32 {
    let mut gaps: Vec<_> =
        wanted.iter().zip(wanted.iter().skip(1)).map(|(a, b)| b - a - 1).collect();
    gaps.sort_unstable();
    gaps.iter().rev().skip(entries - 1).sum()
}

/// Unsorted ranges, often near enough to touch or overlap.
pub fn any_wanted() -> impl Strategy<Value = Vec<RangeInclusive<u32>>> {
    (0..0x800u32, 2..=11u32).prop_flat_map(|(base, spread)| {
        let range = (0..1u32 << spread, prop_oneof![Just(0), 0..6u32, 0..80u32]);
        let range = range.prop_map(move |(at, more)| base ^ at..=((base ^ at) + more).min(0x7FF));
        prop::collection::vec(range, 1..10)
    })
}

pub fn counts<F: Copy>(fit: &Fit<F>) -> [u32; 3] {
    [fit.wanted_ids(), fit.extra_ids(), fit.other_format_ids()]
}

proptest! {
    #![proptest_config(seeded(128))]

    #[test]
    fn masks_equal_brute_force(ranges in any_wanted()) {
        let wanted: BTreeSet<_> = ranges.iter().cloned().flatten().collect();
        let some = *wanted.first().unwrap();
        let covers = |mask: &u32| wanted.iter().all(|id| id & mask == some & mask);
        let mask = (0..0x800).filter(covers).max_by_key(|mask| mask.count_ones()).unwrap();
        let tightest: BTreeSet<_> = (0..0x800).filter(|id| id & mask == some & mask).collect();
        let (asked, passed) = (wanted.len() as u32, tightest.len() as u32);

        let fit = CodeMask::fit(Standard, &ranges).unwrap();
        prop_assert_eq!(fit.filter(), CodeMask::new(some & mask, mask));
        prop_assert_eq!(counts(&fit), [asked, passed - asked, passed << 18]);
        prop_assert_eq!(fit.is_exact(), asked == passed);

        let fit = Sja1000Filter::fit(Standard, &ranges).unwrap();
        prop_assert_eq!(passing(Standard, |frame| fit.filter().accepts(frame)), tightest.clone());
        prop_assert_eq!(counts(&fit), [asked, passed - asked, passed << 18]);

        // As extended IDs, these have nothing but zeros in the 11 bits that standard ones meet.
        let fit = Sja1000Filter::fit(Extended, &ranges).unwrap();
        prop_assert_eq!(passing(Extended, |frame| fit.filter().accepts(frame)), tightest);
        prop_assert_eq!(passing(Standard, |frame| fit.filter().accepts(frame)), BTreeSet::from([0]));
        prop_assert_eq!(counts(&fit), [asked, passed - asked, 1]);
    }

    #[test]
    fn lists_equal_brute_force(ranges in any_wanted(), limit in 1..10usize) {
        let wanted: BTreeSet<_> = ranges.iter().cloned().flatten().collect();
        let runs = wanted.iter().filter(|&id| !wanted.contains(&(id + 1))).count();
        let fit = IdList::<6>::fit_within(limit, Standard, &ranges).unwrap();
        let (list, limit) = (fit.filter(), limit.min(6));
        let passed = passing(Standard, |frame| list.accepts(frame));

        prop_assert!(passed.is_superset(&wanted));
        prop_assert_eq!(list.entries().len(), runs.min(limit));
        prop_assert!(list.entries().is_sorted_by(|a, b| a.last() + 1 < b.first()));
        prop_assert_eq!(counts(&fit), [wanted.len() as u32, fewest_extra(&wanted, limit), 0]);
        prop_assert_eq!(passed.len() - wanted.len(), fit.extra_ids() as usize);
        prop_assert_eq!(IdList::new(list.entries()), Ok(list));
        prop_assert!(IdList::fit(Standard, &ranges).unwrap().is_exact());
    }
}

#[test]
fn counts_span_the_whole_29_bit_space() {
    let ends = CodeMask::fit(Extended, &[0x1FFF_FFFF, 0]).unwrap();
    assert_eq!((ends.filter(), counts(&ends)), (CodeMask::ACCEPT_ALL, [2, (1 << 29) - 2, 2048]));

    let overlapping = [0x1000_0000..=0x1FFF_FFFF, 0..=0x1800_0000, 5..=5];
    assert_eq!(counts(&Sja1000Filter::fit(Extended, &overlapping).unwrap()), [1 << 29, 0, 2048]);
    assert_eq!(
        IdList::fit(Extended, &overlapping).unwrap().filter().to_string(),
        "00000000-1FFFFFFF"
    );

    let j1939 =
        CodeMask::fit(Extended, &[0x18FE_F100..0x18FE_F200, 0x18FE_F300..0x18FE_F301]).unwrap();
    assert_eq!(j1939.filter(), CodeMask::new(0x18FE_F100, 0x1FFF_FD00));
    assert_eq!(counts(&j1939), [257, 255, 0]);
    assert_eq!(counts(&CodeMask::fit(Extended, &[0x7FF]).unwrap()), [1, 0, 1]);
    assert_eq!(counts(&CodeMask::fit(Extended, &[0x800]).unwrap()), [1, 0, 0]);
}

#[test]
fn a_list_takes_both_formats_and_never_joins_them() {
    let wanted = ["00000800", "7FF", "00000000-00000003", "001", "00000001"];
    let wanted = wanted.map(|text| text.parse::<IdRange>().unwrap());
    let within = |limit| match IdList::<8>::fit_within(limit, Standard, &wanted) {
        Ok(fit) => format!("{} {:?}", fit.filter(), counts(&fit)),
        Err(error) => error.to_string(),
    };
    assert_eq!(within(4), "001, 7FF, 00000000-00000003, 00000800 [7, 0, 0]");
    assert_eq!(within(3), "001, 7FF, 00000000-00000800 [7, 2044, 0]");
    assert_eq!(within(2), "001-7FF, 00000000-00000800 [7, 4089, 0]");
    assert_eq!(within(1), "the list needs an entry for each wanted ID format, but is limited to 1");
    assert!(within(0).ends_with("limited to 0"));
}

#[test]
fn the_default_list_has_64_entries() {
    let fit = IdList::fit(Standard, &(0..65).map(|n: u32| 2 * n).collect::<Vec<_>>()).unwrap();
    assert_eq!((fit.filter().entries().len(), fit.extra_ids()), (64, 1));
}

#[test]
#[allow(clippy::reversed_empty_ranges, reason = "they are the bad input")]
fn bad_wishes_are_errors() {
    fn text<F: std::fmt::Debug>(result: Result<F, FitError>) -> String {
        result.unwrap_err().to_string()
    }
    let none = "there is no 11-bit (2.0A) ID to pass, and a filter needs at least one";
    assert_eq!(text(CodeMask::fit(Standard, &[0; 0])), none);
    assert_eq!(text(IdList::fit(Standard, &[0; 0])), none);
    assert_eq!(
        text(CodeMask::fit(Standard, &[0x7FF, 0x800])),
        "wanted entry at index 1: ID 800 is too large: 11-bit (2.0A) IDs end at 7FF"
    );
    assert_eq!(
        text(Sja1000Filter::fit(Extended, &[0..=0x2000_0000])),
        "wanted entry at index 0: ID 20000000 is too large: 29-bit (2.0B) IDs end at 1FFFFFFF"
    );
    assert_eq!(
        text(IdList::fit(Standard, &[1..=2, 0x11..=0x10])),
        "wanted entry at index 1: the range 11-10 runs backwards; put the lower ID first"
    );
    assert_eq!(
        text(IdList::fit(Standard, &[1..2, 0..0])),
        "wanted entry at index 1: the range holds no ID"
    );
    assert_eq!(
        text(CodeMask::fit(Standard, &[ExtendedId::ZERO])),
        "wanted entry at index 0: expected 11-bit (2.0A) IDs, found 00000000"
    );
    assert!(CodeMask::fit(Standard, &[StandardId::MAX]).is_ok());
}
