//! What a scan asks, and what it makes of the bytes that come.

use std::fmt;
use std::vec::Vec;

use crate::ascii::{Codec, Command, Message, config};
use crate::converter::{Connection, Result};
use crate::modbus::{Block, ReplyDecoder, StatusBlock, UnitId};
use crate::{BitrateSetting, Feature, Model};

/// None of these changes a setting or takes a frame.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Probe {
    Status { checksum: bool },
    Unit(UnitId),
    ConfigPort,
}

impl Probe {
    pub(super) fn bytes(self) -> Vec<u8> {
        let bytes = match self {
            // The CR ends whatever an earlier probe has left in the converter.
            Self::Status { checksum } => (Codec::new(Model::I7530).with_checksum(checksum))
                .and_then(|codec| codec.encode_command(&Command::ReadStatus))
                .map(|line| [b"\r", &*line].concat())
                .ok(),
            Self::Unit(unit) => {
                Block::STATUS.read_request(unit).map(|request| request.encode().to_vec())
            }
            Self::ConfigPort => config::Codec::default()
                .encode_request(&config::Request::ReadStatus)
                .map(|text| text.to_vec())
                .ok(),
        };
        bytes.unwrap_or_default()
    }

    /// How long the line is busy until the reply has been recognised, or has at least begun.
    pub(super) const fn characters(self) -> u32 {
        match self {
            Self::Unit(unit) if unit.get() == UnitId::FACTORY.get() => 50,
            _ => 17,
        }
    }
}

impl fmt::Display for Probe {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Status { checksum: false } => f.write_str("the status"),
            Self::Status { checksum: true } => f.write_str("the status with a checksum"),
            Self::Unit(unit) => write!(f, "Modbus unit {unit}"),
            Self::ConfigPort => f.write_str("an I-7540D's status"),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Clue {
    /// `bitrate_code` is that of a status, if one has answered a probe.
    Lines {
        checksum: bool,
        timestamps: bool,
        bitrate_code: Option<u8>,
    },
    Modbus(UnitId),
    ConfigPort,
}

impl Clue {
    pub(super) fn find(heard: &[u8], probe: Option<Probe>) -> Option<Self> {
        match probe {
            Some(Probe::Unit(_)) => find_slave(heard),
            Some(Probe::ConfigPort) => {
                let reply =
                    config::Codec::default().parse_reply(&config::Request::ReadStatus, heard);
                matches!(reply, Ok(config::Reply::Status(_))).then_some(Self::ConfigPort)
            }
            _ => find_lines(heard, probe.is_some()),
        }
    }

    /// Whether the converter has answered, so that there is nothing more to learn.
    pub(super) const fn is_answer(self) -> bool {
        !matches!(self, Self::Lines { bitrate_code: None, .. })
    }

    pub(super) fn is_refined_by(self, probe: Probe) -> bool {
        matches!(self, Self::Lines { checksum, .. } if probe == Probe::Status { checksum })
    }

    /// Adds what an earlier clue has shown of the frames.
    pub(super) const fn with(mut self, earlier: Option<Self>) -> Self {
        if let (Self::Lines { timestamps, .. }, Some(Self::Lines { timestamps: seen, .. })) =
            (&mut self, earlier)
        {
            *timestamps |= seen;
        }
        self
    }

    pub(super) fn fits(self, model: Model) -> bool {
        let Self::Lines { bitrate_code: Some(code), .. } = self else { return true };
        let bitrate = crate::Status::from_bitrate_code(model, code).bitrate();
        model.supports(Feature::ReadStatus) && !matches!(bitrate, BitrateSetting::Unknown(_))
    }

    pub(super) fn apply(self, connection: Connection) -> Result<Connection> {
        match self {
            Self::Lines { checksum, timestamps, .. } => {
                connection.with_timestamps(timestamps).with_checksum(checksum)
            }
            Self::Modbus(unit) => connection.with_modbus(Some(unit)),
            Self::ConfigPort => Ok(connection),
        }
    }
}

/// A slave is an I-7530A-MR if it has a valid status where that has one.
fn find_slave(mut heard: &[u8]) -> Option<Clue> {
    let mut decoder = ReplyDecoder::new();
    let mut replies: Vec<_> = decoder.feed(&mut heard).collect();
    replies.extend(decoder.finish());
    let reply = replies
        .into_iter()
        .flatten()
        .find(|reply| StatusBlock::from_registers(&reply.registers()).is_ok())?;
    UnitId::new(reply.unit()).map(Clue::Modbus)
}

fn find_lines(heard: &[u8], has_asked: bool) -> Option<Clue> {
    let (mut clue, mut good_bytes) = (None, 0);
    let whole_lines =
        heard.split_inclusive(|byte| *byte == b'\r').filter(|line| line.ends_with(b"\r"));
    for (index, line) in whole_lines.enumerate() {
        let text = line.trim_ascii();
        // The end of a line can look like a whole one.
        let codec =
            Codec::new(Model::I7530).detect(text).filter(|_| index > 0 || !text.starts_with(b"E"));
        let Some((codec, Ok(message))) = codec.map(|codec| (codec, codec.parse_message(text)))
        else {
            continue;
        };
        let (checksum, timestamps) = (codec.checksum(), codec.timestamps());
        match message {
            Message::Status(status) if has_asked => {
                let bitrate_code = Some(status.bitrate_code());
                return Some(Clue::Lines { checksum, timestamps: false, bitrate_code }.with(clue));
            }
            Message::Frame { .. } => {
                clue = Some(Clue::Lines { checksum, timestamps, bitrate_code: None });
            }
            _ => continue,
        }
        good_bytes += line.len();
    }
    clue.filter(|_| 3 * good_bytes >= heard.len())
}
