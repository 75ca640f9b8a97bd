//! Any message through a sender and a receiver.

use icpdas_can::pair::{EndCharacters, Framing, PairSettings, Sender, SwitchSettings};
use icpdas_can::{Frame, Model};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;

use super::{START, at, feed, frames, receive};
use crate::common::{any_chunking, any_id_format, chunks, seeded};

fn send_in_chunks(
    model: Model,
    settings: impl Framing,
    bytes: &[u8],
    sizes: &[usize],
) -> Vec<Frame> {
    let mut sender = Sender::new(model, settings).unwrap();
    let mut results: Vec<_> =
        chunks(bytes, sizes).flat_map(|chunk| feed(&mut sender, START, chunk)).collect();
    results.extend(feed(&mut sender, at(3000), &[]));
    frames(results)
}

fn any_end() -> impl Strategy<Value = (Model, EndCharacters, &'static [u8])> {
    select(vec![
        (Model::I7530, EndCharacters::None, &b""[..]),
        (Model::I7530AMr, EndCharacters::None, b""),
        (Model::I7530, EndCharacters::Cr, b"\r"),
        (Model::I7565, EndCharacters::Lf, b"\n"),
        (Model::I7530, EndCharacters::CrLf, b"\r\n"),
        (Model::I7530AMr, EndCharacters::LfCr, b"\n\r"),
        (Model::Tm7530, EndCharacters::One(0), b"\0"),
        (Model::Tm7565, EndCharacters::Two(0xFF, 0), b"\xFF\0"),
    ])
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn with_a_fixed_id_any_bytes_come_out_unchanged(
        (model, end, characters) in any_end(),
        format in any_id_format(),
        body in vec(prop_oneof![9 => any::<u8>(), 1 => select(b"\r\n\0\xFF".to_vec())], 0..600),
        sizes in any_chunking(),
    ) {
        let settings = PairSettings::new(format).with_end(end);
        let bytes = [&body, &b"."[..], characters].concat();
        let sent = send_in_chunks(model, settings, &bytes, &sizes);
        prop_assert!(sent.iter().all(|frame| Some(frame.id()) == format.id(1) && frame.dlc() > 0));
        prop_assert_eq!(sent.iter().flat_map(Frame::data).copied().collect::<Vec<_>>(), &*bytes);
        prop_assert_eq!(receive(model, settings, &sent), bytes);
    }

    #[test]
    fn a_leading_id_is_cut_off_and_a_response_id_put_before(
        (model, end, characters) in any_end(),
        (format, id) in (any_id_format(), any::<u32>()),
        body in vec(0x20..0x7Fu8, 1..600),
        sizes in any_chunking(),
    ) {
        let id = id & format.max_id();
        let digits = if format.max_id() > 0x7FF { format!("{id:08X}") } else { format!("{id:03X}") };
        let payload = [&body, characters].concat();
        let message = [digits.as_bytes(), &payload].concat();
        let settings = PairSettings::new(format).with_end(end).with_leading_id();
        let sent = send_in_chunks(model, settings, &message, &sizes);
        prop_assert!(sent.iter().all(|frame| Some(frame.id()) == format.id(id)));
        prop_assert_eq!(receive(model, settings, &sent), payload);
        prop_assert_eq!(receive(model, settings.with_response_with_id(true), &sent), message);
    }

    #[test]
    fn four_senders_in_any_interleaving_are_never_mixed(
        turns in vec((0..4u16, "[a-z\r]{1,8}"), 0..30),
    ) {
        let (mut open, mut expected) = (vec![String::new(); 4], String::new());
        for (id, text) in &turns {
            for character in text.chars() {
                let message = &mut open[usize::from(*id)];
                message.push(character);
                if character == '\r' {
                    expected.extend([format!("{id:03X}"), std::mem::take(message)]);
                }
            }
        }
        let sent: Vec<_> = turns.iter().map(|(id, text)| super::data(*id, text)).collect();
        let settings = PairSettings::default().with_end(EndCharacters::Cr).with_response_with_id(true);
        prop_assert_eq!(receive(Model::Tm7530, settings, &sent), expected.as_bytes());
    }

    #[test]
    fn uart_switch_moves_only_the_id(
        (format, id) in (any_id_format(), any::<u32>()),
        (offset, length) in (0..=7usize, 1..=4usize),
        body in vec(any::<u8>(), 8..600),
        sizes in any_chunking(),
    ) {
        let length = if format.max_id() > 0x7FF { length } else { length.min(2) };
        let id = id & format.max_id() & u32::MAX >> (32 - 8 * length);
        let with_id = |data: &[u8]| {
            [&data[..offset], &id.to_be_bytes()[4 - length..], &data[offset..]].concat()
        };
        let settings = SwitchSettings::new(format).with_id_field(offset as u8, length as u8).unwrap();
        let sent = send_in_chunks(Model::I7530AMr, settings, &with_id(&body), &sizes);
        prop_assert!(sent.iter().all(|frame| Some(frame.id()) == format.id(id)));
        prop_assert_eq!(&receive(Model::I7530AMr, settings, &sent), &body);
        let responding = settings.with_response_with_id(true);
        prop_assert_eq!(receive(Model::I7530AMr, responding, &sent[..1]), with_id(&body[..8]));
    }
}
