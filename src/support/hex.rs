//! Hex digits: written in upper case, read in either.

/// The digit for the low four bits of `value`.
pub(crate) const fn digit(value: u8) -> u8 {
    match value & 0xF {
        low @ 0..=9 => b'0' + low,
        low => b'A' - 10 + low,
    }
}

/// What one digit stands for.
pub(crate) const fn value(digit: u8) -> Option<u8> {
    match digit {
        b'0'..=b'9' => Some(digit - b'0'),
        b'A'..=b'F' => Some(digit - b'A' + 10),
        b'a'..=b'f' => Some(digit - b'a' + 10),
        _ => None,
    }
}

/// What one to eight digits stand for. Unlike `from_str_radix`, this takes no sign.
pub(crate) fn number(digits: &[u8]) -> Option<u32> {
    if !(1..=8).contains(&digits.len()) {
        return None;
    }
    digits.iter().try_fold(0, |number, &digit| Some(number << 4 | u32::from(value(digit)?)))
}
