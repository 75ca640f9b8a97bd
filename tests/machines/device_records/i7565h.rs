//! The I-7565-H1 and H2 against the bytes that the vendor's libraries write and read.

use std::iter::from_fn;

use icpdas_can::CanPort::{self, Can1, Can2};
use icpdas_can::device::{I7565HDevice, Reception};
use icpdas_can::i7565h::Variant::{H1, H2};
use icpdas_can::i7565h::{Command, Record, Variant};
use icpdas_can::{ErrorState, Frame, Instant};
use proptest::prelude::*;

use super::drain;
use crate::common::wire::hex;
use crate::common::{any_chunking, any_frame, chunks, frame, seeded};

const NOW: Instant = Instant::ZERO;
type Device = I7565HDevice<4, 2>;

fn ask_at(device: &mut Device, now: Instant, mut command: &[u8]) -> String {
    device.handle_bytes(now, &mut command);
    assert!(command.is_empty());
    String::from_utf8(drain(5, |out| device.poll_bytes(out))).unwrap()
}

fn ask(device: &mut Device, command: &str) -> String {
    ask_at(device, NOW, format!("{command}\r").as_bytes()).trim_end().into()
}

fn opened(variant: Variant, command: &str) -> Device {
    let mut device = Device::new_sized(variant);
    assert_eq!(ask(&mut device, command), ">S");
    assert_ne!(events(&mut device), "");
    device
}

fn events(device: &mut Device) -> String {
    from_fn(|| device.poll_event()).map(|event| event.to_string()).collect::<Vec<_>>().join("; ")
}

fn send(device: &mut Device, port: CanPort, text: &str) {
    let command = Command::Frame { port, frame: frame(text) }.encode(H2).unwrap();
    assert_eq!(ask_at(device, NOW, &command), "");
}

#[test]
fn frames_have_the_observed_bytes() {
    let mut device = opened(H2, "9500000_83333_0_770");
    ask_at(&mut device, NOW, &hex("30 785634D2 00000080 00000000 0102030405060708"));
    assert_eq!(device.poll_frame(Can1), None);
    assert_eq!(device.poll_frame(Can2), Some(frame("12345678#0102030405060708")));
    device.handle_frame(Instant::from_millis(1000), Can1, &frame("123#112233"));
    assert_eq!(
        drain(7, |out| device.poll_bytes(out)),
        hex("23010000 00000030 10270000 1122330000000000")
    );
}

#[test]
fn each_command_gets_its_reply() {
    let mut device = opened(H2, "9500000_83333_2_770");
    device.set_error_state(Can1, ErrorState::BusOff);
    device.set_error_counters(Can1, 96, 16);
    for (command, reply) in [
        ("D", "!GD:BC060100"),
        ("E", "!GE:F0000000"),
        ("C", "!C:I-7565-H2_0100_00000000000000"),
        ("S", "!GBT_001C4005_002B4005"),
        ("20001_0000_0000_0000_01231000_", ">S"),
        ("4", "!GFL:0001_0000_0000_0000_01231000_"),
        ("3", "!GFL:"),
        ("Z", "?F"),
        ("8125000_0_0_0", "?1"),
        ("9125000_0_0_7", "?2"),
        ("91000_0_0_0", "?2"),
        ("9125000_0_0_0", ">S"),
        ("D", "!GD:70000000"),
        ("7", ">SRST"),
        ("D", ""),
    ] {
        assert_eq!(ask(&mut device, command), reply, "{command}");
    }
    assert_eq!(ask_at(&mut device, Instant::from_millis(100), b"4\r"), "!GFL:\r");
    assert!(
        events(&mut device)
            .starts_with("rebooting on command; turn port 1 off; turn port 2 off; bad")
    );

    let mut device = opened(H1, "8125000_0_0_0");
    for (command, reply) in [("E", "?F"), ("9125000_0_0_0", "?1"), ("8125000_125000_0_0", "?2")] {
        assert_eq!(ask(&mut device, command), reply, "{command}");
    }
}

#[test]
fn a_port_that_is_off_listens_or_filters_passes_only_what_it_should() {
    let mut device = opened(H2, "90_125000_2_0");
    ask(&mut device, "20001_0000_0000_0000_01231000_");
    let heard = [(Can1, "123#"), (Can2, "124#"), (Can2, "123#")]
        .map(|(port, text)| device.handle_frame(NOW, port, &frame(text)));
    assert_eq!(heard, [Reception::Offline, Reception::Filtered, Reception::Accepted]);
    device.disconnect();
    for port in [Can1, Can2] {
        send(&mut device, port, "123#");
        assert_eq!(device.poll_frame(port), None);
        assert_eq!(events(&mut device), format!("{port}: frames dropped, not sent: 1"));
    }
}

#[test]
fn a_reply_comes_alone_with_rts_and_between_two_records_without() {
    let record = Record::new(Can1, frame("000D533E#")).encode();
    for has_rts in [true, false] {
        let (mut device, mut start) = (opened(H1, "8125000_0_0_0"), [0; 7]);
        (0..2).for_each(|_| _ = device.handle_frame(NOW, Can1, &frame("000D533E#")));
        assert_eq!(device.poll_bytes(&mut start), 7);
        device.set_rts(has_rts);
        device.handle_bytes(NOW, &mut &b"5\r"[..]);
        let (at_once, later) =
            if has_rts { (&[][..], &record[..]) } else { (&record[..], &[][..]) };
        assert_eq!(
            drain(3, |out| device.poll_bytes(out)),
            [&record[7..], b">S\r", at_once].concat()
        );
        device.set_rts(false);
        assert_eq!(drain(3, |out| device.poll_bytes(out)), later);
    }
}

#[test]
fn one_ports_full_queues_cost_the_other_nothing() {
    let mut device = opened(H2, "9125000_125000_0_0");
    (0..5).for_each(|_| send(&mut device, Can1, "001#"));
    send(&mut device, Can2, "002#");
    assert_eq!(device.poll_frame(Can2), Some(frame("002#")));
    assert_eq!(events(&mut device), "port 1: frames dropped, not sent: 3");

    let lost =
        (0..6).filter(|_| device.handle_frame(NOW, Can1, &frame("001#")) == Reception::Overflow);
    assert_eq!(lost.count(), 2);
    assert_eq!(device.handle_frame(NOW, Can2, &frame("002#")), Reception::Accepted);
    device.set_rts(true);
    let replies = ["D", "E", "5", "D"].map(|command| ask(&mut device, command));
    assert_eq!(replies, ["!GD:70200000", "!GE:70000000", ">S", "!GD:70000000"]);
}

#[test]
fn cyclic_frames_keep_their_period_and_count_until_a_reset() {
    let mut device = opened(H1, "8125000_0_0_0");
    ask_at(
        &mut device,
        NOW,
        &hex("47 01000000 00000000 00000000 0000000000000000 0A000000 02000000 0D"),
    );
    ask_at(
        &mut device,
        NOW,
        &hex("4B 02000000 00000000 00000000 0000000000000000 0F000000 00000000 0D"),
    );
    let (mut sent, mut now) = (vec![], NOW);
    while now < Instant::from_millis(40) {
        device.handle_timeout(now);
        sent.extend(
            from_fn(|| device.poll_frame(Can1)).map(|it| (now.as_micros() / 1000, it.raw_id())),
        );
        now = device.deadline().unwrap();
    }
    assert_eq!(sent, [(0, 1), (0, 2), (10, 1), (15, 2), (30, 2)]);
    ask(&mut device, "7");
    assert_eq!(device.deadline(), None);
}

proptest! {
    #![proptest_config(seeded(50))]

    #[test]
    fn frames_pass_both_ways_in_order_after_any_noise_and_in_any_pieces(
        noise in prop::collection::vec(any::<u8>(), 0..60),
        frames in prop::collection::vec((prop_oneof![Just(Can1), Just(Can2)], any_frame()), 0..30),
        sizes in any_chunking(),
    ) {
        let (mut device, mut noise) = (Device::new_sized(H2), &noise[..]);
        while !noise.is_empty() {
            device.handle_bytes(NOW, &mut noise);
            drain(64, |out| device.poll_bytes(out));
        }
        prop_assert_eq!(ask_at(&mut device, Instant::from_millis(1000), b"7\r"), ">SRST\r");
        let now = Instant::from_millis(1100);
        prop_assert_eq!(ask_at(&mut device, now, b"9125000_125000_0_0\r"), ">S\r");

        let encode = |&(port, frame): &(CanPort, Frame)| Command::Frame { port, frame }.encode(H2).unwrap().to_vec();
        let stream: Vec<u8> = frames.iter().flat_map(encode).collect();
        let (mut sent, mut heard) = (vec![], vec![]);
        for mut chunk in chunks(&stream, &sizes) {
            while !chunk.is_empty() {
                device.handle_bytes(now, &mut chunk);
                for port in [Can1, Can2] {
                    while let Some(frame) = device.poll_frame(port) {
                        sent.push((port, frame));
                        device.handle_frame(now, port, &frame);
                    }
                }
                heard.extend(drain(9, |out| device.poll_bytes(out)));
            }
        }
        let heard = heard.chunks(20).map(|bytes| Record::parse(bytes).map(|it| (it.port(), it.frame())));
        let (mut heard, mut frames) = (heard.collect::<Result<Vec<_>, _>>()?, frames);
        for list in [&mut sent, &mut heard, &mut frames] {
            list.sort_by_key(|(port, _)| *port);
        }
        prop_assert_eq!((&sent, &heard), (&frames, &frames));
    }
}
