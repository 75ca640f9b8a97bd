//! Connections as people type them, build them and store them.

use std::time::Duration;

use icpdas_can::converter::{Connection, ErrorKind};
use icpdas_can::host::Echo;
use icpdas_can::modbus::UnitId;
use icpdas_can::{Bitrate, Firmware, Model};
use proptest::prelude::*;

use crate::common::{any_model, seeded};

fn parse(text: &str) -> Connection {
    text.parse().unwrap_or_else(|error| panic!("{text}: {error}"))
}

#[test]
fn the_defaults_are_the_factory_settings() {
    let connection = parse("I-7565@/dev/ttyUSB0");
    assert_eq!((connection.model(), connection.address()), (Model::I7565, "/dev/ttyUSB0".into()));
    assert_eq!(connection.uart().to_string(), "921600 8N1");
    assert_eq!((connection.timeout(), connection.echo()), (Duration::from_secs(3), Echo::Auto));
    assert_eq!((connection.modbus(), connection.bitrate()), (None, None));
    assert!(connection.receive() && !connection.config_only());
    assert!(!(connection.checksum() || connection.timestamps()));
    assert!(!(connection.reconnect() || connection.read_only()));
    assert_eq!(parse("I-7540D@localhost").config_port(), 10000);
}

#[test]
fn text_as_people_type_it_means_the_same() {
    for (typed, clean) in [
        (" i7530 @ COM3 , BAUD = 9600 , Framing=7e1\r\n", "I-7530@COM3,baud=9600,framing=7E1"),
        ("I-7530@COM3,framing=7E1,baud=9600,", "I-7530@COM3,baud=9600,framing=7E1"),
        ("\u{FEFF}tm\u{2013}7530@com12,checksum=ON,echo=Off", "tM-7530@com12,checksum=on,echo=off"),
        ("I-7530@COM3,baud=115200,checksum=off,timeout=3000MS", "I-7530@COM3"),
        ("I-7530@COM3,timeout=1.5 s,bitrate=500000", "I-7530@COM3,bitrate=500k,timeout=1500ms"),
        ("I-7530@COM3,timeout=0.3s", "I-7530@COM3,timeout=300ms"),
        ("I-7540D@localhost", "I-7540D@localhost:10003"),
        ("I-7540D@[::1]", "I-7540D@[::1]:10003"),
        ("I-7530@/dev/serial/by-path/pci-0:1.0@2", "I-7530@/dev/serial/by-path/pci-0:1.0@2"),
    ] {
        assert_eq!(parse(typed).to_string(), clean);
        assert_eq!(parse(typed), parse(clean));
    }
}

#[test]
fn a_mistake_is_named() {
    for (text, words) in [
        ("/dev/ttyUSB0", "MODEL@ADDRESS"),
        ("I-7531@COM3", "\"I-7531\""),
        ("I-7530@", "such as /dev/ttyUSB0"),
        ("I-7530@tcp://localhost:1", "HOST:PORT"),
        ("I-7530@127.0.0.1", "HOST:PORT"),
        ("I-7530@localhost:0", "1 to 65535"),
        ("I-7530@::1:4001", "brackets"),
        ("I-7540D@COM3", "HOST:PORT"),
        ("I-7530@COM3,cheksum=on", "\"cheksum\""),
        ("I-7530@COM3,baud=9600,BAUD=9600", "\"baud\" is given twice"),
        ("I-7530@COM3,checksum", "checksum=: expected one of on, off"),
        ("I-7530@COM3,echo=yes", "on, off, auto"),
        ("I-7530@COM3,baud=12345", "115200"),
        ("I-7530@COM3,framing=5N1", "7 or 8 data bits"),
        ("I-7530@COM3,framing=8X1", "8N1"),
        ("I-7530@COM3,timeout=3", "unit"),
        ("I-7530@COM3,timeout=0s", "1 ms"),
        ("I-7530@COM3,timeout=-1s", "unit"),
        ("I-7530@COM3,bitrate=500", "does not support bit rate 500"),
        ("I-7530@COM3,bitrate=40k", "40k"),
        ("I-7530@COM3,modbus=1", "Modbus slave mode"),
        ("I-7530@COM3,config-port=10000", "I-7540D"),
        ("I-7565@COM3,baud=9600,firmware=2.00", "921600"),
        ("I-7530A-MR@COM3,modbus=248", "1 to 247"),
        ("I-7530A-MR@COM3,modbus=1,checksum=on", "CRC"),
        ("I-7530A-MR@COM3,modbus=1,framing=7E1", "8 data bits"),
        ("I-7530A-MR@COM3,read-only=on,modbus=1", "read-only=on cannot go with modbus"),
        ("I-7530@COM3,read-only=on,bitrate=500k", "read-only=on cannot go with bitrate"),
        ("I-7540D@localhost,baud=115200", "serial models"),
        ("I-7540D@localhost,checksum=on", "checksums"),
        ("I-7540D@localhost,config-port=x", "1 to 65535"),
    ] {
        let error = text.parse::<Connection>().unwrap_err().to_string();
        assert!(error.contains(words), "{text}: {error}");
    }
}

#[test]
fn the_models_with_records_have_keys_of_their_own() {
    for text in [
        "I-7565-H1@COM3,bitrate=83.333k,listen-only=on,modem-lines=off",
        "I-7565-H2@COM4,bitrate=500k,bitrate2=125k,can-port=2,both-ports=on",
        "ECAN-200-FD@localhost:10003,can-port=1,read-only=on,pace=500k",
    ] {
        assert_eq!(text.parse::<Connection>().unwrap().to_string(), text);
    }
    // No such port exists, so each of these has failed before anything was opened.
    let (invalid, unsupported) = (ErrorKind::InvalidInput, ErrorKind::Unsupported);
    for (text, kind, words) in [
        ("I-7565-H1@/no/port", invalid, "needs the rate of its bus, as in bitrate=500k"),
        ("I-7565-H2@/no/port,bitrate=1M,can-port=2", invalid, "as in bitrate2=500k"),
        ("I-7565-H2@/no/port,bitrate2=1M,can-port=1", invalid, "as in bitrate=500k"),
        ("I-7565-H2@/no/port,can-port=3", invalid, "expected one of 1, 2"),
        ("I-7565-H1@/no/port,baud=9600", invalid, "USB, with no UART"),
        ("I-7565-H1@/no/port,can-port=2", unsupported, "H1 does not support a second CAN port"),
        ("I-7565-H1@/no/port,bitrate2=1M", unsupported, "H1 has no key bitrate2"),
        ("I-7565-H1@/no/port,read-only=on", unsupported, "listen-only=on"),
        ("I-7565-H1@/no/port,checksum=on", unsupported, "H1 does not support frame lines"),
        ("I-7565-H1@/no/port,modbus=1", unsupported, "H1 does not support Modbus"),
        ("I-7530@/no/port,listen-only=on", unsupported, "I-7530 has no key listen-only"),
        ("I-7530@/no/port,modem-lines=off", unsupported, "I-7530 has no key modem-lines"),
        ("ECAN-200-FD@localhost", invalid, "HOST:PORT"),
        ("ECAN-200-FD@127.0.0.1", invalid, "no port of it is known"),
        ("ECAN-200-FD@127.0.0.1:1,bitrate=1M", unsupported, "pace=500k"),
        ("ECAN-200-FD@127.0.0.1:1,restart=1s", unsupported, "no known command"),
    ] {
        let error = icpdas_can::converter::Converter::open(text).unwrap_err();
        assert!(error.kind() == kind && error.to_string().contains(words), "{text}: {error}");
    }
}

#[test]
fn the_stored_forms_open_whole() -> Result<(), Box<dyn std::error::Error>> {
    let built = [
        Connection::new(Model::I7565, "/dev/ttyUSB0")?,
        (Connection::new(Model::I7530, "COM3")?.with_uart("9600 7E1".parse()?)?)
            .with_checksum(true)?
            .with_timestamps(true)
            .with_firmware(Firmware::new(2, 0))?
            .with_bitrate(Some(Bitrate::K500))?
            .with_timeout(Duration::from_millis(500))?
            .with_reconnect(true)
            .with_echo(Echo::On)
            .with_receive(false),
        (Connection::new(Model::Tm7530A, "[::1]:4001")?.with_timeout(Duration::from_secs(10))?)
            .with_echo(Echo::Off)
            .with_read_only(true)?,
        (Connection::new(Model::I7530AMr, "localhost:4001")?.with_modbus(UnitId::new(247))?)
            .with_bitrate(Bitrate::new(40_000))?,
        Connection::new(Model::I7540D, "127.0.0.1")?
            .with_config_port(20000)?
            .with_config_only(true)?,
    ];
    let json = include_str!("../../stored_forms/connections/v1.json");
    assert_eq!(serde_json::from_str::<Vec<Connection>>(json)?, built);
    assert_eq!(serde_json::to_string_pretty(&built)?, json.trim_end());

    let short =
        Connection::new(Model::I7530, "COM3")?.with_uart("9600".parse()?)?.with_checksum(true)?;
    let table: std::collections::BTreeMap<String, Connection> =
        toml::from_str(include_str!("../../stored_forms/connections/v1.toml"))?;
    assert_eq!(table["converter"], short);
    let binary = include_bytes!("../../stored_forms/connections/v1.postcard");
    assert_eq!(postcard::from_bytes::<Connection>(binary).unwrap(), short);
    assert_eq!(postcard::to_slice(&short, &mut [0; 64]).unwrap(), binary);
    Ok(())
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn whatever_is_read_is_written_so_that_it_reads_the_same(
        model in any_model(),
        address in r"[ a1:/\\\[\]@.é]{0,8}|\[::1\]:1|localhost:1",
        keys in "(, ?(baud=9600|framing=8e2|checksum=on|modbus=7|timeout=[0-9.]{1,4}m?s|bitrate=[0-9.]{1,5}k|firmware=[0-9].[0-9]{1,2}|read-only=on|[a=é]{0,3})){0,3}",
    ) {
        if let Ok(connection) = format!("{model}@{address}{keys}").parse::<Connection>() {
            prop_assert_eq!(connection.to_string().parse(), Ok(connection));
        }
    }
}
