//! Whether a converter has taken a command that it does not answer.

use super::STRAYS;
use super::waits::Waits;
use crate::ascii::{Codec, Command, Message};
use crate::{Instant, UartSettings};

/// What both ends of the link must agree on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Format {
    pub codec: Codec,
    pub uart: UartSettings,
}

pub(super) enum Verdict {
    Taken,
    /// Lines have gone on in the old format.
    Ignored,
    /// A `?n` may have refused the command, and no line has shown which format is in force.
    Unknown,
}

/// A command that reboots the converter or changes its format, and the signs of what became of it.
#[derive(Clone, Copy, Debug)]
pub(super) struct Change {
    pub command: Command,
    pub old: Format,
    pub new: Format,
    /// Whether the command leaves both the present format and the saved one as they are.
    pub is_harmless: bool,
    pub may_be_refused: bool,
    /// When a line came that only the new format can read.
    pub proven_at: Option<Instant>,
    /// When the latest line came that only the old format can read.
    old_line_at: Option<Instant>,
    /// When the bytes since the latest readable line began, and how many they are.
    unread: Option<(Instant, usize)>,
}

impl Change {
    pub(super) fn new(command: Command, old: Format, saved: Format) -> Self {
        let new = match command {
            Command::SaveSerial(port) | Command::SetSerial(port) => {
                Format { codec: old.codec.after(&command), uart: port.uart() }
            }
            _ => saved,
        };
        Self {
            command,
            old,
            new,
            is_harmless: new == old && (new == saved || !command.reboots()),
            may_be_refused: false,
            proven_at: None,
            old_line_at: None,
            unread: None,
        }
    }

    /// Notes bytes that have come since the command arrived.
    pub(super) fn note_bytes(&mut self, now: Instant, count: usize) {
        let (_, unread) = self.unread.get_or_insert((now, 0));
        *unread = unread.saturating_add(count);
    }

    /// Notes a line that the old format has read.
    pub(super) fn note_old_line(&mut self, now: Instant, message: &Message) {
        let (old, new) = (self.old, self.new);
        // A UART may well read characters of another parity or length, but not of another speed.
        let shows_format = old.uart.baud() != new.uart.baud()
            || match message {
                Message::Frame { .. } => old.codec != new.codec,
                Message::Status(_) => old.codec.checksum() != new.codec.checksum(),
                Message::Error(_) => false,
            };
        self.old_line_at = shows_format.then_some(now).or(self.old_line_at);
        self.unread = None;
    }

    /// Whether bytes have come since the command arrived, so that a line may be on its way.
    pub(super) const fn is_line_busy(&self) -> bool {
        self.unread.is_some() || self.old_line_at.is_some()
    }

    /// When the bytes began that look as if they were sent with the new UART settings.
    fn garbled_since(&self) -> Option<Instant> {
        let (since, count) = self.unread?;
        (count > STRAYS && self.old.uart != self.new.uart).then_some(since)
    }

    /// When to judge a command that arrived at `sent_by`. Unless the converter shows that it has
    /// changed, a refusal gets all the time that a reply may take.
    pub(super) fn ends_at(&self, sent_by: Instant, waits: &Waits) -> Instant {
        let wait = if self.is_harmless { waits.quiet() } else { waits.reply().max(waits.quiet()) };
        let shown_at = self.garbled_since().map(|since| since.plus_micros(waits.line()));
        let end = sent_by.plus_micros(wait);
        self.proven_at.or(shown_at).map_or(end, |shown_at| shown_at.min(end))
    }

    pub(super) fn verdict(&self, now: Instant, sent_by: Instant, waits: &Waits) -> Verdict {
        let is_garbled = self.garbled_since().is_some_and(|at| at.plus_micros(waits.line()) <= now);
        if self.is_harmless || self.proven_at.is_some() || is_garbled {
            Verdict::Taken
        } else if self.old_line_at.is_some_and(|at| at > sent_by.plus_micros(waits.line())) {
            Verdict::Ignored
        } else if self.may_be_refused {
            Verdict::Unknown
        } else {
            Verdict::Taken
        }
    }
}
