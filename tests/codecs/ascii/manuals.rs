//! The examples and tables of the manuals' command chapters, byte for byte in both directions.

use icpdas_can::ascii::{CanSettings, Codec, Command, Message, PortSettings};
use icpdas_can::filter::CodeMask;
use icpdas_can::{
    Bitrate, BitrateSetting, DeviceError, Firmware, IdFormat, Model, Status, Timestamp,
};

use super::{checked, received, serial_models};
use crate::common::frame;

#[track_caller]
fn command_is(codec: Codec, command: Command, line: &str) {
    assert_eq!(codec.encode_command(&command).unwrap(), *format!("{line}\r").as_bytes());
    assert_eq!(codec.parse_command(line.as_bytes()), Ok(command));
}

#[track_caller]
fn message_is(codec: Codec, message: Message, line: &str) {
    assert_eq!(codec.encode_message(&message).unwrap(), *format!("{line}\r").as_bytes());
    assert_eq!(codec.parse_message(line.as_bytes()), Ok(message));
}

#[test]
fn frames() {
    let examples = [
        ("03F#112233445566", "t03F6112233445566"),
        ("2E8#R8", "T2E88"),
        ("12345678#1122334455", "e1234567851122334455"),
        ("01015678#R6", "E010156786"),
        ("001#0102030405", "t00150102030405"),
        ("001#R8", "T0018"),
        ("03F#112233", "t03F3112233"),
        ("12345678#112233", "e123456783112233"),
        ("001#112233", "t0013112233"),
        ("123#1122334455667788", "t12381122334455667788"),
    ];
    for &model in Model::ALL {
        for (text, line) in examples {
            command_is(Codec::new(model), frame(text).into(), line);
            message_is(Codec::new(model), received(text), line);
        }
    }
}

#[test]
fn checksums() {
    for model in serial_models() {
        command_is(checked(model), Command::Reboot, "RA93");
        command_is(checked(model), frame("001#1122").into(), "t00121122FD");
        message_is(checked(model), received("001#1122"), "t00121122FD");
        let wrong = checked(model).parse_command(b"t0012112209").unwrap_err();
        assert_eq!(wrong.refusal().code(model), Ok(3));
    }
}

#[test]
fn error_replies_are_read_with_or_without_a_checksum() {
    let (codec, timeout) = (checked(Model::I7530), Message::Error(DeviceError::Timeout));
    message_is(codec, timeout, "?574");
    assert_eq!(codec.parse_message(b"?5"), Ok(timeout));
    assert!(codec.parse_message(b"?575").is_err());
    assert!(codec.parse_message(b"?57").is_err());
}

#[test]
fn timestamps_of_the_i7540d_screenshot() {
    for ticks in [0x33B7AA17, 0x33E054EB] {
        let timestamp = Some(Timestamp::from_ticks(ticks));
        let message = Message::Frame { frame: frame("123#AABBCC"), timestamp };
        let codec = Codec::new(Model::I7540D);
        message_is(codec.with_timestamps(true), message, &format!("t1233AABBCC{ticks:08X}"));
        assert_eq!(codec.encode_message(&message).unwrap(), b"t1233AABBCC\r");
    }
}

#[test]
fn commands_of_every_serial_model() {
    for model in serial_models() {
        let (codec, port) = (Codec::new(model), PortSettings::new(Model::I7530));
        command_is(codec, Command::ReadStatus, "S");
        command_is(codec, Command::SaveSerial(port), "P00B30000");
        command_is(codec, Command::SaveBitrate(Bitrate::K125.into()), "P14");
        command_is(codec, Command::Reboot, "RA");
        if model == Model::I7530AMr {
            command_is(codec, Command::SaveUserBitrate(Bitrate::K83_3), "P214585");
        } else {
            command_is(codec, Command::ClearOverflow, "C");
            command_is(codec, Command::SetSerial(port), "P20B30000");
            command_is(codec, Command::SetCan(CanSettings::new(model)), "P3040000000000000000");
        }
    }
}

#[test]
fn each_field_of_p0_and_p3_has_its_place() {
    let codec = Codec::new(Model::I7530);
    let port = PortSettings::new(Model::I7530);
    let uart = |text: &str| port.with_uart(text.parse().unwrap());
    for (settings, line) in [
        (uart("110 5N1"), "P00000000"),
        (uart("110 6N1"), "P00010000"),
        (uart("110 7N2"), "P00021000"),
        (uart("110 8O1"), "P00030100"),
        (uart("110 8E1"), "P00030200"),
        (port.with_checksum(true), "P00B30010"),
        (port.with_error_replies(true), "P00B30001"),
    ] {
        command_is(codec, Command::SaveSerial(settings), line);
    }
    let filter = CodeMask::new(0x1234_5678, 0x1FFF_FF00);
    let can = CanSettings::new(Model::I7530)
        .with_id_format(IdFormat::Extended)
        .with_bitrate(Bitrate::K83_3)
        .with_filter(filter);
    command_is(codec, Command::SetCan(can), "P319123456781FFFFF00");
    assert_eq!(
        (can.id_format(), can.bitrate(), can.filter()),
        (IdFormat::Extended, Bitrate::K83_3, filter)
    );
}

#[test]
fn baud_table_of_each_model() {
    let bauds = [
        110, 150, 300, 600, 1200, 2400, 4800, 9600, 19200, 38400, 57600, 115200, 230400, 460800,
        921600,
    ];
    for model in serial_models() {
        let listed = match model {
            Model::I7565 => 0..=0xE,
            Model::Tm7530 | Model::Tm7530A | Model::Tm7565 => 0..=0xC,
            Model::I7530AMr => 2..=0xC,
            _ => 0..=0xB,
        };
        for (code, baud) in bauds.into_iter().enumerate() {
            let settings = PortSettings::new(model).with_uart(baud.to_string().parse().unwrap());
            let (command, line) = (Command::SaveSerial(settings), format!("P0{code:02X}30000"));
            if listed.contains(&code) {
                command_is(Codec::new(model), command, &line);
            } else {
                assert!(Codec::new(model).encode_command(&command).is_err(), "{model} {baud}");
                assert!(
                    Codec::new(model).parse_command(line.as_bytes()).is_err(),
                    "{model} {line}"
                );
            }
        }
    }
}

#[test]
fn bit_rate_table_of_each_model() {
    let rates = ["10k", "20k", "50k", "100k", "125k", "250k", "500k", "800k", "1000k", "83333"];
    for model in serial_models() {
        let count = match model {
            Model::I7530Ft => 5,
            Model::I7530AMr => 9,
            _ => 10,
        };
        for (code, rate) in rates.into_iter().enumerate() {
            let (command, line) =
                (Command::SaveBitrate(rate.parse().unwrap()), format!("P1{code}"));
            if code < count {
                command_is(Codec::new(model), command, &line);
            } else {
                assert!(Codec::new(model).encode_command(&command).is_err(), "{model} {rate}");
                assert!(
                    Codec::new(model).parse_command(line.as_bytes()).is_err(),
                    "{model} {line}"
                );
            }
        }
    }
    let as_printed = Command::SaveBitrate("83.3K".parse().unwrap());
    assert_eq!(Codec::new(Model::I7530).encode_command(&as_printed).unwrap(), b"P19\r");
}

#[test]
fn status_replies() {
    let status = |model, rate: Bitrate| Status::new(model, BitrateSetting::Fixed(rate)).unwrap();
    for (status, line) in [
        (status(Model::I7530, Bitrate::K250), "!50000000"),
        (status(Model::I7530AMr, Bitrate::K250), "!50000000"),
        (status(Model::I7530Ft, Bitrate::K125), "!40000000"),
        (status(Model::I7540D, Bitrate::K125).with_registers(0x0C, 0), "!40C00000"),
        (
            status(Model::I7565, Bitrate::K20)
                .with_registers(0x23, 8)
                .with_error_counters(0x45, 0x67),
            "!12345678",
        ),
    ] {
        message_is(Codec::new(status.model()), Message::Status(status), line);
    }
}

#[test]
fn firmware_before_3_00_lacks_p2_p3_and_on_the_i7565_other_speeds() {
    let old = |model| Codec::new(model).with_firmware(Firmware::new(2, 99));
    let port = PortSettings::new(Model::I7530);
    for command in [Command::SetSerial(port), Command::SetCan(CanSettings::new(Model::I7530))] {
        let line = old(Model::Tm7530).encode_command(&command).unwrap();
        assert!(old(Model::I7530).encode_command(&command).is_err());
        assert_eq!(
            old(Model::I7530).parse_command(&line).unwrap_err().refusal(),
            DeviceError::BadHeader
        );
    }
    command_is(
        old(Model::I7565),
        Command::SaveSerial(PortSettings::new(Model::I7565)),
        "P00E30000",
    );
    assert_eq!(
        old(Model::I7565).encode_command(&Command::SaveSerial(port)).unwrap_err().to_string(),
        "the I-7565 does not support 115200 baud; with firmware 2.99 it supports 921600",
    );
}

#[test]
fn effects_and_words_of_each_command() {
    let port = "115200 8N1, checksums on, error replies off";
    for (model, line, effects, words) in [
        (Model::I7530, "t1230", "", "123#".to_owned()),
        (Model::I7530, "S", "answered", "read the status".into()),
        (Model::I7530, "C", "", "clear the overflow flags".into()),
        (Model::I7530, "P00B30010", "eeprom reboot", format!("save and reboot: {port}")),
        (
            Model::I7530AMr,
            "P00B30012",
            "eeprom reboot",
            format!("save and reboot: {port}, timestamps on"),
        ),
        (Model::I7530, "P14", "eeprom reboot", "save and reboot: bit rate 125k".into()),
        (Model::I7530, "P20B30010", "", format!("set until reboot: {port}")),
        (
            Model::I7530AMr,
            "P214585",
            "eeprom reboot",
            "save and reboot: user-defined bit rate 83.333k".into(),
        ),
        (
            Model::I7530,
            "P30400000100000007C0",
            "",
            "set until reboot: 11-bit (2.0A) IDs, bit rate 125k, filter code 100 mask 7C0".into(),
        ),
        (Model::I7530, "RA", "reboot", "reboot".into()),
    ] {
        let command = Codec::new(model).parse_command(line.as_bytes()).unwrap();
        assert_eq!(command.writes_eeprom(), effects.contains("eeprom"), "{line}");
        assert_eq!(command.reboots(), effects.contains("reboot"), "{line}");
        assert_eq!(command.is_answered(), effects.contains("answered"), "{line}");
        assert_eq!(command.to_string(), words);
    }
}
