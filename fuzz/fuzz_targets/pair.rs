//! Four bytes of settings, then a UART stream: chunking changes nothing, and no byte is lost.
#![no_main]

use icpdas_can::pair::{EndCharacters, Framing, PairSettings, Receiver, Sender, SwitchSettings};
use icpdas_can::{Frame, IdFormat, Instant, Model};

/// The frames for `bytes` in reads of `size`, and the bytes that those frames make in turn.
fn relay(model: Model, settings: impl Framing, bytes: &[u8], size: usize) -> (Vec<Frame>, Vec<u8>) {
    let mut sender = Sender::new(model, settings).unwrap();
    let mut receiver = Receiver::<2>::new_sized(model, settings).unwrap();
    let (mut frames, mut out, mut read) = (Vec::new(), Vec::new(), [0; 256]);
    for mut chunk in bytes.chunks(size) {
        while !chunk.is_empty() {
            sender.handle_bytes(Instant::ZERO, &mut chunk);
            frames.extend(std::iter::from_fn(|| sender.poll_frame()).flatten());
        }
    }
    sender.finish();
    frames.extend(std::iter::from_fn(|| sender.poll_frame()).flatten());
    for frame in frames.iter().map(Some).chain([None]) {
        match frame {
            Some(frame) => _ = receiver.handle_frame(Instant::ZERO, frame),
            None => receiver.handle_timeout(Instant::from_millis(1)),
        }
        while let len @ 1.. = receiver.poll_bytes(&mut read[..size]) {
            out.extend(&read[..len]);
        }
    }
    assert_eq!((sender.deadline(), receiver.deadline()), (None, None));
    (frames, out)
}

fn check(model: Model, settings: impl Framing, bytes: &[u8], size: u8) -> (Vec<u8>, Vec<u8>) {
    let (frames, out) = relay(model, settings, bytes, 256);
    assert_eq!(relay(model, settings, bytes, usize::from(size) + 1), (frames.clone(), out.clone()));
    (frames.iter().flat_map(Frame::data).copied().collect(), out)
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Some((&[flags, a, b, size], bytes)) = input.split_first_chunk() else { return };
    let [is_switch, is_extended, has_own_id, responds] = [1, 2, 4, 8].map(|bit| flags & bit != 0);
    let format = if is_extended { IdFormat::Extended } else { IdFormat::Standard };
    let (model, end) = match flags >> 4 {
        0 => (Model::I7530, EndCharacters::Cr),
        1 => (Model::I7530, EndCharacters::CrLf),
        2 => (Model::Tm7530, EndCharacters::One(a)),
        3 => (Model::Tm7530, EndCharacters::Two(a, b)),
        _ => (Model::I7530, EndCharacters::None),
    };
    let (on_bus, out) = if is_switch {
        let settings = SwitchSettings::new(format).with_response_with_id(responds);
        let Ok(settings) = settings.with_id_field(a, if has_own_id { b } else { 0 }) else {
            return;
        };
        check(Model::I7530AMr, settings, bytes, size)
    } else {
        let settings = PairSettings::new(format).with_end(end).with_response_with_id(responds);
        check(model, if has_own_id { settings.with_leading_id() } else { settings }, bytes, size)
    };
    if !has_own_id {
        assert_eq!(on_bus, bytes);
        // Only a tail without its end characters may be held back.
        let may_hold = if is_switch || end == EndCharacters::None { 0 } else { 255 };
        assert!(responds || bytes.starts_with(&out) && bytes.len() - out.len() <= may_hold);
    }
});
