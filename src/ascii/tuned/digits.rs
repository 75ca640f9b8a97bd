//! Sixteen upper-case hex digits at once. The first two are the low byte of the word.

#[cfg(not(all(target_arch = "x86_64", target_feature = "sse2")))]
pub(super) use portable::{read, write};
#[cfg(all(target_arch = "x86_64", target_feature = "sse2"))]
pub(super) use sse2::{read, write};

#[cfg(all(target_arch = "x86_64", target_feature = "sse2"))]
mod sse2 {
    use safe_arch::{
        add_i8_m128i as add, cmp_gt_mask_i8_m128i as greater, get_i64_from_m128i_s, m128i,
        move_mask_i8_m128i, pack_i16_to_u8_m128i, set_i64_m128i_s, set_splat_i8_m128i as lanes,
        set_splat_i16_m128i, shl_imm_u16_m128i, shr_imm_u16_m128i, unpack_low_i8_m128i,
    };

    /// The value, and a bit for each character that is no digit.
    #[inline]
    #[allow(clippy::cast_sign_loss, clippy::cast_possible_wrap, reason = "these are bit patterns")]
    pub(in super::super) fn read(text: [u8; 16]) -> (u64, u32) {
        let text = m128i::from(text);
        // Moves `first` to -128, so that one signed comparison checks both ends of the range.
        let within = |first: u8, count: i8| {
            greater(lanes(i8::MIN + count), add(text, lanes(0x80u8.wrapping_sub(first) as i8)))
        };
        let letters = within(b'A', 6);
        let bad = !move_mask_i8_m128i(letters | within(b'0', 10)) as u32;
        let nibbles = add(text, letters & lanes(9)) & lanes(0xF);
        let pairs = shl_imm_u16_m128i::<4>(nibbles) | shr_imm_u16_m128i::<8>(nibbles);
        let bytes = pairs & set_splat_i16_m128i(0xFF);
        (get_i64_from_m128i_s(pack_i16_to_u8_m128i(bytes, bytes)) as u64, bad & 0xFFFF)
    }

    #[inline]
    #[allow(clippy::cast_possible_wrap, reason = "these are bit patterns")]
    pub(in super::super) fn write(value: u64) -> [u8; 16] {
        let bytes = set_i64_m128i_s(value as i64);
        let nibbles = unpack_low_i8_m128i(shr_imm_u16_m128i::<4>(bytes), bytes) & lanes(0xF);
        let to_letter = greater(nibbles, lanes(9)) & lanes(7);
        add(add(nibbles, lanes(0x30)), to_letter).into()
    }
}

#[cfg(any(test, not(all(target_arch = "x86_64", target_feature = "sse2"))))]
mod portable {
    /// The byte in each lane of a word.
    const fn lanes(byte: u8) -> u64 {
        u64::from_ne_bytes([byte; 8])
    }

    const LOW_BYTES: u64 = 0x00FF_00FF_00FF_00FF;
    const LOW_PAIRS: u64 = 0x0000_FFFF_0000_FFFF;

    /// The value, and a bit for each character that is no digit.
    #[inline]
    pub(in super::super) fn read(text: [u8; 16]) -> (u64, u32) {
        let text = u128::from_le_bytes(text);
        let ((low, low_bad), (high, high_bad)) = (read8(text as u64), read8((text >> 64) as u64));
        (u64::from(low) + (u64::from(high) << 32), low_bad + (high_bad << 8))
    }

    #[inline]
    pub(in super::super) fn write(value: u64) -> [u8; 16] {
        let (low, high) = (write8(value as u32), write8((value >> 32) as u32));
        (u128::from(low) + (u128::from(high) << 64)).to_le_bytes()
    }

    #[inline]
    fn read8(text: u64) -> (u32, u32) {
        // Each sum carries into a lane's top bit, and no further, if the lane is at least `limit`.
        let at_least = |limit: u8| (text & lanes(0x7F)) + lanes(0x80 - limit);
        let letters = at_least(b'A') & !at_least(b'G') & lanes(0x80);
        let bad = (!(letters | at_least(b'0') & !at_least(b':')) | text) & lanes(0x80);
        let nibbles = (text & lanes(0xF)) + (letters >> 7) * 9;
        let bytes = ((nibbles << 4) + (nibbles >> 8)) & LOW_BYTES;
        let pairs = (bytes + (bytes >> 8)) & LOW_PAIRS;
        // The product gathers the eight top bits in its top byte.
        ((pairs + (pairs >> 16)) as u32, (bad.wrapping_mul(0x0002_0408_1020_4081) >> 56) as u32)
    }

    #[inline]
    fn write8(value: u32) -> u64 {
        let pairs = (u64::from(value) | u64::from(value) << 16) & LOW_PAIRS;
        let bytes = (pairs | pairs << 8) & LOW_BYTES;
        let nibbles = (bytes >> 4 | bytes << 8) & lanes(0xF);
        nibbles + lanes(b'0') + ((nibbles + lanes(6)) >> 4 & lanes(1)) * 7
    }
}

#[cfg(test)]
mod tests {
    use std::format;

    use super::{portable, read, write};

    #[test]
    fn every_byte_in_every_place_is_written_as_the_formatter_does() {
        for (place, byte) in (0..8).flat_map(|place| (0..=255).map(move |byte| (place, byte))) {
            let mut bytes = [0x01, 0x23, 0x45, 0x67, 0x89, 0xAB, 0xCD, 0xEF];
            bytes[place] = byte;
            let (value, text) =
                (u64::from_le_bytes(bytes), format!("{:016X}", u64::from_be_bytes(bytes)));
            assert_eq!(write(value), text.as_bytes());
            assert_eq!(portable::write(value), text.as_bytes());
            assert_eq!(read(write(value)), (value, 0));
            assert_eq!(portable::read(write(value)), (value, 0));
        }
    }

    #[test]
    fn every_other_character_is_flagged_and_spoils_no_byte_before_it() {
        for place in 0..16 {
            for character in (0..=255).filter(|c| !b"0123456789ABCDEF".contains(c)) {
                let mut text = [b'F'; 16];
                text[place] = character;
                for (value, bad) in [read(text), portable::read(text)] {
                    assert_eq!(bad, 1 << place);
                    assert!(value.to_le_bytes()[..place / 2].iter().all(|&byte| byte == 0xFF));
                }
            }
        }
    }
}
