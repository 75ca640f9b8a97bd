//! The 80 bytes of a frame or an error event.

use core::{fmt, time::Duration};

use super::{ErrorEvent, ParseError};
use crate::frame::checked_id;
use crate::id::PackedId;
use crate::{AnyFrame, CanPort, FdFrame, Frame, IdFormat};

pub(super) const RECORD_LEN: usize = 80;

const FD: u16 = 1 << 0;
const REMOTE: u16 = 1 << 1;
const EXTENDED: u16 = 1 << 2;
const BITRATE_SWITCH: u16 = 1 << 3;
const ERROR_EVENT: u16 = 1 << 4;
const ESI: u16 = 1 << 5;
const RESERVED: u16 = !0 << 6;

/// Assumed from the manual, which prints it with seven digits. It is written, and never relied on.
const ERROR_EVENT_ID: u32 = 0x0EEE_EEEE;

/// A frame or an error event, with its CAN port and the time at which the device received it.
///
/// This is the manual's example of an extended FD frame that came at 10 s:
///
/// ```
/// use icpdas_can::ecan200fd::Record;
/// use icpdas_can::{CanPort, FdFrame};
///
/// let frame: FdFrame = "12345678##11122334455667788".parse()?;
/// let record = Record::new(CanPort::Can1, frame).with_time(10, 0);
/// assert_eq!(record.to_string(), "port 1: 12345678##11122334455667788 at 10.000000 s");
///
/// let packet = record.encode();
/// assert_eq!(packet[..12], [0x55, 0x01, 0x00, 0x50, 0x12, 0x34, 0x56, 0x78, 0, 0x0D, 0, 8]);
/// assert_eq!(packet[12..20], [0x11, 0x22, 0x33, 0x44, 0x55, 0x66, 0x77, 0x88]);
/// assert_eq!(packet[76..], [0, 0, 0, 0x0A, 0, 0, 0, 0]);
/// # Ok::<(), icpdas_can::ParseFrameError>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Record {
    port: CanPort,
    content: Content,
    reserved_flags: u16,
    seconds: u32,
    micros: u32,
}

/// What a [`Record`] holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Content {
    /// A classic or FD frame.
    Frame(AnyFrame),
    /// A report of the port's state, which only the device sends.
    Error(ErrorEvent),
}

impl Record {
    /// Makes a record of `frame` with a time of zero, as a host sends it.
    #[must_use]
    pub fn new(port: CanPort, frame: impl Into<AnyFrame>) -> Self {
        Self::of(port, Content::Frame(frame.into()))
    }

    /// Makes a record of an error event, with a time of zero.
    #[must_use]
    pub const fn new_error(port: CanPort, event: ErrorEvent) -> Self {
        Self::of(port, Content::Error(event))
    }

    const fn of(port: CanPort, content: Content) -> Self {
        Self { port, content, reserved_flags: 0, seconds: 0, micros: 0 }
    }

    /// Sets the two fields of the time of reception. A host leaves them at zero.
    #[must_use]
    pub const fn with_time(self, seconds: u32, micros: u32) -> Self {
        Self { seconds, micros, ..self }
    }

    /// Returns the CAN port that the record comes from or goes to.
    #[must_use]
    pub const fn port(&self) -> CanPort {
        self.port
    }

    /// Returns the frame or the error event.
    #[must_use]
    pub const fn content(&self) -> Content {
        self.content
    }

    /// Returns the record's frame, or `None` if it holds an error event.
    #[must_use]
    pub const fn frame(&self) -> Option<AnyFrame> {
        match self.content {
            Content::Frame(frame) => Some(frame),
            Content::Error(_) => None,
        }
    }

    /// Returns the time of reception on the device's clock, whose origin is not documented.
    #[must_use]
    pub const fn time(&self) -> Duration {
        Duration::from_micros(self.seconds as u64 * 1_000_000 + self.micros as u64)
    }

    /// Bits 6 to 15 of the flags as they came, in their places. The manual gives them no meaning.
    #[must_use]
    pub const fn reserved_flags(&self) -> u16 {
        self.reserved_flags
    }

    pub(super) fn from_bytes(port: CanPort, bytes: &[u8; RECORD_LEN]) -> Result<Self, ParseError> {
        let fields = Fields::from_bytes(bytes);
        let Fields { flags, seconds, micros, .. } = fields;
        let content = fields.content(port)?;
        Ok(Self { port, content, reserved_flags: flags & RESERVED, seconds, micros })
    }

    pub(super) fn to_bytes(self) -> [u8; RECORD_LEN] {
        let flag = |flag, is_set| if is_set { flag } else { 0 };
        let fields = match &self.content {
            Content::Frame(AnyFrame::Classic(frame)) => {
                let flags = flag(REMOTE, frame.is_remote()) | flag(EXTENDED, frame.is_extended());
                Fields::new(frame.raw_id(), flags, frame.dlc(), frame.data())
            }
            Content::Frame(AnyFrame::Fd(frame)) => {
                let flags = FD
                    | flag(EXTENDED, frame.is_extended())
                    | flag(BITRATE_SWITCH, frame.bitrate_switch())
                    | flag(ESI, frame.esi());
                Fields::new(frame.raw_id(), flags, frame.dlc(), frame.data())
            }
            Content::Error(event) => {
                let (status, counters) = event.registers();
                let data = [status.to_be_bytes(), counters.to_be_bytes()];
                Fields::new(ERROR_EVENT_ID, ERROR_EVENT | EXTENDED, 8, data.as_flattened())
            }
        };
        let Self { reserved_flags, seconds, micros, .. } = self;
        Fields { flags: fields.flags | reserved_flags, seconds, micros, ..fields }.to_bytes()
    }

    /// The number of data bytes that are in use.
    pub(super) fn data_len(&self) -> usize {
        match &self.content {
            Content::Frame(frame) => frame.data().len(),
            Content::Error(_) => 8,
        }
    }
}

/// A record's fields, unchecked.
pub(super) struct Fields {
    id: u32,
    flags: u16,
    code: u16,
    pub data: [u8; FdFrame::MAX_LEN],
    seconds: u32,
    pub micros: u32,
}

impl Fields {
    fn new(id: u32, flags: u16, code: usize, used: &[u8]) -> Self {
        let mut data = [0; FdFrame::MAX_LEN];
        data.iter_mut().zip(used).for_each(|(slot, byte)| *slot = *byte);
        Self { id, flags, code: code as u16, data, seconds: 0, micros: 0 }
    }

    pub(super) const fn from_bytes(bytes: &[u8; RECORD_LEN]) -> Self {
        let [i0, i1, i2, i3, f0, f1, c0, c1, data @ .., s0, s1, s2, s3, m0, m1, m2, m3] = *bytes;
        Self {
            id: u32::from_be_bytes([i0, i1, i2, i3]),
            flags: u16::from_be_bytes([f0, f1]),
            code: u16::from_be_bytes([c0, c1]),
            data,
            seconds: u32::from_be_bytes([s0, s1, s2, s3]),
            micros: u32::from_be_bytes([m0, m1, m2, m3]),
        }
    }

    fn to_bytes(&self) -> [u8; RECORD_LEN] {
        let mut bytes = [0; RECORD_LEN];
        let [i0, i1, i2, i3, f0, f1, c0, c1, data @ .., s0, s1, s2, s3, m0, m1, m2, m3] =
            &mut bytes;
        [*i0, *i1, *i2, *i3] = self.id.to_be_bytes();
        [*f0, *f1] = self.flags.to_be_bytes();
        [*c0, *c1] = self.code.to_be_bytes();
        *data = self.data;
        [*s0, *s1, *s2, *s3] = self.seconds.to_be_bytes();
        [*m0, *m1, *m2, *m3] = self.micros.to_be_bytes();
        bytes
    }

    const fn has(&self, flag: u16) -> bool {
        self.flags & flag != 0
    }

    fn content(&self, port: CanPort) -> Result<Content, ParseError> {
        if self.has(ERROR_EVENT) {
            let [s0, s1, s2, s3, c0, c1, c2, c3, ..] = self.data;
            let [status, counters] = [[s0, s1, s2, s3], [c0, c1, c2, c3]].map(u32::from_be_bytes);
            return match self.code {
                8 => Ok(Content::Error(ErrorEvent::new(status, counters))),
                code => Err(ParseError::LengthCode { port, code }),
            };
        }
        let no_frame = |cause| ParseError::Frame { port, cause };
        let format = if self.has(EXTENDED) { IdFormat::Extended } else { IdFormat::Standard };
        let id = checked_id(format, self.id).map_err(no_frame)?;
        let frame = if self.has(FD) {
            self.fd_frame(port, id)?.into()
        } else {
            // The bit-rate switch and ESI mean nothing without FD.
            let frame = Frame::from_fields(id, self.has(REMOTE), self.code.into(), &self.data);
            frame.map_err(no_frame)?.into()
        };
        Ok(Content::Frame(frame))
    }

    fn fd_frame(&self, port: CanPort, id: PackedId) -> Result<FdFrame, ParseError> {
        if self.has(REMOTE) {
            return Err(ParseError::FdRemote { port });
        }
        let frame = FdFrame::len_of_dlc(self.code.into())
            .and_then(|len| FdFrame::with_data(id, self.data.get(..len)?).ok())
            .ok_or(ParseError::LengthCode { port, code: self.code })?;
        Ok(frame.with_bitrate_switch(self.has(BITRATE_SWITCH)).with_esi(self.has(ESI)))
    }
}

impl fmt::Display for Record {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.content {
            Content::Frame(frame) => write!(f, "{}: {frame}", self.port),
            Content::Error(event) => write!(f, "{}: {event}", self.port),
        }?;
        match self.time() {
            Duration::ZERO => Ok(()),
            time => write!(f, " at {}.{:06} s", time.as_secs(), time.subsec_micros()),
        }
    }
}
