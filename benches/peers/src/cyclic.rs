//! Traffic as real buses have it: the same identifiers over and over, with data that changes little.

use std::path::Path;

use icpdas_can::Frame;

use crate::traffic::numbers;

/// How many frames a row is timed on, unless a log has more.
const FRAMES: usize = 13_000;

/// A car: 180 standard IDs with periods from 10 ms to 1 s. Two in three frames have 8 bytes.
pub fn vehicle() -> Vec<Frame> {
    const LENGTHS: [usize; 20] = [8, 8, 8, 8, 8, 8, 8, 8, 8, 8, 8, 8, 8, 7, 6, 6, 6, 4, 4, 1];
    const PERIODS: [usize; 9] = [1, 2, 10, 10, 10, 50, 100, 100, 100];
    let mut next = numbers();
    let mut sender = |_| {
        let (period, len) = (PERIODS[next() as usize % 9], LENGTHS[next() as usize % 20]);
        (next() as u16 & 0x7FF, period, next() as usize % period, len, payload(&mut next))
    };
    let senders: Vec<_> = (0..180).map(&mut sender).collect();
    let due = |tick: usize| {
        let due = senders.iter().filter(move |(_, period, phase, ..)| tick % period == *phase);
        due.map(move |&(id, period, _, len, mut data)| {
            data[len - 1] = data[len - 1].wrapping_add((tick / period) as u8 & 0xF);
            Frame::standard(id, &data[..len]).unwrap()
        })
    };
    (0..).flat_map(due).take(FRAMES).collect()
}

/// A boat: 14 extended IDs that take turns, each with 8 numbered frames of 8 bytes.
pub fn marine() -> Vec<Frame> {
    let mut next = numbers();
    let frame = |index: u32| {
        let mut data = payload(&mut next);
        data[0] = index as u8 % 8;
        Frame::extended(0x11F8_0123 + index / 8 * 0x100, &data).unwrap()
    };
    repeated(&(0..14 * 8).map(frame).collect::<Vec<_>>())
}

/// Half of the bytes are zero.
fn payload(next: &mut impl FnMut() -> u64) -> [u8; 8] {
    [(); 8].map(|()| if next() & 1 == 0 { 0 } else { next() as u8 })
}

/// The frames of a candump log, whose lines are `(TIME) INTERFACE FRAME`.
pub fn log(path: &Path) -> Result<Vec<Frame>, Box<dyn std::error::Error>> {
    let text = std::fs::read_to_string(path)?;
    let frame = |(line, number): (&str, usize)| {
        let frame = line.split_whitespace().nth(2).unwrap_or(line);
        frame.parse().map_err(|error| format!("line {number}: {error}"))
    };
    let lines = text.lines().zip(1..).filter(|(line, _)| !line.trim().is_empty());
    let frames: Vec<Frame> = lines.map(frame).collect::<Result<_, _>>()?;
    if frames.is_empty() { Err("it has no frames".into()) } else { Ok(repeated(&frames)) }
}

fn repeated(frames: &[Frame]) -> Vec<Frame> {
    frames.repeat((FRAMES / frames.len()).max(1))
}
