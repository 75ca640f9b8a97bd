//! Whole messages for one model and firmware.

use super::{Encoded, ParseError, Reply, ReplyDecoder, Request, RequestDecoder, encode, grammar};
use crate::{Feature, Firmware, Model, Unsupported};

/// Reads and writes the `99` commands of one model and firmware, for either end of the link.
///
/// ```
/// use icpdas_can::ascii::config::{Codec, Request};
/// use icpdas_can::{Firmware, Model};
///
/// let old = Codec::new(Model::I7540D)?.with_firmware(Firmware::new(1, 5));
/// assert_eq!(
///     old.encode_request(&Request::ReadPair).unwrap_err().to_string(),
///     "the I-7540D supports pair links over TCP or UDP from firmware 1.06, not in 1.05",
/// );
/// assert!(Codec::new(Model::I7530).is_err());
/// # Ok::<(), icpdas_can::Unsupported>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(feature = "serde", serde(into = "stored::Codec", try_from = "stored::Codec"))]
pub struct Codec {
    model: Model,
    firmware: Firmware,
}

impl Codec {
    /// Makes the codec of `model` with its newest firmware.
    ///
    /// # Errors
    ///
    /// Fails if the model has no `99` commands. Only the I-7540D has them.
    pub const fn new(model: Model) -> Result<Self, Unsupported> {
        let firmware = model.newest_firmware();
        match model.require(Feature::ConfigPort, firmware) {
            Ok(()) => Ok(Self { model, firmware }),
            Err(unsupported) => Err(unsupported),
        }
    }

    /// Sets the firmware version, so that the codec refuses the commands which that version lacks.
    #[must_use]
    pub const fn with_firmware(self, firmware: Firmware) -> Self {
        Self { firmware, ..self }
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

    /// Encodes a request. Send its bytes in one write, because no terminator marks its end.
    ///
    /// # Errors
    ///
    /// Fails if the firmware lacks the command, or the model has no code for a value in it.
    pub fn encode_request(&self, request: &Request) -> Result<Encoded, Unsupported> {
        self.require(request.feature())?;
        encode::request(*self, request)
    }

    /// Encodes a reply. Send its bytes in one write, because some clients expect one read to bring
    /// all of it.
    ///
    /// # Errors
    ///
    /// Fails if the firmware has no such reply, or the model has no code for a value in it.
    pub fn encode_reply(&self, reply: &Reply) -> Result<Encoded, Unsupported> {
        self.require(reply.feature())?;
        encode::reply(*self, reply)
    }

    /// Reads one whole request, which CR or LF may follow.
    ///
    /// # Errors
    ///
    /// Fails if the bytes are not exactly one request, or the firmware lacks the command.
    pub fn parse_request(&self, bytes: &[u8]) -> Result<Request, ParseError> {
        let request = grammar::request(*self, bytes)?;
        self.admit(request.ok_or(ParseError::Truncated { len: bytes.len() })?)
    }

    /// Reads one whole reply to `request`, which CR or LF may follow.
    ///
    /// # Errors
    ///
    /// Fails if the bytes are not exactly one reply to `request`. The module's `ERROR` is no
    /// failure: it is read as [`Reply::Error`].
    pub fn parse_reply(&self, request: &Request, bytes: &[u8]) -> Result<Reply, ParseError> {
        let reply = grammar::reply(*self, request, bytes)?;
        reply
            .or_else(|| grammar::reply_before_silence(request, bytes))
            .ok_or(ParseError::Truncated { len: bytes.len() })
    }

    /// Makes a decoder for the stream of requests that a host sends.
    #[must_use]
    pub const fn request_decoder(&self) -> RequestDecoder {
        RequestDecoder::new(*self)
    }

    /// Makes a decoder for the stream of replies that a module sends.
    #[must_use]
    pub const fn reply_decoder(&self) -> ReplyDecoder {
        ReplyDecoder::new(*self)
    }

    /// Lets a request through if the firmware knows it.
    pub(super) fn admit(self, request: Request) -> Result<Request, ParseError> {
        self.require(request.feature())?;
        Ok(request)
    }

    pub(crate) const fn require(self, feature: Feature) -> Result<(), Unsupported> {
        self.model.require(feature, self.firmware)
    }
}

/// The default is the codec of the I-7540D with its newest firmware.
impl Default for Codec {
    fn default() -> Self {
        Self { model: Model::I7540D, firmware: Model::I7540D.newest_firmware() }
    }
}

#[cfg(feature = "serde")]
mod stored {
    use crate::{Firmware, Model, Unsupported};

    #[derive(serde::Serialize, serde::Deserialize)]
    #[serde(deny_unknown_fields)]
    pub(super) struct Codec {
        model: Model,
        firmware: Option<Firmware>,
    }

    impl From<super::Codec> for Codec {
        fn from(codec: super::Codec) -> Self {
            Self { model: codec.model, firmware: Some(codec.firmware) }
        }
    }

    impl TryFrom<Codec> for super::Codec {
        type Error = Unsupported;

        fn try_from(Codec { model, firmware }: Codec) -> Result<Self, Unsupported> {
            Ok(Self::new(model)?.with_firmware(firmware.unwrap_or(model.newest_firmware())))
        }
    }
}
