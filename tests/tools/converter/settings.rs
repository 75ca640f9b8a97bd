//! Changes of settings, with the link following them.

use icpdas_can::ascii::config::{Reply, Request};
use icpdas_can::ascii::{CanSettings, PortSettings};
use icpdas_can::converter::{Change, Converter, ErrorKind, Event};
use icpdas_can::emulator::Emulator;
use icpdas_can::filter::CodeMask;
use icpdas_can::host::ConfigChange;
use icpdas_can::{Bitrate, BitrateSetting, Model};

use super::bench::{Link, PATIENT, numbered, on_every_link};
use super::rig::Rig;
use crate::common::frame;

#[track_caller]
fn assert_carries(can: &Converter, rig: &Rig) {
    can.send(&frame("123#11")).unwrap();
    rig.expect_on_bus(&[frame("123#11")]);
    rig.put_on_bus(&[frame("101#22")]);
    assert_eq!(can.recv(), Ok(frame("101#22")));
}

#[test]
fn the_eeprom_is_written_only_for_another_rate_and_a_reboot_is_waited_out() {
    on_every_link(|link| {
        let rig = Rig::new(link);
        let can = Converter::open(rig.connection(PATIENT)).unwrap();
        let change = Change::SaveBitrate(Bitrate::K50.into());
        let writes = [(); 2].map(|()| can.configure(change).unwrap().eeprom_writes);
        assert_eq!(writes, [1, 0]);
        rig.0.bus_off();
        can.configure(Change::Reboot).unwrap();
        assert_eq!(can.last_status().unwrap().bitrate(), Bitrate::K50.into());
        assert_carries(&can, &rig);
        assert_eq!(can.counts().outages, 0);
    });
}

#[test]
fn a_user_defined_rate_is_written_once() {
    for rig in [Rig::of(Model::I7530AMr), Rig::new(Link::ModbusTcp), Rig::new(Link::Ethernet)] {
        let can = Converter::open(rig.connection(&format!("{PATIENT},bitrate=40k"))).unwrap();
        assert_eq!(can.last_status().unwrap().bitrate(), BitrateSetting::UserDefined);
        let again = can.configure(Change::SaveBitrate("40k".parse().unwrap())).unwrap();
        assert_eq!(
            (again.eeprom_writes, again.bitrate),
            (0, Bitrate::new(40_000)),
            "{:?}",
            can.connection()
        );
    }
}

#[test]
fn the_rate_in_force_is_the_one_that_the_registers_give() {
    let rig = Rig::new(Link::Ethernet);
    let can = Converter::open(rig.connection(PATIENT)).unwrap();
    // 8 MHz over 12 quanta.
    assert_eq!(can.set_bitrate(Bitrate::new(661_000).unwrap()).unwrap().bits_per_second(), 666_667);
}

#[test]
fn the_port_follows_the_uart_and_the_checksum() {
    let rig = Rig::of(Emulator::builder(Model::I7530).with_pty(true).with_paced_uart(true));
    let can = Converter::open(rig.connection(PATIENT)).unwrap();
    let port =
        PortSettings::new(Model::I7530).with_uart("57600".parse().unwrap()).with_checksum(true);
    can.configure(Change::SetPort(port)).unwrap();
    assert!(can.connection().to_string().contains("baud=57600,checksum=on"));
    assert_carries(&can, &rig);

    can.configure(Change::Reboot).unwrap();
    assert_eq!(can.connection(), rig.connection(PATIENT).parse().unwrap());
    assert_carries(&can, &rig);
}

#[test]
fn a_serial_device_server_is_left_to_the_program() {
    let rig = Rig::new(Link::ModbusTcp);
    let can = Converter::open(rig.connection(PATIENT)).unwrap();
    let uart = "9600 8E1".parse().unwrap();
    can.configure(Change::SavePort(PortSettings::new(Model::I7530AMr).with_uart(uart))).unwrap();
    assert!(
        std::iter::repeat_with(|| can.recv_event().unwrap())
            .take(2)
            .any(|it| it == Event::ChangeUart(uart))
    );
}

#[test]
fn the_converters_own_filter_is_set() {
    let rig = Rig::new(Link::SerialTcp);
    let can = Converter::open(rig.connection(PATIENT)).unwrap();
    can.configure(Change::SetCan(
        CanSettings::new(Model::I7530).with_filter(CodeMask::new(0x100, 0x7F0)),
    ))
    .unwrap();
    rig.put_on_bus(&[frame("200#")]);
    assert_carries(&can, &rig);
}

#[test]
fn an_ethernet_module_is_changed_and_read_through_the_same_handle() {
    let rig = Rig::new(Link::Ethernet);
    let can = Converter::open(rig.connection(PATIENT)).unwrap();
    assert_eq!(can.configure(ConfigChange::new().with_timestamps(true)).unwrap().eeprom_writes, 1);
    assert!(matches!(can.read_setting(&Request::ReadCan), Ok(Reply::Can(can)) if can.timestamps()));
    rig.put_on_bus(&numbered(0..1));
    assert!(matches!(can.recv_event(), Ok(Event::Frame { timestamp: Some(_), .. })));
    can.configure(Change::Clear).unwrap();
    can.configure(Change::RestartCan).unwrap();
    assert_eq!(can.read_setting(&Request::Reboot).unwrap_err().kind(), ErrorKind::Unsupported);
    assert_carries(&can, &rig);
}

#[test]
fn what_a_model_cannot_do_leaves_the_link_up() {
    let rig = Rig::new(Link::SerialTcp);
    let can = Converter::open(rig.connection(PATIENT)).unwrap();
    let five_bits = PortSettings::new(Model::I7530).with_uart("9600 5N1".parse().unwrap());
    for change in [
        Change::SaveBitrate("40k".parse().unwrap()),
        Change::SavePort(five_bits),
        Change::RestartCan,
        ConfigChange::new().into(),
    ] {
        assert_eq!(can.configure(change).unwrap_err().kind(), ErrorKind::Unsupported, "{change:?}");
    }
    assert_carries(&can, &rig);
}
