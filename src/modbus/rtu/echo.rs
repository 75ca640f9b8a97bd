//! Telling one's own frame from what others have said.
//!
//! An RS-485 adapter that echoes may clip either end of a frame, or add a byte as its driver turns.
//! So nothing is taken out of the stream. An echo is skipped as any noise is, and what was skipped
//! is then compared with what was sent.

use crate::support::buffer::Buffer;

/// The longest request of a session or of master mode: a write of one transmit record.
pub(crate) const LONGEST_REQUEST: usize = 23;

/// Drivers that turn on and off make no more bytes than this in one exchange.
pub(super) const FEW_STRAYS: usize = 4;

/// So many bytes in a row that were sent are taken to be an echo.
const PIECE: usize = 3;

/// What has come back since one frame was sent.
#[derive(Clone, Debug, Default)]
pub(super) struct Echo {
    /// The latest skipped bytes, and how many of them are not yet counted in `returned`.
    recent: ([u8; PIECE], usize),
    /// How many skipped bytes are pieces of `sent`.
    returned: usize,
    /// How many other bytes were skipped.
    strays: usize,
    /// Where in the frame the latest valid one that may be its echo starts and ends.
    copy: (usize, usize),
    len: usize,
    /// All of a request, and the start of a longer reply.
    sent: Buffer<LONGEST_REQUEST>,
}

impl Echo {
    pub(super) fn of(frame: &[u8]) -> Self {
        Self { sent: Buffer::truncating(frame), len: frame.len(), ..Self::default() }
    }

    pub(super) fn sent(&self) -> &[u8] {
        &self.sent
    }

    /// The length of the whole frame.
    pub(super) const fn len(&self) -> usize {
        self.len
    }

    pub(super) fn note_skipped(&mut self, byte: u8) {
        let ([_, older, newer], uncounted) = self.recent;
        let (piece, mut uncounted) = ([older, newer, byte], PIECE.min(uncounted + 1));
        self.strays = self.strays.saturating_add(1);
        let is_whole = self.returned > 0 || uncounted == PIECE;
        if is_whole && self.returned < self.sent.len() && self.has(&piece) {
            self.returned += uncounted;
            self.strays = self.strays.saturating_sub(uncounted);
            uncounted = 0;
        }
        self.recent = (piece, uncounted);
    }

    /// Says whether a frame with a right CRC may be all or a part of what was sent, and has not
    /// come back yet.
    ///
    /// The replies to functions 05 and 06 equal their requests, and data can spell a short frame.
    pub(super) fn note_frame(&mut self, frame: &[u8]) -> bool {
        let is_all = frame.len() == self.len;
        let known =
            frame.get(..self.sent.len()).filter(|_| frame.len() <= self.len).unwrap_or(frame);
        let start = self.find(known, self.copy.1).filter(|_| !(is_all && self.has_pieces()));
        start.map(|start| self.copy = (start, start + frame.len())).is_some()
    }

    /// The frame that was taken for an echo, or nothing.
    pub(super) fn copy(&self) -> &[u8] {
        self.sent.get(self.copy.0..self.copy.1).unwrap_or_default()
    }

    /// Whether the rest of what was sent has not come with that frame.
    pub(super) const fn is_copy_alone(&self) -> bool {
        self.returned == 0 && (self.copy.1 - self.copy.0 == self.len || self.strays == 0)
    }

    /// Whether all has come back twice, but for one byte. The first byte of a reply that equals its
    /// request can make up for the clipped last one of the echo.
    pub(super) const fn has_come_twice(&self) -> bool {
        self.copy.1 - self.copy.0 + self.returned + 1 >= 2 * self.len
    }

    /// Whether `piece` is among the bytes that were sent.
    pub(super) fn has(&self, piece: &[u8; PIECE]) -> bool {
        self.find(piece, 0).is_some()
    }

    /// Whether `frame` starts as what was sent does.
    pub(super) fn is_start_of(&self, frame: &[u8]) -> bool {
        self.sent.iter().zip(frame).all(|(a, b)| a == b)
    }

    /// Whether nothing at all has come back.
    pub(super) const fn is_silent(&self) -> bool {
        !self.was_heard() && self.strays == 0
    }

    /// Whether skipped bytes have been pieces of what was sent.
    pub(super) const fn has_pieces(&self) -> bool {
        self.returned > 0
    }

    /// Whether anything has been taken for the echo.
    pub(super) const fn was_heard(&self) -> bool {
        self.returned > 0 || self.copy.1 > 0
    }

    /// Whether all that was skipped can be put down to an adapter that echoes.
    pub(super) const fn explains_all(&self) -> bool {
        self.was_heard() && self.strays <= self.len.saturating_sub(LONGEST_REQUEST) + FEW_STRAYS
    }

    pub(super) const fn strays(&self) -> usize {
        self.strays
    }

    pub(super) const fn forget_strays(&mut self) {
        self.strays = 0;
    }

    fn find(&self, piece: &[u8], from: usize) -> Option<usize> {
        let starts_at = |at: &usize| {
            let rest = self.sent.get(*at..).unwrap_or_default();
            rest.len() >= piece.len() && rest.iter().zip(piece).all(|(a, b)| a == b)
        };
        (from..self.sent.len()).find(starts_at)
    }
}
