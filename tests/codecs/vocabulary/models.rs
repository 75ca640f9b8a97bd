//! The model table against the manuals.

use std::time::Duration;

use icpdas_can::{
    Bitrate, Feature, FifoFlags, FilterKind, Firmware, I7530AMrFlags, I7530Flags, I7540DErrorFlags,
    IdFormat, Link, Model, Sja1000Flags, Status, StatusFlags,
};

#[test]
fn figures() {
    use {FilterKind::*, Link::*};
    let rows = [
        ("I-7530", Serial, 115_200, Some(1000), Some(72), 100_000, CodeMask),
        ("I-7530T", Serial, 115_200, Some(1000), Some(72), 100_000, CodeMask),
        ("I-7530-FT", Serial, 115_200, Some(1000), Some(72), 100_000, CodeMask),
        ("I-7530A", Serial, 115_200, Some(1000), Some(72), 100_000, CodeMask),
        ("I-7565", UsbSerial, 921_600, Some(1000), Some(72), 100_000, CodeMask),
        ("tM-7530", Serial, 115_200, Some(256), Some(256), 100_000, CodeMask),
        ("tM-7530A", Serial, 115_200, Some(256), Some(256), 100_000, CodeMask),
        ("tM-7565", UsbSerial, 115_200, Some(256), Some(256), 100_000, CodeMask),
        ("I-7530A-MR", Serial, 115_200, Some(128), Some(256), 10_000_000, IdList),
        ("I-7540D", Ethernet, 115_200, None, None, 1_000_000, Sja1000),
    ];
    assert_eq!(Model::ALL.len(), rows.len());
    for (&m, row) in Model::ALL.iter().zip(rows) {
        let (baud, fifo, pair) = (m.factory_uart().baud(), m.fifo_frames(), m.pair_buffer_bytes());
        assert_eq!((m.name(), m.link(), baud, fifo, pair, m.eeprom_cycles(), m.filter_kind()), row);
        let expected = match m {
            Model::I7540D => (Bitrate::M1, IdFormat::Extended, Some(Duration::from_micros(1))),
            _ => (Bitrate::K125, IdFormat::Standard, None),
        };
        assert_eq!((m.factory_bitrate(), m.factory_id_format(), m.tick()), expected);
    }
}

#[test]
fn names_are_read_as_people_type_them() {
    for &model in Model::ALL {
        let name = model.to_string();
        for typed in [
            name.to_uppercase(),
            name.to_lowercase().replace('-', ""),
            name.replace('-', "\u{2013}"),
        ] {
            assert_eq!(typed.parse(), Ok(model));
        }
    }
    let error = "I-7531".parse::<Model>().unwrap_err().to_string();
    assert!(error.starts_with("unknown model; expected one of I-7530, I-7530T, "), "{error}");
}

#[test]
fn firmware_gates() {
    for (model, feature, before, since) in [
        (Model::I7530, Feature::I7530Timing, "2.99", "3.00"),
        (Model::I7565, Feature::SetSerial, "2.99", "3.00"),
        (Model::I7540D, Feature::Sja1000Timing, "1.03", "1.04"),
        (Model::I7540D, Feature::WebCredentials, "1.04", "1.05"),
        (Model::I7540D, Feature::NetworkPair, "1.05", "1.06"),
        (Model::I7530AMr, Feature::HundredSpecificIds, "1.01", "1.02"),
        (Model::I7530AMr, Feature::ModbusSingleWrites, "1.99", "2.00"),
        (Model::I7530AMr, Feature::ModbusMaster, "1.99", "2.00"),
        (Model::I7530AMr, Feature::UartSwitch, "2.09", "2.10"),
    ] {
        assert!(model.require(feature, before.parse().unwrap()).is_err());
        assert_eq!(model.require(feature, since.parse().unwrap()), Ok(()));
        assert_eq!(model.require(feature, model.newest_firmware()), Ok(()));
    }
    let having = |feature| {
        Model::ALL.iter().filter(|m| m.supports(feature)).map(|m| m.name()).collect::<Vec<_>>()
    };
    assert_eq!(having(Feature::ListenOnly), ["tM-7530", "tM-7530A", "tM-7565"]);
    assert_eq!(having(Feature::CustomEndCharacters), having(Feature::ListenOnly));
    assert_eq!(having(Feature::PairTimeouts), ["tM-7530", "tM-7530A", "tM-7565", "I-7530A-MR"]);
    assert_eq!(
        having(Feature::I7530Timing),
        ["I-7530", "I-7530T", "I-7530-FT", "I-7530A", "I-7565"]
    );
}

#[test]
fn firmware_text() {
    for (text, major, minor) in [("3", 3, 0), ("V1.02", 1, 2), (" 2.1 ", 2, 10), ("2.10", 2, 10)] {
        let firmware: Firmware = text.parse().unwrap();
        assert_eq!((firmware.major(), firmware.minor()), (major, minor));
    }
    assert_eq!(Firmware::new(1, 2).to_string(), "1.02");
    for text in ["", "1.", ".1", "1.2.3", "256.00", "-1.00", "1.x"] {
        assert!(text.parse::<Firmware>().is_err(), "{text}");
    }
}

fn names<F: bitflags::Flags>(flags: &F) -> String {
    flags.iter_names().map(|(name, _)| name).collect()
}

#[test]
fn each_status_bit_has_its_manuals_name() {
    let bits = |count| (0..count).rev().map(|bit| 1u8 << bit);
    assert_eq!(
        bits(8).map(|bit| names(&I7530Flags::from_bits_retain(bit))).collect::<Vec<_>>(),
        [
            "BUS_OFF",
            "ERROR_PASSIVE",
            "",
            "OVERRUN",
            "STUFF_ERROR",
            "CRC_ERROR",
            "FORM_ERROR",
            "ACK_ERROR"
        ],
    );
    let sja1000_like = |bit_2| {
        let high = ["BUS_OFF", "ERROR_WARNING", "TRANSMITTING", "RECEIVING", "TRANSMIT_COMPLETE"];
        high.into_iter().chain([bit_2, "OVERRUN", "RECEIVE_BUFFER_FULL"])
    };
    assert!(
        bits(8)
            .map(|bit| names(&I7530AMrFlags::from_bits_retain(bit)))
            .eq(sja1000_like("RECEIVE_COMPLETE"))
    );
    assert!(
        bits(8)
            .map(|bit| names(&Sja1000Flags::from_bits_retain(bit)))
            .eq(sja1000_like("TRANSMIT_BUFFER_FREE"))
    );
    assert!(
        bits(2)
            .map(|bit| names(&FifoFlags::from_bits_retain(bit)))
            .eq(["UART_OVERFLOW", "CAN_OVERFLOW"])
    );
    let errors = ["TRANSMIT_ERROR", "RECEIVE_ERROR", "CAN_OVERFLOW", "INIT_FAILED"];
    assert!(bits(4).map(|bit| names(&I7540DErrorFlags::from_bits_retain(bit))).eq(errors));
}

#[test]
fn a_status_has_its_familys_flags_and_keeps_reserved_bits() {
    let status = |model| Status::new(model, Bitrate::K125).unwrap().with_registers(0x24, 0xF9);
    let fifo = FifoFlags::from_bits_retain(9);
    assert_eq!(
        status(Model::Tm7530).flags(),
        StatusFlags::I7530(I7530Flags::from_bits_retain(0x24), fifo)
    );
    assert_eq!(
        status(Model::I7530AMr).flags(),
        StatusFlags::I7530AMr(I7530AMrFlags::from_bits_retain(0x24), fifo)
    );
    assert!(
        matches!(status(Model::I7540D).flags(), StatusFlags::I7540D(a, b) if (a.bits(), b.bits()) == (0x24, 9))
    );
    assert_eq!(
        status(Model::I7530).with_registers(0x80, 1).with_error_counters(255, 3).to_string(),
        "bit rate 125k, bus-off, TX errors 255, RX errors 3, overflow",
    );
}

#[test]
fn a_status_shows_every_fault_flag_that_is_set() {
    const OVERRUN: &str = "overflow (controller overrun)";
    let i7530 = [
        (0x10, 0, OVERRUN),
        (0, 1, "overflow"),
        (0, 2, "UART overflow"),
        (0x08, 0, "stuff error"),
        (0x04, 0, "CRC error"),
        (0x02, 0, "form error"),
        (0x01, 0, "acknowledgement error"),
    ];
    let i7530a_mr = [(0x02, 0, OVERRUN), (0, 1, "overflow"), (0, 2, "UART overflow")];
    let i7540d = [
        (0x02, 0, OVERRUN),
        (0, 2, "overflow"),
        (0, 8, "transmit error"),
        (0, 4, "receive error"),
        (0, 1, "CAN initialisation failed"),
    ];
    for (model, faults) in [
        (Model::I7530, &i7530[..]),
        (Model::Tm7565, &i7530[1..]),
        (Model::I7530AMr, &i7530a_mr),
        (Model::I7540D, &i7540d),
    ] {
        let healthy = Status::new(model, Bitrate::K125).unwrap();
        for (controller, digit) in (0..0x40).flat_map(|c| (0..16).map(move |d| (c, d))) {
            let set = faults.iter().filter(|(c, d, _)| controller & c | digit & d != 0);
            let expected = set.fold(healthy.to_string(), |text, (.., name)| text + ", " + name);
            assert_eq!(healthy.with_registers(controller, digit).to_string(), expected);
        }
    }
}

#[test]
fn a_worse_state_does_not_hide_the_error_flag() {
    let shown = |model, controller, tx_errors| {
        let status = Status::new(model, Bitrate::K125).unwrap().with_registers(controller, 0);
        status.with_error_counters(tx_errors, 0).to_string().replace("bit rate 125k, ", "")
    };
    assert_eq!(shown(Model::I7530, 0x40, 0), "error passive, TX errors 0, RX errors 0");
    assert_eq!(
        shown(Model::I7530, 0xC0, 0),
        "bus-off, TX errors 0, RX errors 0, error passive flag"
    );
    assert_eq!(
        shown(Model::I7540D, 0x40, 128),
        "error passive, TX errors 128, RX errors 0, error warning flag"
    );
}

#[test]
fn a_missing_bit_rate_points_to_the_user_defined_one_where_that_can_help() {
    for (model, rate, hint) in [
        (Model::I7530AMr, "83.333k", Some("save it as the user-defined bit rate")),
        (Model::I7540D, "83.333k", Some("BTR0 and BTR1 and select the user-defined bit rate")),
        (Model::I7530Ft, "83.333k", Some("user-defined bit rate in the vendor's utility")),
        (Model::I7565, "40k", Some("user-defined bit rate in the vendor's utility")),
        (Model::I7530Ft, "250k", None),
        (Model::Tm7530, "40k", Some("user-defined bit rate in the vendor's utility")),
    ] {
        let error = Status::new(model, rate.parse::<Bitrate>().unwrap()).unwrap_err().to_string();
        assert_eq!(error.contains("user-defined"), hint.is_some(), "{error}");
        assert!(error.contains(hint.unwrap_or_default()), "{error}");
    }
}
