//! The paced bus of the emulator and the simulated line, against a count of the bits.

use icpdas_can::ascii::Codec;
use icpdas_can::device::{EthernetPort, EthernetSettings, SerialEvent, SerialSettings};
use icpdas_can::{Bitrate, Frame, Instant, Model};
use proptest::prelude::*;

use crate::common::{any_frame, frame, seeded};
use crate::line::{Device, Line, Module, Script, Wiring, missing, ms, numbered};

/// The frame as ISO 11898-1 lays it out, with the CRC by long division.
fn bits(frame: &Frame) -> String {
    let (id, rtr, dlc) = (frame.raw_id(), u8::from(frame.is_remote()), frame.dlc());
    let mut plain = if frame.is_extended() {
        format!("0{:011b}11{:018b}{rtr}00{dlc:04b}", id >> 18, id & 0x3FFFF)
    } else {
        format!("0{id:011b}{rtr}00{dlc:04b}")
    };
    plain.extend(frame.data().iter().map(|byte| format!("{byte:08b}")));
    let mut rest = format!("{plain}{:015}", 0).into_bytes();
    for at in 0..plain.len() {
        if rest[at] == b'1' {
            rest[at..].iter_mut().zip(b"1100010110011001").for_each(|(bit, by)| *bit ^= by & 1);
        }
    }
    stuffed(plain.bytes().chain(rest.split_off(plain.len()))) + "101" + "1111111" + "111"
}

fn stuffed(plain: impl Iterator<Item = u8>) -> String {
    let mut stuffed = String::new();
    for bit in plain {
        stuffed.push(bit.into());
        stuffed.extend(stuffed.ends_with("00000").then_some('1'));
        stuffed.extend(stuffed.ends_with("11111").then_some('0'));
    }
    stuffed
}

#[test]
fn an_fd_frame_has_one_stuff_bit_behind_its_data_whatever_that_ends_in() {
    for byte in 0..=255 {
        // SOF, ID, RRS, IDE, FDF, res, BRS, ESI and DLC, and all of the data but its last bit.
        let plain = format!("0{:011b}0010000001{:07b}", 0x123, byte >> 1);
        // The stuff count and the CRC have 21 bits, with a stuff bit before every fourth.
        let bits = stuffed(plain.bytes()).len() + 1 + 21 + 21_usize.div_ceil(4) + 13;
        let frame: icpdas_can::AnyFrame = format!("123##0{byte:02X}").parse().unwrap();
        assert_eq!(frame.bits_on_bus() as usize, bits, "{frame}");
    }
}

fn micros_at(rate: u32, frames: &[Frame]) -> u64 {
    let bits: usize = frames.iter().map(|frame| bits(frame).len()).sum();
    (bits as u64 * 1_000_000).div_ceil(rate.into())
}

fn say(host: &mut Script, frames: &[Frame]) {
    for frame in frames {
        host.say(&*Codec::new(Model::I7565).encode_frame(frame));
    }
}

fn i7565(buffer: usize) -> Line<Script, Device> {
    let mut line =
        Line::new(1, Script::default(), Device::new(SerialSettings::new(Model::I7565).unwrap()));
    line.device.pace_bus(buffer);
    line
}

fn i7540d(rate: Bitrate) -> Line<Script, Module> {
    let settings = EthernetSettings::new(Model::I7540D).unwrap();
    let settings = settings.with_can(settings.can().with_bitrate(rate)).unwrap();
    let mut module = Module::new(settings, EthernetPort::Data);
    module.pace_bus(4);
    Line::new(1, Script::default(), module).with_wiring(Wiring::Tcp)
}

proptest! {
    #![proptest_config(seeded(1000))]

    #[test]
    fn a_frame_has_as_many_bits_as_the_standard_gives_it(frame in any_frame()) {
        prop_assert_eq!(frame.bits_on_bus() as usize, bits(&frame).len());
    }

    #[test]
    fn the_first_dominant_bit_wins(own in any_frame(), other in any_frame()) {
        prop_assume!((own.id(), own.is_remote()) != (other.id(), other.is_remote()));
        let mut line = i7540d(Bitrate::M1);
        let first = frame("7FF#");
        line.device.bus.send_at(Instant::ZERO, first);
        line.device.bus.send_at(Instant::ZERO, other);
        line.run_for(ms(1) / 100);
        say(&mut line.host, &[own]);
        line.run_for(ms(1));
        let until_own = if bits(&own) < bits(&other) { &[first, own][..] } else { &[first, other, own] };
        prop_assert_eq!(line.device.bus.sent_at[0].as_micros(), micros_at(1_000_000, until_own));
    }
}

#[test]
fn a_full_bus_carries_what_its_bits_allow() {
    let frames: Vec<_> = (0..400).map(numbered).collect();
    let (own, others) = frames.split_at(200);
    for rate in [Bitrate::K10, Bitrate::K125, Bitrate::K800, Bitrate::M1] {
        let mut line = i7540d(rate);
        say(&mut line.host, own);
        for &frame in others {
            line.device.bus.send_at(Instant::ZERO, frame);
        }
        line.run_until(ms(9000), |Line { device: Module { bus, .. }, .. }| {
            bus.sent == own && bus.accepted == others
        });
        assert_eq!(line.now().as_micros(), micros_at(rate.bits_per_second(), &frames), "{rate}");
    }
}

#[test]
fn the_bus_follows_the_converters_rate() {
    let mut line = i7565(32);
    let frames = [frame("123#1122"); 3];
    for (command, rate) in [("", 125_000), ("P10\r", 10_000)] {
        line.host.say(command);
        line.run_for(ms(3000));
        say(&mut line.host, &frames);
        line.run_for(ms(100));
        let [.., first, _, last] = line.device.bus.sent_at[..] else { panic!() };
        assert_eq!((last - first).as_micros(), micros_at(rate, &frames[1..]).into());
    }
}

#[test]
fn a_uart_that_outruns_the_bus_overflows_the_buffer() {
    for buffer in [1, 8, 32] {
        let mut line = i7565(buffer);
        let frames: Vec<_> = (0..100).map(|id| Frame::standard(id, &[0x55; 8]).unwrap()).collect();
        // These keep the bus until all lines have come.
        (0..100).for_each(|_| line.device.bus.send_at(Instant::ZERO, frame("000#")));
        say(&mut line.host, &frames[1..]);
        line.run_for(ms(200));
        assert_eq!(
            missing(&frames[1..], &line.device.bus.sent),
            (buffer + 1..99).collect::<Vec<_>>()
        );
        assert!(line.device.model.status().has_uart_overflow());
        assert!(line.device.events.contains(&SerialEvent::FramesDropped(1)));
    }
}
