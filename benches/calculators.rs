//! Bit timing, filter fitting and capacity.
#![allow(missing_docs, reason = "criterion's macros make public items")]

use std::hint::black_box;

use criterion::{Criterion, criterion_group, criterion_main};
use icpdas_can::bittiming::{I7530, Sja1000};
use icpdas_can::capacity::Capacity;
use icpdas_can::filter::{CodeMask, IdList, Sja1000Filter};
use icpdas_can::{Bitrate, IdFormat, Model};

fn calculators(criterion: &mut Criterion) {
    let rate = || black_box(Bitrate::K83_3);
    criterion.bench_function("bittiming/sja1000", |b| b.iter(|| Sja1000::I7540D.solve(rate())));
    criterion.bench_function("bittiming/i7530", |b| b.iter(|| I7530.solve(rate())));

    let ids: Vec<u32> = (1..=32).map(|n| 0x18FE_0000 + n * n * 37).collect();
    let (format, ids) = (IdFormat::Extended, || black_box(&ids[..]));
    criterion.bench_function("fit-32-ids/code-mask", |b| b.iter(|| CodeMask::fit(format, ids())));
    criterion
        .bench_function("fit-32-ids/sja1000", |b| b.iter(|| Sja1000Filter::fit(format, ids())));
    criterion.bench_function("fit-32-ids/list-of-8", |b| {
        b.iter(|| IdList::<8>::fit_within(8, format, ids()));
    });

    criterion.bench_function("capacity", |b| {
        b.iter(|| Capacity::new(black_box(Model::I7530)).endurance(black_box(4000)));
    });
}

criterion_group!(benches, calculators);
criterion_main!(benches);
