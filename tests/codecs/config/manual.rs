//! The examples and tables of chapter 4 of the I-7540D's manual.

use icpdas_can::ascii::config::{
    CONFIG_PORT, CanSettings, Codec, ComPort, DATA_PORT, PAIR_UDP_PORT, PairAddress,
    PairLinkSettings, Reply, Request, WebId, WebPassword,
};
use icpdas_can::bittiming::Sja1000Registers;
use icpdas_can::filter::Sja1000Filter;
use icpdas_can::{Bitrate, BitrateSetting, Firmware, IdFormat, Model, Status, ascii};

use super::{reply, request};
use crate::common::frame;

/// A request and its bytes, and the reply and its bytes.
pub type Example = (Request, &'static str, Option<(Reply, &'static str)>);

/// Sections 4.5 to 4.23, then `99CRA`. Sections 4.16, 4.17 and 4.19 follow their headings, since
/// their examples are misprinted.
pub fn examples() -> Vec<Example> {
    use ComPort::{Com1, Com2};
    let uart = |text: &str| text.parse().unwrap();
    let status = Status::new(Model::I7540D, Bitrate::K125).unwrap().with_registers(0x0C, 0);
    let id_format = IdFormat::Standard;
    let can = CanSettings::default().with_id_format(id_format).with_bitrate(Bitrate::K125);
    let registers = Sja1000Registers::new(0x00, 0x14);
    let timing = Reply::Timing { id_format, bitrate: BitrateSetting::UserDefined, registers };
    let ip = [192, 168, 255, 2].into();
    let ok = Some((Reply::Ok, "OK"));
    vec![
        (Request::ReadStatus, "99S", Some((Reply::Status(status), "!40C00000\r"))),
        (Request::ClearErrors, "99C", None),
        (Request::Reboot, "99RA", None),
        (Request::ReadCom(Com1), "99#P01", Some((Reply::Com(Com1, uart("115200")), "0610B100"))),
        (Request::ReadCom(Com2), "99#P02", Some((Reply::Com(Com2, uart("9600 8E2")), "06207111"))),
        (Request::ReadCan, "99#P1", Some((Reply::Can(can), "140400000000FFFFFFFF00"))),
        (Request::ReadTiming, "99#P1B", Some((timing, "06090014"))),
        (Request::SaveCom(Com1, uart("115200")), "99$P01050B100", ok),
        (Request::SaveCom(Com2, uart("115200")), "99$P02050B100", ok),
        (Request::SaveCan(can), "99$P1140400000000FFFFFFFF00", ok),
        (Request::SaveTiming(Sja1000Registers::new(0x03, 0x1C)), "99$P1B04031C", ok),
        (Request::ReadWebId, "99#PWID", Some((Reply::WebId(WebId::FACTORY), "057540D"))),
        (
            Request::ReadWebPassword,
            "99#PWPW",
            Some((Reply::WebPassword(WebPassword::FACTORY), "0Bicpdas7540D")),
        ),
        (Request::SaveWebId("7540".parse().unwrap()), "99$PWID047540", ok),
        (Request::SaveWebPassword("12345".parse().unwrap()), "99$PWPW0512345", ok),
        (Request::ReadPair, "99#PPC", Some((Reply::Pair(PairLinkSettings::TCP_SERVER), "03100"))),
        (Request::ReadPairAddress, "99#PPIP", Some((Reply::PairAddress(ip), "192.168.255.2"))),
        (Request::SavePair(PairLinkSettings::TCP_CLIENT), "99$PPC03101", ok),
        (Request::SavePairAddress(PairAddress::FACTORY), "99$PPIP192168255002", ok),
        (Request::RestartCan, "99CRA", None),
    ]
}

fn assert_request(value: Request, text: &str) {
    assert_eq!(Codec::default().encode_request(&value).unwrap(), *text.as_bytes());
    assert_eq!(request(text), value);
}

fn assert_reply(asked: &str, value: Reply, text: &str) {
    assert_eq!(Codec::default().encode_reply(&value).unwrap(), *text.as_bytes());
    assert_eq!(reply(asked, text), value);
}

#[test]
fn every_example_reads_and_writes_in_both_directions() {
    for (value, asked, answer) in examples() {
        assert_request(value, asked);
        assert_reply(asked, Reply::Error, "ERROR");
        assert_eq!(request(&format!("{asked}\r\n")), value);
        if let Some((value, text)) = answer {
            assert_reply(asked, value, text);
            assert_eq!(reply(asked, &format!("{}\r", text.trim_end())), value);
            assert_eq!(reply(asked, text.trim_end()), value);
        }
    }
}

#[test]
fn the_frame_examples_are_lines_of_the_data_port() {
    let codec = ascii::Codec::new(Model::I7540D);
    for (line, text) in [
        ("t03F3112233\r", "03F#112233"),
        ("T2E88\r", "2E8#R8"),
        ("e123456783112233\r", "12345678#112233"),
        ("E010156786\r", "01015678#R6"),
    ] {
        assert_eq!(codec.encode_frame(&frame(text)), *line.as_bytes());
        assert!(Codec::default().parse_request(line.as_bytes()).is_err());
    }
    assert_eq!((CONFIG_PORT, DATA_PORT, PAIR_UDP_PORT), (10000, 10003, 57540));
}

#[test]
fn the_misprinted_examples_mean_something_else() {
    assert!(Codec::default().parse_request(b"99$PWID").is_err());
    assert!(Codec::default().parse_request(b"99$PWPW").is_err());
    assert_eq!(request("99$PWID0512345"), Request::SaveWebId("12345".parse().unwrap()));
}

#[test]
fn effects_follow_table_4_2() {
    for (value, text, answer) in examples() {
        assert_eq!(value.writes_eeprom(), text.starts_with("99$"), "{text}");
        assert_eq!(value.is_answered(), answer.is_some(), "{text}");
        assert_eq!(value.reboots(), text == "99RA", "{text}");
    }
}

#[test]
fn firmware_gates_follow_the_notes_to_table_4_2() {
    for (value, text, answer) in examples() {
        let since = match text.get(3..6) {
            Some("P1B") => 4,
            Some("PWI" | "PWP") => 5,
            Some("PPC" | "PPI") => 6,
            _ => 0,
        };
        for minor in 0..=7 {
            let codec = Codec::default().with_firmware(Firmware::new(1, minor));
            assert_eq!(codec.encode_request(&value).is_ok(), minor >= since, "{text}");
            assert_eq!(codec.parse_request(text.as_bytes()).is_ok(), minor >= since, "{text}");
            if let Some((answer, _)) = answer {
                let exists = minor >= since || answer == Reply::Ok;
                assert_eq!(codec.encode_reply(&answer).is_ok(), exists, "{text}");
            }
        }
    }
}

#[test]
fn every_serial_code() {
    let bauds = [110, 150, 300, 600, 1200, 2400, 4800, 9600, 19200, 38400, 57600, 115200];
    for (code, baud) in bauds.into_iter().enumerate() {
        for format in 0..12 {
            let (data, stop, parity) = (format % 2, format / 2 % 2, format / 4);
            let uart = format!("{baud} {}{}{}", 7 + data, ["N", "E", "O"][parity], 1 + stop);
            let (uart, digits) = (uart.parse().unwrap(), format!("{code:02X}{data}{stop}{parity}"));
            assert_request(Request::SaveCom(ComPort::Com2, uart), &format!("99$P0205{digits}"));
            assert_reply("99#P01", Reply::Com(ComPort::Com1, uart), &format!("061{digits}"));
        }
    }
}

#[test]
fn every_can_code() {
    let rates = ["10k", "20k", "50k", "100k", "125k", "250k", "500k", "800k", "1M", "user-defined"];
    for (code, rate) in rates.into_iter().enumerate() {
        for switches in 0..8u8 {
            let [extended, errors, timestamps] = [1, 2, 4].map(|bit| switches & bit != 0);
            let can = CanSettings::new(Model::I7540D)
                .with_id_format(if extended { IdFormat::Extended } else { IdFormat::Standard })
                .with_bitrate(rate.parse::<icpdas_can::BitrateSetting>().unwrap())
                .with_filter(Sja1000Filter::new(0x01234567, 0x89ABCDEF))
                .with_error_replies(errors)
                .with_timestamps(timestamps);
            let [p, e, t] = [extended, errors, timestamps].map(u8::from);
            let digits = format!("14{p}{code}0123456789ABCDEF{e}{t}");
            assert_request(Request::SaveCan(can), &format!("99$P1{digits}"));
            assert_reply("99#P1", Reply::Can(can), &digits);
            assert_eq!(reply("99#P1", &digits.to_lowercase()), Reply::Can(can));
            assert_eq!((can.error_replies(), can.timestamps()), (errors, timestamps));
        }
    }
}

#[test]
fn every_pair_switch_is_kept() {
    use icpdas_can::ascii::config::{PairRole::*, PairTransport::*};
    for (a, enabled) in [false, true].into_iter().enumerate() {
        for (b, transport) in [Tcp, Udp].into_iter().enumerate() {
            for (c, role) in [Server, Client].into_iter().enumerate() {
                let pair = PairLinkSettings::UDP.with_enabled(enabled).with_transport(transport);
                let pair = pair.with_role(role);
                assert_request(Request::SavePair(pair), &format!("99$PPC03{a}{b}{c}"));
                assert_reply("99#PPC", Reply::Pair(pair), &format!("03{a}{b}{c}"));
            }
        }
    }
}

#[test]
fn every_octet_is_written_padded_and_read_dotted() {
    for n in 0..=255u8 {
        let (text, last) = (format!("{n}.7.{n}.{n}"), n.max(1));
        assert_reply("99#PPIP", Reply::PairAddress([n, 7, n, n].into()), &text);
        let address = format!("10.{n}.0.{last}").parse().unwrap();
        assert_request(Request::SavePairAddress(address), &format!("99$PPIP010{n:03}000{last:03}"));
    }
    assert_eq!(reply("99#PPIP", "010.001.000.002"), Reply::PairAddress([10, 1, 0, 2].into()));
}

#[test]
fn each_field_of_the_status_has_its_place() {
    let status = Status::new(Model::I7540D, BitrateSetting::UserDefined).unwrap();
    let status = status.with_registers(0xC4, 0xA).with_error_counters(0x12, 0x34);
    assert_reply("99S", Reply::Status(status), "!9C41234A\r");
}

#[test]
fn an_unlisted_bit_rate_is_kept_in_a_reply() {
    let can = CanSettings::default().with_bitrate(BitrateSetting::Unknown(0xC));
    assert_reply("99#P1", Reply::Can(can), "141C00000000FFFFFFFF00");
    assert!(Codec::default().encode_request(&Request::SaveCan(can)).is_err());
}
