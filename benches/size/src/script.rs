//! A host and a bus that talk to a device, and check what it answers.

use core::hint::black_box;

use icpdas_can::{Frame, Instant};

/// The time from one turn of a device's loop to the next, in microseconds.
const TURN_MICROS: u64 = 10_000;

/// How many turns a device has for one step.
const TURNS: usize = 50;

/// Something that a device is given, or must give next.
#[derive(Clone, Copy)]
pub enum Step {
    FromHost(&'static [u8]),
    FromBus(Frame),
    ToHost(&'static [u8]),
    ToBus(Frame),
}

/// A conversation in frame lines that holds for the I-7540D too.
pub const LINES: &[Step] = &[
    Step::FromHost(b"t1232AABB\r"),
    Step::ToBus(frame(0x123, &[0xAA, 0xBB])),
    Step::FromBus(frame(0x321, &[0xCC])),
    Step::ToHost(b"t3211CC\r"),
    // A bad line takes the parser's longest way.
    Step::FromHost(b"t12\rt7FF0\r"),
    Step::ToBus(frame(0x7FF, &[])),
];

/// A conversation in pair or UART switch mode, with the factory settings.
pub const TRANSPARENT: &[Step] = &[
    Step::FromHost(b"123456789"),
    Step::ToBus(frame(1, b"12345678")),
    Step::ToBus(frame(1, b"9")),
    Step::FromBus(frame(2, b"abc")),
    Step::ToHost(b"abc"),
];

/// A standard frame, for a constant.
///
/// # Panics
///
/// If the ID or the data is too long.
#[must_use]
pub const fn frame(id: u16, data: &[u8]) -> Frame {
    match Frame::standard(id, data) {
        Ok(frame) => frame,
        Err(_) => panic!("this is no standard frame"),
    }
}

/// A device, as its main loop sees it.
pub trait Device {
    /// Hands over the input, and makes every other call that a main loop makes but the two below.
    fn turn(&mut self, now: Instant, from_host: &mut &[u8], from_bus: Option<&Frame>);
    fn poll_bytes(&mut self, out: &mut [u8]) -> usize;
    fn poll_frame(&mut self) -> Option<Frame>;
}

/// Returns whether `device` takes and gives all that `script` says, in that order.
pub fn play(device: &mut impl Device, script: &[Step]) -> bool {
    let mut micros = black_box(0);
    black_box(script).iter().all(|step| {
        let (mut from_host, mut to_host) = match *step {
            Step::FromHost(bytes) => (bytes, &[][..]),
            Step::ToHost(bytes) => (&[][..], bytes),
            _ => (&[][..], &[][..]),
        };
        for _ in 0..TURNS {
            micros += TURN_MICROS;
            let from_bus = if let Step::FromBus(frame) = step { Some(frame) } else { None };
            device.turn(Instant::from_micros(micros), &mut from_host, from_bus);
            while let [expected, rest @ ..] = to_host {
                let mut byte = [0];
                match device.poll_bytes(black_box(&mut byte)) {
                    0 => break,
                    _ if byte == [*expected] => to_host = rest,
                    _ => return false,
                }
            }
            if let Step::ToBus(expected) = step {
                if let Some(frame) = device.poll_frame() {
                    return frame == *expected;
                }
            } else if from_host.is_empty() && to_host.is_empty() {
                return true;
            }
        }
        false
    })
}
