//! What the registers hold.

use icpdas_can::modbus::{Command, Record, StatusBlock, TransmitRecord, UnitId};
use icpdas_can::{Bitrate, BitrateSetting, Firmware, Model, Status, Timestamp};
use proptest::prelude::*;

use crate::common::wire::rtu;
use crate::common::{any_frame, frame, seeded};

proptest! {
    #![proptest_config(seeded(1000))]

    #[test]
    fn any_frame_survives_the_registers(frame in any_frame(), ticks: u32, junk: u8, reserved in 0..512u16) {
        let flags = 32 * u8::from(frame.is_extended()) + 16 * u8::from(frame.is_remote()) + frame.dlc() as u8;
        let layout = |flags: u16, unused| -> Vec<u16> {
            let mut data = frame.data().to_vec();
            data.resize(8, unused);
            let bytes = [&flags.to_be_bytes()[..], &frame.raw_id().to_be_bytes(), &data, &ticks.to_be_bytes()].concat();
            bytes.chunks(2).map(|pair| u16::from_be_bytes([pair[0], pair[1]])).collect()
        };
        let record = Record::new(frame, Timestamp::from_ticks(ticks));
        prop_assert_eq!((record.frame(), record.timestamp().ticks()), (frame, ticks));
        let clean = layout(flags.into(), 0);
        prop_assert_eq!(&record.to_registers()[..], &clean[..]);
        prop_assert_eq!(&TransmitRecord::new(frame).to_registers()[..], &clean[..7]);

        let mut dirty = layout(u16::from(flags) + (reserved << 6), junk);
        prop_assert_eq!(Record::from_registers(&dirty), Ok(Some(record)));
        dirty[0] += 0x8000;
        prop_assert_eq!(Record::from_registers(&dirty), Ok(None));
        prop_assert_eq!(TransmitRecord::from_registers(&dirty[..7]).unwrap().frame(), frame);
    }
}

#[test]
fn a_bad_record_spoils_no_other() {
    let registers = [
        &[9, 0, 0x123, 0, 0, 0, 0, 0, 0][..],
        &[0, 0, 0x800, 0, 0, 0, 0, 0, 0],
        &[0x20, 0x2000, 0, 0, 0, 0, 0, 0, 0],
        &[0xFFFF; 9],
        &[1, 0, 0x7FF, 0xAA00, 0, 0, 0, 0, 0],
        &[0; 8],
    ]
    .concat();
    let records = Record::each_from_registers(&registers);
    assert_eq!(records.len(), 6);
    let results: Vec<_> =
        records.map(|r| r.map(|r| r.map(|r| r.frame())).map_err(|e| e.to_string())).collect();
    let bad = |text: &str| Err(format!("the record holds no frame: {text}"));
    assert_eq!(
        results,
        [
            bad("a length of 9 is too large: a classic CAN frame has 0 to 8 data bytes"),
            bad("ID 800 is too large: 11-bit (2.0A) IDs end at 7FF"),
            bad("ID 20000000 is too large: 29-bit (2.0B) IDs end at 1FFFFFFF"),
            Ok(None),
            Ok(Some(frame("7FF#AA"))),
            Err("expected 9 registers, found 8".to_owned()),
        ]
    );
    assert_eq!(Record::VACANT, [0x8000, 0, 0, 0, 0, 0, 0, 0, 0]);
}

#[test]
fn a_frame_is_sent_with_14_data_bytes() {
    let request = TransmitRecord::new(frame("12345678#1122334455667788")).request(UnitId::FACTORY);
    assert_eq!(*request.encode(), rtu("01 10 0000 0007 0E 0028 12345678 1122334455667788"));
}

pub const STATUS: [u16; 16] = [
    200, 0xF, 0x0001, 0x4585, 0x0080, 0x05FA, 0x0001, 0x0102, 0x492D, 0x3735, 0x3330, 0x412D,
    0x4D52, 0x4943, 0x5044, 0x4153,
];

#[test]
fn the_status_block_has_the_receive_counter_in_its_high_byte() {
    let status = Status::new(Model::I7530AMr, BitrateSetting::UserDefined).unwrap();
    let status = status.with_error_counters(250, 5).with_registers(0x80, 1);
    let fresh = StatusBlock::new(status).unwrap();
    assert_eq!((fresh.unread(), fresh.user_bitrate(), fresh.to_registers()[7]), (0, None, 0x020A));

    let block =
        fresh.with_unread(200).with_user_bitrate(Bitrate::K83_3).with_firmware(Firmware::new(1, 2));
    assert_eq!(block.to_registers(), STATUS);
    assert_eq!(StatusBlock::from_registers(&STATUS), Ok(block));
    assert_eq!((block.status(), block.unread()), (status, 200));
    assert_eq!(
        (block.user_bitrate(), block.firmware()),
        (Some(Bitrate::K83_3), Firmware::new(1, 2))
    );
    assert_eq!((block.name(), block.manufacturer()), ("I-7530A-MR", "ICPDAS"));
}

#[test]
fn a_strange_status_is_kept_where_it_can_be() {
    let mut registers = [0xFFFF; 16];
    registers[1] = 9;
    registers[8..10].copy_from_slice(&[0x4120, 0x7E00]);
    let block = StatusBlock::from_registers(&registers).unwrap();
    assert_eq!(block.to_registers(), registers);
    assert_eq!(
        (block.status().bitrate(), block.user_bitrate()),
        (BitrateSetting::Unknown(9), None)
    );
    assert_eq!((block.name(), block.manufacturer()), ("A ~", ""));

    registers[1] = 0x10;
    let text = |registers: &[u16]| StatusBlock::from_registers(registers).unwrap_err().to_string();
    assert_eq!(text(&registers), "register 1 holds 0010; expected a bit-rate code, 0 to F");
    assert_eq!(text(&[0; 17]), "expected 16 registers, found 17");
    assert!(StatusBlock::new(Status::new(Model::I7530, Bitrate::M1).unwrap()).is_err());
}

#[test]
fn commands_are_those_of_the_manual() {
    let uart = |text: &str| Command::SaveUart(text.parse().unwrap());
    for (command, fields, words) in [
        (Command::Reboot, "0002 04 0001 0001", "reboot"),
        (Command::RestartCan, "0002 04 0002 0001", "restart the CAN controller"),
        (uart("115200 8N1"), "0005 0A 0003 000B 0003 0000 0000", "save UART settings 115200 8N1"),
        (uart("300 5E2"), "0005 0A 0003 0002 0000 0001 0002", "save UART settings 300 5E2"),
        (uart("230400 7O1"), "0005 0A 0003 000C 0002 0000 0001", "save UART settings 230400 7O1"),
        (Command::SaveBitrate(Bitrate::M1.into()), "0002 04 0004 0008", "save bit rate 1M"),
        (
            Command::SaveBitrate(BitrateSetting::UserDefined),
            "0002 04 0004 000F",
            "save bit rate user-defined",
        ),
        (
            Command::SaveUserBitrate(Bitrate::K83_3),
            "0003 06 0005 0001 4585",
            "save user-defined bit rate 83.333k",
        ),
    ] {
        let request = command.request(UnitId::FACTORY).unwrap();
        assert_eq!(*request.encode(), rtu(&format!("01 10 0100 {fields}")));
        assert_eq!(Command::from_registers(&request.registers()), Ok(command));
        assert_eq!(command.writes_eeprom(), words.starts_with("save"));
        assert_eq!(
            (command.to_string().as_str(), command.reboots()),
            (words, command != Command::RestartCan)
        );
    }
    for lacking in [uart("150"), uart("460800"), Command::SaveBitrate(Bitrate::K83_3.into())] {
        assert!(lacking.request(UnitId::FACTORY).unwrap_err().to_string().contains("I-7530A-MR"));
    }
}

#[test]
fn bad_commands_name_the_register() {
    for (registers, text) in [
        (&[][..], "expected 2 registers, found 0"),
        (&[1], "expected 2 registers, found 1"),
        (&[3, 11], "expected 5 registers, found 2"),
        (&[4, 0, 0], "expected 2 registers, found 3"),
        (&[5, 1], "expected 3 registers, found 2"),
        (&[6, 1], "register 0 holds 0006; expected a command, 1 to 5"),
        (&[1, 0], "register 1 holds 0000; expected 1"),
        (&[2, 2], "register 1 holds 0002; expected 1"),
        (&[3, 1, 3, 0, 0], "register 1 holds 0001; expected a baud code, 2 to C"),
        (&[3, 11, 0x103, 0, 0], "register 2 holds 0103; expected a data-bits code, 0 to 3"),
        (&[3, 11, 3, 2, 0], "register 3 holds 0002; expected a stop-bits code, 0 or 1"),
        (&[3, 11, 3, 0, 3], "register 4 holds 0003; expected a parity code, 0 to 2"),
        (&[4, 9], "register 1 holds 0009; expected a bit-rate code, 0 to 8 or F"),
        (&[4, 0x104], "register 1 holds 0104; expected a bit-rate code, 0 to 8 or F"),
        (
            &[5, 0xF, 0x4241],
            "register 1 holds 000F; expected the high word of a bit rate of 1 to 1000000",
        ),
    ] {
        let error = Command::from_registers(registers).unwrap_err();
        assert_eq!((error.to_string().as_str(), error.exception().code()), (text, 3));
    }
}
