//! Appendix E of the converter manual, and chapter 8 of the I-7530A-MR's.

use icpdas_can::filter::CodeMask;
use icpdas_can::pair::{EndCharacters, PairSettings, Receiver, SwitchSettings};
use icpdas_can::{IdFormat, Model, StandardId};

use super::{START, at, data, drain, frames, receive, send};

fn fixed(id: u16) -> PairSettings {
    PairSettings::default().with_fixed_id(StandardId::new(id).unwrap())
}

#[test]
fn application_1_passes_each_frame_on_as_it_comes() {
    assert_eq!(send(Model::I7530, fixed(1), b"1234567"), [Ok(data(1, "1234567"))]);
    let sent = frames(send(Model::I7530, fixed(1), b"123456789"));
    assert_eq!(sent, [data(1, "12345678"), data(1, "9")]);

    let mut second = Receiver::new(Model::I7530, fixed(2)).unwrap();
    second.handle_frame(START, &sent[0]).unwrap();
    second.handle_frame(at(1000), &sent[1]).unwrap();
    assert_eq!(drain(&mut second), b"12345678");
    second.handle_timeout(at(1500));
    assert_eq!(drain(&mut second), b"9");
}

#[test]
fn application_2_holds_the_message_until_its_end_character() {
    let sent = frames(send(Model::I7530, fixed(1).with_end(EndCharacters::Cr), b"123456789\r"));
    let mut second = Receiver::new(Model::I7530, fixed(2).with_end(EndCharacters::Cr)).unwrap();
    second.handle_frame(START, &sent[0]).unwrap();
    assert_eq!(second.deadline(), None);
    second.handle_timeout(at(60_000_000));
    assert_eq!(drain(&mut second), b"");
    second.handle_frame(at(60_000_000), &sent[1]).unwrap();
    assert_eq!(drain(&mut second), b"123456789\r");
}

#[test]
fn application_3_addresses_two_devices_and_tells_their_answers_apart() {
    let first = PairSettings::default().with_leading_id().with_response_with_id(true);
    for (id, other, request, answer) in
        [(2, 3, b"0021234567", b"002456789"), (3, 2, b"0031234567", b"003456789")]
    {
        let sent = frames(send(Model::I7530, first, request));
        assert_eq!(sent, [data(id, "1234567")]);
        assert!(!CodeMask::new(other, 0x7FF).accepts(&sent[0]));
        assert_eq!(receive(Model::I7530, fixed(id), &sent), b"1234567");

        let answered = frames(send(Model::I7530, fixed(id), b"456789"));
        assert_eq!(receive(Model::I7530, first, &answered), answer);
    }
}

#[test]
fn table_8_1_takes_the_first_byte_as_the_id_of_every_frame() {
    let settings = SwitchSettings::new(IdFormat::Standard).with_id_field(0, 1).unwrap();
    let message: Vec<u8> = (1..=21).collect();
    assert_eq!(
        frames(send(Model::I7530AMr, settings, &message)),
        [
            data(1, [2, 3, 4, 5, 6, 7, 8, 9]),
            data(1, [10, 11, 12, 13, 14, 15, 16, 17]),
            data(1, [18, 19, 20, 21]),
        ],
    );
}

#[test]
fn table_8_2_puts_the_id_before_the_data() {
    let settings = SwitchSettings::default().with_id_field(0, 2).unwrap();
    let frame = data(0x1A5, [1, 2, 3, 4, 5, 6, 7, 8]);
    assert_eq!(
        receive(Model::I7530AMr, settings.with_response_with_id(true), &[frame]),
        [0x01, 0xA5, 1, 2, 3, 4, 5, 6, 7, 8],
    );
}
