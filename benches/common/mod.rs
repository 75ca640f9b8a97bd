//! Seeded input for the benchmarks.

use icpdas_can::ascii::{Codec, Message};
use icpdas_can::{Frame, IdFormat, Timestamp};

/// `SplitMix64`, from a fixed seed.
pub fn numbers() -> impl FnMut() -> u64 {
    let mut state = 0x7530_u64;
    move || {
        state = state.wrapping_add(0x9E37_79B9_7F4A_7C15);
        let mixed = (state ^ state >> 30).wrapping_mul(0xBF58_476D_1CE4_E5B9);
        let mixed = (mixed ^ mixed >> 27).wrapping_mul(0x94D0_49BB_1331_11EB);
        mixed ^ mixed >> 31
    }
}

/// Half extended, DLC 0 to 8, 5 % remote.
pub fn mixed(count: usize) -> Vec<Frame> {
    let mut next = numbers();
    let mut frame = || {
        let format = if next() & 1 == 0 { IdFormat::Standard } else { IdFormat::Extended };
        let id = format.id(next() as u32 & format.max_id()).unwrap();
        let dlc = (next() % 9) as usize;
        match next() % 20 {
            0 => Frame::new_remote(id, dlc),
            _ => Frame::new(id, &next().to_le_bytes()[..dlc]),
        }
    };
    (0..count).map(|_| frame().unwrap()).collect()
}

pub fn garbage(len: usize) -> Vec<u8> {
    let mut next = numbers();
    (0..len).map(|_| next() as u8).collect()
}

/// What a device sends for `frames`.
pub fn lines(codec: Codec, frames: &[Frame]) -> Vec<u8> {
    let line = |(index, &frame)| {
        let timestamp = Some(Timestamp::from_ticks(index as u32 * 257));
        codec.encode_message(&Message::Frame { frame, timestamp }).unwrap().to_vec()
    };
    frames.iter().enumerate().flat_map(line).collect()
}
