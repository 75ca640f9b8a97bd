//! Single frames: their limits and their errors.

use icpdas_can::modbus::{
    Exception, Function, ParseError, PduError, Reply, ReplyError, Request, UnitId, frame_gap,
};

use super::vectors;
use crate::common::wire::{hex, rtu, with_crc};

#[test]
fn units_are_1_to_247() {
    assert!((0..=255).filter_map(UnitId::new).map(u8::from).eq(1..=247));
    assert_eq!(UnitId::default().to_string(), "1");
    assert_eq!(UnitId::new(247).unwrap().get(), 247);
}

#[test]
fn functions_have_the_codes_and_limits_of_the_specification() {
    let all = (0..=255).filter_map(Function::from_code);
    let all: Vec<_> =
        all.map(|f| (f.code(), f.is_read(), f.max_quantity(), f.to_string())).collect();
    let expected = [
        (1, true, 2000, "function 01 (read coils)"),
        (2, true, 2000, "function 02 (read discrete inputs)"),
        (3, true, 125, "function 03 (read holding registers)"),
        (4, true, 125, "function 04 (read input registers)"),
        (5, false, 1, "function 05 (write single coil)"),
        (6, false, 1, "function 06 (write single register)"),
        (15, false, 1968, "function 15 (write multiple coils)"),
        (16, false, 123, "function 16 (write multiple registers)"),
    ];
    assert_eq!(all, expected.map(|(code, read, max, name)| (code, read, max, name.to_owned())));
}

#[test]
fn exceptions_are_named_where_known() {
    let named = [
        Exception::ILLEGAL_FUNCTION,
        Exception::ILLEGAL_DATA_ADDRESS,
        Exception::ILLEGAL_DATA_VALUE,
        Exception::from_code(4),
        Exception::from_code(5),
        Exception::BUSY,
    ];
    assert_eq!(
        named.map(|exception| exception.to_string()),
        [
            "exception 1 (illegal function)",
            "exception 2 (illegal data address)",
            "exception 3 (illegal data value)",
            "exception 4 (device failure)",
            "exception 5",
            "exception 6 (device busy)",
        ]
    );
}

#[test]
fn requests_past_the_limits_cannot_be_built() {
    let text = |result: Result<Request, PduError>| result.unwrap_err().to_string();
    let read =
        |address, quantity| Request::read(1, Function::ReadInputRegisters, address, quantity);
    assert_eq!(text(read(0, 0)), "a quantity of 0 is outside 1 to 125");
    assert_eq!(text(read(0, 126)), "a quantity of 126 is outside 1 to 125");
    assert_eq!(text(read(65535, 2)), "a quantity of 2 from address 65535 runs past 65535");
    assert_eq!(
        text(Request::write_coils(1, 0, &[true; 1969])),
        "a quantity of 1969 is outside 1 to 1968"
    );
    assert_eq!(
        text(Request::write_registers(1, 0, &[0; 124])),
        "a quantity of 124 is outside 1 to 123"
    );
    assert!(Request::write_registers(1, 0, &vec![0; 65537]).is_err());

    let write = Request::read(1, Function::WriteSingleCoil, 0, 1);
    assert_eq!(
        text(write),
        "function 05 (write single coil) is no read; expected function 01 to 04"
    );
    assert_eq!(write.unwrap_err().exception(), Exception::ILLEGAL_FUNCTION);
}

#[test]
fn a_reply_needs_as_many_values_as_were_asked_for() {
    let registers = Request::parse(&rtu("01 03 0000 0002")).unwrap();
    let coils = Request::parse(&rtu("01 01 0000 0002")).unwrap();
    for count in [0, 1, 3, 65538] {
        assert_eq!(Reply::answer_registers(&registers, &vec![0; count]), None);
        assert_eq!(Reply::answer_coils(&coils, &vec![true; count]), None);
    }
}

/// Intact requests that are not valid, each with its exception and its reason.
pub const INVALID_REQUESTS: [(&str, u8, &str); 13] = [
    ("01 00", 1, "expected function 01 to 06, 15 or 16"),
    ("01 7F 00", 1, "expected function 01 to 06, 15 or 16"),
    ("01 04 0000 0000", 3, "a quantity of 0 is outside 1 to 125"),
    ("01 03 0000 007E", 3, "a quantity of 126 is outside 1 to 125"),
    ("01 01 0000 07D1", 3, "a quantity of 2001 is outside 1 to 2000"),
    ("01 04 FFFF 0002", 2, "a quantity of 2 from address 65535 runs past 65535"),
    ("01 05 0000 0001", 3, "a coil is set with FF00 or 0000, not 0001"),
    // The manual's byte count for a transmit record is an erratum.
    (
        "01 10 0000 0007 0D 0000000000000000000000000000",
        3,
        "the byte count is 13, but the quantity takes 14",
    ),
    ("01 0F 0000 0009 01 FF", 3, "the byte count is 1, but the quantity takes 2"),
    ("01 10 0000 0002 04 0001", 3, "it has 11 bytes, but its fields call for 13"),
    ("01 04 0000 0009 55 66", 3, "it has 10 bytes, but its fields call for 8"),
    ("01 04 0000", 3, "it ends in the middle of its fields"),
    ("01 10 0000 0007", 3, "it ends in the middle of its fields"),
];

#[test]
fn invalid_requests_have_a_reason_and_an_exception() {
    for (body, exception, reason) in INVALID_REQUESTS {
        let (error, function) = (Request::parse(&rtu(body)).unwrap_err(), hex(body)[1]);
        assert_eq!(
            error.to_string(),
            format!("intact frame of unit 1, function {function:02}: {reason}")
        );
        assert_eq!(
            *error.refusal().unwrap().encode(),
            with_crc(vec![1, function + 0x80, exception])
        );
    }
}

#[test]
fn damage_broadcasts_and_exceptions_get_no_answer() {
    for frame in
        [hex("01 04 0000 0009 0000"), hex("01"), rtu("00 11"), rtu("01 84 03"), rtu("01 80 01")]
    {
        assert_eq!(Request::parse(&frame).unwrap_err().refusal(), None);
    }
}

#[test]
fn replies_that_fit_no_request_are_refused() {
    let reason = |body: Vec<u8>| match Reply::parse(&with_crc(body)) {
        Err(ParseError::Invalid { reason, .. }) => reason.to_string(),
        other => panic!("{other:?}"),
    };
    let count =
        |n| format!("a byte count of {n} fits no read; expected 1 to 250, and even for registers");
    assert_eq!(reason(hex("01 01 00")), count(0));
    assert_eq!(reason(hex("01 04 03 000000")), count(3));
    assert_eq!(reason([hex("01 02 FB"), vec![0; 251]].concat()), count(251));
    assert_eq!(reason(hex("01 10 0000 007C")), "a quantity of 124 is outside 1 to 123");
    assert_eq!(reason(hex("01 05 0000 00FF")), "a coil is set with FF00 or 0000, not 00FF");
    assert_eq!(reason(hex("01 84")), "it has 4 bytes, but its fields call for 5");
    assert_eq!(reason(hex("01 11 00")), "expected function 01 to 06, 15 or 16");
    assert_eq!(
        Reply::parse(&rtu("01 80 01")).unwrap().exception(),
        Some(Exception::ILLEGAL_FUNCTION)
    );
}

#[test]
fn damage_is_described() {
    let text = |frame: &[u8]| Request::parse(frame).unwrap_err().to_string();
    assert_eq!(text(&[]), "the frame ends after 0 of at least 4 bytes");
    assert_eq!(text(&hex("01 63 00")), "the frame ends after 3 of at least 4 bytes");
    assert_eq!(text(&hex("01 04 00 00")), "the frame ends after 4 of at least 5 bytes");
    assert_eq!(text(&hex("01 04 0000 0008 F1")), "the frame ends after 7 of at least 8 bytes");
    assert_eq!(
        text(&hex("01 04 0000 0008 F1 CD")),
        "8 bytes end in CRC CDF1, but should end in CCF1"
    );
    assert_eq!(text(&hex("01 11 0000")), "4 bytes end in CRC 0000, but should end in 2CC0");
    assert!(text(&[0; 256]).starts_with("256 bytes end in CRC 0000"));
    assert_eq!(
        text(&[0; 257]),
        "no frame in more than 256 bytes; are the baud rate, parity and mode right?"
    );
}

#[test]
fn no_prefix_of_a_frame_is_a_frame() {
    for frame in vectors::requests() {
        assert!((0..frame.len()).all(|len| Request::parse(&frame[..len]).is_err()));
    }
    for frame in vectors::replies() {
        assert!((0..frame.len()).all(|len| Reply::parse(&frame[..len]).is_err()));
    }
}

#[test]
fn replies_are_checked_against_their_request() {
    let check = |request, reply| {
        let reply = Reply::parse(&rtu(reply)).unwrap();
        Request::parse(&rtu(request)).unwrap().check_reply(&reply).unwrap_err()
    };
    let read = "01 04 0000 0001";
    assert_eq!(check(read, "01 84 03"), ReplyError::Exception(Exception::ILLEGAL_DATA_VALUE));
    for (request, reply, text) in [
        (read, "01 84 06", "the slave answered with exception 6 (device busy)"),
        (read, "02 04 02 0000", "unit 1 was asked, but unit 2 replied"),
        (read, "02 84 03", "unit 1 was asked, but unit 2 replied"),
        (
            read,
            "01 83 03",
            "the request has function 04 (read input registers), but the reply function 03",
        ),
        (read, "01 04 04 00000000", "2 data bytes were asked for, but the reply has 4"),
        ("01 01 0000 0009", "01 01 01 00", "2 data bytes were asked for, but the reply has 1"),
        (
            "01 06 0007 0001",
            "01 06 0007 0002",
            "the reply confirms [0007, 0002] (address, then quantity or value), not [0007, 0001]",
        ),
        (
            "01 10 0100 0001 02 0000",
            "01 10 0000 0001",
            "the reply confirms [0000, 0001] (address, then quantity or value), not [0100, 0001]",
        ),
    ] {
        assert_eq!(check(request, reply).to_string(), text);
    }
}

#[test]
fn frames_and_registers_are_shown_in_hex() {
    let request = Request::parse(&rtu("01 06 0007 ABCD")).unwrap();
    assert_eq!(request.data(), [0xAB, 0xCD]);
    assert_eq!(format!("{request:?}"), "Request(01 06 00 07 AB CD)");
    assert_eq!(format!("{:?}", request.encode()), request.encode().to_string());
    assert_eq!(format!("{:?}", request.registers()), "[ABCD]");
    assert_eq!(request.registers().as_ref(), [0xABCD]);
    assert!(request.registers() == [0xABCD] && request.registers() != [0xABCE]);
}

#[test]
fn the_gap_is_three_and_a_half_characters_up_to_19200_baud() {
    for (uart, micros) in [
        ("300 8N2", 128_334),
        ("10000 8N1", 3500),
        ("19200 8N1", 1823),
        ("19201 8N1", 1750),
        ("1 8E2", 42_000_000),
    ] {
        assert_eq!(frame_gap(uart.parse().unwrap()).as_micros(), micros, "{uart}");
    }
}
