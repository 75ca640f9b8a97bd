//! The bytes that the vendor's library writes and accepts.

use icpdas_can::Bitrate;
use icpdas_can::CanPort::{Can1, Can2};
use icpdas_can::i7565h::Variant::{H1, H2};
use icpdas_can::i7565h::{
    Command, EncodeError, OpenSettings, ParseError, PortSettings, Record, Refusal, Reply, Timer,
};

use super::decode;
use crate::common::frame;
use crate::common::wire::hex;

#[test]
fn commands_decode_and_encode_to_their_exact_bytes() {
    let send = |port, text| Command::Frame { port, frame: frame(text) };
    let cyclic = |port, period_ms, count| Command::SendCyclically {
        port,
        frame: frame("123#0D"),
        period_ms,
        count,
    };
    let k125 = PortSettings::new(Bitrate::K125);
    let h2 = OpenSettings::h2(
        PortSettings::new(Bitrate::K500).with_tseg2(2),
        PortSettings::new(Bitrate::K83_3).with_listen_only(true).with_tseg2(3),
    );
    let examples = [
        (
            hex("30 23010000 00000030 00000000 1122330000000000"),
            send(Can1, "123#112233"),
            "send 123#112233 on port 1",
        ),
        (
            hex("30 785634D2 00000080 00000000 0102030405060708"),
            send(Can2, "12345678#0102030405060708"),
            "send 12345678#0102030405060708 on port 2",
        ),
        (
            hex("30 78563472 00000020 00000000 0000000000000000"),
            send(Can1, "12345678#R2"),
            "send 12345678#R2 on port 1",
        ),
        (
            hex("47 23010000 00000010 00000000 0D00000000000000 E8030000 0D000000 0D"),
            cyclic(Can1, 1000, 13),
            "send 123#0D on port 1 every 1000 ms, 13 times",
        ),
        (
            hex("47 23010080 00000010 00000000 0D00000000000000 0A000000 00000000 0D"),
            cyclic(Can2, 10, 0),
            "send 123#0D on port 2 every 10 ms, until reset",
        ),
        (
            b"8125000_0_0_0\r".into(),
            Command::Open(OpenSettings::h1(k125)),
            "open an I-7565-H1 with port 1 at 125k",
        ),
        (
            b"8125000_0_1_0\r".into(),
            Command::Open(OpenSettings::h1(k125.with_listen_only(true))),
            "open an I-7565-H1 with port 1 at 125k, listen-only",
        ),
        (
            b"9500000_83333_2_770\r".into(),
            Command::Open(h2),
            "open an I-7565-H2 with port 1 at 500k, TSEG2 2 and port 2 at 83.333k, listen-only, TSEG2 3",
        ),
        (b"1\r".into(), Command::ClearFilter(Can1), "clear the filter of port 1"),
        (b"2\r".into(), Command::ClearFilter(Can2), "clear the filter of port 2"),
        (b"5\r".into(), Command::ClearOverflow(Can1), "clear the overflow light of port 1"),
        (b"6\r".into(), Command::ClearOverflow(Can2), "clear the overflow light of port 2"),
        (b"D\r".into(), Command::ReadStatus(Can1), "read the status of port 1"),
        (b"E\r".into(), Command::ReadStatus(Can2), "read the status of port 2"),
        (b"7\r".into(), Command::Reset, "reset"),
        (b"3\r".into(), Command::ReadFilter(Can1), "read the filter of port 1"),
        (b"4\r".into(), Command::ReadFilter(Can2), "read the filter of port 2"),
        (b"C\r".into(), Command::ReadInfo, "read the module information"),
        (b"S\r".into(), Command::ReadTiming, "read the bit timing"),
        (
            b"90_125000_0_0\r".into(),
            Command::Open(OpenSettings::h2_only(Can2, k125)),
            "open an I-7565-H2 with port 2 at 125k",
        ),
        (
            hex("48 23010000 00000010 00000000 0D00000000000000 0A000000 02000000 0D"),
            Command::SendOnTimer {
                timer: Timer::Second,
                port: Can1,
                frame: frame("123#0D"),
                period_ms: 10,
                count: 2,
            },
            "timer 2: send 123#0D on port 1 every 10 ms, 2 times",
        ),
    ];
    for (bytes, command, words) in &examples {
        assert_eq!((Command::parse(bytes), command.to_string().as_str()), (Ok(*command), *words));
        // The words tell which converter has what the command is for.
        for (variant, lacks) in [(H1, "port 2"), (H2, "I-7565-H1")] {
            let encoded = command.encode(variant).ok().map(|encoded| encoded.to_vec());
            assert_eq!(encoded.as_ref(), (!words.contains(lacks)).then_some(bytes), "{words}");
        }
    }
    let stream: Vec<u8> = examples.iter().flat_map(|example| example.0.clone()).collect();
    assert_eq!(decode(&stream, &[3]), examples.map(|example| Ok(example.1)));

    assert_eq!(Command::ReadStatus(Can2).encode(H1), Err(EncodeError::NoSecondPort));
    let error = Command::Open(h2).encode(H1).unwrap_err();
    assert_eq!(error.to_string(), "these settings open an I-7565-H2, not an I-7565-H1");
}

#[test]
fn records_decode_and_encode_to_their_exact_bytes() {
    for (bytes, port, text, ticks) in [
        ("23010000 00000030 10270000 1122330000000000", Can1, "123#112233", 10_000),
        (
            "785634D2 01000080 02000000 0102030405060708",
            Can2,
            "12345678#0102030405060708",
            (1 << 32) + 2,
        ),
        ("FF0700A0 FFFFFF8F FFFFFFFF 0000000000000000", Can2, "7FF#R8", (1 << 60) - 1),
    ] {
        let record = Record::new(port, frame(text)).with_ticks(ticks).unwrap();
        assert_eq!(Record::parse(&hex(bytes)), Ok(record));
        assert_eq!(record.encode().to_vec(), hex(bytes));
    }
    assert!(Record::new(Can1, frame("123#")).with_ticks(1 << 60).is_err());
}

#[test]
fn unused_data_bytes_may_hold_anything() {
    for (start, text) in [("23010000 00000010", "123#FF"), ("23010020 00000020", "123#R2")] {
        let bytes = hex(&format!("{start} 00000000 FFFFFFFFFFFFFFFF"));
        assert_eq!(Record::parse(&bytes), Ok(Record::new(Can1, frame(text))));
    }
}

#[test]
fn a_record_that_cannot_be_valid_names_a_lost_place() {
    for (start, cause) in [
        ("23010000 00000090", "a length of 9"),
        ("23010020 000000F0", "a length of 15"),
        ("00080000 00000000", "ID 800 is too large"),
    ] {
        let bytes = hex(&format!("{start} 00000000 0000000000000000"));
        let error = Record::parse(&bytes).unwrap_err();
        assert!(error.to_string().contains(cause) && error.to_string().contains("lost its place"));
        assert_eq!(Command::parse(&[b"0", &bytes[..]].concat()), Err(error));
    }
    assert!(matches!(Record::parse(&[0; 19]), Err(ParseError::Truncated { len: 19, .. })));
    assert!(matches!(Record::parse(&[0; 22]), Err(ParseError::Trailing { extra: 2, .. })));
}

#[test]
fn malformed_commands_are_refused() {
    for text in [
        "31",
        "90_0_0_0",
        "80_125000_0_0",
        "11",
        "d",
        "8",
        "8125000_0_0",
        "8125000_0_0_0_0",
        "80_0_0_0",
        "8125000__0_0",
        "8+125000_0_0_0",
        "9125000_1000001_0_0",
        "8125000_0_4_0",
        "8125000_0_0_65536",
    ] {
        assert!(
            matches!(Command::parse(text.as_bytes()), Err(ParseError::Command { .. })),
            "{text}"
        );
    }
    let no_cr = [b"G", &[0; 29][..]].concat();
    assert!(matches!(Command::parse(&no_cr), Err(ParseError::StrayByte { found: 0, .. })));
}

#[test]
fn a_status_with_an_endless_label_is_not_taken_for_module_information() {
    let text = format!("!{}:B8060103{}\r", "G".repeat(60), "0".repeat(21));
    assert!(Reply::parse(text.as_bytes()).is_err());
}

#[test]
fn replies_decode_and_encode_to_their_exact_bytes() {
    for (text, words) in [
        (">S\r", "success"),
        ("?1\r", "refused: wrong model"),
        ("?2\r", "refused: the configuration failed"),
        ("?3\r", "refused: hardware fault"),
        ("?F\r", "refused: unknown command"),
        ("?7\r", "refused: code 7"),
        (
            "!GD:B8060103\r",
            "bit rate 500k, TX errors 96, RX errors 16, controller 80, module state 3",
        ),
        (
            "!:F01FF02A\r",
            "bit rate code F, TX errors 255, RX errors 2, controller 01, module state A",
        ),
        (
            "!C:I-7565-H1_0107_0123456789ABCD\r",
            "I-7565-H1, firmware 1.07, serial number 0123456789ABCD",
        ),
        (
            "!C:I-7565-H2 021b 00000000000001\r",
            "I-7565-H2, firmware 02.1b, serial number 00000000000001",
        ),
        (
            "!GBT_001C4005_007FC000\r",
            "port 1: TSEG1 13, TSEG2 2, SJW 2; port 2: TSEG1 16, TSEG2 8, SJW 4",
        ),
    ] {
        let reply = Reply::parse(text.as_bytes()).unwrap();
        assert_eq!((reply.to_string().as_str(), &reply.encode()[..]), (words, text.as_bytes()));
        assert_eq!(decode(text.as_bytes(), &[1]), [Ok(reply)]);
    }
    assert_eq!(Reply::parse(b">S and more"), Ok(Reply::Success));
    assert_eq!(Reply::parse(b"?f"), Ok(Reply::Refused(Refusal::UnknownCommand)));
    for text in ["", ">", "?", "?G", "?11", "!GD:B806010", "!GD:B806010G", "!B8060103"] {
        assert_eq!(Reply::parse(text.as_bytes()), Err(ParseError::Reply), "{text}");
    }
}

#[test]
fn an_unknown_label_and_what_follows_the_last_field_are_ignored() {
    for (text, plain) in [
        ("!GD:B80601030_more:\r", "!GD:B8060103"),
        ("!CMI:I-7565-H1_0107_0123456789ABCD_EF", "!C:I-7565-H1_0107_0123456789ABCD"),
        ("!GS:BTR_1C4005_1C4005;", "!GBT_001C4005_001C4005"),
        ("!G SRST", ">S"),
    ] {
        assert_eq!(Reply::parse(text.as_bytes()).unwrap(), Reply::parse(plain.as_bytes()).unwrap());
    }
}

#[test]
fn each_rate_code_has_its_rate() {
    let rates = "5k 10k 20k 40k 50k 80k 100k 125k 200k 250k 400k 500k 600k 800k 1M";
    for (code, rate) in rates.split(' ').enumerate() {
        let Ok(Reply::Status(status)) = Reply::parse(format!("!a:b:{code:X}0000000").as_bytes())
        else {
            panic!("code {code}")
        };
        assert_eq!((status.bitrate(), status.label()), (rate.parse().ok(), &b"a:b"[..]));
    }
}
