//! The settings that give bytes their meaning.
#![allow(clippy::inline_always, reason = "a frame must reach the caller in registers")]

use super::decoder::{LineItem, parse_line};
use super::{Command, Decoder, EncodeError, Line, Message, ParseError, encode, tuned};
use crate::{BufferTooSmall, Feature, Firmware, Frame, Link, Model, Timestamp, Unsupported};

/// Turns frames, commands and replies into one model's lines, and back.
///
/// It must agree with the converter on checksums and timestamps. Where they are unknown,
/// [`detect`](Self::detect) reads them off a line.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(feature = "serde", serde(into = "stored::Codec", try_from = "stored::Codec"))]
pub struct Codec {
    model: Model,
    firmware: Firmware,
    checksum: bool,
    timestamps: bool,
}

impl Codec {
    /// Makes the codec for `model` as it leaves the factory, with its newest firmware.
    ///
    /// For a model without [`Feature::Lines`], each method that can fail for want of a feature
    /// refuses it by name. The others read and write plain frame lines, which it does not speak.
    #[must_use]
    pub const fn new(model: Model) -> Self {
        Self { model, firmware: model.newest_firmware(), checksum: false, timestamps: false }
    }

    /// Names the converter's firmware, so that commands which it lacks are refused.
    #[must_use]
    pub const fn with_firmware(self, firmware: Firmware) -> Self {
        Self { firmware, ..self }
    }

    /// Turns checksums on or off.
    ///
    /// # Errors
    ///
    /// Fails if checksums are turned on for the I-7540D, which has none, or if the model has no lines.
    pub const fn with_checksum(self, checksum: bool) -> Result<Self, Unsupported> {
        if let Err(unsupported) = self.model.require_lines() {
            return Err(unsupported);
        }
        match self.require(Feature::Checksum) {
            Err(unsupported) if checksum => Err(unsupported),
            _ => Ok(Self { checksum, ..self }),
        }
    }

    /// Turns timestamps on or off.
    ///
    /// The manuals do not list all the models that have them, so any may.
    #[must_use]
    pub const fn with_timestamps(self, timestamps: bool) -> Self {
        Self { timestamps, ..self }
    }

    /// Returns the model that the codec is for.
    #[must_use]
    pub const fn model(&self) -> Model {
        self.model
    }

    /// Returns the firmware version that the codec is for.
    #[must_use]
    pub const fn firmware(&self) -> Firmware {
        self.firmware
    }

    /// Returns whether lines carry a checksum.
    #[must_use]
    #[inline]
    pub const fn checksum(&self) -> bool {
        self.checksum
    }

    /// Returns whether frames from the device carry a timestamp.
    #[must_use]
    #[inline]
    pub const fn timestamps(&self) -> bool {
        self.timestamps
    }

    pub(super) const fn require(self, feature: Feature) -> Result<(), Unsupported> {
        self.model.require(feature, self.firmware)
    }

    /// Returns the line with which a host sends `frame`.
    #[must_use]
    #[inline]
    pub fn encode_frame(&self, frame: &Frame) -> Line {
        encode::frame(*self, frame, None)
    }

    /// Writes the line with which a host sends `frame` to the start of `out`, and returns its
    /// length. The rest of `out` is left as it was. This is the fastest way to encode many frames.
    ///
    /// # Errors
    ///
    /// Fails if `out` is too short, and then leaves it unchanged.
    #[inline]
    pub fn encode_frame_into(
        &self,
        frame: &Frame,
        out: &mut [u8],
    ) -> Result<usize, BufferTooSmall> {
        match tuned::write_frame(self.checksum, frame, out) {
            Some(len) => Ok(len),
            None => self.encode_frame(frame).copy_to(out),
        }
    }

    /// Encodes a host's command as a line.
    ///
    /// # Errors
    ///
    /// Fails if the model or its firmware lacks the command or a setting in it.
    ///
    /// ```
    /// # use icpdas_can::{Bitrate, Model, ascii::{Codec, Command}};
    /// let too_fast = Command::SaveBitrate(Bitrate::K500.into());
    /// assert_eq!(
    ///     Codec::new(Model::I7530Ft).encode_command(&too_fast).unwrap_err().to_string(),
    ///     "the I-7530-FT does not support bit rate 500k; it supports 10k, 20k, 50k, 100k, 125k",
    /// );
    /// ```
    pub fn encode_command(&self, command: &Command) -> Result<Line, Unsupported> {
        self.model.require_lines()?;
        encode::command(*self, command)
    }

    /// Encodes a converter's message as a line. With timestamps off, a frame's timestamp is left
    /// out.
    ///
    /// # Errors
    ///
    /// Fails if the model has no such reply, or timestamps are on and a frame has none.
    pub fn encode_message(&self, message: &Message) -> Result<Line, EncodeError> {
        self.model.require_lines()?;
        encode::message(*self, message)
    }

    /// The line with which a device passes on a frame that it received at `time`.
    pub(crate) fn encode_received(&self, frame: &Frame, time: Timestamp) -> Line {
        encode::frame(*self, frame, self.timestamps.then_some(time))
    }

    /// Reads one line from a device. Its line end and spaces around it are optional.
    ///
    /// # Errors
    ///
    /// Fails unless `line` is exactly one message under the codec's settings.
    #[cfg_attr(target_pointer_width = "64", inline(always))]
    pub fn parse_message(&self, line: &[u8]) -> Result<Message, ParseError> {
        ParseError::unless_lines(*self)?;
        parse_line(*self, line)
    }

    /// Reads one line from a host. Its line end and spaces around it are optional.
    ///
    /// # Errors
    ///
    /// Fails unless `line` is exactly one command that the model and its firmware take.
    #[cfg_attr(target_pointer_width = "64", inline(always))]
    pub fn parse_command(&self, line: &[u8]) -> Result<Command, ParseError> {
        ParseError::unless_lines(*self)?;
        parse_line(*self, line)
    }

    /// Returns a decoder for the stream that a device sends.
    #[must_use]
    pub const fn decoder(&self) -> Decoder<Message> {
        Decoder::new(*self)
    }

    /// The decoder for a link that has just been opened. A serial port may open in the middle of a
    /// line, and a TCP connection does not.
    pub(crate) const fn opening_decoder(&self) -> Decoder<Message> {
        match self.model.link() {
            Link::Ethernet => self.decoder(),
            _ => self.decoder().mid_stream(),
        }
    }

    /// Returns a decoder for the stream that a host sends.
    #[must_use]
    pub const fn command_decoder(&self) -> Decoder<Command> {
        Decoder::new(*self)
    }

    /// Returns the codec for the lines that follow `command`: `P0` and `P2` change the format.
    ///
    /// A reboot brings back the saved format, which a codec does not know;
    /// [`LineSession`](crate::host::LineSession) keeps track of both.
    #[must_use]
    pub const fn after(mut self, command: &Command) -> Self {
        if let Command::SaveSerial(settings) | Command::SetSerial(settings) = command {
            self.checksum = settings.checksum && self.model.supports(Feature::Checksum);
            if self.model.supports(Feature::TimestampSwitch) {
                self.timestamps = settings.timestamps;
            }
        }
        self
    }

    /// Finds the checksum and timestamp settings under which a converter's `line` is valid, and
    /// returns this codec with those settings. It returns `None` if no settings fit.
    ///
    /// A frame shows both settings. What another line does not show stays as it is.
    ///
    /// ```
    /// # use icpdas_can::{Model, ascii::Codec};
    /// let codec = Codec::new(Model::I7530).detect(b"t00121122FD\r").unwrap();
    /// assert!(codec.checksum() && !codec.timestamps());
    /// ```
    #[must_use]
    pub fn detect(self, line: &[u8]) -> Option<Self> {
        self.detect_for::<Message>(line)
    }

    pub(super) fn detect_for<T: LineItem>(self, line: &[u8]) -> Option<Self> {
        [(false, false), (true, false), (false, true), (true, true)]
            .into_iter()
            .filter_map(|(other_checksum, other_timestamps)| {
                let codec = self.with_timestamps(self.timestamps != other_timestamps);
                codec.with_checksum(self.checksum != other_checksum).ok()
            })
            .find(|&codec| parse_line::<T>(codec, line).is_ok())
    }
}

#[cfg(feature = "serde")]
mod stored {
    use crate::support::serde::FormatVersion;
    use crate::{Firmware, Model, Unsupported};

    #[derive(serde::Serialize, serde::Deserialize)]
    #[serde(deny_unknown_fields)]
    pub(super) struct Codec {
        #[serde(default)]
        version: FormatVersion,
        model: Model,
        firmware: Option<Firmware>,
        #[serde(default)]
        checksum: bool,
        #[serde(default)]
        timestamps: bool,
    }

    impl From<super::Codec> for Codec {
        fn from(super::Codec { model, firmware, checksum, timestamps }: super::Codec) -> Self {
            Self { version: FormatVersion, model, firmware: Some(firmware), checksum, timestamps }
        }
    }

    impl TryFrom<Codec> for super::Codec {
        type Error = Unsupported;

        fn try_from(stored: Codec) -> Result<Self, Unsupported> {
            Self::new(stored.model)
                .with_firmware(stored.firmware.unwrap_or(stored.model.newest_firmware()))
                .with_timestamps(stored.timestamps)
                .with_checksum(stored.checksum)
        }
    }
}
