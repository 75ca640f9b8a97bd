//! UART switch at its edges.

use icpdas_can::pair::{Direction, Receiver, SwitchSettings};
use icpdas_can::{ExtendedId, IdFormat, Model};

use super::{START, at, drain, frames, receive, send, texts};
use crate::common::frame;

const MR: Model = Model::I7530AMr;

fn field(format: IdFormat, offset: u8, length: u8) -> SwitchSettings {
    SwitchSettings::new(format).with_id_field(offset, length).unwrap()
}

fn refusal(settings: SwitchSettings, text: &str) -> String {
    let mut receiver = Receiver::new(MR, settings).unwrap();
    receiver.handle_frame(START, &frame(text)).unwrap_err().to_string()
}

#[test]
fn the_id_is_cut_out_at_its_offset() {
    let message = [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12];
    let sent = |format, offset, length| texts(&send(MR, field(format, offset, length), &message));
    assert_eq!(sent(IdFormat::Standard, 3, 2), ["304#0001020506070809", "304#0A0B0C"]);
    assert_eq!(sent(IdFormat::Extended, 7, 4), ["0708090A#000102030405060B", "0708090A#0C"]);
    assert_eq!(sent(IdFormat::Extended, 2, 1), ["00000002#0001030405060708", "00000002#090A0B0C"]);
}

#[test]
fn length_zero_sends_everything_under_the_fixed_id() {
    let settings = SwitchSettings::default().with_fixed_id(ExtendedId::MAX);
    let settings = settings.with_id_field(3, 0).unwrap().with_response_with_id(true);
    assert_eq!(texts(&send(MR, settings, &[1, 2])), ["1FFFFFFF#0102"]);
    assert_eq!(receive(MR, settings, &[frame("123#AA")]), [0xAA]);
}

#[test]
fn an_id_alone_is_an_empty_frame_and_back() {
    let settings = field(IdFormat::Standard, 0, 2).with_response_with_id(true);
    assert_eq!(texts(&send(MR, settings, &[7, 0xFF])), ["7FF#"]);
    assert_eq!(receive(MR, settings, &[frame("7FF#")]), [7, 0xFF]);
}

#[test]
fn an_id_that_does_not_fit_is_an_error_both_ways() {
    let settings = field(IdFormat::Standard, 2, 2).with_response_with_id(true);
    assert_eq!(
        texts(&send(MR, settings, &[0, 0, 8, 0])),
        ["ID 800 is too large: 11-bit (2.0A) IDs end at 7FF"],
    );
    assert_eq!(
        texts(&send(MR, settings, &[0, 0, 1])),
        ["the message ends after 3 of the 4 bytes that it takes to hold its CAN ID"],
    );
    assert_eq!(
        refusal(settings, "123#AA"),
        "the ID belongs at offset 2, but the frame's data length is 1",
    );
    assert_eq!(
        refusal(settings, "00010000#AABB"),
        "ID 10000 is too large for the response, whose IDs end at FFFF",
    );
    assert_eq!(refusal(settings, "123#R8"), "the frame has no data to pass on");
    assert_eq!(receive(MR, settings, &[frame("0000FFFF#AABB")]), [0xAA, 0xBB, 0xFF, 0xFF]);
}

#[test]
fn frames_keep_the_order_of_the_bus_and_wait_for_the_can_timeout() {
    let settings = field(IdFormat::Standard, 1, 1).with_response_with_id(true);
    let mut receiver = Receiver::new(MR, settings).unwrap();
    for (time, text) in [(0, "001#A0A1"), (400, "002#B0"), (800, "001#C0")] {
        receiver.handle_frame(at(time), &frame(text)).unwrap();
    }
    assert_eq!((drain(&mut receiver), receiver.deadline()), (vec![], Some(at(1300))));
    receiver.handle_timeout(at(1300));
    assert_eq!(drain(&mut receiver), [0xA0, 1, 0xA1, 0xB0, 2, 0xC0, 1]);
}

#[test]
fn a_message_longer_than_the_buffer_keeps_its_id() {
    let message: Vec<u8> = (0..600u16).map(|index| (index % 251 + 1) as u8).collect();
    let sent = frames(send(MR, field(IdFormat::Standard, 0, 1), &message));
    assert!(sent.iter().all(|frame| frame.raw_id() == 1));
    assert_eq!(
        sent.iter().flat_map(|frame| frame.data().to_vec()).collect::<Vec<_>>(),
        message[1..]
    );
}

#[test]
fn a_direction_shuts_one_way_only() {
    let to_can = SwitchSettings::default().with_direction(Direction::UartToCan);
    assert_eq!(texts(&send(MR, to_can, b"A")), ["001#41"]);
    assert_eq!(
        refusal(to_can, "001#41"),
        "a frame came from the bus, but the direction is UART to CAN only",
    );
    let to_uart = SwitchSettings::default().with_direction(Direction::CanToUart);
    assert_eq!(receive(MR, to_uart, &[frame("001#41")]), b"A");
    assert_eq!(
        texts(&send(MR, to_uart, &[0; 600])),
        ["a message came from the UART, but the direction is CAN to UART only"],
    );
}
