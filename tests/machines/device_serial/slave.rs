//! Modbus slave mode.

use std::time::Duration;

use icpdas_can::device::{AnyMode, Reception, SerialEvent, SerialSettings, SlaveSettings};
use icpdas_can::modbus::{UnitId, frame_gap};
use icpdas_can::{Bitrate, ErrorState, ExtendedId, Firmware, Instant, StandardId};

use super::rig::{MR, Rig, rtu};

/// The standard's silence between messages above 19200 baud.
pub const SILENCE: u64 = 1750;
/// The silence that ends a damaged message.
pub const GAP: u64 = 20_000;
pub const SEND: &str = "01 10 0000 0007 0E 0028 1234 5678 1122 3344 5566 7788";
pub const SENT: &str = "12345678#1122334455667788";
pub const UNREAD: &str = "01 04 0780 0001";
const VACANT: &str = "8000 0000 0000 0000 0000 0000 0000 0000 0000";

pub fn settings(mode: SlaveSettings) -> SerialSettings {
    SerialSettings::in_mode(MR, AnyMode::ModbusSlave(mode)).unwrap()
}

pub fn slave() -> Rig {
    Rig::new(settings(SlaveSettings::new()))
}

#[track_caller]
pub fn ask(rig: &mut Rig, request: &str, reply: &str) {
    let gap = frame_gap(rig.device.model.settings().uart()).as_micros() as u64;
    assert_eq!(rig.write(rtu(request)).wait(gap).uart(), rtu(reply), "{request}");
}

#[test]
fn a_fifo_read_removes_what_it_returns_and_marks_the_rest_invalid() {
    let mut rig = slave();
    ask(&mut rig, "01 04 0000 0009", "01 84 03");
    rig.wait(0x1_0002 - SILENCE).hear("123#112233");
    rig.hear("1ABCDEF0#R4");
    ask(&mut rig, UNREAD, "01 04 02 0002");
    ask(&mut rig, "01 04 0000 0009", "01 04 12 0003 0000 0123 1122 3300 0000 0000 0001 0002");
    let remote = "0034 1ABC DEF0 0000 0000 0000 0000 0001 0002";
    ask(&mut rig, "01 04 0000 0075", &format!("01 04 EA {remote} {}", VACANT.repeat(12)));
    ask(&mut rig, "01 04 0000 0009", "01 84 03");
    assert_eq!(rig.device.model.deadline(), None);
}

#[test]
fn the_fifo_holds_200_and_resetting_can_clears_the_flag() {
    let mut rig = slave();
    assert!((0..200).all(|_| rig.hear("001#") == Reception::Accepted));
    assert_eq!(rig.hear("002#"), Reception::Overflow);
    ask(&mut rig, "01 04 0786 0001", "01 04 02 0001");
    rig.device.model.set_error_state(ErrorState::BusOff);
    ask(&mut rig, SEND, "01 10 0000 0007");
    ask(&mut rig, "01 10 0100 0002 04 0002 0001", "01 10 0100 0002");
    assert_eq!(rig.events(), ["frames dropped, not sent: 1", "set the CAN controller to 125k"]);
    ask(&mut rig, "01 04 0780 0007", "01 04 0E 00C8 0004 0001 E848 0000 0000 0000");
}

#[test]
fn a_specific_id_keeps_its_newest_frame_out_of_the_fifo() {
    let mode = SlaveSettings::new().with_specific_id(ExtendedId::new(0x181).unwrap()).unwrap();
    let mut rig =
        Rig::new(settings(mode.with_specific_id(StandardId::new(0x181).unwrap()).unwrap()));
    assert_eq!([rig.hear("181#01"), rig.hear("181#02")], [Reception::Accepted; 2]);
    let newest = "0001 0000 0181 0200 0000 0000 0000 0000 0000";
    ask(&mut rig, "01 04 0800 0012", &format!("01 04 24 {VACANT} {newest}"));
    ask(&mut rig, "01 04 0809 0009", &format!("01 04 12 {newest}"));
    ask(&mut rig, "01 04 0B7B 0009", &format!("01 04 12 {VACANT}"));
    ask(&mut rig, UNREAD, "01 04 02 0000");
}

#[test]
fn the_status_block_is_whole() {
    let settings = settings(SlaveSettings::new()).with_user_bitrate(Bitrate::K83_3).unwrap();
    let mut rig = Rig::new(settings.with_firmware(Firmware::new(1, 2)).unwrap());
    rig.device.model.set_error_state(ErrorState::Warning);
    rig.device.model.set_error_counters(0x60, 0x02);
    let name = "492D 3735 3330 412D 4D52 4943 5044 4153";
    let numbers = "0000 0004 0001 4585 0040 0260 0000 0102";
    ask(&mut rig, "01 04 0780 0010", &format!("01 04 20 {numbers} {name}"));
    ask(&mut rig, "01 06 0000 0000", "01 86 01");
}

#[test]
fn function_16_sends_and_function_03_reads_back() {
    let mut rig = slave();
    ask(&mut rig, SEND, "01 10 0000 0007");
    assert_eq!(rig.bus(), [SENT]);
    ask(&mut rig, "01 10 0000 0007 0E 0009 0000 0001 0000 0000 0000 0000", "01 90 03");
    ask(&mut rig, "01 03 0000 0007", "01 03 0E 0028 1234 5678 1122 3344 5566 7788");
}

#[test]
fn function_06_sends_when_the_trigger_changes() {
    let mut rig = slave();
    let echo = |rig: &mut Rig, address: usize, value: u16| {
        let write = format!("01 06 {address:04X} {value:04X}");
        ask(rig, &write, &write);
        rig.bus()
    };
    let values = [0x28, 0x1234, 0x5678, 0x1122, 0x3344, 0x5566, 0x7788, 0];
    for (address, value) in values.into_iter().enumerate() {
        assert_eq!(echo(&mut rig, address, value).len(), 0);
    }
    assert_eq!(echo(&mut rig, 7, 1), [SENT]);
    assert_eq!(echo(&mut rig, 7, 1).len(), 0);
    assert_eq!(echo(&mut rig, 7, 0), [SENT]);
    ask(&mut rig, "01 03 0000 0007", "01 83 02");

    // The ID is too large for a standard frame, and the refused trigger value can be used again.
    echo(&mut rig, 0, 0x08);
    ask(&mut rig, "01 06 0007 0005", "01 86 03");
    echo(&mut rig, 0, 0x28);
    assert_eq!(echo(&mut rig, 7, 5), [SENT]);

    ask(&mut rig, SEND, "01 10 0000 0007");
    ask(&mut rig, "01 03 0000 0007", "01 03 0E 0028 1234 5678 1122 3344 5566 7788");
}

#[test]
fn a_frame_that_the_bus_has_not_taken_makes_the_device_busy() {
    let mut rig = slave();
    rig.device.bus.is_stuck = true;
    // The second request makes the first due, and the third finds that reply still waiting.
    assert_eq!(rig.offer(rtu(SEND).repeat(4)), 23);
    assert_eq!(rig.device.model.poll_bytes(&mut [0; 64]), 8);
    assert_eq!(rig.wait(SILENCE).uart(), rtu("01 90 06").repeat(2));
    rig.device.bus.is_stuck = false;
    assert_eq!(rig.bus(), [SENT]);

    assert_eq!(
        rig.write(rtu(SEND).repeat(50)).wait(SILENCE).uart(),
        rtu("01 10 0000 0007").repeat(50)
    );
    assert_eq!(rig.bus(), [SENT; 50]);
}

#[test]
fn what_the_manual_does_not_allow_gets_its_exception() {
    let mut rig = slave();
    rig.hear("001#");
    for (request, reply) in [
        ("01 01 0000 0001", "01 81 01"),
        ("01 11", "01 91 01"),
        ("01 04 0009 0009", "01 84 02"),
        ("01 04 0B84 0009", "01 84 02"),
        ("01 06 0008 0000", "01 86 02"),
        ("01 04 0000 000A", "01 84 03"),
        ("01 04 0000 007E", "01 84 03"),
        ("01 10 0000 0007 0D 0028 1234 5678 1122 3344 5566 77", "01 90 03"),
        ("01 10 0100 0002 04 0006 0001", "01 90 03"),
        ("01 10 0100 0002 04 0004 0009", "01 90 03"),
    ] {
        assert_eq!(rig.write(rtu(request)).wait(GAP).uart(), rtu(reply), "{request}");
    }
    ask(&mut rig, UNREAD, "01 04 02 0001");
}

#[test]
fn other_units_and_bad_crcs_meet_silence() {
    let mut rig = Rig::new(settings(SlaveSettings::new().with_unit(UnitId::new(247).unwrap())));
    for message in [SEND, "01 10 0000 0007", "01 11", "01 84 03", "00 06 0007 0001"] {
        rig.write(rtu(message)).wait(GAP);
    }
    assert_eq!((rig.uart(), rig.bus(), rig.events()), (vec![], vec![], vec![]));
    assert_eq!(rig.write([0xF7, 4, 7, 0x80, 0, 1, 0, 0]).wait(GAP).uart(), b"");
    assert!(rig.events()[0].starts_with("bad Modbus message: "));
    ask(&mut rig, "F7 04 0780 0001", "F7 04 02 0000");

    // Another slave's reply is no damage, so the request behind it waits for no silence.
    rig.write(rtu("02 06 0001 0002")).write(rtu("02 83 02"));
    ask(&mut rig, "F7 04 0780 0001", "F7 04 02 0000");
}

#[test]
fn a_request_behind_noise_counts_only_if_silence_follows() {
    let mut rig = slave();
    assert_eq!(rig.write([0xFF]).write(rtu(UNREAD)).wait(GAP - 1).uart(), b"");
    assert_eq!(rig.wait(1).uart(), rtu("01 04 02 0000"));

    // A write with a bad CRC, whose CAN data is a request to send a frame.
    let head = &rtu("01 10 0000 0007 0E 0008 0000 0123")[..13];
    rig.write([head, &rtu("01 06 0007 0001"), &[0, 0]].concat()).wait(GAP);
    assert_eq!((rig.uart(), rig.bus()), (vec![], vec![]));
    ask(&mut rig, UNREAD, "01 04 02 0000");
}

#[test]
fn requests_within_the_length_of_a_long_write_are_its_data() {
    let mut rig = slave();
    let start_of_a_long_write = [1, 0x10, 0, 0, 0, 100, 200];
    rig.write(start_of_a_long_write).write(rtu(UNREAD).repeat(3));
    assert_eq!(rig.wait(GAP).uart(), b"");
    // A gap shows that the write has broken off.
    rig.write(start_of_a_long_write).wait(SILENCE).write(rtu(UNREAD));
    assert_eq!(rig.wait(GAP).uart(), rtu("01 04 02 0000"));
}

#[test]
fn the_gap_is_never_less_than_the_standard_s() {
    for (uart, gap) in [("115200", 1750), ("9600 8E1", 4011)] {
        let settings = settings(SlaveSettings::new()).with_modbus_gap(Duration::ZERO);
        let mut rig = Rig::new(settings.with_uart(uart.parse().unwrap()).unwrap());
        rig.write([1]);
        assert_eq!(rig.device.model.deadline(), Some(Instant::from_micros(gap)));
    }
}

#[test]
fn commands_are_confirmed_and_then_saved() {
    let mut rig = slave();
    for (count, values, setup) in [
        ("0005", "0A 0003 0007 0003 0001 0002", "set the UART to 9600 8E2"),
        ("0002", "04 0004 0008", "set the CAN controller to 1M"),
        ("0003", "06 0005 0001 4585", "set the CAN controller to 83.333k"),
    ] {
        ask(&mut rig, &format!("01 10 0100 {count} {values}"), &format!("01 10 0100 {count}"));
        let events = rig.wait(100_000).events();
        assert!(events[0] == "save the settings" && events.contains(&setup.into()), "{events:?}");
    }
    assert_eq!(rig.device.model.settings().uart().to_string(), "9600 8E2");
    ask(&mut rig, "01 04 0781 0003", "01 04 06 000F 0001 4585");
}

#[test]
fn a_reboot_forgets_everything_but_its_reply() {
    let mode = SlaveSettings::new().with_specific_id(StandardId::ZERO).unwrap();
    let mut rig = Rig::new(settings(mode));
    rig.hear("000#");
    rig.hear("001#");
    ask(&mut rig, "01 06 0007 0001", "01 06 0007 0001");
    rig.offer(rtu("01 10 0100 0002 04 0001 0001"));
    for millis in [10, 110] {
        rig.device.model.handle_timeout(Instant::from_millis(millis));
    }
    let events: Vec<_> = std::iter::from_fn(|| rig.device.model.poll_event()).collect();
    assert!(matches!(events[..], [SerialEvent::Reboot(_), SerialEvent::ConfigureCan { .. }]));
    assert_eq!(rig.uart(), rtu("01 10 0100 0002"));
    assert_eq!(rig.wait(110_000).events(), ["set the UART to 115200 8N1"]);

    ask(&mut rig, UNREAD, "01 04 02 0000");
    ask(&mut rig, "01 04 0800 0009", &format!("01 04 12 {VACANT}"));
    ask(&mut rig, "01 06 0007 0001", "01 06 0007 0001");
    assert_eq!(rig.bus(), ["000#", "000#"]);
}
