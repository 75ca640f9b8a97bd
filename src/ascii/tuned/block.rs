//! Sixteen characters at once: with SSE2 on x86-64, and as two words elsewhere.
//!
//! Hex digits are upper case, and the first two are the low byte of their value.
#![allow(clippy::inline_always, reason = "a block must stay in registers")]

#[cfg(not(all(target_arch = "x86_64", target_feature = "sse2")))]
pub(in crate::ascii) use portable::Block;
#[cfg(all(target_arch = "x86_64", target_feature = "sse2"))]
pub(in crate::ascii) use sse2::Block;

impl Block {
    pub(in crate::ascii) const LEN: usize = 16;

    /// The start of `bytes`, filled up with zeros.
    #[inline(always)]
    pub(in crate::ascii) fn starting(bytes: &[u8]) -> Self {
        if let Some(&all) = bytes.first_chunk() {
            return Self::from_bytes(all);
        }
        // Reads from both ends that overlap need no loop.
        let len = bytes.len();
        if let (Some(&first), Some(&last)) = (bytes.first_chunk(), bytes.last_chunk()) {
            let high = u64::from_le_bytes(last) >> 8 >> (8 * (15 - len));
            return Self::from_words(u64::from_le_bytes(first), high);
        }
        let low = if let (Some(&first), Some(&last)) = (bytes.first_chunk(), bytes.last_chunk()) {
            let word = |four| u64::from(u32::from_le_bytes(four));
            word(first) | word(last) << (8 * (len - 4))
        } else {
            let placed = |at: usize| bytes.get(at).map_or(0, |&byte| u64::from(byte) << (8 * at));
            placed(0) | placed(len / 2) | placed(len.wrapping_sub(1))
        };
        Self::from_words(low, 0)
    }

    /// Keeps the first `len` characters, and makes the others zero.
    #[inline(always)]
    pub(in crate::ascii) fn first(self, len: usize) -> Self {
        self.between(0, len)
    }

    /// Of a block that stands at `at` in a line, keeps the characters before `end`. The line
    /// has at most three blocks.
    #[inline(always)]
    pub(in crate::ascii) fn between(self, at: usize, end: usize) -> Self {
        const MASKS: [[u8; 48]; 2] = [[0xFF; 48], [0; 48]];
        let mask = MASKS.as_flattened().get(48usize.saturating_sub(end) + at..);
        self.and(Self::starting(mask.unwrap_or_default()))
    }

    /// The value of the first `len` characters, if they are digits. `len` is even.
    #[inline(always)]
    pub(in crate::ascii) fn value(self, len: usize) -> Option<u64> {
        self.nibbles().first(len).packed()
    }

    /// How many characters come before the first that is a space or unprintable.
    #[inline(always)]
    pub(in crate::ascii) fn printable_len(self) -> usize {
        (!self.printable()).trailing_zeros() as usize
    }
}

#[cfg(all(target_arch = "x86_64", target_feature = "sse2"))]
#[allow(clippy::cast_sign_loss, clippy::cast_possible_wrap, reason = "these are bit patterns")]
mod sse2 {
    use safe_arch::{
        add_i8_m128i as add, add_saturating_u8_m128i as add_saturating, byte_shr_imm_u128_m128i,
        cmp_gt_mask_i8_m128i as greater, get_i32_from_m128i_s, get_i64_from_m128i_s, m128i,
        min_u8_m128i, move_mask_i8_m128i, pack_i16_to_u8_m128i, set_i64_m128i, set_i64_m128i_s,
        set_splat_i8_m128i, shl_imm_u16_m128i, shr_imm_u16_m128i, sub_i8_m128i as sub,
        sub_saturating_u8_m128i as sub_saturating, sum_of_u8_abs_diff_m128i, unpack_low_i8_m128i,
        zeroed_m128i,
    };

    #[derive(Clone, Copy)]
    pub(in crate::ascii) struct Block(m128i);

    #[inline(always)]
    fn lanes(byte: u8) -> m128i {
        set_splat_i8_m128i(byte as i8)
    }

    impl Block {
        #[inline(always)]
        pub(in crate::ascii) fn from_bytes(bytes: [u8; 16]) -> Self {
            Self(bytes.into())
        }

        #[inline(always)]
        pub(in crate::ascii) fn from_words(low: u64, high: u64) -> Self {
            Self(set_i64_m128i(high as i64, low as i64))
        }

        #[inline(always)]
        pub(in crate::ascii) fn to_bytes(self) -> [u8; 16] {
            self.0.into()
        }

        /// The digits of `value`.
        #[inline(always)]
        pub(in crate::ascii) fn from_value(value: u64) -> Self {
            let bytes = set_i64_m128i_s(value as i64);
            let nibbles = unpack_low_i8_m128i(shr_imm_u16_m128i::<4>(bytes), bytes) & lanes(0xF);
            let to_letter = greater(nibbles, lanes(9)) & lanes(7);
            Self(add(add(nibbles, lanes(b'0')), to_letter))
        }

        #[inline(always)]
        pub(in crate::ascii) fn and(self, mask: Self) -> Self {
            Self(self.0 & mask.0)
        }

        /// Turns each digit into its value, and any other character into more than 15.
        #[inline(always)]
        pub(in crate::ascii) fn nibbles(self) -> Self {
            let figure = sub(sub_saturating(add(self.0, lanes(!b'9')), lanes(6)), lanes(0xF0));
            let letter = add_saturating(sub(self.0, lanes(b'A')), lanes(10));
            Self(min_u8_m128i(figure, letter))
        }

        /// Joins the nibbles, unless one is more than 15.
        #[inline(always)]
        pub(in crate::ascii) fn packed(self) -> Option<u64> {
            if move_mask_i8_m128i(add_saturating(self.0, lanes(0x70))) != 0 {
                return None;
            }
            let bytes = shr_imm_u16_m128i::<8>(shl_imm_u16_m128i::<12>(self.0) | self.0);
            Some(get_i64_from_m128i_s(pack_i16_to_u8_m128i(bytes, bytes)) as u64)
        }

        /// A bit for each printable character other than a space.
        #[inline(always)]
        pub(in crate::ascii) fn printable(self) -> u32 {
            move_mask_i8_m128i(greater(add(self.0, lanes(1)), lanes(b'!'))) as u32
        }

        /// The low byte of the sum of the characters.
        #[inline(always)]
        pub(in crate::ascii) fn sum(self) -> u8 {
            let halves = sum_of_u8_abs_diff_m128i(self.0, zeroed_m128i());
            get_i32_from_m128i_s(add(halves, byte_shr_imm_u128_m128i::<8>(halves))) as u8
        }
    }
}

#[cfg(any(test, not(all(target_arch = "x86_64", target_feature = "sse2"))))]
mod portable {
    const LOW_BYTES: u64 = 0x00FF_00FF_00FF_00FF;
    const LOW_PAIRS: u64 = 0x0000_FFFF_0000_FFFF;

    #[derive(Clone, Copy)]
    pub(in crate::ascii) struct Block(u64, u64);

    impl Block {
        #[inline]
        pub(in crate::ascii) fn from_bytes(bytes: [u8; 16]) -> Self {
            let both = u128::from_le_bytes(bytes);
            Self::from_words(both as u64, (both >> 64) as u64)
        }

        #[inline]
        pub(in crate::ascii) fn from_words(low: u64, high: u64) -> Self {
            Self(low, high)
        }

        #[inline]
        pub(in crate::ascii) fn to_bytes(self) -> [u8; 16] {
            (u128::from(self.0) + (u128::from(self.1) << 64)).to_le_bytes()
        }

        /// The digits of `value`.
        #[inline]
        pub(in crate::ascii) fn from_value(value: u64) -> Self {
            Self(write(value as u32), write((value >> 32) as u32))
        }

        #[inline]
        pub(in crate::ascii) fn and(self, mask: Self) -> Self {
            Self(self.0 & mask.0, self.1 & mask.1)
        }

        /// Turns each digit into its value, and any other character into more than 15.
        #[inline]
        pub(in crate::ascii) fn nibbles(self) -> Self {
            let nibbles = |text: u64| {
                let letters = within(text, b'A', b'F');
                let others = (letters | within(text, b'0', b'9')) ^ lanes(0x80);
                (text & lanes(0xF)) + (letters >> 7) * 9 + others
            };
            Self(nibbles(self.0), nibbles(self.1))
        }

        /// Joins the nibbles, unless one is more than 15.
        #[inline]
        pub(in crate::ascii) fn packed(self) -> Option<u64> {
            let pack = |nibbles: u64| {
                let bytes = (nibbles << 4 | nibbles >> 8) & LOW_BYTES;
                let pairs = (bytes | bytes >> 8) & LOW_PAIRS;
                u64::from((pairs | pairs >> 16) as u32)
            };
            ((self.0 | self.1) & lanes(0xF0) == 0).then(|| pack(self.0) | pack(self.1) << 32)
        }

        /// A bit for each printable character other than a space.
        #[inline]
        pub(in crate::ascii) fn printable(self) -> u32 {
            flags(within(self.0, b'!', b'~')) + (flags(within(self.1, b'!', b'~')) << 8)
        }

        /// The low byte of the sum of the characters.
        #[inline]
        pub(in crate::ascii) fn sum(self) -> u8 {
            let pairs = |word: u64| (word & LOW_BYTES) + (word >> 8 & LOW_BYTES);
            let pairs = pairs(self.0) + pairs(self.1);
            (pairs.wrapping_mul(0x0001_0001_0001_0001) >> 48) as u8
        }
    }

    /// The byte in each lane of a word.
    const fn lanes(byte: u8) -> u64 {
        u64::from_ne_bytes([byte; 8])
    }

    /// The top bit of each lane that is in the range.
    #[inline]
    fn within(text: u64, first: u8, last: u8) -> u64 {
        // Each sum carries into a lane's top bit, and no further, if the lane is at least `limit`.
        let at_least = |limit: u8| (text & lanes(0x7F)) + lanes(0x80 - limit);
        at_least(first) & !at_least(last + 1) & !text & lanes(0x80)
    }

    /// Gathers the top bits of the lanes in one byte.
    #[inline]
    fn flags(top_bits: u64) -> u32 {
        (top_bits.wrapping_mul(0x0002_0408_1020_4081) >> 56) as u32
    }

    #[inline]
    fn write(value: u32) -> u64 {
        let pairs = (u64::from(value) | u64::from(value) << 16) & LOW_PAIRS;
        let bytes = (pairs | pairs << 8) & LOW_BYTES;
        let nibbles = (bytes >> 4 | bytes << 8) & lanes(0xF);
        nibbles + lanes(b'0') + ((nibbles + lanes(6)) >> 4 & lanes(1)) * 7
    }
}

#[cfg(test)]
mod tests {
    use std::format;

    use super::{Block, portable};

    #[test]
    fn every_byte_in_every_place_is_written_as_the_formatter_does() {
        for (place, byte) in (0..8).flat_map(|place| (0..=255).map(move |byte| (place, byte))) {
            let mut bytes = [0x01, 0x23, 0x45, 0x67, 0x89, 0xAB, 0xCD, 0xEF];
            bytes[place] = byte;
            let (value, text) =
                (u64::from_le_bytes(bytes), format!("{:016X}", u64::from_be_bytes(bytes)));
            assert_eq!(Block::from_value(value).to_bytes(), text.as_bytes());
            assert_eq!(portable::Block::from_value(value).to_bytes(), text.as_bytes());
            assert_eq!(Block::from_value(value).value(16), Some(value));
            assert_eq!(portable::Block::from_value(value).nibbles().packed(), Some(value));
        }
    }

    #[test]
    fn every_other_character_is_flagged_and_spoils_no_byte_before_it() {
        for place in 0..16 {
            for character in (0..=255).filter(|c| !b"0123456789ABCDEF".contains(c)) {
                let mut text = [b'F'; 16];
                text[place] = character;
                let nibbles = portable::Block::from_bytes(text).nibbles();
                for len in [place / 2 * 2, place / 2 * 2 + 2] {
                    let expected = (len <= place).then(|| (1 << (4 * len)) - 1);
                    let mask = Block::from_bytes([0xFF; 16]).first(len).to_bytes();
                    assert_eq!(Block::from_bytes(text).value(len), expected);
                    assert_eq!(nibbles.and(portable::Block::from_bytes(mask)).packed(), expected);
                }
            }
        }
    }

    #[test]
    fn every_character_in_every_place_is_classed_and_summed() {
        for (place, character) in (0..16).flat_map(|place| (0..=255).map(move |c| (place, c))) {
            let (mut text, mut keep) = ([b'~'; 16], [0; 16]);
            text[place] = character;
            keep[..=place].fill(0xFF);
            let printable = 0xFFFF ^ u32::from(!character.is_ascii_graphic()) << place;
            let expected = (printable, (place * usize::from(b'~') + usize::from(character)) as u8);

            let block = Block::from_bytes(text);
            assert_eq!((block.printable(), block.first(place + 1).sum()), expected);
            let [block, keep] = [text, keep].map(portable::Block::from_bytes);
            assert_eq!((block.printable(), block.and(keep).sum()), expected);
        }
    }

    #[test]
    fn a_short_slice_is_filled_up_with_zeros() {
        for len in 0..=16 {
            let mut expected = *b"0123456789ABCDEF";
            let block = Block::starting(&expected[..len]);
            expected[len..].fill(0);
            assert_eq!((block.to_bytes(), block.printable_len()), (expected, len));
        }
    }
}
