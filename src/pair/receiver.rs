//! From frames to UART bytes.

use super::framing::{IdField, MAX_BUFFER, Rules, buffer_bytes};
use super::{Direction, Framing, ReceiveError};
use crate::id::PackedId;
use crate::support::{buffer::Buffer, queue::Queue};
use crate::time::earliest;
use crate::{Frame, Instant, Model, Unsupported};

/// How many senders can be in the middle of a message at once.
const SENDERS: usize = 4;

/// Turns frames into UART bytes, in pair connection or UART switch mode.
///
/// Up to `FIFO` frames, and no more than the model's FIFO holds, wait for bytes to be polled.
///
/// In pair connection the messages of four senders can interleave on the bus, and each comes out
/// whole. A fifth makes the one that has been silent longest come out as far as it got. That
/// number is assumed. So is it that remote and empty frames make no bytes, and that the CAN timeout
/// also applies where the manuals say "immediately".
///
/// ```
/// use icpdas_can::pair::{EndCharacters, PairSettings, Receiver};
/// use icpdas_can::{Frame, Instant, Model};
///
/// let settings = PairSettings::default().with_response_with_id(true).with_end(EndCharacters::Cr);
/// let mut receiver = Receiver::new(Model::I7530, settings)?;
/// for (id, data) in [(2, "456"), (3, "abc\r"), (2, "789\r")] {
///     receiver.handle_frame(Instant::ZERO, &Frame::standard(id, data.as_bytes())?)?;
/// }
///
/// let mut uart = [0; 32];
/// let len = receiver.poll_bytes(&mut uart);
/// assert_eq!(&uart[..len], b"003abc\r002456789\r");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
// With no padding before the FIFO, the compiler clears it in place and copies none on the stack.
#[repr(C)]
pub struct Receiver<const FIFO: usize = 1000> {
    fifo_limit: usize,
    /// Each frame with the low bits of the time when it came.
    fifo: Queue<(Frame, u32), FIFO>,
    now: Instant,
    assembler: Assembler,
}

impl Receiver {
    /// Makes a receiver with the buffer and the FIFO of `model`.
    ///
    /// # Errors
    ///
    /// Fails if the model lacks the mode, the end characters, or timeouts that can be set.
    pub fn new(model: Model, settings: impl Framing) -> Result<Self, Unsupported> {
        Self::new_sized(model, settings)
    }
}

impl<const FIFO: usize> Receiver<FIFO> {
    /// Makes a receiver with the buffer of `model` and a FIFO of at most `FIFO` frames, as in
    /// `Receiver::<16>::new_sized(…)`.
    ///
    /// # Errors
    ///
    /// Fails if the model lacks the mode, the end characters, or timeouts that can be set.
    pub fn new_sized(model: Model, settings: impl Framing) -> Result<Self, Unsupported> {
        settings.check(model, model.newest_firmware())?;
        Ok(Self::checked(model, settings.rules()))
    }

    /// For rules that the model is known to have.
    pub(crate) fn checked(model: Model, rules: Rules) -> Self {
        const { assert!(FIFO > 0, "the FIFO must hold a frame") };
        Self {
            fifo: const { Queue::with_filler((Frame::ZERO, 0)) },
            fifo_limit: model.fifo_frames().unwrap_or(FIFO),
            now: Instant::ZERO,
            assembler: Assembler {
                rules,
                capacity: buffer_bytes(model),
                messages: [const { Message::FREE }; SENDERS],
                arriving: None,
                leaving: None,
                unfinished: None,
            },
        }
    }

    /// Takes a frame from the bus.
    ///
    /// # Errors
    ///
    /// Fails if there is no room for the frame, or it makes no bytes under these settings.
    pub fn handle_frame(&mut self, now: Instant, frame: &Frame) -> Result<(), ReceiveError> {
        self.handle_timeout(now);
        uart_bytes(&self.assembler.rules, frame)?;
        let entry = (*frame, self.now.as_micros() as u32);
        if self.fifo.len() >= self.fifo_limit || self.fifo.push(entry).is_err() {
            return Err(ReceiveError::Overflow);
        }
        self.advance();
        Ok(())
    }

    /// Returns when to call [`handle_timeout`](Self::handle_timeout), if a message awaits silence.
    #[must_use]
    pub fn deadline(&self) -> Option<Instant> {
        // While bytes wait, it is polling that moves things on.
        let Assembler { leaving: None, messages, rules, .. } = &self.assembler else { return None };
        messages.iter().fold(None, |first, message| earliest(first, message.deadline(rules)))
    }

    /// Ends the messages whose senders have been silent for the CAN timeout.
    pub fn handle_timeout(&mut self, now: Instant) {
        self.now = self.now.max(now);
        self.advance();
    }

    /// Moves bytes for the UART to the start of `out`, and returns how many.
    pub fn poll_bytes(&mut self, out: &mut [u8]) -> usize {
        let mut len = 0;
        for slot in out {
            let Some(byte) = self.assembler.next_byte() else { break };
            *slot = byte;
            len += 1;
            self.advance();
        }
        len
    }

    /// Forgets all frames and bytes that it holds.
    pub fn reset(&mut self) {
        self.fifo.clear();
        let assembler = &mut self.assembler;
        (assembler.arriving, assembler.leaving, assembler.unfinished) = (None, None, None);
        assembler.messages.iter_mut().for_each(Message::free);
    }

    /// Works through the FIFO until there are bytes to poll. Each frame counts at the time when it
    /// came, so that a slow UART moves no boundary between messages.
    fn advance(&mut self) {
        while self.assembler.leaving.is_none() {
            if self.assembler.take_arriving() {
                continue;
            }
            let now = self.now.as_micros();
            let next = self.fifo.iter().next();
            let age = next.map_or(0, |&(_, came)| (now as u32).wrapping_sub(came));
            let time = Instant::from_micros(now.saturating_sub(age.into()));
            if !self.assembler.end_silent_message(time) {
                let Some((frame, _)) = self.fifo.pop() else { break };
                self.assembler.begin(time, &frame);
            }
        }
    }
}

/// What a frame adds to a message: its data and, in UART switch mode, perhaps its ID.
fn uart_bytes(rules: &Rules, frame: &Frame) -> Result<Buffer<12>, ReceiveError> {
    if rules.direction == Direction::UartToCan {
        return Err(ReceiveError::Direction);
    }
    let (id, data) = (frame.raw_id(), frame.data());
    let (offset, length, max) = match (rules.response_with_id, rules.id_field) {
        (true, IdField::Hex) => (0, 0, rules.id_format.max_id()),
        (true, IdField::Binary { offset, length: length @ 1..=4 }) => {
            (offset.into(), length, u32::MAX >> (32 - 8 * length))
        }
        _ => (0, 0, u32::MAX),
    };
    if frame.is_remote() || data.is_empty() && length == 0 {
        return Err(ReceiveError::NoData);
    }
    if id > max {
        return Err(ReceiveError::IdTooLarge { id, max });
    }
    let too_short = ReceiveError::TooShort { len: data.len(), offset };
    let (before, after) = data.split_at_checked(offset).ok_or(too_short)?;
    let mut bytes = Buffer::truncating(before);
    for place in (0..length).rev() {
        bytes.push((id >> (8 * place)) as u8);
    }
    bytes.extend(after);
    Ok(bytes)
}

/// Sorts the bytes of frames into messages, and lets one message out at a time.
#[derive(Clone, Debug)]
struct Assembler {
    rules: Rules,
    capacity: usize,
    messages: [Message; SENDERS],
    arriving: Option<Arriving>,
    leaving: Option<Leaving>,
    /// The sender whose message the UART is in the middle of.
    unfinished: Option<PackedId>,
}

/// What has come of one sender's message and has not yet left.
#[derive(Clone, Debug)]
struct Message {
    /// `None` while this place is free.
    sender: Option<PackedId>,
    bytes: Buffer<MAX_BUFFER>,
    previous: Option<u8>,
    latest: Instant,
}

/// A frame that is being sorted.
#[derive(Clone, Debug)]
struct Arriving {
    sender: PackedId,
    time: Instant,
    bytes: Buffer<12>,
    taken: usize,
}

/// A message, or a piece of one, that is being polled.
#[derive(Clone, Debug)]
struct Leaving {
    index: usize,
    prefix: Buffer<8>,
    polled: usize,
    is_last_piece: bool,
}

impl Message {
    const FREE: Self =
        Self { sender: None, bytes: Buffer::new(), previous: None, latest: Instant::ZERO };

    fn free(&mut self) {
        (self.sender, self.previous) = (None, None);
        self.bytes.clear();
    }

    fn deadline(&self, rules: &Rules) -> Option<Instant> {
        self.sender.and(rules.silence_ends(self.latest, rules.can_timeout_us))
    }
}

impl Assembler {
    fn begin(&mut self, time: Instant, frame: &Frame) {
        let sender = match self.rules.id_field {
            IdField::Hex => Some(frame.packed_id()),
            // UART switch keeps the order of the bus, as if one sender had sent it all.
            IdField::Binary { .. } => PackedId::new(self.rules.id_format, 0),
        };
        let bytes = uart_bytes(&self.rules, frame).ok();
        self.arriving =
            sender.zip(bytes).map(|(sender, bytes)| Arriving { sender, time, bytes, taken: 0 });
    }

    /// Takes a step with the frame at hand; `false` if there is none.
    fn take_arriving(&mut self) -> bool {
        let Some(arriving) = &mut self.arriving else { return false };
        let Some(&byte) = arriving.bytes.get(arriving.taken) else {
            self.arriving = None;
            return false;
        };
        let place_of = |sender| self.messages.iter().position(|message| message.sender == sender);
        let place = place_of(Some(arriving.sender)).or_else(|| place_of(None));
        let Some((index, message)) = place.and_then(|at| Some((at, self.messages.get_mut(at)?)))
        else {
            self.release(self.stalest(), true);
            return true;
        };
        arriving.taken += 1;
        (message.sender, message.latest) = (Some(arriving.sender), arriving.time);
        message.bytes.push(byte);
        let has_ended = self.rules.end.are_completed_by(message.previous.replace(byte), byte);
        if has_ended || message.bytes.len() >= self.capacity {
            self.release(index, has_ended);
        }
        true
    }

    /// The place of the message that has been silent longest.
    fn stalest(&self) -> usize {
        let open = self.messages.iter().enumerate().filter(|(_, message)| message.sender.is_some());
        open.min_by_key(|(_, message)| message.latest).map_or(0, |(index, _)| index)
    }

    /// Ends one message that had timed out by `time`; `false` if there is none.
    fn end_silent_message(&mut self, time: Instant) -> bool {
        let index = self.stalest();
        let deadline = self.messages.get(index).and_then(|message| message.deadline(&self.rules));
        let is_due = deadline.is_some_and(|deadline| deadline <= time);
        if is_due {
            self.release(index, true);
        }
        is_due
    }

    fn release(&mut self, index: usize, is_last_piece: bool) {
        let Some(message) = self.messages.get_mut(index) else { return };
        let goes_on = self.unfinished == message.sender;
        if message.bytes.is_empty() {
            // The message ended with the piece that has left already.
            self.unfinished = self.unfinished.filter(|_| !goes_on);
            return message.free();
        }
        let mut prefix = Buffer::new();
        if let (Some(id), true, IdField::Hex, false) =
            (message.sender, self.rules.response_with_id, self.rules.id_field, goes_on)
        {
            prefix.push_hex(id.raw(), self.rules.id_format.hex_digits());
        }
        self.unfinished = message.sender.filter(|_| !is_last_piece);
        self.leaving = Some(Leaving { index, prefix, polled: 0, is_last_piece });
    }

    fn next_byte(&mut self) -> Option<u8> {
        let leaving = self.leaving.as_mut()?;
        let message = self.messages.get_mut(leaving.index)?;
        let byte = *match leaving.polled.checked_sub(leaving.prefix.len()) {
            None => leaving.prefix.get(leaving.polled),
            Some(at) => message.bytes.get(at),
        }?;
        leaving.polled += 1;
        if leaving.polled == leaving.prefix.len() + message.bytes.len() {
            message.bytes.clear();
            if leaving.is_last_piece {
                message.free();
            }
            self.leaving = None;
        }
        Some(byte)
    }
}
