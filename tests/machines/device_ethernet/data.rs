//! Port 10003.

use icpdas_can::device::EthernetPort::{Config, Data};
use icpdas_can::device::{EthernetDevice, EthernetEvent, EthernetSettings, Reception};
use icpdas_can::{Instant, Model};

use super::rig::{RX, Rig, TX};
use crate::common::frame;

fn lines(ids: std::ops::Range<usize>) -> String {
    ids.map(|id| format!("t{id:03X}0\r")).collect::<Vec<_>>().concat()
}

#[test]
fn the_manuals_lines_pass_both_ways() {
    let mut rig = Rig::new();
    let (data, other) = (rig.connect(Data), rig.connect(Data));
    let lines = "t03F3112233\rT2E88\re123456783112233\rE010156786\r";
    let frames = ["03F#112233", "2E8#R8", "12345678#112233", "01015678#R6"];
    assert_eq!(rig.ask(data, lines), "");
    assert_eq!(rig.sent(), frames);
    assert_eq!(rig.read(other), "");
    assert_eq!(frames.map(|frame| rig.hear(frame)), [Reception::Accepted; 4]);
    assert_eq!(rig.read(data), lines);
}

#[test]
fn each_of_24_clients_hears_every_frame_and_has_its_own_partial_line() {
    let mut rig = Rig::new();
    let clients: Vec<_> = (0..24).map(|_| rig.connect(Data)).collect();
    let error = rig.device.connect(rig.now, Config).unwrap_err();
    assert_eq!(error.to_string(), "all 24 sockets of the module are in use");
    for (id, &client) in clients.iter().enumerate() {
        rig.offer(client, &format!("t{id:03X}1"));
    }
    rig.hear("7FF#01");
    for (id, &client) in clients.iter().enumerate().rev() {
        assert_eq!(rig.ask(client, "AA\r"), "t7FF101\r");
        assert_eq!(rig.sent(), [format!("{id:03X}#AA")]);
    }
}

#[test]
fn a_frame_is_for_those_who_are_connected_when_it_comes() {
    let mut rig = Rig::new();
    let config = rig.connect(Config);
    assert_eq!(rig.hear("001#"), Reception::Offline);
    let early = rig.connect(Data);
    rig.hear("002#");
    let late = rig.connect(Data);
    rig.hear("003#");
    assert_eq!(
        [early, late, config].map(|to| rig.read(to)),
        [lines(2..4), lines(3..4), lines(0..0)]
    );
}

#[test]
fn bad_lines_get_the_models_own_codes_if_error_replies_are_on() {
    let mut rig = Rig::new();
    let (data, other) = (rig.connect(Data), rig.connect(Data));
    assert_eq!(rig.ask(data, "x\r"), "");
    assert_eq!(rig.events(), ["connection 1: bad line: unknown line (\"x\", column 1)"]);
    rig.configure("99$P1141800000000FFFFFFFF10");
    for (line, reply) in [
        ("S\r", "?1\r"),
        ("99S\r", "?1\r"),
        ("\nt0010\r", "?1\r"),
        ("t00\r", "?2\r"),
        ("t8000\r", "?3\r"),
        ("e200000000\r", "?3\r"),
        ("t001512345\r", "?4\r"),
        ("T0019\r", "?4\r"),
    ] {
        assert_eq!(rig.ask(data, line), reply, "{line}");
    }
    assert_eq!(rig.ask(data, "t0013112233"), "");
    rig.wait_ms(999);
    assert_eq!(rig.read(data), "");
    rig.wait_ms(1);
    assert_eq!([rig.read(data), rig.read(other)], ["?2\r", ""]);
    assert!(rig.sent().is_empty());
}

#[test]
fn an_error_reply_never_lands_inside_a_line() {
    let mut rig = Rig::new();
    rig.configure("99$P1141800000000FFFFFFFF10");
    let data = rig.connect(Data);
    rig.hear("123#11");
    assert_eq!(rig.device.poll_bytes(data, &mut []), 0);
    assert_eq!(rig.device.poll_bytes(data, &mut [0; 3]), 3);
    assert_eq!(rig.ask(data, "x\r"), "3111\r?1\r");
}

#[test]
fn the_filter_and_timestamps_apply_at_once() {
    let mut rig = Rig::new();
    let data = rig.connect(Data);
    rig.configure("99$P114042000000007FFFFFF01");
    rig.wait_ms(1);
    assert_eq!(["13F#AA", "140#"].map(|f| rig.hear(f)), [Reception::Accepted, Reception::Filtered]);
    rig.wait_ms(1);
    assert_eq!(rig.ask(data, "t0010\r"), "t13F1AA000003E8\r");
    assert_eq!(rig.sent(), ["001#"]);

    rig.reboot();
    rig.now = Instant::from_micros(rig.now.as_micros() + (1 << 32) + 5);
    let data = rig.connect(Data);
    rig.hear("100#");
    assert_eq!(rig.read(data), "t100000000005\r");
}

#[test]
fn a_stalled_client_loses_frames_alone_and_is_reported() {
    let mut rig = Rig::new();
    let (before, lively, after) = (rig.connect(Data), rig.connect(Data), rig.connect(Data));
    for id in 0..RX + 5 {
        assert_eq!(rig.device.status().has_overflow(), id > RX);
        assert_eq!(rig.hear(&format!("{id:03X}#")), Reception::Accepted);
        assert_eq!(rig.read(lively), lines(id..id + 1));
    }
    rig.offer(before, "t7000\r");
    assert_eq!(rig.sent(), ["700#"]);
    assert_eq!(rig.configure("99S"), "!80C00002\r");
    rig.device.disconnect(after);
    let lost = |n| format!("connection {n} reads too slowly; frames lost: 5");
    assert_eq!(rig.events(), [lost(3), lost(1)]);
    assert_eq!(rig.read(before), lines(5..RX + 5));
}

#[test]
fn when_all_clients_stall_the_newest_frame_is_lost() {
    let mut device = EthernetDevice::new(EthernetSettings::new(Model::I7540D).unwrap());
    let data = device.connect(Instant::ZERO, Data).unwrap();
    for id in 0..1003 {
        let expected = if id < 1000 { Reception::Accepted } else { Reception::Overflow };
        assert_eq!(device.handle_frame(Instant::ZERO, &frame(&format!("{id:03X}#"))), expected);
    }
    let mut out = vec![0; 8000];
    let len = device.poll_bytes(data, &mut out);
    assert_eq!(out[..len], *lines(0..1000).as_bytes());
    let last = std::iter::from_fn(|| device.poll_event()).last();
    assert!(matches!(last, Some(EthernetEvent::FramesLost { frames: 3, .. })));
    assert!(size_of_val(&device) < 40_000, "{}", size_of_val(&device));
}

#[test]
fn a_busy_bus_pushes_back_and_times_nobody_out() {
    let mut rig = Rig::new();
    let (flood, slow) = (rig.connect(Data), rig.connect(Data));
    rig.offer(slow, "t7FF");
    assert_eq!(rig.offer(flood, &lines(0..TX + 2)), lines(TX..TX + 2));
    assert_eq!(rig.offer(slow, "0\r"), "0\r");
    rig.wait_ms(5000);
    assert_eq!(rig.sent().len(), TX);
    assert_eq!(rig.offer(slow, "0\r"), "");
    assert_eq!((rig.sent(), rig.events()), (vec!["7FF#".into()], vec![]));
}
