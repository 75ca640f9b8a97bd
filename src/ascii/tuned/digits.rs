//! The three ways to read hex digits.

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

/// Has no branch that depends on the digits, and may decline lower case.
pub(super) struct ByBlock;

impl Digits for ByBlock {
    #[inline(always)]
    fn number(text: &[u8], at: usize, digits: usize) -> Option<u32> {
        match text.get(at..at + digits)? {
            [_, _] | [_, _, _] => ByTable::number(text, at, digits),
            eight => Some((Block::starting(eight).value(8)? as u32).swap_bytes()),
        }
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

#[inline(always)]
fn block_sum(text: &[u8], at: usize, end: usize) -> u8 {
    Block::starting(text.get(at..).unwrap_or_default()).between(at, end).sum()
}

/// The fastest on a narrow target, for a table of 256 bytes. It takes either case.
pub(super) struct ByTable;

#[allow(clippy::cast_sign_loss, reason = "a negative number has been declined by then")]
impl Digits for ByTable {
    #[inline(always)]
    fn number(text: &[u8], at: usize, digits: usize) -> Option<u32> {
        let (high, low) = match *text.get(at..at + digits)? {
            [a, b] => (0, pair(a, b)),
            [a, b, c] => (0, pair(a, b) << 4 | look_up(c)),
            ref eight => (four(eight.first_chunk()?), four(eight.last_chunk()?)),
        };
        if high | low < 0 { None } else { Some((high << 16 | low) as u32) }
    }

    #[inline(always)]
    fn bytes(text: &[u8], at: usize, len: usize) -> Option<[u8; 8]> {
        let (mut data, mut digits) = ([0; 8], text.get(at..at + 2 * len)?);
        let mut places = data.as_mut_slice();
        while let ([a, b, later @ ..], [place, rest @ ..]) = (digits, places) {
            let value @ 0.. = pair(*a, *b) else { return None };
            (*place, digits, places) = (value as u8, later, rest);
        }
        Some(data)
    }

    #[inline(always)]
    fn sum(text: &[u8], len: usize) -> u8 {
        ByByte::sum(text, len)
    }
}

/// What a digit stands for. Any other character is negative, and so is a number that it is put in.
#[inline(always)]
#[allow(clippy::indexing_slicing, reason = "the table has a place for every byte")]
#[allow(clippy::cast_possible_wrap, reason = "a digit has four bits")]
fn look_up(character: u8) -> i32 {
    const VALUES: [i8; 256] = {
        let (mut values, mut character) = ([-1; 256], 0);
        while character < values.len() {
            if let Some(value) = hex::value(character as u8) {
                values[character] = value as i8;
            }
            character += 1;
        }
        values
    };
    VALUES[usize::from(character)].into()
}

#[inline(always)]
fn pair(a: u8, b: u8) -> i32 {
    look_up(a) << 4 | look_up(b)
}

#[inline(always)]
#[allow(clippy::trivially_copy_pass_by_ref, reason = "a copy would be taken apart with shifts")]
fn four(&[a, b, c, d]: &[u8; 4]) -> i32 {
    (pair(a, b) << 4 | look_up(c)) << 4 | look_up(d)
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
