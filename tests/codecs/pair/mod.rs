//! Pair connection and UART switch.

mod connection;
mod manuals;
mod properties;
mod settings;
mod switch;

use icpdas_can::pair::{Framing, Receiver, SendError, Sender};
use icpdas_can::{Frame, Instant, Model};

const START: Instant = Instant::ZERO;

fn at(micros: u64) -> Instant {
    Instant::from_micros(micros)
}

/// Offers all of `bytes`, polling in between.
fn feed(sender: &mut Sender, now: Instant, mut bytes: &[u8]) -> Vec<Result<Frame, SendError>> {
    let mut results = Vec::new();
    loop {
        sender.handle_bytes(now, &mut bytes);
        results.extend(std::iter::from_fn(|| sender.poll_frame()));
        if bytes.is_empty() {
            return results;
        }
    }
}

/// What a new sender makes of `bytes` and a long silence.
fn send(model: Model, settings: impl Framing, bytes: &[u8]) -> Vec<Result<Frame, SendError>> {
    let mut sender = Sender::new(model, settings).unwrap();
    let mut results = feed(&mut sender, START, bytes);
    results.extend(feed(&mut sender, at(u64::MAX), &[]));
    results
}

fn texts(results: &[Result<Frame, SendError>]) -> Vec<String> {
    let text = |result: &Result<Frame, SendError>| match result {
        Ok(frame) => frame.to_string(),
        Err(error) => error.to_string(),
    };
    results.iter().map(text).collect()
}

fn drain<const FIFO: usize>(receiver: &mut Receiver<FIFO>) -> Vec<u8> {
    let (mut bytes, mut read) = (Vec::new(), [0; 7]);
    while let len @ 1.. = receiver.poll_bytes(&mut read) {
        bytes.extend(&read[..len]);
    }
    bytes
}

/// What a new receiver makes of `frames` and a long silence.
fn receive(model: Model, settings: impl Framing, frames: &[Frame]) -> Vec<u8> {
    let mut receiver = Receiver::new(model, settings).unwrap();
    for frame in frames {
        receiver.handle_frame(START, frame).unwrap();
    }
    receiver.handle_timeout(at(60_000_000));
    drain(&mut receiver)
}

fn frames(results: Vec<Result<Frame, SendError>>) -> Vec<Frame> {
    results.into_iter().map(Result::unwrap).collect()
}

fn data(id: u16, bytes: impl AsRef<[u8]>) -> Frame {
    Frame::standard(id, bytes.as_ref()).unwrap()
}
