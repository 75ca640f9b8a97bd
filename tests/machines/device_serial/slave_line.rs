//! Modbus slave mode on a line that it shares, and that may echo.

use icpdas_can::device::{SerialEvent, SlaveSettings};

use super::rig::{Rig, rtu};
use super::slave::{GAP, SEND, SENT, SILENCE, UNREAD, ask, settings, slave};
use crate::common::wire::{hex, with_crc};
use crate::line::{Echo, Harm, Side, Trouble, Wiring, ms};

const TRIGGER: &str = "01 06 0007 0001";

fn on_a_pair_of_wires(baud: &str, trouble: Trouble) -> Rig {
    let settings = settings(SlaveSettings::new()).with_uart(baud.parse().unwrap());
    let mut rig = Rig::new(settings.unwrap());
    (rig.wiring, rig.trouble) = (Wiring::HalfDuplex, trouble);
    rig
}

#[test]
fn a_reply_keeps_the_standard_s_gap() {
    for (uart, gap) in [("115200", 1750), ("9600 8E1", 4011), ("300", 116_667)] {
        for request in [UNREAD, TRIGGER, SEND, "01 04 0009 0009", "01 11"] {
            let mut rig = on_a_pair_of_wires(uart, Trouble::default());
            rig.host.say(rtu(request));
            rig.run_for(ms(2000));
            let asked = rig.record.sent(Side::Host).last().unwrap().end;
            let waited = (rig.record.sent(Side::Device)[0].start - asked).as_micros();
            assert!(waited == gap || (waited > gap && request == "01 11"), "{request} {waited}");
        }
    }
}

#[test]
fn the_slave_does_not_answer_its_own_echo() {
    let exchanges = [
        (TRIGGER, TRIGGER),
        (TRIGGER, TRIGGER),
        (SEND, "01 10 0000 0007"),
        (UNREAD, "01 04 02 0000"),
        ("01 04 0000 0009", "01 84 03"),
        ("01 11", "01 91 01"),
        ("01 04 0800 0075", &format!("01 04 EA {}", format!("8{}", "0".repeat(35)).repeat(13))),
    ];
    for (device_echo, latency) in Echo::KINDS.into_iter().flat_map(|it| [(it, 0), (it, 16)]) {
        for (baud, first) in ["2400", "115200"].into_iter().flat_map(|it| [(it, 0), (it, 2)]) {
            let trouble =
                Trouble { device_echo, device_latency: ms(latency), ..Trouble::default() };
            let mut rig = on_a_pair_of_wires(baud, Trouble { cut_reads: true, ..trouble });
            // The master goes on after the least gap, and then after a long one.
            for pause in [4 * rig.character_time() + ms(2), ms(100)] {
                for (request, reply) in exchanges.iter().cycle().skip(first).take(7) {
                    rig.host.say(rtu(request));
                    rig.run_until(ms(2000), |line| line.host.heard.len() >= rtu(reply).len());
                    rig.run_for(pause);
                    assert_eq!(rig.host.take(), rtu(reply), "{request} {baud} {trouble:?}");
                }
            }
            assert_eq!(rig.bus().len(), 3);
            assert_eq!((rig.events().len(), rig.record.count(Harm::Collision)), (2, 0));
        }
    }
}

#[test]
fn a_clipped_echo_whose_crc_comes_out_right_is_not_refused() {
    // Some of these replies end in a zero, and have a right CRC without it.
    let trouble = Trouble { device_echo: Echo::WithoutLast, ..Trouble::default() };
    let mut rig = slave();
    rig.trouble = trouble;
    for _ in 0..600 {
        rig.hear("123#");
        assert_eq!(rig.write(rtu("01 04 0000 0012")).wait(2 * GAP).uart().len(), 41);
    }
    let replies = rig.record.transmissions(Side::Device, ms(1));
    assert!(replies.iter().any(|reply| reply.bytes.ends_with(&[0])));
}

#[test]
fn the_echoes_of_two_replies_in_a_row_are_not_refused() {
    let mut rig = slave();
    ask(&mut rig, UNREAD, "01 04 02 0000");
    rig.write(rtu("01 04 02 0000")).write(rtu(UNREAD)).write(rtu("01 04 0780 0002"));
    let replies = rig.wait(SILENCE).uart();
    assert_eq!(replies, [rtu("01 04 02 0000"), rtu("01 04 04 0000 0004")].concat());
    assert_eq!(rig.write(replies).wait(2 * GAP).uart(), b"");
}

#[test]
fn a_write_may_be_repeated_at_once_on_a_line_with_no_echo() {
    let mut rig = slave();
    ask(&mut rig, UNREAD, "01 04 02 0000");
    (0..3).for_each(|_| ask(&mut rig, TRIGGER, TRIGGER));
}

#[test]
fn a_request_inside_another_frame_is_not_obeyed_however_the_bytes_are_cut() {
    let request = rtu(TRIGGER);
    let heads = ["02 03 {n}", "02 10 0000 {q} {n}", "00 10 0000 {q} {n}", "02 17 {n}", "00 41"];
    // The last has the start of a broadcast and the CRC of a reply.
    let mut frames = vec![with_crc([rtu("00 10 0000 0002"), request.clone()].concat())];
    for (head, times) in heads.into_iter().flat_map(|head| [(head, 1), (head, 2), (head, 30)]) {
        let head = head.replace("{n}", &format!("{:02X}", 8 * times));
        let head = hex(&head.replace("{q}", &format!("{:04X}", 4 * times)));
        let frame = with_crc([head, request.repeat(times)].concat());
        // A frame that says how long it is may also lose its end.
        let lost = if frame[1] <= 16 { 0..3 } else { 0..1 };
        frames.extend(lost.map(|lost| frame[..frame.len() - lost].to_vec()));
    }
    for (index, frame) in frames.iter().enumerate() {
        // Where the end is lost, a pause before the request makes it a frame of its own.
        let is_whole = with_crc(frame[..frame.len() - 2].to_vec()) == *frame;
        for cut in (0..frame.len().min(30)).filter(|&cut| cut == 0 || (is_whole && index > 0)) {
            let mut rig = slave();
            rig.write(&frame[..cut]).wait(16_000).write(&frame[cut..]).wait(2 * GAP);
            assert_eq!((rig.uart(), rig.bus()), (vec![], vec![]), "{cut} {frame:02X?}");
            ask(&mut rig, UNREAD, "01 04 02 0000");
        }
    }
}

#[test]
fn no_broadcast_is_answered_or_obeyed() {
    let mut rig = slave();
    for function in 0..=255 {
        for fields in ["", "0007 0001", "0000 0000", "FFFF 0002 02 0000", &SEND[6..]] {
            rig.write(rtu(&format!("00 {function:02X} {fields}"))).wait(2 * GAP);
        }
    }
    assert_eq!((rig.uart(), rig.bus(), rig.events()), (vec![], vec![], vec![]));
}

#[test]
fn every_request_gets_its_reply_after_another_slave_s() {
    let others = [
        "02 03 02 0000",
        "02 04 10 00010002000300040005000600070008",
        "02 10 0000 0007",
        "02 83 02",
        "02 11 02 07FF",
    ];
    let own = [(UNREAD, "01 04 02 0000"), ("01 11", "01 91 01"), ("01 04 0000 0000", "01 84 03")];
    for (other, pause) in others.into_iter().flat_map(|other| [(other, 0), (other, SILENCE)]) {
        for (request, reply) in own {
            let mut rig = slave();
            rig.write(rtu("02 03 0000 0001")).wait(pause).write(rtu(other)).wait(pause);
            assert_eq!(rig.write(rtu(request)).wait(GAP).uart(), rtu(reply), "{other} {request}");
        }
    }
}

#[test]
fn a_request_is_dropped_when_the_master_has_gone_on_to_another_unit() {
    let mut rig = slave();
    rig.write(rtu(SEND)).write(rtu("02 03 0000 0001")).wait(GAP);
    assert_eq!((rig.uart(), rig.bus()), (vec![], vec![]));
}

#[test]
fn a_request_counts_between_stray_bytes_and_with_a_pause_anywhere() {
    // The CRC of the second ends in a zero.
    let zero = (0..=u16::MAX).map(|value| rtu(&format!("01 06 0003 {value:04X}")));
    let zero = zero.into_iter().find(|request| request.ends_with(&[0])).unwrap();
    for (request, reply) in [(rtu(SEND), rtu("01 10 0000 0007")), (zero.clone(), zero)] {
        for (before, behind) in
            [("", ""), ("00", ""), ("", "00"), ("FF", "00"), ("", "FFFF"), ("F0E1D2C3B4", "FF")]
        {
            let bytes = [hex(before), request.clone(), hex(behind)].concat();
            for cut in 0..before.len() / 2 + request.len() {
                let mut rig = slave();
                rig.write(&bytes[..cut]).wait(16_000).write(&bytes[cut..]).wait(GAP);
                assert_eq!(rig.uart(), reply, "{cut} {bytes:02X?}");
                assert!(rig.bus().iter().all(|frame| frame == SENT));
            }
        }
    }
}

#[test]
fn the_quantity_and_the_byte_count_are_checked_before_the_address() {
    let mut rig = slave();
    for (request, reply) in [
        ("01 10 FFFF 0002 02 0000", "01 90 03"),
        ("01 10 FFFF 0002 06 000000000000", "01 90 03"),
        ("01 10 FFFF 0000 00", "01 90 03"),
        ("01 10 FFFF 007C 02 0000", "01 90 03"),
        ("01 10 0020 0002 02 0000", "01 90 03"),
        ("01 04 FFFF 007E", "01 84 03"),
        ("01 03 FFFF 0000", "01 83 03"),
        ("01 10 FFFF 0002 04 00000000", "01 90 02"),
        ("01 04 FFFF 0002", "01 84 02"),
        ("01 0F FFFF 0009 01 00", "01 8F 01"),
    ] {
        assert_eq!(rig.write(rtu(request)).wait(GAP).uart(), rtu(reply), "{request}");
    }
}

#[test]
fn steady_noise_gives_few_reports_with_an_exact_count() {
    let mut rig = slave();
    for _ in 0..200 {
        rig.write([0xF0, 0xE1, 0xD2, 0xC3]).wait(25_000);
    }
    let events = &rig.wait(1_000_000).device.events;
    let count = |event: &SerialEvent| match *event {
        SerialEvent::MoreBadModbus { count, .. } => count,
        _ => 1,
    };
    assert_eq!((events.iter().map(count).sum::<u32>(), events.len()), (200, 8 + 5));
    rig.write([0xFF; 1000]);
    assert_eq!(rig.write(rtu(UNREAD)).wait(GAP).uart(), rtu("01 04 02 0000"));
}
