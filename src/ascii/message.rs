//! What a device sends.

use core::fmt;

use crate::{DeviceError, Frame, Status, Timestamp};

/// A line from a converter to its host.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(feature = "serde", serde(rename_all = "kebab-case", deny_unknown_fields))]
#[non_exhaustive]
pub enum Message {
    /// `t`, `T`, `e`, `E`: a frame from the bus.
    ///
    /// The timestamp is eight digits after the data. The I-7540D has been observed to put a
    /// space before it, so it is read with or without one. On the serial models its place and
    /// width are assumed to be the same, inside the checksum.
    ///
    /// ```
    /// # use icpdas_can::{Model, Timestamp, ascii::{Codec, Message}};
    /// let codec = Codec::new(Model::I7540D).with_timestamps(true);
    /// let message = Message::Frame {
    ///     frame: "123#AABBCC".parse()?,
    ///     timestamp: Some(Timestamp::from_ticks(0x33B7_AA17)),
    /// };
    /// assert_eq!(codec.parse_message(b"t1233AABBCC 33B7AA17\r")?, message);
    /// assert_eq!(codec.encode_message(&message)?, b"t1233AABBCC33B7AA17\r");
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    Frame {
        /// The frame that the converter has received.
        frame: Frame,
        /// When the converter received it, if timestamps are on.
        timestamp: Option<Timestamp>,
    },
    /// `!CFFTTRRO`, the answer to `S`: bit-rate code, status byte, transmit and receive error
    /// counters, and a digit of fault flags.
    ///
    /// ```
    /// # use icpdas_can::{Bitrate, Model, Status, ascii::{Codec, Message}};
    /// let healthy = Status::new(Model::I7530, Bitrate::K250)?;
    /// let codec = Codec::new(Model::I7530);
    /// assert_eq!(codec.parse_message(b"!50000000\r")?, Message::Status(healthy));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    Status(Status),
    /// `?n`: the converter refused a line.
    ///
    /// The manuals show it with and without a checksum. With checksums on, both are read, and it
    /// is written with one.
    ///
    /// ```
    /// # use icpdas_can::{DeviceError, Model, ascii::{Codec, Message}};
    /// let on = |model| Codec::new(model).parse_message(b"?4\r");
    /// assert_eq!(on(Model::I7530AMr)?, Message::Error(DeviceError::TransmitOverrun));
    /// assert_eq!(on(Model::I7540D)?, Message::Error(DeviceError::BadDataLength));
    /// assert_eq!(on(Model::I7530)?, Message::Error(DeviceError::Unknown(4)));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    Error(DeviceError),
}

impl Message {
    /// Returns the frame that this message carries, without its timestamp, or `None` for any other
    /// message.
    ///
    /// ```
    /// # use icpdas_can::{Model, ascii::Codec};
    /// let codec = Codec::new(Model::I7530);
    /// assert_eq!(codec.parse_message(b"t1231AA\r")?.frame(), Some("123#AA".parse()?));
    /// assert_eq!(codec.parse_message(b"?1\r")?.frame(), None);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[must_use]
    #[inline]
    pub const fn frame(&self) -> Option<Frame> {
        match *self {
            Self::Frame { frame, .. } => Some(frame),
            Self::Status(_) | Self::Error(_) => None,
        }
    }
}

impl fmt::Display for Message {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Frame { frame, timestamp: None } => frame.fmt(f),
            Self::Frame { frame, timestamp: Some(time) } => write!(f, "{frame} at tick {time}"),
            Self::Status(status) => write!(f, "status: {status}"),
            Self::Error(error) => write!(f, "the converter reports: {error}"),
        }
    }
}
