//! Frames a second, and how long a FIFO lasts.

use std::time::Duration;

use icpdas_can::ascii::Codec;
use icpdas_can::capacity::{Capacity, Endurance, Stuffing};
use icpdas_can::{Bitrate, Model};
use proptest::prelude::*;

use crate::common::{any_frame, frame, seeded};

fn at(model: Model, uart: &str) -> Capacity {
    Capacity::new(model).with_uart(uart.parse().unwrap()).unwrap()
}

fn overflows_after(micros: u64) -> Endurance {
    Endurance::OverflowsAfter(Duration::from_micros(micros))
}

#[test]
fn the_link_carries_whole_lines() {
    let link = Capacity::link_frames_per_second;
    let factory = Capacity::new(Model::I7530);
    // 11,520 characters a second, in lines of 22, 24, 30 and 32.
    assert_eq!(link(factory), Some(523));
    assert_eq!(link(factory.with_checksum(true).unwrap()), Some(480));
    assert_eq!(link(factory.with_timestamps(true)), Some(384));
    assert_eq!(link(factory.with_checksum(true).unwrap().with_timestamps(true)), Some(360));
    assert_eq!(link(Capacity::new(Model::I7565)), Some(4189));
    assert_eq!(link(at(Model::I7530, "9600 8E2")), Some(36));
    assert_eq!(link(at(Model::I7530, "110")), Some(0));
}

proptest! {
    #![proptest_config(seeded(64))]

    #[test]
    fn lines_are_as_long_as_the_codec_writes_them(frame in any_frame(), checksum: bool) {
        let codec = Codec::new(Model::I7565).with_checksum(checksum).unwrap();
        let line = codec.encode_frame(&frame);
        let capacity = Capacity::new(Model::I7565).with_checksum(checksum).unwrap();
        let frames = capacity.with_frames_like(&frame).link_frames_per_second();
        prop_assert_eq!(frames, Some(92_160 / line.len() as u32));
    }
}

#[test]
fn the_bus_carries_frames_of_the_known_lengths() {
    // The lengths in bits, intermission included, without stuff bits and with the most.
    let lengths = [
        ("123#", 47, 55),
        ("123#R8", 47, 55),
        ("123#0011223344556677", 111, 135),
        ("00000123#", 67, 80),
        ("00000123#0011223344556677", 131, 160),
    ];
    for (text, shortest, longest) in lengths {
        let capacity = Capacity::new(Model::I7540D).with_frames_like(&frame(text));
        assert_eq!(capacity.bus_frames_per_second(Stuffing::Fewest), 1_000_000 / shortest);
        assert_eq!(capacity.bus_frames_per_second(Stuffing::Most), 1_000_000 / longest);
    }
}

#[test]
fn the_fifo_fills_by_the_exact_surplus() {
    let even = |model| Capacity::new(model).with_checksum(true).unwrap();
    assert_eq!(even(Model::I7530).endurance(0), Endurance::KeepsUp);
    assert_eq!(even(Model::I7530).endurance(480), Endurance::KeepsUp);
    assert_eq!(even(Model::I7530).endurance(481), overflows_after(1_000_000_000));
    assert_eq!(even(Model::Tm7530).endurance(1480), overflows_after(256_000));
    assert_eq!(even(Model::I7530AMr).endurance(1480), overflows_after(128_000));
    // The link carries 523 7/11 frames a second, which leaves 4/11.
    assert_eq!(Capacity::new(Model::I7530).endurance(524), overflows_after(2_750_000_000));
    assert_eq!(even(Model::I7530).endurance(u32::MAX), overflows_after(0));
}

#[test]
fn modbus_reads_13_records_in_247_bytes_and_two_silences() {
    let modbus = |uart| at(Model::I7530AMr, uart).with_modbus(true).unwrap();
    // A read takes 21.441 + 3.5 ms, 64.323 + 3.5 ms, and 254 characters.
    assert_eq!(modbus("115200").link_frames_per_second(), Some(521));
    assert_eq!(modbus("38400").link_frames_per_second(), Some(191));
    assert_eq!(modbus("19200 8E1").link_frames_per_second(), Some(89));
    // 200 / (100 − 13 × 1920 / 254) seconds.
    assert_eq!(modbus("19200").endurance(100), overflows_after(115_454_545));
    assert_eq!(modbus("230400").endurance(u32::MAX), overflows_after(0));
    assert_eq!(modbus("115200").with_modbus(false), Ok(Capacity::new(Model::I7530AMr)));
}

#[test]
fn ethernet_has_no_uart_limit_and_no_stated_fifo() {
    let gateway = at(Model::I7540D, "9600");
    assert_eq!(
        (gateway.link_frames_per_second(), gateway.endurance(9000)),
        (None, Endurance::Unknown)
    );
}

#[test]
fn characters_too_short_for_the_protocol_are_refused() {
    let (lines, uart) = (Capacity::new(Model::I7530AMr), |text: &str| text.parse().unwrap());
    let modbus = lines.with_modbus(true).unwrap();
    for (format, carries_lines, carries_modbus) in
        [("5N1", false, false), ("6E2", false, false), ("7E1", true, false), ("8O1", true, true)]
    {
        let uart = uart(&format!("9600 {format}"));
        assert_eq!(lines.with_uart(uart).is_ok(), carries_lines, "{format}");
        assert_eq!(modbus.with_uart(uart).is_ok(), carries_modbus, "{format}");
        let uart_first = lines.with_uart(uart).and_then(|lines| lines.with_modbus(true));
        assert_eq!(uart_first.is_ok(), carries_modbus, "{format}");
    }
    assert_eq!(
        Capacity::new(Model::I7530).with_uart(uart("9600 5N1")).unwrap_err().to_string(),
        "the I-7530 cannot carry frame lines at 9600 5N1; that takes 7 data bits",
    );
    assert_eq!(
        modbus.with_uart(uart("9600 7E1")).unwrap_err().to_string(),
        "the I-7530A-MR cannot carry Modbus RTU at 9600 7E1; that takes 8 data bits",
    );
}

#[test]
fn settings_that_a_model_lacks_are_refused() {
    let slow = Capacity::new(Model::I7530Ft);
    assert!(slow.with_bitrate(Bitrate::K125).is_ok() && slow.with_bitrate(Bitrate::K83_3).is_ok());
    assert!(slow.with_bitrate(Bitrate::new(125_001).unwrap()).is_err());
    assert!(slow.with_uart("230400".parse().unwrap()).is_err());
    assert!(slow.with_modbus(true).is_err() && slow.with_modbus(false).is_ok());
    assert!(Capacity::new(Model::I7540D).with_checksum(true).is_err());
}
