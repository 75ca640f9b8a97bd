//! Between the kinds of filter.

use std::collections::BTreeSet;

use icpdas_can::Frame;
use icpdas_can::IdFormat::{self, Extended, Standard};
use icpdas_can::filter::{CodeMask, Fit, FitError, IdList, Sja1000Filter, SocketCanFilter};
use proptest::prelude::*;

use super::fitting::{any_wanted, counts, fewest_extra, passing};
use crate::common::{any_id_format, frame, seeded};

/// For each ID below 800: a remote frame, and data frames that no condition on data passes both of.
fn verdicts(format: IdFormat, accepts: impl Fn(&Frame) -> bool) -> Vec<[bool; 4]> {
    let verdict = |id| {
        let data = |bytes| Frame::new(id, bytes);
        [Frame::new_remote(id, 2), data(&[]), data(&[0; 2]), data(&[0xFF; 2])]
            .map(|frame| accepts(&frame.unwrap()))
    };
    (0..0x800).map(|raw| verdict(format.id(raw).unwrap())).collect()
}

/// Nothing is lost, and the account is true, for a source that passes no ID above 7FF.
fn check<F: Copy>(
    format: IdFormat,
    before: &[[bool; 4]],
    fit: &Fit<F>,
    accepts: fn(&F, &Frame) -> bool,
) {
    let filter = fit.filter();
    let after = verdicts(format, |frame| accepts(&filter, frame));
    assert!(before.as_flattened().iter().zip(after.as_flattened()).all(|(was, is)| was <= is));
    let ids = |all: &[[bool; 4]]| all.iter().filter(|frames| frames.contains(&true)).count() as u32;
    assert_eq!((fit.wanted_ids(), fit.extra_ids()), (ids(before), ids(&after) - ids(before)));
    assert_eq!(fit.is_exact(), before == after);
    let widened = before.iter().zip(&after).any(|(was, is)| was.contains(&true) && was != is);
    assert_eq!(fit.drops_conditions(), widened);
}

proptest! {
    #![proptest_config(seeded(32))]

    #[test]
    fn from_a_code_and_mask(format in any_id_format(), code in 0..0x800u32, mask: u32) {
        let source = CodeMask::new(code, mask | !0x7FF);
        let before = verdicts(format, |frame| source.accepts(frame));
        let (sja1000, linux) = (source.to_sja1000(format).unwrap(), source.to_socketcan(format).unwrap());
        check(format, &before, &sja1000, Sja1000Filter::accepts);
        check(format, &before, &linux, SocketCanFilter::accepts);
        check(format, &before, &source.to_id_list::<5>(format).unwrap(), IdList::accepts);
        prop_assert!(sja1000.is_exact() && linux.is_exact() && linux.other_format_ids() == 0);
    }

    #[test]
    fn from_an_sja1000_filter(format in any_id_format(), code: u32, mask: u32, any_data: bool) {
        let source = match format {
            Standard => Sja1000Filter::new(code, if any_data { mask | 0xFFFF } else { mask }),
            Extended => Sja1000Filter::new(code & 0x3FFF, mask & 0x3FFF),
        };
        let before = verdicts(format, |frame| source.accepts(frame));
        check(format, &before, &source.to_code_mask(format), CodeMask::accepts);
        check(format, &before, &source.to_socketcan(format), SocketCanFilter::accepts);
        check(format, &before, &source.to_id_list::<64>(format).unwrap(), IdList::accepts);
    }

    #[test]
    fn from_socketcan(format in any_id_format(), id: u32, mask: u32) {
        let extended = if format == Extended { 0x8000_0000 } else { 0 };
        let source = SocketCanFilter::new(id & 0x4000_07FF | extended, mask & 0xC000_07FF | 0x1FFF_F800);
        let before = verdicts(format, |frame| source.accepts(frame));
        let sja1000 = source.to_sja1000(format).unwrap();
        check(format, &before, &sja1000, Sja1000Filter::accepts);
        check(format, &before, &source.to_code_mask(format).unwrap(), CodeMask::accepts);
        check(format, &before, &source.to_id_list::<64>(format).unwrap(), IdList::accepts);
        prop_assert!(sja1000.is_exact());
    }

    #[test]
    fn from_a_list(format in any_id_format(), ranges in any_wanted()) {
        let entries = ranges.iter().map(|r| icpdas_can::filter::IdRange::new(format, *r.start(), *r.end()).unwrap());
        let source = <IdList>::new(&entries.collect::<Vec<_>>()).unwrap();
        let before = verdicts(format, |frame| source.accepts(frame));
        check(format, &before, &source.to_code_mask(format).unwrap(), CodeMask::accepts);
        check(format, &before, &source.to_sja1000(format).unwrap(), Sja1000Filter::accepts);

        let linux: Vec<_> = source.to_socketcan().take(200).collect();
        let passed_once = |frame: &Frame| linux.iter().filter(|f| f.accepts(frame)).count() == 1;
        prop_assert_eq!(passing(format, passed_once), ranges.into_iter().flatten().collect());
        let total: u32 = linux.iter().map(|f| f.to_code_mask(format).unwrap().wanted_ids()).sum();
        prop_assert_eq!(total, source.to_code_mask(format).unwrap().wanted_ids());
    }
}

#[test]
fn every_11_bit_mask_becomes_the_tightest_list() {
    fn extra<const N: usize>(source: CodeMask, wanted: &BTreeSet<u32>) {
        let fit = source.to_id_list::<N>(Standard).unwrap();
        assert_eq!(fit.extra_ids(), fewest_extra(wanted, N), "{source}, {N} entries");
    }
    for mask in 0..0x800 {
        let source = CodeMask::new(0x5A5, mask);
        let wanted = (0..0x800).filter(|id| id & mask == 0x5A5 & mask).collect();
        extra::<1>(source, &wanted);
        extra::<3>(source, &wanted);
        extra::<8>(source, &wanted);
    }
}

#[test]
fn a_mask_with_2_to_the_28_runs_converts_without_visiting_them() {
    // The odd IDs. The list spans all but ID 0, less three gaps of one.
    let fit = CodeMask::new(1, 1).to_id_list::<4>(Extended).unwrap();
    assert_eq!(counts(&fit), [1 << 28, (1 << 28) - 4, 0]);
}

#[test]
fn an_empty_list_converts_as_passing_everything() {
    let list = <IdList>::ACCEPT_ALL;
    assert_eq!(list.to_code_mask(Standard).unwrap().filter(), CodeMask::ACCEPT_ALL);
    assert_eq!(list.to_sja1000(Extended).unwrap().filter(), Sja1000Filter::ACCEPT_ALL);
    let linux: Vec<_> = list.to_socketcan().take(3).map(|filter| filter.to_string()).collect();
    assert_eq!(linux, ["000:80000000", "80000000:80000000"]);
}

#[test]
fn what_cannot_be_converted() {
    let no_ids =
        |result: Result<_, _>| matches!(result, Err(FitError::NoIds { format: Standard, .. }));
    assert!(no_ids(CodeMask::only(frame("00000800#").id()).to_sja1000(Standard)));
    assert!(no_ids(SocketCanFilter::new(0x8000_0001, 0x8000_0001).to_sja1000(Standard)));
    assert!(no_ids(SocketCanFilter::new(0, 0x2000_0000).to_sja1000(Standard)));
    assert!(no_ids(IdList::fit(Extended, &[1]).unwrap().filter().to_sja1000(Standard)));
    assert!(CodeMask::ACCEPT_ALL.to_id_list::<0>(Standard).is_err());
    assert_eq!(
        SocketCanFilter::new(0x2000_0123, 0x7FF).to_code_mask(Standard).unwrap_err().to_string(),
        "an inverted SocketCAN filter cannot be converted; fit the wanted IDs instead"
    );
}
