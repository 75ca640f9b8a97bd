//! The stream decoders of the two directions.

use super::framer::Framer;
use super::grammar::Direction;
use super::{ParseError, Reply, Request};

/// Reads a master's requests from a stream, as a slave does.
///
/// It works as [`ReplyDecoder`] does. A request with an unknown function or a bad field has no
/// length that could be trusted, so it is reported at the silence or the good frame that follows
/// it. [`ParseError::refusal`] then has the exception to send. On a shared line the requests to
/// other units come out too, and their replies as errors that name those units. A request that
/// follows damage with no silence between may be mere data from inside the damaged frame.
///
/// ```
/// use icpdas_can::modbus::{Exception, RequestDecoder};
///
/// let mut decoder = RequestDecoder::new();
/// let mut no_registers = &[0x01, 0x04, 0x00, 0x00, 0x00, 0x00, 0xF0, 0x0A][..];
/// assert!(decoder.feed(&mut no_registers).next().is_none());
///
/// let error = decoder.finish().next().unwrap().unwrap_err();
/// assert_eq!(error.refusal().unwrap().exception(), Some(Exception::ILLEGAL_DATA_VALUE));
/// ```
#[derive(Clone, Debug)]
pub struct RequestDecoder(Framer);

/// Reads a slave's replies from a stream, as a master does.
///
/// It holds at most 256 bytes, and its results do not depend on how the stream is cut up. A good
/// frame comes out with its last byte. After damage it searches for the next good frame, in time
/// linear in the input, and all that it skips makes one error. That error comes with the next good
/// frame, at a silence, or after 256 bytes, whichever is first. A zero byte starts no reply, since
/// broadcasts get none.
///
/// Noise can look like the start of a long frame and hold up the good ones behind it, so call
/// [`finish`](Self::finish) whenever the line falls silent. A search has only the 16-bit CRC to go
/// by: test what it finds with [`Request::check_reply`].
///
/// ```
/// use icpdas_can::modbus::ReplyDecoder;
///
/// let mut decoder = ReplyDecoder::new();
/// let mut received = &[0x00, 0x01, 0x04, 0x02, 0x00, 0x05, 0x79, 0x33][..];
/// let mut replies = decoder.feed(&mut received);
/// assert!(replies.next().unwrap().is_err()); // the stray byte
/// assert_eq!(replies.next().unwrap()?.registers(), [5]);
/// # Ok::<(), icpdas_can::modbus::ParseError>(())
/// ```
#[derive(Clone, Debug)]
pub struct ReplyDecoder(Framer);

macro_rules! impl_decoder {
    ($decoder:ident, $items:ident, $message:ident) => {
        impl $decoder {
            /// Makes a decoder at the start of a frame.
            #[must_use]
            pub const fn new() -> Self {
                Self(Framer::new())
            }

            /// Decodes `input`, and advances it as the iterator goes. Nothing is lost if the
            /// iterator is dropped early: feed what is left, even if that is nothing.
            #[inline]
            pub fn feed<'a, 'b>(&'a mut self, input: &'a mut &'b [u8]) -> $items<'a, 'b> {
                $items { framer: &mut self.0, input: Some(input) }
            }

            /// Says that the stream has ended or has been silent for a
            /// [`frame_gap`](super::frame_gap), and yields what was held back. The next byte
            /// starts a frame.
            pub fn finish(&mut self) -> $items<'_, 'static> {
                self.0.end();
                $items { framer: &mut self.0, input: None }
            }

            /// Forgets what it holds, without a report.
            pub fn reset(&mut self) {
                *self = Self::new();
            }

            /// Returns whether the decoder is between frames, so that a silence would change nothing.
            #[must_use]
            pub const fn is_idle(&self) -> bool {
                self.0.is_idle()
            }
        }

        impl Default for $decoder {
            fn default() -> Self {
                Self::new()
            }
        }

        #[doc = concat!("What a [`", stringify!($decoder), "`] finds.")]
        #[derive(Debug)]
        #[must_use = "nothing is decoded until the iterator is used"]
        pub struct $items<'a, 'b> {
            framer: &'a mut Framer,
            input: Option<&'a mut &'b [u8]>,
        }

        impl Iterator for $items<'_, '_> {
            type Item = Result<$message, ParseError>;

            #[inline]
            fn next(&mut self) -> Option<Self::Item> {
                let mut nothing = &[][..];
                let input = self.input.as_deref_mut().unwrap_or(&mut nothing);
                Some(self.framer.next(Direction::$message, input, |_| ())?.map($message))
            }
        }
    };
}
impl_decoder!(RequestDecoder, Requests, Request);
impl_decoder!(ReplyDecoder, Replies, Reply);
