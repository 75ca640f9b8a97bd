//! Frames and their `cansend` text.

use icpdas_can::{ExtendedId, Frame, Id, IdFormat, StandardId};
use proptest::prelude::*;

use crate::common::{any_frame, frame, seeded};

#[test]
fn every_cansend_form_is_read() {
    let id = StandardId::new(0x5A1).unwrap();
    let full = [0x11, 0x22, 0x33, 0x44, 0x55, 0x66, 0x77, 0x88];
    for (text, expected, shown) in [
        ("5A1#", Frame::new(id, &[]), "5A1#"),
        (" 5a1#deadbeef\n", Frame::new(id, &[0xDE, 0xAD, 0xBE, 0xEF]), "5A1#DEADBEEF"),
        ("5A1#11.2233.44556677.88", Frame::new(id, &full), "5A1#1122334455667788"),
        ("5A1#1122334455667788_9", Frame::new(id, &full), "5A1#1122334455667788"),
        ("5A1#R", Frame::new_remote(id, 0), "5A1#R"),
        ("5A1#R0", Frame::new_remote(id, 0), "5A1#R"),
        ("5A1#r3", Frame::new_remote(id, 3), "5A1#R3"),
        ("5A1#R8_E", Frame::new_remote(id, 8), "5A1#R8"),
        ("000005A1#01", Frame::extended(0x5A1, &[1]), "000005A1#01"),
        ("1FFFFFFF#R8", Frame::new_remote(ExtendedId::MAX, 8), "1FFFFFFF#R8"),
    ] {
        assert_eq!(frame(text), expected.unwrap());
        assert_eq!(frame(text).to_string(), shown);
    }
    assert_eq!(format!("{:?}", frame("123#11")), "Frame(123#11)");
}

#[test]
fn bad_text_names_its_cause() {
    for (text, cause) in [
        ("123", "no '#'"),
        ("12#", "found 2"),
        ("1234#", "found 4"),
        ("123456789#", "found 9"),
        ("+12#", "found '+'"),
        ("123#1é", "found 'é'"),
        ("800#", "ID 800 is too large: 11-bit (2.0A) IDs end at 7FF"),
        ("80000000#", "end at 1FFFFFFF"),
        ("123#1", "single digit"),
        ("123#1.1", "single digit"),
        ("123#112233445566778899", "a length of 9"),
        ("123#R9", "a length of 9"),
        ("123#R12", "at most one digit"),
        ("123#11_9", "only after a length of 8"),
        ("123#R8_8", "_9 to _F"),
        ("123##1AA", "CAN FD"),
        ("45123#81:00:12345678#11", "CAN XL"),
        ("123#11:22", "found ':'"),
        ("20000004#0004000000000000", "error frame"),
    ] {
        let error = text.parse::<Frame>().unwrap_err().to_string();
        assert!(error.contains(cause), "{text}: {error}");
    }
}

#[test]
fn constructors_check_their_limits() {
    const FRAME: Result<Frame, icpdas_can::FrameError> = Frame::standard(0x7FF, &[0; 8]);
    assert!(FRAME.is_ok());
    assert!(Frame::standard(0x800, &[]).is_err() && Frame::standard(0, &[0; 9]).is_err());
    assert!(
        Frame::extended(0x1FFF_FFFF, &[]).is_ok() && Frame::extended(0x2000_0000, &[]).is_err()
    );
}

#[test]
fn frames_that_differ_on_the_bus_are_unequal() {
    let texts = ["123#", "00000123#", "123#00", "123#R", "123#R1", "123#R2"];
    for (a, b) in texts.iter().flat_map(|a| texts.iter().map(move |b| (a, b))) {
        assert_eq!(frame(a) == frame(b), a == b);
    }
}

proptest! {
    #![proptest_config(seeded(1000))]

    #[test]
    fn a_frame_survives_its_text_and_the_trait(frame in any_frame()) {
        prop_assert_eq!(frame.to_string().parse(), Ok(frame));
        prop_assert_eq!([Frame::from_can(&frame), frame.to_can()], [Some(frame); 2]);
        prop_assert_eq!(embedded_can::Frame::is_extended(&frame), matches!(frame.id(), Id::Extended(_)));
        prop_assert_eq!(IdFormat::of(frame.id()).id(frame.raw_id()), Some(frame.id()));
    }
}
