//! The same bytes on different models.

use icpdas_can::ascii::{Codec, Command, EncodeError, Message, PortSettings};
use icpdas_can::{Bitrate, BitrateSetting, DeviceError, ErrorState, Model, Status};

use super::{checked, received};

const FAMILIES: [Model; 3] = [Model::I7530, Model::I7530AMr, Model::I7540D];

fn status(model: Model, line: &str) -> Status {
    match Codec::new(model).parse_message(line.as_bytes()) {
        Ok(Message::Status(status)) => status,
        other => panic!("{other:?}"),
    }
}

#[test]
fn bit_rate_codes() {
    use BitrateSetting::{Fixed, Unknown, UserDefined};
    let read = |line| FAMILIES.map(|model| status(model, line).bitrate());
    assert_eq!(read("!90000000"), [Fixed(Bitrate::K83_3), Unknown(9), UserDefined]);
    assert_eq!(read("!A0000000"), [UserDefined, Unknown(10), Unknown(10)]);
    assert_eq!(read("!F0000000"), [Unknown(15), UserDefined, Unknown(15)]);

    let codec = Codec::new(Model::I7530);
    assert!(codec.encode_command(&Command::SaveBitrate(UserDefined)).is_err());
    assert!(codec.encode_command(&Command::SaveBitrate(Unknown(11))).is_err());
    assert!(codec.parse_command(b"P1A").is_err());
}

#[test]
fn p2() {
    let read =
        |line: &str| FAMILIES.map(|model| Codec::new(model).parse_command(line.as_bytes()).ok());
    assert_eq!(read("P214585"), [None, Some(Command::SaveUserBitrate(Bitrate::K83_3)), None]);
    assert_eq!(
        read("P20B30000"),
        [Some(Command::SetSerial(PortSettings::new(Model::I7530))), None, None]
    );
}

#[test]
fn last_digit_of_p0() {
    let read = |model, digit: u8| match Codec::new(model)
        .parse_command(format!("P00B3000{digit}").as_bytes())
    {
        Ok(Command::SaveSerial(port)) => Some((port.error_replies(), port.timestamps())),
        _ => None,
    };
    let (off, on) = (false, true);
    assert_eq!([0, 1, 2].map(|d| read(Model::I7530, d)), [Some((off, off)), Some((on, off)), None]);
    assert_eq!(
        [1, 2, 3, 4].map(|d| read(Model::I7530AMr, d)),
        [Some((on, off)), Some((off, on)), Some((on, on)), None],
    );
    let stamped = Command::SaveSerial(PortSettings::new(Model::I7530).with_timestamps(true));
    assert!(Codec::new(Model::I7530).encode_command(&stamped).is_err());
}

#[test]
fn the_codec_follows_p0_and_p2() {
    let port = PortSettings::new(Model::I7530).with_checksum(true);
    assert!(port.checksum() && port.uart().baud() == 115_200);
    for command in [Command::SaveSerial(port), Command::SetSerial(port)] {
        let after = |model| Codec::new(model).with_timestamps(true).after(&command);
        assert_eq!(after(Model::I7530), checked(Model::I7530).with_timestamps(true));
        assert_eq!(after(Model::I7530AMr), checked(Model::I7530AMr));
        assert!(!after(Model::I7540D).checksum());
    }
    let off = Command::SetSerial(port.with_checksum(false));
    assert_eq!(checked(Model::I7530).after(&off), Codec::new(Model::I7530));
    assert_eq!(checked(Model::I7530).after(&Command::Reboot), checked(Model::I7530));
}

#[test]
fn error_digits() {
    use DeviceError::*;
    for (line, meanings) in [
        (b"?1\r", [BadHeader; 3]),
        (b"?2\r", [BadLength; 3]),
        (b"?3\r", [BadChecksum, BadChecksum, BadId]),
        (b"?4\r", [Unknown(4), TransmitOverrun, BadDataLength]),
        (b"?5\r", [Timeout, Timeout, Unknown(5)]),
        (b"?F\r", [Unknown(15); 3]),
    ] {
        for (model, meaning) in FAMILIES.into_iter().zip(meanings) {
            assert_eq!(Codec::new(model).parse_message(line), Ok(Message::Error(meaning)));
            assert_eq!(Codec::new(model).encode_message(&Message::Error(meaning)).unwrap(), line);
        }
    }
}

#[test]
fn replies_to_bad_lines() {
    let long = "t12381122334455667788112233445566778811";
    for (line, digits) in [
        ("t001512345", [2, 2, 4]),
        ("t00111122", [2, 2, 4]),
        ("t0019", [2, 2, 4]),
        ("t001G", [2, 2, 4]),
        ("T001100", [2, 2, 4]),
        ("t8000", [2, 2, 3]),
        ("e200000000", [2, 2, 3]),
        ("t0G10", [2, 2, 3]),
        ("t00", [2, 2, 2]),
        ("t001", [2, 2, 2]),
        ("t0011GG", [2, 2, 2]),
        (long, [2, 2, 2]),
        (&long.replace('t', "x"), [1, 1, 1]),
        ("x", [1, 1, 1]),
        ("s", [1, 1, 1]),
        ("P9", [1, 1, 1]),
        ("RB", [1, 1, 1]),
        ("SS", [2, 2, 1]),
        ("CC", [2, 1, 1]),
        ("P1B", [2, 2, 1]),
        ("P3240000000000000000", [2, 1, 1]),
    ] {
        let reply = |model| {
            Codec::new(model).parse_command(line.as_bytes()).unwrap_err().refusal().code(model)
        };
        assert_eq!(FAMILIES.map(reply), digits.map(Ok), "{line}");
    }
    for line in ["S", "S5", "SXX", "S54", "RA", "t001512345"] {
        let error = checked(Model::I7530).parse_command(line.as_bytes()).unwrap_err();
        assert_eq!(error.refusal(), DeviceError::BadChecksum, "{line}");
    }
    let timeout = |model| {
        let mut decoder = Codec::new(model).command_decoder();
        assert_eq!(decoder.feed(&mut &b"T0018"[..]).count(), 0);
        decoder.finish().unwrap().refusal().code(model)
    };
    assert_eq!(FAMILIES.map(timeout), [5, 5, 2].map(Ok));
}

#[test]
fn status_bits() {
    let models = [Model::I7530, Model::Tm7530, Model::I7530AMr, Model::I7540D];
    let overflow = |line| models.map(|model| status(model, line).has_overflow());
    assert_eq!(overflow("!41000000"), [true, false, false, false]);
    assert_eq!(overflow("!40200000"), [false, false, true, true]);
    assert_eq!(overflow("!40000001"), [true, true, true, false]);
    assert_eq!(overflow("!40000002"), [true, true, true, true]);
    assert_eq!(overflow("!4ED0000C"), [false; 4]);

    let state = |line| models.map(|model| status(model, line).error_state());
    let (passive, warning) = (ErrorState::Passive, ErrorState::Warning);
    assert_eq!(state("!44000000"), [passive, passive, warning, warning]);
    assert_eq!(state("!44000800"), [passive; 4]);
    assert_eq!(state("!48000000"), [ErrorState::BusOff; 4]);
    assert_eq!(state("!43F5F5F0"), [ErrorState::Active; 4]);
    assert_eq!(state("!40060000"), [warning; 4]);
    assert_eq!(state("!400007F0"), [warning; 4]);
}

#[test]
fn what_a_model_cannot_say_is_refused() {
    let text = |model, message| Codec::new(model).encode_message(&message).unwrap_err().to_string();
    assert_eq!(
        text(Model::I7540D, Message::Status(status(Model::I7530, "!40000000"))),
        "the I-7540D cannot report the status of the I-7530",
    );
    assert!(
        text(Model::I7530, Message::Error(DeviceError::BadId))
            .starts_with("the I-7530 has no error reply")
    );
    assert!(
        Codec::new(Model::I7530).encode_message(&Message::Error(DeviceError::Unknown(3))).is_err()
    );
    assert_eq!(
        Codec::new(Model::I7540D).with_checksum(true).unwrap_err().to_string(),
        "the I-7540D does not support checksums",
    );
    let stamped = Codec::new(Model::I7540D).with_timestamps(true);
    assert_eq!(stamped.encode_message(&received("123#")), Err(EncodeError::NoTimestamp));
}
