//! The acceptance filter of a CAN port, and its text on the wire.

use core::fmt;

use super::{EncodeError, Variant};
use crate::filter::{IdRange, disjoint};
use crate::support::buffer::Buffer;
use crate::support::hex;
use crate::support::text::Listed;
use crate::{Frame, IdFormat};

/// The words that an I-7565-H1 takes. An I-7565-H2 shares them out between its ports.
const WORDS: usize = 220;
/// The four counts and all words, each with its `_`.
pub(super) const LONGEST_LIST: usize = 4 * 5 + WORDS * 9;
/// What follows an odd number of standard IDs.
const FILLER: u32 = 0x1000;

/// The four groups of a list, in their order: the format, and whether the group holds ranges.
const GROUPS: [(IdFormat, bool); 4] = [
    (IdFormat::Standard, false),
    (IdFormat::Standard, true),
    (IdFormat::Extended, false),
    (IdFormat::Extended, true),
];

/// The IDs and ranges that a CAN port lets through. It takes about 900 bytes.
///
/// The converter keeps them in words: 220 on an I-7565-H1, and 110 for each port of an I-7565-H2.
/// A word holds two standard IDs, one standard range, one extended ID, or half an extended range.
/// Assumed: an empty list passes every frame, and any other list only what it names.
///
/// ```
/// use icpdas_can::CanPort;
/// use icpdas_can::i7565h::{AnyCommand, FilterList, Variant};
///
/// let filter = FilterList::new(&["7FF".parse()?, "010-020".parse()?])?;
/// assert!(filter.accepts(&"015#".parse()?) && !filter.accepts(&"00000015#".parse()?));
///
/// let command = AnyCommand::SetFilter { port: CanPort::Can1, filter };
/// assert_eq!(command.encode(Variant::H1)?, b"10001_0001_0000_0000_07FF1000_00100020_\r");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct FilterList {
    /// The entries in each of [`GROUPS`].
    counts: [u16; 4],
    /// The words as the wire has them, each as its high and its low half, and then zeros.
    halves: [u16; 2 * WORDS],
}

impl FilterList {
    /// No filter, as after a reset.
    pub const ACCEPT_ALL: Self = Self { counts: [0; 4], halves: [0; 2 * WORDS] };

    /// Makes the list that passes exactly `entries`. They may overlap, and be in any order.
    ///
    /// # Errors
    ///
    /// Fails if they take more than 220 words.
    pub fn new(entries: &[IdRange]) -> Result<Self, EncodeError> {
        let (mut list, mut len) = (Self::ACCEPT_ALL, 0);
        let mut push = |half: u32| {
            if let Some(slot) = list.halves.get_mut(len) {
                *slot = half as u16;
            }
            len += 1;
        };
        for ((format, has_ranges), count) in GROUPS.into_iter().zip(&mut list.counts) {
            let is_member =
                |e: &IdRange| e.id_format() == format && (e.id_count() > 1) == has_ranges;
            for entry in disjoint(entries.iter().copied()).filter(is_member) {
                for id in
                    [entry.first(), entry.last()].into_iter().take(1 + usize::from(has_ranges))
                {
                    if format == IdFormat::Extended {
                        push(id >> 16);
                    }
                    push(id);
                }
                *count = count.saturating_add(1);
            }
            if (format, has_ranges) == (IdFormat::Standard, false) && *count % 2 == 1 {
                push(FILLER);
            }
        }
        list.check(Variant::H1).map(|()| list)
    }

    /// Returns the entries: standard IDs, standard ranges, extended IDs and extended ranges.
    pub fn entries(&self) -> impl Iterator<Item = IdRange> + Clone {
        self.raw_entries()
            .filter_map(|(format, first, last)| IdRange::new(format, first, last).ok())
    }

    /// Returns whether the converter lets `frame` through.
    #[must_use]
    pub fn accepts(&self, frame: &Frame) -> bool {
        self.words() == 0 || self.entries().any(|entry| entry.contains(frame.id()))
    }

    /// Returns how many of the converter's words the list takes.
    #[must_use]
    pub const fn words(&self) -> usize {
        let [ids, ranges, extended_ids, extended_ranges] = self.counts;
        (ids as usize).div_ceil(2)
            + ranges as usize
            + extended_ids as usize
            + 2 * extended_ranges as usize
    }

    pub(super) const fn check(&self, variant: Variant) -> Result<(), EncodeError> {
        let (words, room) =
            (self.words(), if matches!(variant, Variant::H1) { WORDS } else { WORDS / 2 });
        if words > room { Err(EncodeError::FilterTooLong { words, room }) } else { Ok(()) }
    }

    fn raw_entries(&self) -> impl Iterator<Item = (IdFormat, u32, u32)> + Clone {
        let half = |at: usize| self.halves.get(at).copied().map_or(0, u32::from);
        GROUPS
            .into_iter()
            .zip(self.counts)
            .scan(0, move |next, ((format, has_ranges), count)| {
                let width = if format == IdFormat::Extended { 2 } else { 1 };
                let id =
                    move |at| if width == 2 { half(at) << 16 | half(at + 1) } else { half(at) };
                let (start, stride) = (*next, width << usize::from(has_ranges));
                *next = (start + stride * usize::from(count) + 1) & !1;
                let places = (0..usize::from(count)).map(move |index| start + index * stride);
                Some(places.map(move |at| (format, id(at), id(at + stride - width))))
            })
            .flatten()
    }

    /// Reads a list at the start of `text`, and returns it with what follows it.
    pub(super) fn parse(mut text: &[u8]) -> Option<(Self, &[u8])> {
        let mut field = |digits| {
            let (number, [b'_', rest @ ..]) = text.split_at_checked(digits)? else { return None };
            text = rest;
            hex::number(number)
        };
        let mut list = Self::ACCEPT_ALL;
        let [ids, ranges, extended_ids, range_words] = [field(4)?, field(4)?, field(4)?, field(4)?];
        list.counts = [ids, ranges, extended_ids, range_words / 2].map(|count| count as u16);
        if range_words % 2 == 1 || list.words() > WORDS {
            return None;
        }
        let words = list.words();
        let mut slots = list.halves.iter_mut();
        for index in 0..words {
            let word = field(8)?;
            let is_filled_up = ids % 2 == 1 && index == ids as usize / 2;
            *slots.next()? = (word >> 16) as u16;
            *slots.next()? = if is_filled_up { FILLER } else { word } as u16;
        }
        (list.entries().count() == list.raw_entries().count()).then_some((list, text))
    }

    /// Appends the list, or nothing if it is empty.
    pub(super) fn write<const N: usize>(&self, out: &mut Buffer<N>) {
        if self.words() == 0 {
            return;
        }
        let [ids, ranges, extended_ids, extended_ranges] = self.counts.map(u32::from);
        for count in [ids, ranges, extended_ids, 2 * extended_ranges] {
            out.push_hex(count, 4);
            out.push(b'_');
        }
        for (index, &half) in self.halves.iter().take(2 * self.words()).enumerate() {
            out.push_hex(half.into(), 4);
            if index % 2 == 1 {
                out.push(b'_');
            }
        }
    }
}

impl Default for FilterList {
    fn default() -> Self {
        Self::ACCEPT_ALL
    }
}

/// Writes the entries with commas between them, or `all IDs` for an empty list.
impl fmt::Display for FilterList {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.words() == 0 { f.write_str("all IDs") } else { Listed(self.entries()).fmt(f) }
    }
}

impl fmt::Debug for FilterList {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.entries()).finish()
    }
}

#[cfg(feature = "defmt")]
impl defmt::Format for FilterList {
    fn format(&self, f: defmt::Formatter<'_>) {
        self.entries().for_each(|entry| defmt::write!(f, "{} ", entry));
    }
}
