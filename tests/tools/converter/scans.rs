//! Finding a converter whose settings are not known.

use std::time::Duration;

use icpdas_can::Model;
use icpdas_can::converter::{Converter, ErrorKind, Scan};
use icpdas_can::device::{EthernetSettings, SerialSettings, SlaveSettings};
use icpdas_can::emulator::Emulator;
use icpdas_can::modbus::UnitId;

use super::bench::{closed_port, scripted};
use super::rig::Rig;

fn scan(address: &str) -> Scan {
    Scan::new(address).unwrap().with_listen_time(Duration::from_millis(200))
}

#[test]
fn listening_finds_the_flags_and_writes_nothing() {
    // The checksums are the sums of the characters before them.
    let (address, converter) =
        scripted(b"2334455\rt00121122000000017E\rt00121122000000027F\r", |_| "");
    let found = scan(&address).with_listen_time(Duration::from_secs(1)).run().unwrap();
    assert_eq!(found.connection.to_string(), format!("I-7530@{address},checksum=on,timestamps=on"));
    assert!(found.models.contains(&Model::I7530AMr) && !found.models.contains(&Model::I7540D));
    assert!(converter.join().unwrap().is_empty());
}

#[test]
fn a_quiet_bus_is_not_found_by_listening() {
    let (address, converter) = scripted(b"", |_| "");
    let error = scan(&address).run().unwrap_err();
    assert!(error.kind() == ErrorKind::NoAnswer && error.to_string().contains("active"), "{error}");
    assert!(converter.join().unwrap().is_empty());
}

fn on_paced_pty(settings: SerialSettings) -> Rig {
    Rig::of(Emulator::builder(settings).with_pty(true).with_paced_uart(true))
}

#[test]
fn listening_finds_the_speed_of_a_busy_line() {
    let settings = SerialSettings::new(Model::I7530).unwrap();
    let rig = on_paced_pty(settings.with_uart("19200".parse().unwrap()).unwrap());
    let found = std::thread::scope(|scope| {
        let scan = scope.spawn(|| Scan::new(rig.address()).unwrap().run().unwrap());
        while !scan.is_finished() {
            rig.put_on_bus(&[crate::common::frame("123#1122")]);
        }
        scan.join().unwrap()
    });
    assert_eq!(found.connection.uart().baud(), 19200);
}

#[test]
fn asking_finds_the_speed_the_checksum_and_the_models() {
    let rig = on_paced_pty(SerialSettings::new(Model::I7565).unwrap().with_checksum(true));
    let found = scan(rig.address()).with_active(true).run().unwrap();
    assert_eq!(found.connection.to_string(), format!("I-7565@{},checksum=on", rig.address()));
    assert_eq!(found.models, [Model::I7565]);
    Converter::open(found.connection).unwrap();
}

#[test]
fn asking_finds_a_modbus_unit() {
    let slave = SlaveSettings::new().with_unit(UnitId::new(17).unwrap());
    let rig = Rig::of(SerialSettings::in_mode(Model::I7530AMr, slave).unwrap());
    let found =
        scan(rig.address()).with_active(true).with_config_port(closed_port().1).run().unwrap();
    assert_eq!(found.connection.to_string(), format!("I-7530A-MR@{},modbus=17", rig.address()));
}

#[test]
fn asking_finds_an_ethernet_module_and_tells_its_ports_apart() {
    let module = EthernetSettings::new(Model::I7540D).unwrap();
    let rig = Rig::of(module.with_can(module.can().with_timestamps(true)).unwrap());
    let active =
        |address: &str| scan(address).with_active(true).with_config_port(rig.config_port());
    let found = active(rig.address()).run().unwrap();
    assert_eq!(found.connection, rig.connection("").parse().unwrap());
    let error = active(&format!("127.0.0.1:{}", rig.config_port())).run().unwrap_err();
    assert_eq!(error.kind(), ErrorKind::WrongPort);
}

#[test]
fn a_probe_that_is_lost_is_repeated() {
    let mut asked = 0;
    let (address, _) = scripted(b"", move |line| {
        asked += usize::from(line == "S");
        if line == "S" && asked > 1 { super::bench::HEALTHY } else { "" }
    });
    let (_held, closed) = closed_port();
    let found = scan(&address).with_active(true).with_config_port(closed).run().unwrap();
    assert_eq!(found.connection.to_string(), format!("I-7530@{address}"));
}
