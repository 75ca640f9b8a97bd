//! Hex digits: written in upper case, read in either.
#![allow(clippy::inline_always, reason = "a call for each digit would cost more than the work")]

/// The digit for the low four bits of `value`.
#[inline(always)]
#[allow(clippy::indexing_slicing, reason = "the index has four bits")]
pub(crate) const fn digit(value: u8) -> u8 {
    b"0123456789ABCDEF"[(value & 0xF) as usize]
}

/// What one digit stands for.
#[inline(always)]
pub(crate) const fn value(digit: u8) -> Option<u8> {
    let figure = (digit as u32).wrapping_sub(b'0' as u32);
    if figure < 10 {
        return Some(figure as u8);
    }
    let letter = (figure & !0x20).wrapping_sub((b'A' - b'0') as u32);
    if letter < 6 { Some(letter as u8 + 10) } else { None }
}

/// What one to eight digits stand for. Unlike `from_str_radix`, this takes no sign.
pub(crate) fn number(digits: &[u8]) -> Option<u32> {
    let (number, missing) = scan(digits, 0, digits.len());
    (missing == 0 && (1..=8).contains(&digits.len())).then_some(number)
}

/// Reads up to `digits` digits at `at`. Returns what the last eight of them stand for, and how many
/// were missing.
pub(crate) fn scan(text: &[u8], mut at: usize, digits: usize) -> (u32, usize) {
    let (mut number, end) = (0, at + digits);
    let text = text.get(..end).unwrap_or(text);
    while let Some(&digit) = text.get(at) {
        let Some(value) = value(digit) else { break };
        (number, at) = (number << 4 | u32::from(value), at + 1);
    }
    (number, end - at)
}
