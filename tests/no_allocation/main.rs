//! A counting allocator sees no allocation in the library, whichever features are on.
//!
//! Each test also checks a result, to show that the work was done while it counted.

mod calculators;
mod codecs;
mod families;
mod machines;

use std::fmt::{self, Write};
use std::hint::black_box;

/// Runs `work`, and fails if this thread allocated meanwhile.
#[track_caller]
fn without_allocation(work: impl FnOnce()) {
    let count = allocation_counter::measure(work).count_total;
    assert!(count == 0, "allocations: {count}");
}

/// Formats `value` both ways, and keeps none of the text.
fn show(value: &(impl fmt::Display + fmt::Debug)) {
    struct Discard;

    impl Write for Discard {
        fn write_str(&mut self, text: &str) -> fmt::Result {
            black_box(text);
            Ok(())
        }
    }

    write!(Discard, "{value} {value:?}").unwrap();
}

/// Every byte value, in an order that is no message.
fn noise() -> [u8; 512] {
    std::array::from_fn(|index| (index * 167 + index / 256) as u8)
}

fn frame() -> icpdas_can::Frame {
    "123#1122".parse().unwrap()
}

#[test]
#[should_panic = "allocations: 1"]
fn a_planted_allocation_is_seen() {
    without_allocation(|| drop(black_box(frame().data().to_vec())));
}
