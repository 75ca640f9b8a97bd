//! A host that decodes a converter's stream and encodes frames, for any model and line format.
#![no_std]
#![no_main]

use core::hint::black_box;
use core::mem::MaybeUninit;

use icpdas_can::Model;
use icpdas_can::ascii::{Codec, Decoder, Message};
use icpdas_can_size::{firmware, output};

const LINE: &[u8] = b"t1231AA\r";

firmware!(Decoder, run);

/// Decodes a line, and returns whether its frame encodes to the same bytes.
fn run(place: &mut MaybeUninit<Decoder>) -> bool {
    let codec = Codec::new(black_box(Model::I7530)).with_timestamps(black_box(false));
    let Ok(codec) = codec.with_checksum(black_box(false)) else { return false };
    let decoder = black_box(place.write(codec.decoder()));
    let message = decoder.feed(&mut black_box(LINE)).next();
    output(&message);
    let Some(Ok(Message::Frame { frame, .. })) = &message else { return false };
    let line = codec.encode_frame(black_box(frame));
    *line == *LINE
}
