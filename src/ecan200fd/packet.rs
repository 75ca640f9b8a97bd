//! Whole packets: a header and its records.

use super::record::RECORD_LEN;
use super::{ParseError, Record};
use crate::CanPort;
use crate::support::buffer::{Buffer, impl_encoded};

pub(super) const START: u8 = 0x55;
pub(super) const HEADER_LEN: usize = 4;

/// What the first four bytes of a packet say.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(super) struct Header {
    pub port: CanPort,
    pub records: usize,
}

impl Header {
    pub(super) fn parse(found: [u8; HEADER_LEN]) -> Result<Self, ParseError> {
        let [start, port, len @ ..] = found;
        let len = usize::from(u16::from_be_bytes(len));
        let records = len / RECORD_LEN;
        let is_whole = len % RECORD_LEN == 0 && (1..=Packet::MAX_RECORDS).contains(&records);
        match CanPort::new(port) {
            Some(port) if start == START && is_whole => Ok(Self { port, records }),
            _ => Err(ParseError::Header { found }),
        }
    }

    const fn to_bytes(self) -> [u8; HEADER_LEN] {
        let [high, low] = (self.body_len() as u16).to_be_bytes();
        [START, self.port.number(), high, low]
    }

    pub(super) const fn body_len(self) -> usize {
        self.records * RECORD_LEN
    }
}

/// The error for a packet that ends after `len` bytes of its header.
pub(super) const fn cut_header(len: usize) -> ParseError {
    ParseError::Truncated { missing: (HEADER_LEN + RECORD_LEN).saturating_sub(len) }
}

/// Reads exactly one packet, and gives a result for each of its records.
///
/// This is the manual's example of two FD frames from port 2:
///
/// ```
/// use icpdas_can::ecan200fd::parse_packet;
///
/// let mut packet = [0; 164];
/// packet[..16].copy_from_slice(&[0x55, 2, 0, 0xA0, 0, 0, 0x01, 0x23, 0, 0x09, 0, 4, 1, 2, 3, 4]);
/// packet[76..84].copy_from_slice(&[0, 0, 0, 0x0A, 0, 0, 0, 0]);
/// packet[84..92].copy_from_slice(&[0x12, 0x34, 0x56, 0x78, 0, 0x0D, 0, 9]);
/// packet[92..104].copy_from_slice(&[1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12]);
/// packet[156..].copy_from_slice(&[0, 0, 0, 0x0A, 0, 0, 0x03, 0xE8]);
///
/// let records: Vec<_> = parse_packet(&packet)?.collect::<Result<_, _>>()?;
/// assert_eq!(records[0].to_string(), "port 2: 123##101020304 at 10.000000 s");
/// assert_eq!(records[1].to_string(), "port 2: 12345678##10102030405060708090A0B0C at 10.001000 s");
/// # Ok::<(), icpdas_can::ecan200fd::ParseError>(())
/// ```
///
/// # Errors
///
/// Fails if the header is bad, or `packet` is not as long as the header says.
pub fn parse_packet(
    packet: &[u8],
) -> Result<impl Iterator<Item = Result<Record, ParseError>>, ParseError> {
    let (header, mut body) = packet.split_first_chunk().ok_or(cut_header(packet.len()))?;
    let header = Header::parse(*header)?;
    match body.len().checked_sub(header.body_len()) {
        None => Err(ParseError::Truncated { missing: header.body_len() - body.len() }),
        Some(extra @ 1..) => Err(ParseError::Trailing { extra }),
        Some(0) => Ok(core::iter::from_fn(move || {
            let record;
            (record, body) = body.split_first_chunk()?;
            Some(Record::from_bytes(header.port, record))
        })),
    }
}

/// An encoded packet, ready to be written. It derefs to `[u8]`.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Packet(Buffer<{ Self::MAX_LEN }>);

impl Packet {
    /// The most records that a packet holds.
    pub const MAX_RECORDS: usize = 18;
    /// The length of a full packet in bytes.
    pub const MAX_LEN: usize = HEADER_LEN + Self::MAX_RECORDS * RECORD_LEN;

    fn new(header: Header, records: &[[u8; RECORD_LEN]]) -> Self {
        let mut bytes = [0; Self::MAX_LEN];
        let [h0, h1, h2, h3, body @ ..] = &mut bytes;
        [*h0, *h1, *h2, *h3] = header.to_bytes();
        let used = records.as_flattened().iter().take(header.body_len());
        body.iter_mut().zip(used).for_each(|(slot, byte)| *slot = *byte);
        Self(Buffer::from_array(bytes, HEADER_LEN + header.body_len()))
    }
}

impl_encoded!(Packet);

impl Record {
    /// Returns a packet that holds only this record.
    #[must_use]
    pub fn encode(&self) -> Packet {
        Packet::new(Header { port: self.port(), records: 1 }, &[self.to_bytes()])
    }
}

/// Gathers records into as few packets as will keep them in order.
///
/// A packet holds up to 18 records for one port. Call [`push`](Self::push) for each record and
/// [`finish`](Self::finish) when no more are at hand, and write every packet that they return.
///
/// This is the manual's example of a classic and an FD frame for port 2:
///
/// ```
/// use icpdas_can::ecan200fd::{Encoder, Record};
/// use icpdas_can::{AnyFrame, CanPort};
///
/// let mut encoder = Encoder::new();
/// for text in ["12345678#1122", "123##10102030405060708090A0B0C0D0E0F10"] {
///     assert_eq!(encoder.push(&Record::new(CanPort::Can2, text.parse::<AnyFrame>()?)), None);
/// }
/// let packet = encoder.finish().unwrap();
/// assert_eq!(packet[..14], [0x55, 2, 0, 0xA0, 0x12, 0x34, 0x56, 0x78, 0, 4, 0, 2, 0x11, 0x22]);
/// assert_eq!(packet[84..94], [0, 0, 0x01, 0x23, 0, 0x09, 0, 0x0A, 0x01, 0x02]);
/// assert_eq!(packet.len(), 164);
/// # Ok::<(), icpdas_can::ParseFrameError>(())
/// ```
#[derive(Clone, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Encoder {
    header: Header,
    records: [[u8; RECORD_LEN]; Packet::MAX_RECORDS],
}

impl Encoder {
    /// Makes an encoder that holds no record.
    #[must_use]
    pub const fn new() -> Self {
        let header = Header { port: CanPort::Can1, records: 0 };
        Self { header, records: [[0; RECORD_LEN]; Packet::MAX_RECORDS] }
    }

    /// Adds a record. If it cannot join those before it, because they are 18 or are for the other
    /// port, their packet is returned and the record starts the next.
    #[must_use = "the packet is lost unless it is written"]
    pub fn push(&mut self, record: &Record) -> Option<Packet> {
        let joins = self.header.port == record.port() && self.header.records < Packet::MAX_RECORDS;
        let earlier = if joins { None } else { self.finish() };
        if let Some(slot) = self.records.get_mut(self.header.records) {
            *slot = record.to_bytes();
            self.header = Header { port: record.port(), records: self.header.records + 1 };
        }
        earlier
    }

    /// Takes the packet of the records that are waiting, if there are any.
    #[must_use = "the packet is lost unless it is written"]
    pub fn finish(&mut self) -> Option<Packet> {
        let packet = (self.header.records > 0).then(|| Packet::new(self.header, &self.records));
        self.header.records = 0;
        packet
    }
}

impl Default for Encoder {
    fn default() -> Self {
        Self::new()
    }
}
