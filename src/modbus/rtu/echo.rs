//! Telling a master's own request from what others have said.
//!
//! An RS-485 adapter that echoes may clip either end of the request, or add a byte as its driver
//! turns. So nothing is taken out of the stream. The framer skips an echo as it skips any noise,
//! and what it skipped is then compared with the request.

use crate::support::buffer::Buffer;

/// The longest request of a session or of master mode: a write of one transmit record.
pub(crate) const LONGEST_REQUEST: usize = 23;

/// So many bytes in a row that are in the request are taken to come from it.
const PIECE: usize = 3;

/// What has come back since one request, other than replies.
#[derive(Clone, Debug)]
pub(super) struct Echo {
    sent: Buffer<LONGEST_REQUEST>,
    /// The latest skipped bytes, and how many of them are not yet counted in `returned`.
    recent: ([u8; PIECE], usize),
    /// How many skipped bytes are pieces of the request.
    returned: usize,
    /// How many other bytes were skipped.
    strays: usize,
    /// Where in the request the latest frame that may be its echo starts and ends.
    copy: (usize, usize),
}

impl Echo {
    pub(super) fn of(request: &[u8]) -> Self {
        let sent = Buffer::truncating(request);
        Self { sent, recent: ([0; PIECE], 0), returned: 0, strays: 0, copy: (0, 0) }
    }

    pub(super) fn sent(&self) -> &[u8] {
        &self.sent
    }

    pub(super) fn note_skipped(&mut self, byte: u8) {
        let ([_, older, newer], uncounted) = self.recent;
        let (piece, mut uncounted) = ([older, newer, byte], PIECE.min(uncounted + 1));
        self.strays = self.strays.saturating_add(1);
        let is_whole = self.returned > 0 || uncounted == PIECE;
        if is_whole && self.returned < self.sent.len() && self.find(&piece, 0).is_some() {
            self.returned += uncounted;
            self.strays = self.strays.saturating_sub(uncounted);
            uncounted = 0;
        }
        self.recent = (piece, uncounted);
    }

    /// Says whether a valid reply may be a part of the request that has not come back yet.
    ///
    /// The replies to functions 05 and 06 equal their requests, and data can spell a short reply.
    pub(super) fn note_frame(&mut self, frame: &[u8]) -> bool {
        let has_come_back = frame.len() == self.sent.len() && self.returned > 0;
        let start = self.find(frame, self.copy.1).filter(|_| !has_come_back);
        start.map(|start| self.copy = (start, start + frame.len())).is_some()
    }

    /// The frame that was taken for an echo, if the rest of the request has not come with it.
    pub(super) fn lone_copy(&self) -> Option<&[u8]> {
        let copy = self.sent.get(self.copy.0..self.copy.1).filter(|copy| !copy.is_empty())?;
        let is_all = copy.len() == self.sent.len();
        (self.returned == 0 && (is_all || self.strays == 0)).then_some(copy)
    }

    /// Whether skipped bytes have been pieces of the request.
    pub(super) const fn has_pieces(&self) -> bool {
        self.returned > 0
    }

    /// Whether anything has been taken for the echo.
    pub(super) const fn was_heard(&self) -> bool {
        self.returned > 0 || self.copy.1 > 0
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
