//! A static library with a panic handler and no allocator.
//!
//! The compiler refuses to build it if any crate in it links `std` or `alloc`.
#![no_std]

use icpdas_can::ascii::Codec;
use icpdas_can::{Frame, Model};

/// The length of the line for a standard frame with no data, or 0 if `id` is too large.
#[unsafe(no_mangle)]
pub extern "C" fn line_len(id: u16) -> usize {
    Frame::standard(id, &[]).map_or(0, |frame| Codec::new(Model::I7530).encode_frame(&frame).len())
}

#[panic_handler]
fn panic(_: &core::panic::PanicInfo<'_>) -> ! {
    loop {
        core::hint::spin_loop();
    }
}
