//! Changes of settings, with the link following them.

use icpdas_can::ascii::config::{Reply, Request};
use icpdas_can::ascii::{CanSettings, PortSettings};
use icpdas_can::converter::{Change, Converter, ErrorKind, Event};
use icpdas_can::filter::CodeMask;
use icpdas_can::host::ConfigChange;
use icpdas_can::{Bitrate, BitrateSetting, Model};

use super::bench::{Bench, Link, PATIENT, numbered, on_every_link};
use crate::common::frame;

#[track_caller]
fn assert_carries(can: &Converter, bench: &mut Bench) {
    can.send(&frame("123#11")).unwrap();
    bench.expect_on_bus(&[frame("123#11")]);
    bench.emulator.put_on_bus("101#22");
    assert_eq!(can.recv(), Ok(frame("101#22")));
}

#[test]
fn the_eeprom_is_written_only_for_another_rate_and_a_reboot_is_waited_out() {
    on_every_link(|link| {
        let mut bench = Bench::new(link);
        let can = Converter::open(bench.connection(PATIENT)).unwrap();
        let change = Change::SaveBitrate(Bitrate::K50.into());
        let writes = [(); 2].map(|()| can.configure(change).unwrap().eeprom_writes);
        assert_eq!(writes, [1, 0]);
        can.configure(Change::Reboot).unwrap();
        bench.emulator.said("reboot");
        assert_eq!(can.last_status().unwrap().bitrate(), Bitrate::K50.into());
        assert_carries(&can, &mut bench);
        assert_eq!(can.counts().outages, 0);
    });
}

#[test]
fn a_user_defined_rate_is_written_once() {
    for (link, flags) in
        [(Link::SerialTcp, "--model I-7530A-MR"), (Link::ModbusTcp, ""), (Link::Ethernet, "")]
    {
        let bench = Bench::with_flags(link, flags);
        let can = Converter::open(bench.connection(&format!("{PATIENT},bitrate=40k"))).unwrap();
        assert_eq!(can.last_status().unwrap().bitrate(), BitrateSetting::UserDefined);
        let again = can.configure(Change::SaveBitrate("40k".parse().unwrap())).unwrap();
        assert_eq!((again.eeprom_writes, again.bitrate), (0, Bitrate::new(40_000)), "{link:?}");
    }
}

#[test]
fn the_rate_in_force_is_the_one_that_the_registers_give() {
    let bench = Bench::new(Link::Ethernet);
    let can = Converter::open(bench.connection(PATIENT)).unwrap();
    // 8 MHz over 12 quanta.
    assert_eq!(can.set_bitrate(Bitrate::new(661_000).unwrap()).unwrap().bits_per_second(), 666_667);
}

#[test]
fn the_port_follows_the_uart_and_the_checksum() {
    let mut bench = Bench::with_flags(Link::SerialPty, "--paced");
    let can = Converter::open(bench.connection(PATIENT)).unwrap();
    let port =
        PortSettings::new(Model::I7530).with_uart("57600".parse().unwrap()).with_checksum(true);
    can.configure(Change::SetPort(port)).unwrap();
    assert!(can.connection().to_string().contains("baud=57600,checksum=on"));
    assert_carries(&can, &mut bench);

    can.configure(Change::Reboot).unwrap();
    assert_eq!(can.connection(), bench.connection(PATIENT).parse().unwrap());
    assert_carries(&can, &mut bench);
}

#[test]
fn a_serial_device_server_is_left_to_the_program() {
    let bench = Bench::new(Link::ModbusTcp);
    let can = Converter::open(bench.connection(PATIENT)).unwrap();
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
    let mut bench = Bench::new(Link::SerialTcp);
    let can = Converter::open(bench.connection(PATIENT)).unwrap();
    can.configure(Change::SetCan(
        CanSettings::new(Model::I7530).with_filter(CodeMask::new(0x100, 0x7F0)),
    ))
    .unwrap();
    bench.emulator.put_on_bus("200#");
    assert_carries(&can, &mut bench);
}

#[test]
fn an_ethernet_module_is_changed_and_read_through_the_same_handle() {
    let mut bench = Bench::new(Link::Ethernet);
    let can = Converter::open(bench.connection(PATIENT)).unwrap();
    assert_eq!(can.configure(ConfigChange::new().with_timestamps(true)).unwrap().eeprom_writes, 1);
    assert!(matches!(can.read_setting(&Request::ReadCan), Ok(Reply::Can(can)) if can.timestamps()));
    bench.put_on_bus(&numbered(0..1));
    assert!(matches!(can.recv_event(), Ok(Event::Frame { timestamp: Some(_), .. })));
    can.configure(Change::Clear).unwrap();
    can.configure(Change::RestartCan).unwrap();
    assert_eq!(can.read_setting(&Request::Reboot).unwrap_err().kind(), ErrorKind::Unsupported);
    assert_carries(&can, &mut bench);
}

#[test]
fn what_a_model_cannot_do_leaves_the_link_up() {
    let mut bench = Bench::new(Link::SerialTcp);
    let can = Converter::open(bench.connection(PATIENT)).unwrap();
    let five_bits = PortSettings::new(Model::I7530).with_uart("9600 5N1".parse().unwrap());
    for change in [
        Change::SaveBitrate("40k".parse().unwrap()),
        Change::SavePort(five_bits),
        Change::RestartCan,
        ConfigChange::new().into(),
    ] {
        assert_eq!(can.configure(change).unwrap_err().kind(), ErrorKind::Unsupported, "{change:?}");
    }
    assert_carries(&can, &mut bench);
}
