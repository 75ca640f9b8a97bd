//! What a line has carried, and what it has done to it.

use std::prelude::v1::*;
use std::time::Duration;

use icpdas_can::Instant;

use super::Side;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Harm {
    Lost,
    Flipped,
    Noise,
    /// A byte of another Modbus unit, which does harm only if it collides.
    OtherUnit,
    Collision,
    /// The sender's UART settings were not the receiver's.
    WrongUart,
    Late,
    RefusedWrite,
    /// The receiver has lost its power, or had none when a byte came.
    PowerCut,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Damage {
    pub at: Instant,
    /// The side that was to receive.
    pub to: Side,
    pub harm: Harm,
}

/// A byte that an end has put on the wire.
#[derive(Clone, Copy, Debug)]
pub struct Sent {
    pub start: Instant,
    pub end: Instant,
    pub value: u8,
    /// Where it stands among the bytes that the other end has heard, if it came unharmed.
    pub heard: Option<usize>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Origin {
    /// It is this one of the bytes that the other end has sent, unharmed.
    Sent(usize),
    Echo,
    OtherUnit,
    Noise,
    Damaged,
}

/// A byte that has reached an end's port.
#[derive(Clone, Copy, Debug)]
pub struct Heard {
    pub at: Instant,
    pub value: u8,
    pub origin: Origin,
}

/// A line or a Modbus frame that an end has sent.
#[derive(Clone, Debug)]
pub struct Message {
    pub bytes: Vec<u8>,
    pub start: Instant,
    pub end: Instant,
    /// Where it starts among the bytes that the other end has heard, if all of it came unharmed
    /// and with nothing in between.
    pub whole_at: Option<usize>,
}

#[derive(Debug, Default)]
pub struct Record {
    pub damage: Vec<Damage>,
    /// Set it for a run whose bytes would not fit in memory.
    pub keeps_no_bytes: bool,
    sent: [Vec<Sent>; 2],
    heard: [Vec<Heard>; 2],
}

impl Record {
    pub fn sent(&self, by: Side) -> &[Sent] {
        &self.sent[by as usize]
    }

    pub fn heard(&self, by: Side) -> &[Heard] {
        &self.heard[by as usize]
    }

    pub fn sent_bytes(&self, by: Side) -> Vec<u8> {
        self.sent(by).iter().map(|byte| byte.value).collect()
    }

    /// Damage has passed a checksum or CRC only if these bytes hold a valid message that was never
    /// sent. No other invented frame has an excuse.
    pub fn heard_bytes(&self, by: Side) -> Vec<u8> {
        self.heard(by).iter().map(|byte| byte.value).collect()
    }

    /// How often the line has done `harm`, to either side.
    pub fn count(&self, harm: Harm) -> usize {
        self.damage.iter().filter(|damage| damage.harm == harm).count()
    }

    /// What `by` has sent, cut after each CR.
    pub fn lines(&self, by: Side) -> Vec<Message> {
        self.sent(by).split_inclusive(|byte| byte.value == b'\r').map(message).collect()
    }

    /// What `by` has sent, cut at each pause of at least `gap`.
    pub fn transmissions(&self, by: Side, gap: Duration) -> Vec<Message> {
        self.sent(by).chunk_by(|a, b| b.start - a.end < gap).map(message).collect()
    }

    pub(super) fn note(&mut self, at: Instant, to: Side, harm: Harm) {
        self.damage.push(Damage { at, to, harm });
    }

    pub(super) fn note_sent(&mut self, by: Side, start: Instant, end: Instant, value: u8) -> usize {
        let index = self.sent(by).len();
        if !self.keeps_no_bytes {
            self.sent[by as usize].push(Sent { start, end, value, heard: None });
        }
        index
    }

    pub(super) fn note_heard(&mut self, by: Side, at: Instant, value: u8, origin: Origin) {
        if !self.keeps_no_bytes {
            self.link(by, origin, Some(self.heard(by).len()));
            self.heard[by as usize].push(Heard { at, value, origin });
        }
    }

    /// The latest `count` bytes were still in the port of `by` when its power failed.
    pub(super) fn forget_unread(&mut self, by: Side, count: usize) {
        let read = self.heard(by).len().saturating_sub(count);
        for byte in self.heard[by as usize].split_off(read) {
            self.link(by, byte.origin, None);
        }
    }

    fn link(&mut self, heard_by: Side, origin: Origin, position: Option<usize>) {
        if let Origin::Sent(index) = origin {
            self.sent[heard_by.other() as usize][index].heard = position;
        }
    }
}

fn message(bytes: &[Sent]) -> Message {
    let in_place =
        |first: &usize| bytes.iter().zip(*first..).all(|(byte, at)| byte.heard == Some(at));
    Message {
        bytes: bytes.iter().map(|byte| byte.value).collect(),
        start: bytes[0].start,
        end: bytes[bytes.len() - 1].end,
        whole_at: bytes[0].heard.filter(in_place),
    }
}
