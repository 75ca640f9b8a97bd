//! Each way in which opening fails has its kind and its advice.

use std::io;

use icpdas_can::converter::{Converter, Error, ErrorKind, serial_ports};
use icpdas_can::{Model, device::SerialSettings};

use super::bench::{HEALTHY, Link, PATIENT, closed_port, scripted};
use super::rig::Rig;

#[track_caller]
fn assert_fails(connection: &str, kind: ErrorKind, words: &str) -> Error {
    let error = Converter::open(connection).unwrap_err();
    assert!(error.kind() == kind && error.to_string().contains(words), "{connection}: {error:?}");
    error
}

#[test]
fn a_missing_port_names_those_that_there_are() {
    let others = serial_ports().first().cloned().unwrap_or("has none".into());
    let error = assert_fails("I-7530@./no-such-port", ErrorKind::NoSuchPort, &others);
    let io_error = io::Error::from(error.clone());
    assert_eq!(io_error.kind(), io::ErrorKind::NotFound);
    assert_eq!(io_error.into_inner().unwrap().downcast_ref(), Some(&error));
    assert_fails("I-7530@./Cargo.toml", ErrorKind::NoSuchPort, "no such serial port");
}

#[test]
fn a_port_without_permission_names_its_group() {
    use std::os::unix::fs::PermissionsExt;
    let rig = Rig::new(Link::SerialPty);
    let pty = rig.address().to_owned();
    std::fs::set_permissions(&pty, PermissionsExt::from_mode(0o0)).unwrap();
    let group =
        std::process::Command::new("stat").args(["-c", "%G", &pty]).output().unwrap().stdout;
    let advice = format!("usermod -aG {}", String::from_utf8(group).unwrap().trim());
    let as_a_user = std::thread::spawn(move || {
        // On Linux this holds for the calling thread and those that it starts.
        let _ = rustix::thread::set_thread_uid(rustix::process::Uid::from_raw(65534));
        assert_fails(&format!("I-7530@{pty}"), ErrorKind::PermissionDenied, &advice);
    });
    as_a_user.join().unwrap();
}

#[test]
fn a_port_is_in_use_until_its_converter_is_dropped() {
    let rig = Rig::new(Link::SerialPty);
    let first = Converter::open(rig.connection(PATIENT)).unwrap();
    assert_fails(&rig.connection("baud=9600"), ErrorKind::PortInUse, "in use");
    assert!(first.status().is_ok());
    drop(first);
    Converter::open(rig.connection(PATIENT)).unwrap();
}

#[test]
fn silence_and_refusal_fail_the_first_open_even_with_reconnect() {
    let (_held, port) = closed_port();
    assert_fails(
        &format!("I-7530@127.0.0.1:{port},reconnect=on"),
        ErrorKind::Unreachable,
        "refused",
    );
    let (address, _) = scripted(b"", |_| "");
    assert_fails(
        &format!("I-7530@{address},timeout=300ms,reconnect=on"),
        ErrorKind::NoAnswer,
        "cable",
    );
    let slave = Rig::new(Link::ModbusTcp);
    assert_fails(
        &format!("I-7530A-MR@{},modbus=9,timeout=500ms", slave.address()),
        ErrorKind::NoAnswer,
        "unit (9)",
    );
}

#[test]
fn a_wrong_checksum_setting_is_found_on_a_quiet_bus() {
    let (with, without) = (
        Rig::of(SerialSettings::new(Model::I7530).unwrap().with_checksum(true)),
        Rig::new(Link::SerialTcp),
    );
    assert_fails(
        &format!("I-7530@{},timeout=3s", with.address()),
        ErrorKind::WrongChecksum,
        "checksum=on",
    );
    assert_fails(
        &without.connection("timeout=3s,checksum=on"),
        ErrorKind::WrongChecksum,
        "checksum=off",
    );
}

#[test]
fn garbage_is_a_wrong_baud_rate_or_pair_mode_and_is_asked_at_most_once() {
    for garbage in
        [&b"\xF8\x80\x00\xFE\x78\x80\xF8\x00\x80\xE0"[..], b"Hello, world\r", b"\x11\x22", b"123"]
    {
        let (address, converter) = scripted(garbage, |_| "");
        let error = assert_fails(
            &format!("I-7530@{address},timeout=1s"),
            ErrorKind::WrongBaudRate,
            "baud rate",
        );
        assert!(error.to_string().contains("read-only=on"));
        assert!(converter.join().unwrap().len() <= 1);
    }
}

#[test]
fn the_noise_of_switching_on_does_not_keep_a_converter_from_opening() {
    let (address, _) = scripted(b"\x00\xFF\xFE", |_| HEALTHY);
    Converter::open(format!("I-7530@{address},{PATIENT}")).unwrap();
}

#[test]
fn the_configuration_port_is_not_taken_for_the_data_port() {
    let (rig, (_held, closed)) = (Rig::new(Link::Ethernet), closed_port());
    let (data, config) = (rig.address().rsplit(':').next().unwrap().to_owned(), rig.config_port());
    for other in [config.to_string(), closed.to_string(), data] {
        let connection = format!("I-7540D@127.0.0.1:{config},config-port={other},timeout=2s");
        // The probe is brief, so on a busy machine it may take a frame to find out.
        let result = Converter::open(&connection).and_then(|can| {
            can.send(&crate::common::frame("123#"))?;
            can.recv()
        });
        assert_eq!(result.unwrap_err().kind(), ErrorKind::WrongPort, "{connection}");
    }
}
