//! A converter in slave mode that shares no code with the device model, and can give each of the
//! answers that the manual leaves open. The tests of `converter` include this file too.
#![allow(dead_code, reason = "each program uses its own part")]

use std::collections::VecDeque;
use std::io::Read;
use std::prelude::v1::*;
use std::time::Duration;

use icpdas_can::{Frame, IdFormat, Instant};

use super::line::{End, numbered};

#[path = "../../common/wire.rs"]
#[allow(clippy::duplicate_mod, clippy::string_slice, reason = "the slave must stand alone")]
mod wire;

/// What a read of more records than the FIFO holds gets.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum TooMany {
    FilledUp,
    /// It is filled up with records that look like the frame `000#`.
    Zeros,
    Refused,
    Shorter,
}

/// By a request's address, the exception that it gets, or 0 for no reply.
pub type Refusal = fn(u16) -> Option<u8>;

#[derive(Debug)]
pub struct Slave {
    too_many: TooMany,
    /// What a read of a part of the status gets in place of it: an exception, or with 0 nothing.
    part_of_status: Option<u8>,
    pub refusal: Refusal,
    /// How many more requests can be refused so.
    pub refusals: usize,
    /// What the status says in place of the true count.
    pub false_count: Option<u16>,
    pub fifo: VecDeque<Frame>,
    pub accepted: Vec<Frame>,
    pub sent: Vec<Frame>,
    heard: Vec<u8>,
    reply: Option<(Instant, Vec<u8>)>,
    unsaid: VecDeque<u8>,
}

impl Slave {
    pub fn new(too_many: TooMany, part_of_status: Option<u8>) -> Self {
        let (fifo, accepted, sent, heard, reply, unsaid, false_count) = Default::default();
        let (refusal, refusals) = (|_| None, usize::MAX);
        Self {
            too_many,
            part_of_status,
            refusal,
            refusals,
            false_count,
            fifo,
            accepted,
            sent,
            heard,
            reply,
            unsaid,
        }
    }

    /// One with each answer, and one with all the awkward ones.
    pub fn each() -> [Self; 7] {
        use TooMany::{FilledUp, Refused, Shorter, Zeros};
        [
            (FilledUp, None),
            (Zeros, None),
            (Refused, None),
            (Shorter, None),
            (FilledUp, Some(2)),
            (FilledUp, Some(0)),
            (Refused, Some(3)),
        ]
        .map(|(too_many, part_of_status)| Self::new(too_many, part_of_status))
    }

    /// Takes the next `count` numbered frames from its bus.
    pub fn offer(&mut self, count: usize) {
        let frames = (self.accepted.len()..).map(numbered).take(count);
        self.fifo.extend(frames.clone());
        self.accepted.extend(frames);
        assert!(self.fifo.len() <= 200, "the FIFO has overflowed");
    }

    /// The reply without its unit, function and CRC, or the code of an exception.
    fn answer(&mut self, request: &[u8]) -> Result<Vec<u8>, u8> {
        let [address, quantity] =
            [2, 4].map(|at| u16::from_be_bytes([request[at], request[at + 1]]));
        if let Some(code) = (self.refusal)(address).filter(|_| self.refusals > 0) {
            self.refusals -= 1;
            return Err(code);
        }
        let data = match (request[1], address) {
            (16, 0) => {
                self.sent.extend(frame_in(&request[7..]));
                return Ok(request[2..6].to_vec());
            }
            (16, _) => return Ok(request[2..6].to_vec()),
            (_, 0) => self.read_fifo(usize::from(quantity / 9))?,
            _ => self.read_status(quantity.into())?,
        };
        Ok([Vec::from([data.len() as u8]), data].concat())
    }

    fn read_fifo(&mut self, records: usize) -> Result<Vec<u8>, u8> {
        let held = self.fifo.len().min(records);
        let filler = match self.too_many {
            _ if held == 0 => return Err(3),
            TooMany::Refused if held < records => return Err(3),
            TooMany::Refused | TooMany::Shorter => Vec::new(),
            TooMany::FilledUp => [[0x80].as_slice(), &[0; 17]].concat(),
            TooMany::Zeros => [0; 18].to_vec(),
        };
        Ok(self
            .fifo
            .drain(..held)
            .flat_map(record_of)
            .chain(filler.repeat(records - held))
            .collect())
    }

    fn read_status(&self, registers: usize) -> Result<Vec<u8>, u8> {
        let count = self.false_count.unwrap_or(self.fifo.len() as u16).to_be_bytes();
        let numbers = wire::hex("0004 00014585 0000 0000 0000 020A");
        let status = [&count[..], &numbers, b"I-7530A-MRICPDAS"].concat();
        let refusal = self.part_of_status.filter(|_| registers < 16);
        refusal.map_or_else(|| Ok(status[..2 * registers].to_vec()), Err)
    }
}

fn record_of(frame: Frame) -> [u8; 18] {
    let mut record = [0; 18];
    record[1] = (u8::from(frame.is_extended()) << 5)
        | (u8::from(frame.is_remote()) << 4)
        | frame.dlc() as u8;
    record[2..6].copy_from_slice(&frame.raw_id().to_be_bytes());
    record[6..][..frame.data().len()].copy_from_slice(frame.data());
    record
}

/// A record as the manual lays it out.
pub fn frame_in(record: &[u8]) -> Option<Frame> {
    let format = if record[1] & 0x20 == 0 { IdFormat::Standard } else { IdFormat::Extended };
    let id = format.id(u32::from_be_bytes(record[2..6].try_into().unwrap())).unwrap();
    let dlc = usize::from(record[1] & 0x0F);
    let is_remote = record[1] & 0x10 != 0;
    let frame =
        if is_remote { Frame::new_remote(id, dlc) } else { Frame::new(id, &record[6..6 + dlc]) };
    frame.ok().filter(|_| record[0] & 0x80 == 0)
}

impl End for Slave {
    fn handle_bytes(&mut self, now: Instant, bytes: &mut &[u8]) {
        for &byte in std::mem::take(bytes) {
            self.heard.push(byte);
            // A read, a command with one argument, and the write of a frame.
            let request = [(4, 8), (16, 13), (16, 23)].into_iter().find_map(|(function, len)| {
                let request = self.heard.get(self.heard.len().checked_sub(len)?..)?;
                let is_whole = || wire::with_crc(request[..len - 2].to_vec()) == request;
                (request.starts_with(&[1, function]) && is_whole()).then(|| request.to_vec())
            });
            let Some(request) = request else { continue };
            let body = match self.answer(&request) {
                Ok(data) => [&request[..2], &data].concat(),
                Err(0) => continue,
                Err(code) => Vec::from([1, request[1] | 0x80, code]),
            };
            self.reply = Some((now + Duration::from_micros(1750), wire::with_crc(body)));
        }
    }

    fn poll_bytes(&mut self, _: Instant, out: &mut [u8]) -> usize {
        self.unsaid.read(out).unwrap()
    }

    fn deadline(&self) -> Option<Instant> {
        self.reply.as_ref().map(|(at, _)| *at)
    }

    fn handle_timeout(&mut self, _: Instant) {
        self.unsaid.extend(self.reply.take().into_iter().flat_map(|(_, bytes)| bytes));
    }
}
