//! The two ways to read hex digits.

use super::Block;
use crate::ascii::line;
use crate::support::hex;

/// Reads from a place in a line, and gives `None` if it finds too few digits there.
pub(super) trait Digits {
    /// What 2, 3 or 8 digits stand for.
    fn number(text: &[u8], at: usize, digits: usize) -> Option<u32>;

    /// The 0 to 8 bytes that twice as many digits stand for, filled up with zeros.
    fn bytes(text: &[u8], at: usize, len: usize) -> Option<[u8; 8]>;

    /// The checksum of the first `len` characters, which are at most 48.
    fn sum(text: &[u8], len: usize) -> u8;
}

/// Has no branch that depends on the digits, and takes upper case only.
pub(super) struct ByBlock;

impl Digits for ByBlock {
    #[inline(always)]
    fn number(text: &[u8], at: usize, digits: usize) -> Option<u32> {
        let number = match *text.get(at..at + digits)? {
            [a, b] => look_up(a) << 4 | look_up(b),
            [a, b, c] => look_up(a) << 8 | look_up(b) << 4 | look_up(c),
            ref eight => return Some((Block::starting(eight).value(8)? as u32).swap_bytes()),
        };
        (number < NO_DIGIT.into()).then_some(number)
    }

    #[inline(always)]
    fn bytes(text: &[u8], at: usize, len: usize) -> Option<[u8; 8]> {
        Block::starting(text.get(at..)?).value(2 * len).map(u64::to_le_bytes)
    }

    #[inline(always)]
    fn sum(text: &[u8], len: usize) -> u8 {
        let sum = block_sum(text, 0, len).wrapping_add(block_sum(text, Block::LEN, len));
        if len > 2 * Block::LEN {
            sum.wrapping_add(block_sum(text, 2 * Block::LEN, len))
        } else {
            sum
        }
    }
}

/// Too large for three digits, in whichever place it stands.
const NO_DIGIT: u16 = 0x1000;

#[inline(always)]
#[allow(clippy::indexing_slicing, reason = "the table has a place for every byte")]
fn look_up(character: u8) -> u32 {
    const VALUES: [u16; 256] = {
        let (mut values, mut value) = ([NO_DIGIT; 256], 0);
        while value < 16 {
            values[hex::digit(value) as usize] = value as u16;
            value += 1;
        }
        values
    };
    VALUES[usize::from(character)].into()
}

#[inline(always)]
fn block_sum(text: &[u8], at: usize, end: usize) -> u8 {
    Block::starting(text.get(at..).unwrap_or_default()).between(at, end).sum()
}

/// Needs no table, and takes either case.
pub(super) struct ByByte;

impl Digits for ByByte {
    #[inline(always)]
    fn number(text: &[u8], at: usize, digits: usize) -> Option<u32> {
        let (number, 0) = hex::scan(text, at, digits) else { return None };
        Some(number)
    }

    #[inline(always)]
    fn bytes(text: &[u8], at: usize, len: usize) -> Option<[u8; 8]> {
        let first = len.min(4);
        let (high, low) = (word(text, at, first)?, word(text, at + 2 * first, len - first)?);
        Some((u64::from(high) << 32 | u64::from(low)).to_be_bytes())
    }

    #[inline(always)]
    fn sum(text: &[u8], len: usize) -> u8 {
        line::checksum(text.get(..len).unwrap_or_default())
    }
}

/// Reads 0 to 4 bytes into the high end of a word.
#[inline(always)]
fn word(text: &[u8], at: usize, len: usize) -> Option<u32> {
    Some(ByByte::number(text, at, 2 * len)?.wrapping_shl(32 - 8 * len as u32))
}
