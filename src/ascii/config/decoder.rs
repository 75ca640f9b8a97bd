//! Streams to messages.

use core::{fmt, iter};

use super::encode::LONGEST_REQUEST;
use super::grammar::{self, is_line_end};
use super::{Codec, ParseError, Reply, Request};
use crate::support::buffer::Buffer;

/// The start of a message, and the byte that may show it to be too long. It may be a password, so
/// only its length is ever shown.
#[derive(Clone, Copy)]
struct Partial(Buffer<{ LONGEST_REQUEST + 1 }>);

impl Partial {
    /// Moves the next byte of a message out of `input`, and returns it.
    fn take(&mut self, input: &mut &[u8]) -> Option<u8> {
        if self.0.is_empty() {
            skip_while(input, is_line_end);
        }
        let (&byte, rest) = input.split_first()?;
        *input = rest;
        self.0.push(byte);
        Some(byte)
    }
}

impl fmt::Debug for Partial {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} bytes", self.0.len())
    }
}

#[cfg(feature = "defmt")]
impl defmt::Format for Partial {
    fn format(&self, f: defmt::Formatter<'_>) {
        defmt::write!(f, "{=usize} bytes", self.0.len());
    }
}

/// Skips the bytes at the start of `input` that `is_skipped` accepts, and returns how many.
fn skip_while(input: &mut &[u8], is_skipped: fn(u8) -> bool) -> usize {
    let count = input.iter().take_while(|&&byte| is_skipped(byte)).count();
    *input = input.get(count..).unwrap_or_default();
    count
}

fn skip_line(input: &mut &[u8]) -> usize {
    skip_while(input, |byte| !is_line_end(byte))
}

/// Splits what a host sends into [`Request`]s. It holds at most 40 bytes.
///
/// Give [`feed`](Self::feed) all that one read brought, because requests have no terminator:
///
/// - A request is assumed to end where the read ends, at CR or LF, or where the next `99` starts.
/// - `99C` and `99#P1` are the start of longer requests. The longest within the read is taken.
/// - Any other request may be spread over several reads.
/// - A bad request gives one error and takes the rest of its line or read with it. No request is
///   searched for in there, since a web ID may well contain `99RA`.
///
/// ```
/// use icpdas_can::ascii::config::{Codec, Request};
///
/// let mut decoder = Codec::default().request_decoder();
/// let requests: Result<Vec<_>, _> = decoder.feed(&mut &b"99C99#P1B\r\n99R"[..]).collect();
/// assert_eq!(requests, Ok(vec![Request::ClearErrors, Request::ReadTiming]));
/// assert_eq!(decoder.feed(&mut &b"A"[..]).next(), Some(Ok(Request::Reboot)));
/// ```
#[derive(Clone, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct RequestDecoder {
    codec: Codec,
    partial: Partial,
}

impl RequestDecoder {
    pub(super) const fn new(codec: Codec) -> Self {
        Self { codec, partial: Partial(Buffer::new()) }
    }

    /// Decodes the requests in `input`, and advances the slice as the iterator takes them.
    pub fn feed(&mut self, input: &mut &[u8]) -> impl Iterator<Item = Result<Request, ParseError>> {
        iter::from_fn(move || self.next(input))
    }

    /// Tells the decoder that the stream has ended or gone silent. It returns an error if it held
    /// part of a request.
    pub fn finish(&mut self) -> Option<ParseError> {
        let len = self.partial.0.len();
        self.reset();
        (len > 0).then_some(ParseError::Truncated { len })
    }

    /// Forgets a partial request.
    pub const fn reset(&mut self) {
        self.partial.0.clear();
    }

    /// Returns whether the decoder is between requests, so that a silence would change nothing.
    #[must_use]
    pub fn is_idle(&self) -> bool {
        self.partial.0.is_empty()
    }

    fn next(&mut self, input: &mut &[u8]) -> Option<Result<Request, ParseError>> {
        let result = loop {
            let byte = self.partial.take(input)?;
            let can_end = matches!(input, [] | [b'\r' | b'\n', ..] | [b'9'] | [b'9', b'9', ..]);
            match grammar::request(self.codec, &self.partial.0) {
                Ok(Some(request)) if can_end => break self.codec.admit(request),
                Ok(_) => {}
                Err(error) => {
                    if !is_line_end(byte) {
                        skip_line(input);
                    }
                    break Err(error);
                }
            }
        };
        skip_while(input, is_line_end);
        self.reset();
        Some(result)
    }
}

/// Reads the [`Reply`] to one request at a time, however the stream is cut into reads. It holds at
/// most 40 bytes.
///
/// CR and LF between replies are skipped. After an error the rest of the bad reply may still be on
/// its way, and nothing marks where it ends: reconnect before the next request.
///
/// ```
/// use icpdas_can::ascii::config::{Codec, Reply, Request};
///
/// let mut decoder = Codec::default().reply_decoder();
/// decoder.expect(&Request::ReadPairAddress);
/// assert_eq!(decoder.feed(&mut &b"192.168.255.2"[..]).next(), None);
///
/// // That may be the start of 192.168.255.25, and only silence can tell.
/// assert!(decoder.may_be_complete());
/// assert_eq!(decoder.finish(), Some(Ok(Reply::PairAddress([192, 168, 255, 2].into()))));
/// ```
#[derive(Clone, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct ReplyDecoder {
    codec: Codec,
    request: Option<Request>,
    partial: Partial,
}

impl ReplyDecoder {
    pub(super) const fn new(codec: Codec) -> Self {
        Self { codec, request: None, partial: Partial(Buffer::new()) }
    }

    /// Reads what comes next as the reply to `request`, and forgets any earlier one.
    pub const fn expect(&mut self, request: &Request) {
        self.reset();
        self.request = Some(*request);
    }

    /// Decodes the expected reply once `input` completes it, and gives an error for any bytes
    /// beyond it. The slice advances as the iterator takes them.
    pub fn feed(&mut self, input: &mut &[u8]) -> impl Iterator<Item = Result<Reply, ParseError>> {
        iter::from_fn(move || self.next(input))
    }

    /// Returns whether the decoder holds no part of a reply.
    #[must_use]
    pub fn is_idle(&self) -> bool {
        self.partial.0.is_empty()
    }

    /// Returns whether the bytes so far are a whole reply unless more follow, as a dotted address
    /// can be. If no more come for a while, call [`finish`](Self::finish).
    #[must_use]
    pub fn may_be_complete(&self) -> bool {
        self.reply_before_silence().is_some()
    }

    /// Tells the decoder that the stream has ended or gone silent. The bytes that it holds become a
    /// reply or an error, and it then expects no reply.
    pub fn finish(&mut self) -> Option<Result<Reply, ParseError>> {
        let len = self.partial.0.len();
        let result = self.reply_before_silence().ok_or(ParseError::Truncated { len });
        self.reset();
        (len > 0).then_some(result)
    }

    /// Forgets the request and what has come of its reply.
    pub const fn reset(&mut self) {
        self.request = None;
        self.partial.0.clear();
    }

    fn reply_before_silence(&self) -> Option<Reply> {
        grammar::reply_before_silence(self.request.as_ref()?, &self.partial.0)
    }

    fn next(&mut self, input: &mut &[u8]) -> Option<Result<Reply, ParseError>> {
        let Some(request) = &self.request else {
            skip_while(input, is_line_end);
            let len = skip_line(input);
            return (len > 0).then_some(Err(ParseError::Unsolicited { len }));
        };
        let result = loop {
            let byte = self.partial.take(input)?;
            if let Some(result) = grammar::reply(self.codec, request, &self.partial.0).transpose() {
                if result.is_err() && !is_line_end(byte) {
                    skip_line(input);
                }
                break result;
            }
        };
        skip_while(input, is_line_end);
        self.reset();
        Some(result)
    }
}
