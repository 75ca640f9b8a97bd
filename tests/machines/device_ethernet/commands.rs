//! Port 10000.

use icpdas_can::device::EthernetPort::{Config, Data};
use icpdas_can::device::{EthernetEvent, EthernetSettings, Reception};
use icpdas_can::{ErrorState, Firmware};

use super::rig::{RX, Rig};

/// A read, its factory answer, a write, and the answer after it.
const SETTINGS: [[&str; 4]; 8] = [
    ["99#P01", "0610B100", "99$P010507012", "06107012"],
    ["99#P02", "0620B100", "99$P020508101", "06208101"],
    ["99#P1B", "06180000", "99$P1B04031C", "0618031C"],
    ["99#P1", "141800000000FFFFFFFF00", "99$P114091234567800FF00FF11", "14091234567800FF00FF11"],
    ["99#PWID", "057540D", "99$PWID0499RA", "0499RA"],
    ["99#PWPW", "0Bicpdas7540D", "99$PWPW0512345", "0512345"],
    ["99#PPC", "03000", "99$PPC03011", "03011"],
    ["99#PPIP", "192.168.255.2", "99$PPIP010000000025", "10.0.0.25"],
];

#[test]
fn each_setting_is_read_saved_and_kept_through_a_reboot() {
    let mut rig = Rig::new();
    for [read, factory, write, changed] in SETTINGS {
        assert_eq!(rig.configure(read), factory);
        assert_eq!(rig.device.poll_event(), None);
        assert_eq!(rig.configure(write), "OK");
        assert_eq!(rig.device.poll_event(), Some(EthernetEvent::Save));
        assert_eq!(rig.configure(read), changed);
        rig.events();
    }
    rig.reboot();
    let mut powered_on_again = Rig::with(*rig.device.settings());
    for rig in [&mut rig, &mut powered_on_again] {
        for [read, _, _, changed] in SETTINGS {
            let expected = if read == "99#P1B" { "0609031C" } else { changed };
            assert_eq!(rig.configure(read), expected);
        }
        assert_eq!(rig.configure("99S"), "!90C00000\r");
    }
}

#[test]
fn the_controller_is_set_up_only_for_new_timing() {
    let mut rig = Rig::new();
    rig.device.set_error_state(ErrorState::BusOff);
    rig.configure("99$P1141800000000FFFFFFFF11");
    assert_eq!(rig.events(), ["save the settings"]);
    assert!(rig.device.status().is_bus_off());
    rig.configure("99$P1141400000000FFFFFFFF11");
    assert_eq!(rig.events(), ["save the settings", "set the CAN controller to 125k"]);
    assert!(!rig.device.status().is_bus_off());
    rig.configure("99$P1B04051C99$P1141900000000FFFFFFFF11");
    assert_eq!(rig.events(), ["save the settings", "set the CAN controller to timing 05 1C"]);
    rig.configure("99$P1B04031C");
    assert_eq!(rig.events(), ["save the settings", "set the CAN controller to timing 03 1C"]);
}

#[test]
fn a_bad_request_gets_one_error_and_saves_nothing() {
    let mut rig = Rig::new();
    let config = rig.connect(Config);
    for text in [
        "hello",
        "t1230\r",
        "99X",
        "99$P01050C100",
        "99$P1140A00000000FFFFFFFF00",
        "99$PWID02abc",
        "99$PPIP001001001001",
        "99$PPIP224000000001",
    ] {
        assert_eq!(rig.ask(config, text), "ERROR", "{text}");
        let events = rig.events();
        assert!(matches!(&events[..], [one] if one.starts_with("connection 1: bad request: ")));
    }
    assert_eq!(rig.device.settings(), &EthernetSettings::default());
}

#[test]
fn a_broadcast_address_goes_with_udp_and_never_with_a_tcp_client() {
    let mut rig = Rig::new();
    assert_eq!(rig.configure("99$PPC0311099$PPIP255255255255"), "OKOK");
    assert_eq!(rig.configure("99$PPC03101"), "ERROR");
    assert_eq!(rig.configure("99$PPC03000"), "OK");
}

#[test]
fn old_firmware_refuses_newer_commands() {
    let mut rig =
        Rig::with(EthernetSettings::default().with_firmware(Firmware::new(1, 4)).unwrap());
    assert_eq!(rig.configure("99#P1B"), "06180000");
    assert_eq!(rig.configure("99#PWID99$PPC03100"), "ERRORERROR");
}

#[test]
fn a_partial_request_waits_for_its_rest_and_then_times_out() {
    let mut rig = Rig::new();
    let config = rig.connect(Config);
    for piece in ["99#", "PP"] {
        assert_eq!(rig.ask(config, piece), "");
        rig.wait_ms(999);
    }
    assert_eq!(rig.ask(config, "C99$P"), "03000");
    rig.wait_ms(1000);
    assert_eq!(rig.read(config), "ERROR");
    assert_eq!(rig.ask(config, "99C99S\r\n"), "!80C00000\r");
}

#[test]
fn a_client_that_reads_no_replies_is_made_to_wait_and_loses_none() {
    let mut rig = Rig::new();
    let (config, id) = (rig.connect(Config), format!("1E{}", "x".repeat(30)));
    assert_eq!(rig.ask(config, &format!("99$PWID{id}")), "OK");
    let requests = "99#PWID".repeat(20);
    let mut rest = rig.offer(config, &requests);
    assert_eq!(rig.offer(config, rest), rest);
    assert_eq!(rig.configure("99#PPC"), "03000");
    let mut replies = rig.read(config);
    while !rest.is_empty() {
        rest = rig.offer(config, rest);
        replies += &rig.read(config);
    }
    assert_eq!(replies, id.repeat(20));
}

#[test]
fn clearing_empties_both_fifos_and_restarting_ends_bus_off() {
    let mut rig = Rig::new();
    let data = rig.connect(Data);
    for _ in 0..=RX {
        rig.hear("123#");
    }
    rig.events();
    rig.offer(data, "t0010\rt0020\r");
    rig.device.set_error_counters(0x80, 0x05);
    rig.device.set_error_state(ErrorState::Passive);
    assert_eq!(rig.configure("99S"), "!84080052\r");
    assert_eq!(rig.configure("99C99S"), "!80C00000\r");
    assert_eq!((rig.read(data), rig.sent()), (String::new(), vec![]));
    assert_eq!(rig.events(), ["frames dropped, not sent: 2"]);

    rig.hear("123#");
    rig.device.set_error_state(ErrorState::BusOff);
    assert_eq!(rig.hear("123#"), Reception::Offline);
    assert_eq!(rig.configure("99CRA99S"), "!80C00000\r");
    assert_eq!(rig.events(), ["set the CAN controller to 1M"]);
    assert_eq!(rig.read(data), "");

    rig.device.set_error_state(ErrorState::BusOff);
    assert_eq!(rig.configure("99C99S"), "!8CC00000\r");
    rig.offer(data, "t0030\r");
    assert!(rig.sent().is_empty());
    rig.device.set_error_state(ErrorState::Active);
    assert_eq!(rig.sent(), ["003#"]);
}

#[test]
fn the_password_is_in_no_debug_text() {
    let mut rig = Rig::new();
    let config = rig.connect(Config);
    rig.offer(config, "99$PWPW04~~~~99#PWPW99$PWPW01~~~\r99$PWPW09~~~");
    let wrong_port = rig.connect(Data);
    rig.offer(wrong_port, "99$PWPW04~~~~\r99$PWPW04~~~~");
    let shown = format!("{:?}", rig.device);
    assert!(rig.events().last().unwrap().contains("the 99 commands have a port of their own"));
    assert!(!shown.contains('~') && !shown.contains("126"), "{shown}");
    assert!(shown.contains("13 bytes") && shown.contains("Fifo"), "{shown}");
    assert_eq!(rig.read(config), "OK04~~~~ERROR");
}
