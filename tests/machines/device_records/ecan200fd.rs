//! The ECAN-200-FD against its manual's packets.

use std::iter::from_fn;

use icpdas_can::CanPort::{Can1, Can2};
use icpdas_can::device::{Ecan200FdDevice, Reception};
use icpdas_can::ecan200fd::{Decoder, Record};
use icpdas_can::{AnyFrame, ErrorState, Frame, Instant};
use proptest::prelude::*;

use super::drain;
use crate::common::wire::hex;
use crate::common::{any_chunking, chunks, seeded};

const NOW: Instant = Instant::ZERO;
type Device = Ecan200FdDevice<40, 2>;

fn any(text: &str) -> AnyFrame {
    text.parse().unwrap()
}

fn record(start: &str, time: &str) -> Vec<u8> {
    hex(&format!("{:0<144}{time:0>16}", start.replace(' ', "")))
}

fn told(device: &mut Device) -> Vec<String> {
    let bytes = drain(50, |out| device.poll_bytes(out));
    Decoder::new().feed(&mut &bytes[..]).map(|record| record.unwrap().to_string()).collect()
}

#[test]
fn frames_have_the_manuals_bytes() {
    let mut device = Device::new_sized();
    let packet = [hex("55 01 0050"), record("00000123 0000 0004 11223344", "")].concat();
    device.handle_bytes(NOW, &mut &packet[..]);
    assert_eq!(
        (device.poll_frame(Can1), device.poll_frame(Can2)),
        (Some(any("123#11223344")), None)
    );

    device.handle_frame(Instant::from_millis(10_000), Can2, &any("123##101020304"));
    device.handle_frame(
        Instant::from_millis(10_001),
        Can2,
        &any("12345678##10102030405060708090A0B0C"),
    );
    let packet = [
        hex("55 02 00A0"),
        record("00000123 0009 0004 01020304", "0000000A00000000"),
        record("12345678 000D 0009 0102030405060708090A0B0C", "0000000A000003E8"),
    ];
    assert_eq!(drain(33, |out| device.poll_bytes(out)), packet.concat());
}

#[test]
fn each_change_of_state_and_each_new_connection_gets_an_error_event() {
    let mut device = Device::new_sized();
    device.set_error_counters(Can2, 255, 3);
    device.set_error_state(Can1, ErrorState::Active);
    device.set_error_state(Can2, ErrorState::BusOff);
    for _ in 0..2 {
        assert_eq!(
            told(&mut device),
            ["port 2: bus-off, TX errors 255, RX errors 3, idle, last error: no event"]
        );
        device.disconnect();
    }
    assert_eq!(device.handle_frame(NOW, Can2, &any("123#")), Reception::Offline);
}

#[test]
fn one_ports_full_queues_cost_the_other_nothing() {
    let mut device = Device::new_sized();
    let stream = [Can1, Can1, Can1, Can2]
        .map(|port| Record::new(port, any("123#")).encode().to_vec())
        .concat();
    let mut input = &stream[..];
    device.handle_bytes(NOW, &mut input);
    assert_eq!(input.len(), 2 * 84);
    device.set_error_state(Can1, ErrorState::BusOff);
    device.handle_bytes(NOW, &mut input);
    assert_eq!(device.poll_frame(Can2), Some(any("123#")));
    assert_eq!(device.poll_event().unwrap().to_string(), "port 1: frames dropped, not sent: 1");

    let mut device = Device::new_sized();
    let lost =
        (0..45).filter(|_| device.handle_frame(NOW, Can1, &any("001#")) == Reception::Overflow);
    assert_eq!(lost.count(), 5);
    assert_eq!(device.handle_frame(NOW, Can2, &any("002#")), Reception::Accepted);
    assert_eq!(told(&mut device).len(), 41);
}

proptest! {
    #![proptest_config(seeded(30))]

    #[test]
    fn frames_pass_in_order_on_a_new_connection_after_any_noise(
        noise in prop::collection::vec(prop::num::u8::ANY, 1..100), count in 0..20u16, sizes in any_chunking(),
    ) {
        let mut device = Device::new_sized();
        device.handle_bytes(NOW, &mut &noise[..]);
        device.disconnect();
        prop_assert!(device.poll_event().unwrap().to_string().starts_with("bad packets: "));

        let frames: Vec<AnyFrame> = (0..count).map(|id| Frame::standard(id, &[0x55]).unwrap().into()).collect();
        let stream: Vec<u8> = frames.iter().flat_map(|it| Record::new(Can2, *it).encode().to_vec()).collect();
        let mut sent = vec![];
        for mut chunk in chunks(&stream, &sizes) {
            while !chunk.is_empty() {
                device.handle_bytes(NOW, &mut chunk);
                sent.extend(from_fn(|| device.poll_frame(Can2)));
            }
        }
        prop_assert_eq!(sent, frames);
    }
}
