//! Finding a converter whose settings are not known.

use std::io::Write;
use std::time::Duration;

use icpdas_can::Model;
use icpdas_can::converter::{Converter, ErrorKind, Scan};

use super::bench::{Bench, Link, closed_port, scripted};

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

#[test]
fn listening_finds_the_speed_of_a_busy_line() {
    let mut bench = Bench::with_flags(Link::SerialPty, "--paced --baud 19200");
    let mut bus = bench.emulator.child.stdin.take().unwrap();
    std::thread::spawn(move || while writeln!(bus, "123#1122").is_ok() {});
    let found = Scan::new(&bench.address()).unwrap().run().unwrap();
    assert_eq!(found.connection.uart().baud(), 19200);
}

#[test]
fn asking_finds_the_speed_the_checksum_and_the_models() {
    let bench = Bench::with_flags(Link::SerialPty, "--model I-7565 --paced --checksum");
    let found = scan(&bench.address()).with_active(true).run().unwrap();
    assert_eq!(found.connection.to_string(), format!("I-7565@{},checksum=on", bench.address()));
    assert_eq!(found.models, [Model::I7565]);
    Converter::open(found.connection).unwrap();
}

#[test]
fn asking_finds_a_modbus_unit() {
    let file = crate::program::config("unit-17", "[modbus_slave]\nunit = 17");
    let bench = Bench::with_flags(Link::ModbusTcp, &format!("--config {}", file.display()));
    let found =
        scan(&bench.address()).with_active(true).with_config_port(closed_port().1).run().unwrap();
    assert_eq!(found.connection.to_string(), format!("I-7530A-MR@{},modbus=17", bench.address()));
}

#[test]
fn asking_finds_an_ethernet_module_and_tells_its_ports_apart() {
    let bench = Bench::with_flags(Link::Ethernet, "--timestamps");
    let active =
        |address: &str| scan(address).with_active(true).with_config_port(bench.config_port());
    let found = active(&bench.address()).run().unwrap();
    assert_eq!(found.connection, bench.connection("timestamps=on").parse().unwrap());
    let error = active(&format!("127.0.0.1:{}", bench.config_port())).run().unwrap_err();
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
