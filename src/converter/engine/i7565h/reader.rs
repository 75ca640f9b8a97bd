//! Splits what an I-7565-H1 or H2 sends into records and replies, which nothing marks.
//!
//! A reply is looked for only while one is due, and between two records. Most replies are so long that
//! no record begins like one. But `>S` and a refusal take three bytes, and the frame `000D533E` begins
//! with the first. What follows then decides: only one reading leaves whole and likely records.
//!
//! The *place* is where the next record starts. Once it is lost, a silence or a reply shows it again.

use std::boxed::Box;
use std::format;
use std::string::{String, ToString};
use std::vec::Vec;

use crate::i7565h::{AnyCommand, AnyReply, Command, Record, Reply};

/// Assumed: the clock starts near zero, and so takes over three years to count this far. In a record
/// that is read from the wrong place, other fields mostly make the time larger.
const UNLIKELY_TICKS: u64 = 1 << 40;
/// After so many likely records in a row, an unlikely one shows that the place is lost.
const STEADY: u8 = 3;
/// Text of this length is no record, since it would make the high bytes of a record's time too large.
const LONG_TEXT: usize = 8;
/// The longest reply is a filter list, with the text around it.
const LONGEST_TEXT: usize = 2100;
/// Where bytes can be read in two ways, so many more are waited for, unless a silence comes first.
const EVIDENCE: usize = 4 * Record::LEN;

/// The replies that are due.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Due<'a> {
    pub command: Option<&'a AnyCommand>,
    /// Whether an open command that was written twice may still get its second success.
    pub has_spare_success: bool,
    /// Whether RTS holds the records back, so that nothing follows a reply.
    pub is_held: bool,
}

/// How long no byte has come.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Silence {
    None,
    /// Long enough that a complete record or reply is taken to have nothing behind it.
    Short,
    /// Longer than any pause inside a record.
    Long,
}

#[derive(Debug)]
pub(super) enum Item {
    Record(Record),
    Reply(Box<AnyReply>),
    /// A line of text that is not the reply that is due.
    OtherText(String),
    /// Bytes have been dropped. Since a frame gets no reply, the refusal of a damaged one ends up here.
    Damage {
        cause: String,
        has_refusal: bool,
    },
}

/// What stands at some place while a reply is due.
enum Text {
    None,
    Unfinished,
    Line(usize),
}

enum Verdict {
    Reply(usize),
    Record,
    Ambiguous,
    Wait,
}

#[derive(Debug, Default)]
pub(super) struct Reader {
    /// It holds one read, and at most a reply and its [`EVIDENCE`] from before.
    bytes: Vec<u8>,
    /// The bytes before this have been used. A record's worth is kept, to judge a reply by.
    start: usize,
    /// The part of a record that a long silence has cut off.
    remnant: Vec<u8>,
    has_place: bool,
    likely_records: u8,
}

impl Reader {
    pub(super) const fn has_place(&self) -> bool {
        self.has_place
    }

    /// Whether a silence would change nothing.
    pub(super) fn is_idle(&self) -> bool {
        self.has_place && self.rest().is_empty()
    }

    /// Takes the next byte as the start of a record or a reply.
    pub(super) fn restart(&mut self) {
        *self = Self { has_place: true, likely_records: self.likely_records, ..Self::default() };
    }

    pub(super) fn push(&mut self, bytes: &[u8]) {
        let used = self.start.saturating_sub(Record::LEN);
        self.bytes.drain(..used);
        self.start -= used;
        self.bytes.extend_from_slice(bytes);
    }

    /// Call it until it gives nothing, after each `push` and when a silence has grown.
    pub(super) fn next(&mut self, due: Due<'_>, silence: Silence) -> Option<Item> {
        if !self.remnant.is_empty()
            && !self.rest().is_empty()
            && !self.join_remnant(due, silence)?
        {
            return Some(
                self.lose_place("bytes have come that may or may not end the broken record"),
            );
        }
        let item = if self.has_place { self.read(due, silence) } else { self.search(due, silence) };
        if item.is_some() || silence < Silence::Long || self.is_idle() {
            return item;
        }
        let cut = Some(self.rest().len()).filter(|&len| self.has_place && len > 0);
        let remnant = if cut < Some(Record::LEN) && self.has_place {
            self.rest().to_vec()
        } else {
            Vec::new()
        };
        let item = cut.map(|len| {
            self.damage(format!("a record broke off after {len} bytes, or those before it were read from the wrong place"))
        });
        self.restart();
        self.remnant = remnant;
        item
    }

    /// A busy computer or a network can pause inside a record, which then goes on after all. Returns
    /// whether the new bytes show if that is so, or `None` while more of them may show it.
    fn join_remnant(&mut self, due: Due<'_>, silence: Silence) -> Option<bool> {
        let (is_end, joined) = (silence > Silence::None, [&self.remnant, self.rest()].concat());
        let is_fresh = fits(self.rest(), Some(due), is_end);
        let goes_on = joined.len() >= Record::LEN && fits(&joined, Some(due), is_end);
        let is_clear = is_end || self.rest().len() >= Record::LEN && !(is_fresh && goes_on);
        if !is_clear && self.rest().len() < EVIDENCE {
            return None;
        }
        self.remnant.clear();
        if goes_on && !is_fresh {
            (self.bytes, self.start) = (joined, 0);
        }
        Some(is_clear)
    }

    fn rest(&self) -> &[u8] {
        self.bytes.get(self.start..).unwrap_or_default()
    }

    fn read(&mut self, due: Due<'_>, silence: Silence) -> Option<Item> {
        let verdict = match due.text(self.rest()) {
            Text::None => Verdict::Record,
            Text::Unfinished => Verdict::Wait,
            Text::Line(len @ LONG_TEXT..) => Verdict::Reply(len),
            Text::Line(len) => judge(self.rest(), len, due, silence),
        };
        match verdict {
            Verdict::Reply(len) => Some(self.take_reply(len, due)),
            Verdict::Record => self.take_record(),
            Verdict::Ambiguous => {
                Some(self.lose_place(
                    "bytes have come that may be a reply or a frame that begins like one",
                ))
            }
            Verdict::Wait => None,
        }
    }

    /// Finds the place again: drops bytes up to a reply that has likely records on both sides, or that is
    /// the last thing to come while RTS holds the records back.
    fn search(&mut self, due: Due<'_>, silence: Silence) -> Option<Item> {
        while !self.rest().is_empty() {
            match due.text(self.rest()) {
                Text::Unfinished if silence < Silence::Long => return None,
                Text::Line(len) if due.reply(self.rest(), len).is_some() => {
                    let before = self.bytes.get(..self.start).and_then(<[u8]>::last_chunk);
                    let after = self.rest().get(len..).unwrap_or_default();
                    let is_last = due.is_held && after.is_empty();
                    let is_likely =
                        is_last || before.is_none_or(is_likely_record) && fits(after, None, false);
                    let is_whole = silence > Silence::None && after.len() % Record::LEN == 0;
                    if len >= LONG_TEXT || is_likely && (is_whole || after.len() >= EVIDENCE) {
                        self.has_place = true;
                        return Some(self.take_reply(len, due));
                    } else if is_likely && silence < Silence::Long {
                        return None;
                    }
                }
                _ => {}
            }
            self.start += 1;
        }
        None
    }

    fn take_reply(&mut self, len: usize, due: Due<'_>) -> Item {
        let text = || self.rest().get(..len).unwrap_or_default().escape_ascii().to_string();
        let reply = due.reply(self.rest(), len);
        let item =
            reply.map_or_else(|| Item::OtherText(text()), |reply| Item::Reply(Box::new(reply)));
        self.start += len;
        item
    }

    fn take_record(&mut self) -> Option<Item> {
        let record = match Record::parse(self.rest().get(..Record::LEN)?) {
            Ok(record) => record,
            Err(cause) => return Some(self.lose_place(cause)),
        };
        if record.ticks() < UNLIKELY_TICKS {
            self.likely_records = self.likely_records.saturating_add(1);
        } else if std::mem::take(&mut self.likely_records) >= STEADY {
            return Some(self.lose_place(
                "the time of a record leaps by years; most likely the stream has lost its place",
            ));
        }
        self.start += Record::LEN;
        Some(Item::Record(record))
    }

    fn lose_place(&mut self, cause: impl std::fmt::Display) -> Item {
        let item = self
            .damage(format!("{cause}; frames are lost until the start of a record is found again"));
        (self.has_place, self.start) = (false, self.start + 1);
        item
    }

    fn damage(&self, cause: String) -> Item {
        let mut starts = self.rest().windows(3).take(Record::LEN);
        Item::Damage { cause, has_refusal: starts.any(|it| matches!(it, [b'?', _, b'\r'])) }
    }
}

impl Due<'_> {
    fn text(self, bytes: &[u8]) -> Text {
        let is_due = self.command.is_some() || self.has_spare_success;
        if !is_due || !matches!(bytes.first(), Some(b'>' | b'?' | b'!')) {
            return Text::None;
        }
        match bytes
            .iter()
            .enumerate()
            .take(LONGEST_TEXT)
            .find(|(_, byte)| !matches!(byte, b' '..=b'~'))
        {
            Some((at, b'\r')) if at + 1 >= LONG_TEXT || self.reply(bytes, at + 1).is_some() => {
                Text::Line(at + 1)
            }
            None if bytes.len() < LONGEST_TEXT => Text::Unfinished,
            _ => Text::None,
        }
    }

    /// The reply in the first `len` bytes, if it is one that is due.
    fn reply(self, bytes: &[u8], len: usize) -> Option<AnyReply> {
        let reply = AnyReply::parse(bytes.get(..len)?).ok()?;
        let answers = |command| match (command, &reply) {
            (_, AnyReply::Short(Reply::Refused(_))) => true,
            (&AnyCommand::Short(Command::ReadStatus(_)), it) => {
                matches!(it, AnyReply::Short(Reply::Status(_)))
            }
            (&AnyCommand::Short(Command::ReadInfo), it) => {
                matches!(it, AnyReply::Short(Reply::Info(_)))
            }
            (&AnyCommand::Short(Command::ReadTiming), it) => {
                matches!(it, AnyReply::Short(Reply::Timing(_)))
            }
            (&AnyCommand::Short(Command::ReadFilter(_)), it) => matches!(it, AnyReply::Filter(_)),
            (_, it) => *it == Reply::Success.into(),
        };
        let is_spare = self.has_spare_success && reply == Reply::Success.into();
        (is_spare || self.command.is_some_and(answers)).then_some(reply)
    }
}

/// Decides whether `bytes` begin with a reply of `len` bytes, or with a record that looks like it.
fn judge(bytes: &[u8], len: usize, due: Due<'_>, silence: Silence) -> Verdict {
    let after = bytes.get(len..).unwrap_or_default();
    let is_end = silence > Silence::None;
    if !is_end && after.len() < Record::LEN {
        return Verdict::Wait;
    }
    // Two successes may follow each other.
    let as_reply = fits(after, Some(due).filter(|due| due.has_spare_success), is_end);
    let first = bytes.split_first_chunk();
    let as_record =
        first.is_some_and(|(first, rest)| is_likely_record(first) && fits(rest, Some(due), is_end));
    match (as_reply, as_record) {
        (true, false) => Verdict::Reply(len),
        (false, true) => Verdict::Record,
        (true, true) if !is_end && after.len() < EVIDENCE => Verdict::Wait,
        (false, false) if silence == Silence::Short => Verdict::Wait,
        (false, false) if first.is_none_or(|(first, _)| Record::parse(first).is_err()) => {
            Verdict::Reply(len)
        }
        _ if due.is_held => Verdict::Record,
        _ => Verdict::Ambiguous,
    }
}

/// Whether `bytes` can be likely records, with one reply among them if one is `due`. Unless they are
/// the end of the stream, they may stop anywhere.
fn fits(mut bytes: &[u8], due: Option<Due<'_>>, is_end: bool) -> bool {
    for _ in 0..=EVIDENCE / Record::LEN {
        if let Some(Text::Line(len)) = due.map(|due| due.text(bytes)) {
            if fits(bytes.get(len..).unwrap_or_default(), None, is_end) {
                return true;
            }
        }
        match bytes.split_first_chunk() {
            Some((record, rest)) if is_likely_record(record) => bytes = rest,
            Some(_) => return false,
            None => return bytes.is_empty() || !is_end,
        }
    }
    true
}

fn is_likely_record(bytes: &[u8; Record::LEN]) -> bool {
    Record::parse(bytes).is_ok_and(|record| record.ticks() < UNLIKELY_TICKS)
}
