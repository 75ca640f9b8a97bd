//! A host that decodes a converter's stream and encodes frames, for any model and line format.
#![no_std]
#![no_main]

use core::hint::black_box;
use core::mem::MaybeUninit;

use icpdas_can::ascii::{Codec, Decoder};
use icpdas_can_size::{firmware, frame, model, output, received};

firmware!(Decoder, run);

fn run(place: &mut MaybeUninit<Decoder>) {
    let codec = Codec::new(model()).with_timestamps(black_box(false));
    let Ok(codec) = codec.with_checksum(black_box(false)) else { return };
    let decoder = place.write(codec.decoder());
    loop {
        for message in decoder.feed(&mut received()) {
            output(&message);
        }
        if let Some(frame) = frame() {
            output(&codec.encode_frame(&frame));
        }
    }
}
