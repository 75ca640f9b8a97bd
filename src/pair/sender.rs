//! From UART bytes to frames.

use super::framing::{IdField, MAX_BUFFER, Rules, buffer_bytes};
use super::{Direction, Framing, SendError};
use crate::id::PackedId;
use crate::support::{buffer::Buffer, hex};
use crate::{Frame, Instant, Model, Unsupported};

/// Turns UART bytes into frames, in pair connection or UART switch mode.
///
/// It holds one message, or as much of one as the model's buffer takes. It is assumed that a longer
/// message goes on in pieces under one ID, that a message with a bad ID is dropped whole, and that
/// one which is only an ID makes an empty frame.
///
/// ```
/// use icpdas_can::pair::{EndCharacters, PairSettings, Sender};
/// use icpdas_can::{IdFormat, Instant, Model};
///
/// let settings = PairSettings::new(IdFormat::Standard).with_leading_id();
/// let mut sender = Sender::new(Model::I7530, settings.with_end(EndCharacters::Lf))?;
///
/// let (mut uart, mut results) = (&b"002AB\n0x3CD\n7FF\n"[..], Vec::new());
/// while !uart.is_empty() {
///     sender.handle_bytes(Instant::ZERO, &mut uart);
///     while let Some(result) = sender.poll_frame() {
///         results.push(result.map_or_else(|error| error.to_string(), |frame| frame.to_string()));
///     }
/// }
/// assert_eq!(
///     results,
///     ["002#41420A", "expected a hex digit of the CAN ID at offset 1, found 'x'", "7FF#0A"],
/// );
/// # Ok::<(), icpdas_can::Unsupported>(())
/// ```
#[derive(Clone, Debug)]
pub struct Sender {
    rules: Rules,
    capacity: usize,
    /// The message, or the piece of it that fits.
    piece: Buffer<MAX_BUFFER>,
    /// How much of the piece has gone out, once it is closed to further bytes.
    sent: Option<usize>,
    /// The latest byte of a message that has not ended.
    previous: Option<u8>,
    route: Route,
    deadline: Option<Instant>,
}

/// What the first piece of a message has decided for the others.
#[derive(Clone, Copy, Debug)]
enum Route {
    Undecided,
    /// The ID, and where it stands in the piece at hand.
    Send(PackedId, (usize, usize)),
    Discard,
}

impl Sender {
    /// Makes a sender with the buffer of `model`.
    ///
    /// # Errors
    ///
    /// Fails if the model lacks the mode, the end characters, or timeouts that can be set.
    pub fn new(model: Model, settings: impl Framing) -> Result<Self, Unsupported> {
        settings.check(model, model.newest_firmware())?;
        Ok(Self::checked(model, settings.rules()))
    }

    /// For rules that the model is known to have.
    pub(crate) fn checked(model: Model, rules: Rules) -> Self {
        Self {
            rules,
            capacity: buffer_bytes(model),
            piece: Buffer::new(),
            sent: None,
            previous: None,
            route: Route::Undecided,
            deadline: None,
        }
    }

    /// Takes bytes from the UART until there are frames to poll, and leaves the rest in the slice.
    ///
    /// Offer the rest again after polling. The time that it waits does not count as silence.
    pub fn handle_bytes(&mut self, now: Instant, bytes: &mut &[u8]) {
        self.handle_timeout(now);
        while let (None, Some((&byte, rest))) = (self.sent, bytes.split_first()) {
            *bytes = rest;
            self.piece.push(byte);
            self.deadline = self.rules.silence_ends(now, self.rules.uart_timeout_us);
            if self.rules.end.are_completed_by(self.previous.replace(byte), byte) {
                self.finish();
            } else if self.piece.len() >= self.capacity {
                self.sent = Some(0);
            }
        }
        if !bytes.is_empty() {
            self.deadline = None;
        }
    }

    /// Returns when to call [`handle_timeout`](Self::handle_timeout), if a message awaits silence.
    #[must_use]
    pub const fn deadline(&self) -> Option<Instant> {
        self.deadline
    }

    /// Ends the message if the UART has been silent for its timeout.
    pub fn handle_timeout(&mut self, now: Instant) {
        if self.deadline.is_some_and(|deadline| deadline <= now) {
            self.finish();
        }
    }

    /// Ends the message now, as when the stream has ended.
    pub fn finish(&mut self) {
        self.deadline = None;
        if self.previous.take().is_some() {
            self.sent.get_or_insert(0);
        }
    }

    /// Forgets the message and the frames that have not been polled.
    pub fn reset(&mut self) {
        (self.previous, self.deadline) = (None, None);
        self.next_piece();
    }

    /// Returns the next frame, or the reason why a message makes none.
    pub fn poll_frame(&mut self) -> Option<Result<Frame, SendError>> {
        let mut at = self.sent?;
        let is_first = matches!(self.route, Route::Undecided);
        let mut error = None;
        if is_first {
            self.route = self.decide().unwrap_or_else(|cause| {
                error = Some(Err(cause));
                Route::Discard
            });
        }
        let Route::Send(id, (offset, length)) = self.route else {
            self.next_piece();
            return error;
        };
        let id_field = offset..offset + length;
        let mut data = Buffer::<8>::new();
        while let Some(&byte) = self.piece.get(at) {
            if !id_field.contains(&at) {
                if data.room() == 0 {
                    break;
                }
                data.push(byte);
            }
            at += 1;
        }
        self.sent = Some(at);
        if at >= self.piece.len() {
            self.next_piece();
        }
        // A message that is only an ID is an empty frame.
        Frame::with_data(id, &data).ok().filter(|_| is_first || !data.is_empty()).map(Ok)
    }

    fn next_piece(&mut self) {
        self.piece.clear();
        self.sent = None;
        if self.previous.is_none() {
            self.route = Route::Undecided;
        } else if let Route::Send(_, id_span) = &mut self.route {
            *id_span = (0, 0);
        }
    }

    fn decide(&self) -> Result<Route, SendError> {
        if self.rules.direction == Direction::CanToUart {
            return Err(SendError::Direction);
        }
        if let Some(id) = self.rules.fixed_id {
            return Ok(Route::Send(id, (0, 0)));
        }
        let (offset, length) = self.rules.id_span();
        let too_short = SendError::TooShort { len: self.piece.len(), needed: offset + length };
        let mut id = 0;
        for (offset, &found) in
            self.piece.get(offset..offset + length).ok_or(too_short)?.iter().enumerate()
        {
            id = if self.rules.id_field == IdField::Hex {
                id << 4 | u32::from(hex::value(found).ok_or(SendError::IdDigit { offset, found })?)
            } else {
                id << 8 | u32::from(found)
            };
        }
        let format = self.rules.id_format;
        let id = PackedId::new(format, id).ok_or(SendError::IdTooLarge { id, format })?;
        Ok(Route::Send(id, (offset, length)))
    }
}
