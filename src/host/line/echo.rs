//! Removes an adapter's echo from what is read. The *awaited* bytes are those that the caller has taken
//! for writing, and whose echo has not come.

use core::mem;

use super::outbox::Outbox;
use super::{CR, STRAYS, split_lines};
use crate::ascii::{Decoder, Line};
use crate::support::buffer::Buffer;

/// Whether the host's adapter returns what it sends, as many two-wire RS-485 adapters do.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Echo {
    /// The adapter returns nothing, so every line that is read is the converter's.
    #[default]
    Off,
    /// The adapter returns each line that is sent, and the session removes that line once.
    On,
    /// The session finds out by whether its own status request comes back. Ask for the status
    /// before you send frames, because until then the session takes the echo to be off. It stops
    /// expecting echoes when two in a row have not come.
    Auto,
}

/// Bytes that are no echo: at most one line, for the decoder.
pub(super) type Passed = Buffer<{ 2 * Line::MAX_LEN }>;

/// So many echoes in a row must fail to come before [`Echo::Auto`] stops expecting them.
const MISSES: u8 = 2;
/// The length of `S` or `C` with a checksum. A frame's line is longer.
const SHORT: usize = 3;

/// Holds each line back until it is clear whether it is the echo of the oldest line that was sent.
#[derive(Clone, Debug)]
pub(super) struct EchoFilter {
    mode: Echo,
    /// How many more echoes may fail to come. At zero, only that of a status request is looked for.
    trust: u8,
    /// An echo has come without its CR.
    clips_end: bool,
    /// Whether a damaged line has come that may have been the echo of the oldest awaited line.
    doubts_oldest: bool,
    held: Passed,
}

impl EchoFilter {
    pub(super) const fn new(mode: Echo) -> Self {
        let trust = if matches!(mode, Echo::On) { MISSES } else { 0 };
        Self { mode, trust, clips_end: false, doubts_oldest: false, held: Passed::new() }
    }

    /// Forgets the lines under way, and keeps what has been learnt about the adapter.
    pub(super) const fn reset(&mut self) {
        self.doubts_oldest = false;
        self.held.clear();
    }

    pub(super) const fn expects_echo(&self) -> bool {
        self.trust > 0
    }

    /// How many of the `polled` bytes, from the oldest on, need not be kept for their echo.
    pub(super) fn unneeded(&self, polled: &[u8]) -> usize {
        match self.mode {
            _ if self.expects_echo() => 0,
            // Only the echo of a status request is looked for, and no other line has an `S`.
            Echo::Auto => polled.iter().take_while(|&&byte| byte != b'S').count(),
            _ => polled.len(),
        }
    }

    #[inline]
    pub(super) fn is_holding(&self) -> bool {
        !self.held.is_empty()
    }

    /// The status has come, so the echo of its request should have come too.
    pub(super) fn note_status<const N: usize>(&mut self, outbox: &mut Outbox<N>) {
        // It may be the answer to an earlier request, so the echoes of frames may yet come.
        let unechoed = outbox.marked_len();
        self.miss(outbox, unechoed > 0, if unechoed <= SHORT + 1 { unechoed } else { 0 });
    }

    /// Stops waiting for all echoes, because their time is up.
    pub(super) fn give_up<const N: usize>(&mut self, outbox: &mut Outbox<N>) {
        self.miss(outbox, !outbox.awaited().is_empty(), N);
    }

    fn miss<const N: usize>(&mut self, outbox: &mut Outbox<N>, is_miss: bool, release: usize) {
        if is_miss && !self.doubts_oldest && self.mode == Echo::Auto {
            self.trust = self.trust.saturating_sub(1);
        }
        outbox.release(if self.expects_echo() { release } else { N });
        self.doubts_oldest &= !outbox.awaited().is_empty();
    }

    /// Takes one byte. Returns how many of the `awaited` bytes have come back, and what is no echo.
    pub(super) fn take(
        &mut self,
        byte: u8,
        awaited: &[u8],
        decoder: &Decoder,
    ) -> (usize, Option<Passed>) {
        if matches!(byte, CR | b'\n') || self.held.room() <= 1 {
            return self.end_line(byte, awaited, decoder);
        }
        let echoed = self.find_without_end(Some(byte), awaited, decoder);
        self.held.push(byte);
        (echoed, None)
    }

    /// Says that no more will come of what is held, and returns what [`take`](Self::take) does.
    pub(super) fn finish(&mut self, awaited: &[u8], decoder: &Decoder) -> (usize, Option<Passed>) {
        (self.find_without_end(None, awaited, decoder), Some(mem::take(&mut self.held)))
    }

    /// Drops what is held if it is an echo that has lost its CR, and `next` starts another line.
    fn find_without_end(&mut self, next: Option<u8>, awaited: &[u8], decoder: &Decoder) -> usize {
        let is_hex = match next {
            Some(b'E' | b'C') => true,
            Some(b't' | b'T' | b'e' | b'!' | b'?' | b'S' | b'P' | b'R') | None => false,
            Some(_) => return 0,
        };
        let text = self.text();
        // A hex digit could also go on with a frame from the bus, or begin its timestamp.
        if text.is_empty() || is_hex && decoder.codec().timestamps() && !self.clips_end {
            return 0;
        }
        let echoed =
            self.find(awaited, self.doubts_oldest, |line| match (is_hex, decoder.is_idle()) {
                (false, true) => is_clipped(&text, line),
                _ => *text == *line,
            });
        self.clips_end |= echoed > 0;
        self.drop_echo(echoed, &text, awaited)
    }

    fn end_line(&mut self, end: u8, awaited: &[u8], decoder: &Decoder) -> (usize, Option<Passed>) {
        let (text, mut passed) = (self.text(), self.held);
        let is_valid = decoder.codec().parse_message(&passed).is_ok();
        passed.push(end);
        // `C` and `E` are hex digits too, so they may go on with a line that the decoder has begun.
        let may_go_on = !decoder.is_idle() && matches!(text.first(), Some(b'C' | b'E'));
        if end == CR && !may_go_on {
            let mut echoed =
                self.find(awaited, self.doubts_oldest || !is_valid, |line| *text == *line);
            if echoed == 0 && decoder.is_idle() {
                // A line that parses comes from the converter, unless it is the end of a line that was sent.
                echoed = self.find(awaited, self.doubts_oldest && !text.is_empty(), |line| {
                    is_clipped(&text, line) && (!is_valid || line.ends_with(&text))
                });
            }
            if self.drop_echo(echoed, &text, awaited) > 0 {
                // The line end alone tells a decoder that has joined mid-stream where it is.
                return (echoed, decoder.is_idle().then(|| Passed::truncating(&[CR])));
            }
            if let Some((echoed, before)) = self.find_behind(awaited, decoder).filter(|_| !is_valid)
            {
                return (self.drop_echo(echoed, &text, awaited), Some(before));
            }
        }
        let oldest = lines(awaited).next().map_or(&[][..], |(line, _)| line);
        let differences = oldest.iter().zip(text.iter()).filter(|(a, b)| a != b).count();
        let is_alike = oldest.len() == text.len() && differences <= 2 || is_clipped(&text, oldest);
        self.doubts_oldest |= if is_valid { is_alike } else { self.is_holding() };
        self.doubts_oldest |= self.held.len() - text.len() > STRAYS;
        self.held.clear();
        (0, Some(passed))
    }

    /// Finds the oldest line at the end of what is held, and returns what is to pass of the rest.
    fn find_behind(&self, awaited: &[u8], decoder: &Decoder) -> Option<(usize, Passed)> {
        let (line, echoed) = lines(awaited).next()?;
        line.first().filter(|header| **header == b'e' || !header.is_ascii_hexdigit())?;
        let mut before = Passed::truncating(self.held.strip_suffix(line)?);
        let header = before.iter().find(|byte| byte.is_ascii_graphic());
        // The echo may have cut into a line of the converter, which then goes on.
        if decoder.is_idle() && !header.is_some_and(|header| b"tTeE!?".contains(header)) {
            if before.len() <= STRAYS {
                before.clear();
            }
            before.push(CR);
        }
        Some((echoed, before))
    }

    /// How many bytes of `awaited` there are up to the end of the line that `matches`, or 0.
    ///
    /// Only with `may_skip` can a frame's line be passed over: a frame from the bus that equals a
    /// later line must not make the session forget the earlier ones. The echo of `S` or `C` is so
    /// short that it can vanish without a trace.
    fn find(&self, awaited: &[u8], may_skip: bool, matches: impl Fn(&[u8]) -> bool) -> usize {
        let short = lines(awaited).take_while(|(line, _)| line.len() <= SHORT).count();
        let skipped = if may_skip { awaited.len() } else { short };
        let candidates = if self.expects_echo() { skipped + 1 } else { 1 };
        // A line that is only partly written is not compared, since its start fits many other lines.
        let is_whole = |end: usize| awaited.get(..end).is_some_and(|bytes| bytes.ends_with(&[CR]));
        let mut candidates = lines(awaited).take(candidates);
        let found =
            candidates.find(|&(line, end)| matches(line) && (is_whole(end) || end == line.len()));
        found.map_or(0, |(_, end)| end)
    }

    fn drop_echo(&mut self, echoed: usize, text: &[u8], awaited: &[u8]) -> usize {
        if echoed > 0 {
            // A CR alone is all that is left of a clipped `S`, but noise can make one too.
            self.trust = if text.is_empty() { self.trust.max(1) } else { MISSES };
            // If a later line reads the same, the echo may have been that one's.
            let mut later = lines(awaited).filter(|&(_, end)| end > echoed);
            self.doubts_oldest =
                self.doubts_oldest && later.any(|(line, _)| is_clipped(text, line));
            self.held.clear();
        }
        echoed
    }

    /// What is held, without stray bytes.
    fn text(&self) -> Passed {
        let mut text = Passed::new();
        self.held.iter().filter(|byte| byte.is_ascii_graphic()).for_each(|&byte| text.push(byte));
        text
    }
}

/// Each line without its CR, and where in `bytes` it ends.
fn lines(bytes: &[u8]) -> impl Iterator<Item = (&[u8], usize)> {
    split_lines(bytes).scan(0, |end, line| {
        *end += line.len();
        Some((line.strip_suffix(&[CR]).unwrap_or(line), *end))
    })
}

/// Whether `text` is what is left of `line` once one of its bytes, or up to half, are lost.
fn is_clipped(text: &[u8], line: &[u8]) -> bool {
    let mut rest = line.iter();
    line.len() <= (2 * text.len()).max(1) && text.iter().all(|byte| rest.any(|sent| sent == byte))
}
