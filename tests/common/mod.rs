//! Strategies and helpers that the test programs share.
#![allow(dead_code, reason = "each test program uses its own part")]

pub mod programs;
pub mod wire;

use icpdas_can::{Frame, IdFormat, Model};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

/// The same `cases` on every run, with nothing written to disk.
pub fn seeded(cases: u32) -> ProptestConfig {
    ProptestConfig {
        cases,
        rng_seed: RngSeed::Fixed(0x7530),
        failure_persistence: None,
        ..ProptestConfig::default()
    }
}

/// A frame from its `cansend` text.
pub fn frame(text: &str) -> Frame {
    text.parse().unwrap()
}

pub fn any_model() -> impl Strategy<Value = Model> {
    proptest::sample::select(Model::ALL)
}

pub fn any_id_format() -> impl Strategy<Value = IdFormat> {
    prop_oneof![Just(IdFormat::Standard), Just(IdFormat::Extended)]
}

/// Frames of all four kinds, with small extended IDs among them.
pub fn any_frame() -> impl Strategy<Value = Frame> {
    let id = prop_oneof![4 => any::<u32>(), 1 => 0..0x800u32, 1 => Just(u32::MAX)];
    let parts = (any_id_format(), id, prop::bool::weighted(0.2), 0..=8usize, any::<[u8; 8]>());
    parts.prop_map(|(format, id, remote, dlc, data)| {
        let id = format.id(id & format.max_id()).unwrap();
        if remote { Frame::new_remote(id, dlc) } else { Frame::new(id, &data[..dlc]) }.unwrap()
    })
}

/// Read sizes for [`chunks`].
pub fn any_chunking() -> impl Strategy<Value = Vec<usize>> {
    prop::collection::vec(prop_oneof![3 => 1..8usize, 2 => 1..70usize, 1 => 1..400usize], 1..8)
}

/// Cuts `bytes` into pieces of the given sizes, which repeat.
pub fn chunks<'a>(mut bytes: &'a [u8], sizes: &'a [usize]) -> impl Iterator<Item = &'a [u8]> {
    sizes.iter().cycle().map_while(move |&size| {
        let (chunk, rest) = bytes.split_at(size.min(bytes.len()));
        bytes = rest;
        (!chunk.is_empty()).then_some(chunk)
    })
}
