//! Both CAN ports of an I-7565-H2 and an ECAN-200-FD at 1 Mbit/s, through `Converter` and an emulator
//! with paced buses. It fails if a frame is lost or out of order.

use std::thread;
use std::time::{Duration, Instant};

use icpdas_can::converter::{Converter, Result};
use icpdas_can::emulator::Emulator;
use icpdas_can::{AnyFrame, CanPort, Frame, Model};

const FRAMES: u32 = 20_000;
const PORTS: [CanPort; 2] = [CanPort::Can1, CanPort::Can2];
const PATIENCE: Duration = Duration::from_secs(10);

/// Where both send, the converter's frames have the lower ID.
fn numbered(is_sent: bool, number: u32) -> Result<AnyFrame> {
    let data = u64::from(number).wrapping_mul(0x9E37_79B9_7F4A_7C15).to_be_bytes();
    Ok(Frame::standard(if is_sent { 0x123 } else { 0x456 }, &data)?.into())
}

/// Carries so many frames on each port in each direction, and returns the time that it took.
fn carry(emulator: &Emulator, sent: u32, received: u32) -> Result<Duration> {
    let link = Converter::open(emulator.connection())?;
    let handles = [link.clone(), link.can_port(CanPort::Can2)?];
    let start = Instant::now();
    thread::scope(|scope| {
        let mut threads = Vec::new();
        for (can, port) in handles.iter().zip(PORTS) {
            threads.push(
                scope.spawn(move || (0..sent).try_for_each(|n| can.send_any(&numbered(true, n)?))),
            );
            threads.push(scope.spawn(move || {
                (0..received).try_for_each(|n| emulator.send_on(port, &numbered(false, n)?))
            }));
            threads.push(scope.spawn(move || {
                (0..received).try_for_each(|n| {
                    assert_eq!(can.recv_any_timeout(PATIENCE)?, Some(numbered(false, n)?));
                    Ok(())
                })
            }));
        }
        let mut next = [0, 0];
        for _ in 0..2 * sent {
            let (port, frame) = emulator.recv_any_timeout(PATIENCE)?.expect("a frame is lost");
            assert_eq!(frame, numbered(true, next[port as usize])?);
            next[port as usize] += 1;
        }
        threads.into_iter().try_for_each(|thread| thread.join().expect("a frame is lost"))
    })?;
    let time = start.elapsed();
    link.close().map(|()| time)
}

fn main() -> Result<()> {
    println!(
        "{:<12} {:<9} {:>20} {:>16}",
        "model", "direction", "frames/s on each port", "share of the bus"
    );
    for model in [Model::I7565H2, Model::Ecan200Fd] {
        for (name, sent, received) in
            [("receive", 0, FRAMES), ("send", FRAMES, 0), ("both", FRAMES / 2, FRAMES / 2)]
        {
            let builder = Emulator::builder(model).with_pty(cfg!(unix) && model == Model::I7565H2);
            let seconds =
                carry(&builder.with_paced_bus(true).start()?, sent, received)?.as_secs_f64();
            let frames = (0..sent)
                .map(|n| numbered(true, n))
                .chain((0..received).map(|n| numbered(false, n)));
            let bits: u32 = frames.flatten().map(|frame| frame.bits_on_bus()).sum();
            let (rate, share) = (f64::from(FRAMES) / seconds, f64::from(bits) / seconds / 1e4);
            println!("{model:<12} {name:<9} {rate:>21.0} {share:>14.1} %");
        }
    }
    Ok(())
}
