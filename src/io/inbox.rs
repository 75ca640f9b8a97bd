//! The reading half of a driver, without its port.
#![allow(clippy::inline_always, reason = "a frame must reach the caller in registers")]

use core::fmt;

use super::error::moved;
use super::{DriverError, HAS_MEMORY};
use crate::ascii::{Codec, Decoder, Message, ParseError, ParseErrorKind};
use crate::{Frame, Timestamp};

/// The most bytes that are read at once. On a PC each read is a system call, and 1,000 of the
/// longest lines take five.
const READ_SIZE: u16 = if HAS_MEMORY { 8192 } else { 64 };

/// What has been read, or `None` if the port must be read first.
pub(super) type Next<T, E> = Option<Result<T, DriverError<E>>>;

#[derive(Clone)]
pub(super) struct Inbox {
    pub decoder: Decoder,
    received: [u8; READ_SIZE as usize],
    /// The part of `received` that has not been decoded.
    start: u16,
    end: u16,
}

impl Inbox {
    pub(super) const fn new(codec: Codec) -> Self {
        Self {
            decoder: codec.opening_decoder(),
            received: [0; READ_SIZE as usize],
            start: 0,
            end: 0,
        }
    }

    /// The next frame if it can be had quickly, which it mostly can after a large read.
    #[cfg_attr(target_pointer_width = "64", inline(always))]
    pub(super) fn take_frame(&mut self) -> Option<(Frame, Option<Timestamp>)> {
        let mut unread = self.received.get(self.start.into()..self.end.into())?;
        let frame = self.decoder.take_frame(&mut unread)?;
        self.start = self.end - unread.len() as u16;
        Some(frame)
    }

    #[inline]
    pub(super) fn next_message<E>(&mut self) -> Next<Message, E> {
        loop {
            let mut unread = self.received.get(self.start.into()..self.end.into())?;
            let item = self.decoder.feed(&mut unread).next();
            self.start = self.end - unread.len() as u16;
            match item? {
                Err(error) if self.is_surely_a_tail(&error) => {}
                item => return Some(item.map_err(DriverError::BadLine)),
            }
        }
    }

    #[inline]
    pub(super) fn next_frame<E>(&mut self) -> Next<Frame, E> {
        loop {
            return Some(match self.next_message()? {
                Ok(Message::Frame { frame, .. }) => Ok(frame),
                Ok(Message::Status(_)) => continue,
                Ok(Message::Error(error)) => Err(DriverError::Device(error)),
                Err(error) => Err(error),
            });
        }
    }

    fn is_surely_a_tail(&self, error: &ParseError) -> bool {
        error.kind() == ParseErrorKind::Partial
            && self.decoder.codec().parse_message(error.line()).is_err()
    }

    /// Where to read to, once nothing is left to decode.
    pub(super) const fn room(&mut self) -> &mut [u8] {
        &mut self.received
    }

    /// Takes the result of a read into [`room`](Self::room).
    pub(super) fn handle_read<E: embedded_io::Error>(
        &mut self,
        result: Result<usize, E>,
    ) -> Result<(), DriverError<E>> {
        match moved(result).map_err(DriverError::Port)? {
            Some(0) => {
                return Err(self.decoder.cut().map_or(DriverError::Closed, DriverError::BadLine));
            }
            Some(len) => (self.start, self.end) = (0, len.min(READ_SIZE.into()) as u16),
            None => {}
        }
        Ok(())
    }
}

impl fmt::Debug for Inbox {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let unread = self.end - self.start;
        f.debug_struct("Inbox")
            .field("decoder", &self.decoder)
            .field("unread", &unread)
            .finish_non_exhaustive()
    }
}
